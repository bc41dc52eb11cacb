"""A subset of docs/accuracy.md, one seed each, and the bags of faults that users have reported."""

import importlib

import numpy as np
import pytest

from pf_localization.replay.replay import replay_bag
from pf_localization.replay.request import read_request
from pf_localization.report.accuracy import heading_errors
from pf_localization.report.findings import findings

pytestmark = pytest.mark.slow


@pytest.fixture
def replay(shared, checkout, monkeypatch):
    monkeypatch.syspath_prepend(checkout)
    bench = importlib.import_module("bench.recordings")
    ekfs = {folder.name: (folder, error) for folder, error in bench.best_ekfs(shared).items()}

    def replay(name, **options):
        return bench.run(bench.Trial(ekfs[name][0], **options)), ekfs[name][1]

    return replay


@pytest.mark.parametrize(
    ("name", "ratio", "smoothed_ratio"),
    [("plaza_2", 1.3, 0.75), ("mrclam_6_robot1", 1.0, 0.9), ("nclt_2013_01_10", 1.2, 1.1)],
)
def test_with_its_tuning_file_a_recording_is_accurate_and_honest(
    replay, name, ratio, smoothed_ratio
):
    result, ekf = replay(name, smooth=True)
    assert result.rmse < ratio * ekf
    assert result.inside_95 > 0.8
    assert result.smoothed_rmse < smoothed_ratio * result.rmse


def test_ranges_need_neither_tuning_nor_a_start_pose(replay):
    known, ekf = replay("plaza_2", tuned=False)
    unknown, _ = replay("plaza_2", tuned=False, knows_start=False)
    assert known.rmse < 1.45 * ekf
    assert unknown.late_rmse < 1.25 * known.late_rmse


@pytest.mark.parametrize(
    ("name", "ratio"),
    [
        ("nclt_2012_11_16", 1.2),
        ("comma_qcom", 2.0),
        ("comma_ublox", 1.3),
        ("smartloc_potsdamer", 1.4),
    ],
)
def test_outages_and_multipath_are_ridden_out_untuned(replay, name, ratio):
    result, ekf = replay(name, tuned=False)
    assert result.rmse < ratio * ekf
    assert result.inside_95 > 0.8


@pytest.mark.parametrize(
    ("name", "metres", "span", "words"),
    [
        ("control_rtk", 0.05, (30, 120), None),
        ("control_gps", 0.5, (30, 120), None),
        ("control_uwb", 0.15, (30, 120), None),
        ("rtk_claims_three_millimetres", 0.04, (30, 120), ""),
        ("gnss_stamped_on_receipt", 0.2, (30, 120), "stamps run"),
        ("gnss_frozen_with_fresh_stamps", 1.0, (60, 100), "repeats one reading"),
        ("stuck_with_wheels_spinning", 0.5, (50, 90), "stuck"),
        ("gyro_in_degrees_a_second", 0.6, (30, 120), "degrees a second"),
        ("odometry_turns_the_wrong_way", 0.6, (30, 120), "wrong sign"),
        ("compass_disturbed_near_steel", 0.6, (60, 90), "near steel"),
        ("one_anchor_moved", 0.3, (30, 120), "Beacon b seems to be at (10."),
        ("tall_antenna_on_a_slope", 0.1, (30, 120), ""),
    ],
)
def test_a_reported_fault_is_survived_and_named(shared, name, metres, span, words):
    folder = shared / "faults" / name
    request = read_request([folder / "site.yaml"], str(folder / "truth.tum"))
    (run,) = replay_bag(folder / "bag", request).runs
    seconds, headings = run.score.t - run.truth.t[0], heading_errors(run)
    within = (span[0] <= seconds) & (seconds < span[1])
    errors = run.score.errors[within]
    assert (errors.max() if words == "stuck" else np.sqrt(np.mean(errors**2))) < metres
    assert np.sqrt(np.mean(headings.sizes[within] ** 2)) < 6
    if words is None:
        assert run.warnings == [one for one in findings(run) if one.level == "warning"] == []
    else:
        assert any(words in one.text for one in findings(run))
