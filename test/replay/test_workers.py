import multiprocessing
import os
import socket

import pytest

from helpers.jobs import invert_or_die
from pf_localization.replay import workers as module
from pf_localization.replay.workers import Workers
from pf_localization.support.errors import InputError


def test_a_job_that_raises_or_kills_its_process_fails_alone():
    with Workers() as workers:
        results = dict(workers.run(invert_or_die, [1, 0, "die", 2, 4]))
        again = dict(workers.run(invert_or_die, [8]))
    assert [results[index] for index in (0, 3, 4)] == [1, 0.5, 0.25]
    assert isinstance(results[1], ZeroDivisionError)
    assert isinstance(results[2], RuntimeError)
    assert again == {0: 0.125}
    assert workers.count == len(os.sched_getaffinity(0))
    assert not multiprocessing.active_children()


def test_a_scheduler_that_is_not_there_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(module, "CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match=f"cannot reach a Dask scheduler at {address}"):
            Workers(address)
