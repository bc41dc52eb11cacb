"""A quick subset of `bench/lidar.py`, on the recording with the worst odometry."""

import importlib

import numpy as np
import pytest

pytestmark = pytest.mark.slow


@pytest.fixture
def bench(checkout, monkeypatch):
    monkeypatch.syspath_prepend(checkout)
    return importlib.import_module("bench.lidar")


@pytest.fixture
def recording(bench, shared):
    return bench.Recording(shared / "lidar" / "csail_floor3")


def test_it_tracks_accurately_and_honestly(recording):
    run = recording.replay(recording.messages, knows_start=True)
    assert np.sqrt(np.mean(run.metres**2)) < 0.06
    assert 0.85 < np.mean(run.squares < 5.991) < 0.999


def test_it_finds_itself_and_recovers(bench, recording):
    assert max(run.found_after() for run in bench.searches(recording, 3)) <= bench.PATIENCE
    assert max(bench.recoveries(recording, 2)) <= bench.PATIENCE
