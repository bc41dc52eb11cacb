"""A quick subset of the lidar benches: the recording with the worst odometry, and the car."""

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


def test_a_3d_lidar_on_a_car_tracks_and_finds_itself(bench, shared):
    recording = bench.Recording(shared / "lidar" / "kitti_0005_cloud")
    run = recording.replay(recording.messages, knows_start=True)
    assert np.sqrt(np.mean(run.metres**2)) < 0.08 and np.mean(run.squares < 5.991) > 0.85
    assert recording.replay(recording.part(45, 25), knows_start=False).found_after() <= 20
