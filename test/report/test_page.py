"""The report as a file: its size, and the figures in it."""

import json
import re

import numpy as np
import pytest

from helpers.runs import made_up, replayed, with_fits, with_truth
from pf_localization import sim
from pf_localization.maps.grid import Grid
from pf_localization.replay.scans import MOST_POINTS, LaidScan
from pf_localization.replay.scoring import Truth, score
from pf_localization.report.outputs import write_outputs
from pf_localization.report.page import write_report
from pf_localization.report.verdict import verdict
from pf_localization.smc.layout import Learned


def write(path, run):
    write_report(path, run, verdict(run))


def data_in(path):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', path.read_text())[1])


def error_curve(data, name="error", chart=0):
    return next(s for s in data["sections"][0]["charts"][chart]["series"] if s["name"] == name)


def test_the_error_agrees_with_the_ape_of_evo(tmp_path):
    metrics, sync, files = (
        pytest.importorskip(f"evo.{name}")
        for name in ("core.metrics", "core.sync", "tools.file_interface")
    )
    scenario = sim.Scenario(duration=20, sensors=(sim.PositionFix("fix", sigma=1.0),))
    write_outputs(tmp_path, replayed(scenario, known_start=False))
    poses = [(t, sim.true_pose(scenario, t)) for t in scenario.ticks(scenario.truth_rate)]
    rows = [(scenario.epoch + t, *pose.position, *pose.orientation) for t, pose in poses]
    np.savetxt(tmp_path / "truth.tum", rows, fmt="%.6f")

    pair = [files.read_tum_trajectory_file(tmp_path / f) for f in ("truth.tum", "trajectory.tum")]
    ape = metrics.APE(metrics.PoseRelation.translation_part)
    ape.process_data(sync.associate_trajectories(*pair))
    data = data_in(tmp_path / "report.html")
    shown = float(dict(data["figures"])["Error (RMSE)"].removesuffix(" m"))
    assert shown == pytest.approx(ape.get_statistic(metrics.StatisticsType.rmse), rel=0.005)
    assert error_curve(data)["y"] == pytest.approx(ape.error, abs=1e-3)


def test_a_smoothed_run_shows_the_error_of_its_smoothed_file(tmp_path):
    scenario = sim.Scenario(duration=20, sensors=(sim.PositionFix("fix", sigma=1.0),))
    write_outputs(tmp_path, replayed(scenario, known_start=False, smooth=True))
    rows = np.genfromtxt(tmp_path / "smoothed.csv", delimiter=",", names=True)
    data = data_in(tmp_path / "report.html")
    curve = error_curve(data, "smoothed")
    t = rows["t"][0] + np.array(curve["t"])
    true = np.array([sim.true_pose(scenario, one - scenario.epoch).position for one in t])
    errors = np.hypot(*(np.interp(t, rows["t"], rows[a]) - true[:, i] for i, a in enumerate("xy")))
    assert curve["y"] == pytest.approx(errors, abs=0.01)
    smoothed, filtered = (
        float(dict(data["figures"])[name].removesuffix(" m"))
        for name in ("Smoothed", "Error (RMSE)")
    )
    assert smoothed == pytest.approx(np.sqrt(np.mean(errors**2)), rel=0.02)
    assert smoothed < filtered


def test_errors_are_marked_where_they_leave_the_ellipse_or_the_headings_bound(tmp_path):
    run = made_up()
    run.rows["var_x"] = 100.0  # a long bound, but not in the direction of the error
    run.rows["qz"], run.rows["qw"] = np.sin(3.1 / 2), np.cos(3.1 / 2)
    off, yaws = np.zeros(101), np.full(101, -3.1)
    off[[20, 30]], yaws[[40, 50]] = (0.24, 0.25), (2.8, np.nan)
    write(tmp_path / "report.html", with_truth(run, off, yaws))
    data = data_in(tmp_path / "report.html")
    assert error_curve(data, "outside")["t"] == [30]
    assert error_curve(data, "outside", chart=1)["t"] == [40]
    assert error_curve(data, chart=1)["y"][0] == pytest.approx(360 - np.degrees(6.2), abs=1e-3)
    assert error_curve(data, "95% bound", 1)["y"][0] == pytest.approx(np.degrees(0.196), abs=1e-3)


def test_the_fit_has_a_gap_where_no_scan_was_judged(tmp_path):
    fits = np.ones(101)
    fits[30:60] = np.nan
    write(tmp_path / "report.html", with_fits(made_up(sensors=1), fits))
    sections = data_in(tmp_path / "report.html")["sections"]
    (line,) = next(s for s in sections if s["title"].startswith("Scans"))["charts"][0]["series"]
    assert line["at_moments"] == [100] * 30 + [None] * 30 + [100] * 41
    assert [line["t"][index] for index in line["breaks"]] == [60]


def test_the_subtitle_has_the_particles_that_were_in_use(tmp_path):
    run = made_up(particles=300)
    run.moments[0] = run.moments[0]._replace(particles=5000)
    write(tmp_path / "report.html", run)
    assert "300 to 5,000 particles" in data_in(tmp_path / "report.html")["subtitle"]


def test_raw_odometry_is_laid_on_the_estimate_once_the_heading_is_known(tmp_path):
    run = made_up()
    run.rows["var_yaw"][:10] = 1.0
    run.odometry = np.tile([7.0, 0.0, 0.0, 0.0, 0.0, 0.5**0.5, 0.5**0.5], (101, 1))
    run.odometry[:, 1] = 1.1 * run.rows["x"]  # It drives along its own y axis, and reads long.
    write(tmp_path / "report.html", run)
    drawn = data_in(tmp_path / "report.html")["scene"]["odometry"]
    assert drawn["x"] == pytest.approx(10 + 1.1 * (run.rows["x"] - 10), abs=1e-3)
    assert drawn["y"] == pytest.approx(np.zeros(101), abs=1e-3)


def test_an_hour_with_two_lidars_a_rough_map_and_many_searches_is_under_10_mb(tmp_path):
    run, rng = made_up(seconds=3600, moments=901, sensors=4, samples=6000), np.random.default_rng(0)
    for index, moment in enumerate(run.moments):
        scan = LaidScan(moment.t, rng.normal(0, 9, (MOST_POINTS, 2)), np.ones(MOST_POINTS))
        run.moments[index] = moment._replace(scans={"s0": scan, "s1": scan})
    for name in ("s0", "s1"):
        with_fits(run, rng.random(3601), name)
    run.grid = Grid(rng.integers(-1, 101, (1800, 1800), np.int8), 0.05, (0, 0, 0))
    run.smoothed, run.odometry = run.rows, np.tile([1.234, 5.678, 0, 0, 0, 0, 1], (3601, 1))
    write(tmp_path / "report.html", with_truth(run, off=rng.normal(0, 1, 3601), yaw=0.3))
    assert (tmp_path / "report.html").stat().st_size < 8_000_000


def test_a_day_with_many_sensors_stays_small_and_keeps_its_worst_second(tmp_path):
    run = made_up(seconds=86_400, moments=600, sensors=30, samples=6000, beacons=2000)
    for moment in run.moments:
        moment.calibration.update({f"s{i}.c": Learned(moment.row / 7, 0.123) for i in range(150)})
    positions = np.column_stack([run.rows["x"], np.full((len(run.rows), 2), 0.123456)])
    positions[50_001, 1] = 9.0
    run.truth = Truth(run.rows["t"], positions)
    run.score = score(run.rows, run.truth)
    write(tmp_path / "report.html", run)
    assert (tmp_path / "report.html").stat().st_size < 4_000_000
    assert max(error_curve(data_in(tmp_path / "report.html"))["y"]) == 9.0
