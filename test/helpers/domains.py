"""DDS domains that no other test run on this machine is using."""

import itertools
import os
import socket
from contextlib import contextmanager, suppress

_FIRST, _COUNT = 20, 80
_LOCK_PORTS = 6200  # A bound port is a lock that ends with its process.
# A killed node lingers in its domain's graph, so no two claims in a row get the same one.
_turns = itertools.count(os.getpid())


@contextmanager
def claimed_domain():
    with socket.socket() as lock:
        for turn in itertools.islice(_turns, _COUNT):
            domain = _FIRST + turn % _COUNT
            with suppress(OSError):
                lock.bind(("127.0.0.1", _LOCK_PORTS + domain))
                break
        yield domain
