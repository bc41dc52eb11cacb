"""A quick subset of docs/accuracy.md: one seed of the shortest recording of each kind."""

import importlib
import json

import pytest

pytestmark = pytest.mark.slow


@pytest.fixture
def replay(shared, checkout, monkeypatch):
    monkeypatch.syspath_prepend(checkout)
    bench = importlib.import_module("bench.recordings")
    baselines = json.loads((shared / "recordings" / "baselines.json").read_text())

    def replay(name, **options):
        return bench.run(bench.Trial(shared / "recordings" / name, **options)), baselines[name]

    return replay


@pytest.mark.parametrize(
    ("name", "ratio", "smoothed_ratio"),
    [("plaza_2", 0.3, 0.75), ("mrclam_6_robot1", 0.95, 0.9), ("nclt_2013_01_10", 1.1, 1.0)],
)
def test_with_its_tuning_file_a_recording_is_accurate_and_honest(
    replay, name, ratio, smoothed_ratio
):
    result, ekf = replay(name, smooth=True)
    assert result.rmse < ratio * ekf
    assert 0.75 < result.inside_95 < 0.995
    assert result.smoothed_rmse < smoothed_ratio * result.rmse


def test_ranges_need_neither_tuning_nor_a_start_pose(replay):
    known, ekf = replay("plaza_2", tuned=False)
    unknown, _ = replay("plaza_2", tuned=False, knows_start=False)
    assert known.rmse < 0.35 * ekf
    assert unknown.late_rmse < 1.25 * known.late_rmse


def test_a_heading_that_does_not_drift_carries_the_pose_through_outages_untuned(replay):
    result, ekf = replay("nclt_2012_11_16", tuned=False)
    assert result.rmse < 1.4 * ekf
