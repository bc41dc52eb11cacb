"""Errors, tallies, tolerant reading and atomic writing. No NumPy, so `--help` is quick."""

SECOND = 1_000_000_000  # Stamps are whole nanoseconds.
