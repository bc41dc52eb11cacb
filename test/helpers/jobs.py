"""A job for worker processes, which must be able to import it."""

import os


def invert_or_die(number):
    if number == "die":
        os._exit(9)
    return 1 / number
