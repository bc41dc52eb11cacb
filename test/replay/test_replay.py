"""The replay command on one bag, from its arguments to its files."""

import errno
import shutil
from dataclasses import replace

import numpy as np
import pytest

from helpers.commands import SHORT, events_of, parameter_file, record, run
from pf_localization import sim
from pf_localization.bags.bag import Bag
from pf_localization.bags.preview import Preview
from pf_localization.bags.writing import write_bag
from pf_localization.cli import batch
from pf_localization.geometry.geodesy import TangentPlane
from pf_localization.replay import recorder
from pf_localization.replay.plan import make_plan
from pf_localization.replay.replay import replay_open_bag
from pf_localization.replay.request import Request
from pf_localization.report import outputs

FILES = {"trajectory.csv", "trajectory.tum", "summary.json", "report.html"}


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    return record(tmp_path_factory.mktemp("replay") / "bag")


@pytest.fixture
def replay(capsys, tmp_path):
    return lambda *words, out="out": run(capsys, "replay", *words, "--out", tmp_path / out)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_outputs_have_a_row_for_each_odometry_message(bag, replay):
    result = replay(bag, "--truth", "/ground_truth")
    assert result.code == 0
    assert "Picked sensor 'tag' of type position from /tag" in result.out
    assert contents(result.folder).keys() == FILES
    rows, tum = result.rows(), np.loadtxt(result.folder / "trajectory.tum")
    assert ",".join(rows.dtype.names).startswith("t,x,y,z,yaw,var_x,var_y,cov_xy,var_yaw")
    stamps = [round(event.stamp, 6) for event in events_of(SHORT, "odom", "")]
    assert rows["t"].tolist() == [stamp for stamp in stamps if stamp >= rows["t"][0]]
    assert rows["t"][0] < SHORT.epoch + 0.3
    assert tum[:, :3].tolist() == [list(row) for row in rows[["t", "x", "y"]].tolist()]
    assert np.cos(2 * np.arctan2(tum[:, 6], tum[:, 7]) - rows["yaw"]) == pytest.approx(1)
    summary = result.summary
    assert summary["format_version"] == 1
    assert summary["inputs"]["odometry"]["used"] == len(stamps)
    assert summary["runs"][0]["error"]["rmse"] < 0.25
    assert "odometry_scale" in summary["runs"][0]["calibration"]


def test_the_seed_decides_the_files_and_the_truth_has_no_say(bag, replay, tmp_path):
    first = contents(replay(bag).folder)
    assert contents(replay(bag).folder) == first
    scored = contents(replay(bag, "--truth", "ground_truth").folder)
    assert scored["trajectory.csv"] == first["trajectory.csv"]
    reseeded = replay(bag, "--params", parameter_file(tmp_path / "p.yaml", {"seed": 1}))
    assert contents(reseeded.folder)["trajectory.csv"] != first["trajectory.csv"]


def test_smoothing_adds_a_file_with_the_same_stamps_until_the_next_replay(bag, replay):
    result = replay(bag, "--smooth", "--truth", "ground_truth")
    filtered, smoothed = result.rows(), result.rows("smoothed.csv")
    assert (smoothed.dtype, smoothed["t"].tolist()) == (filtered.dtype, filtered["t"].tolist())
    (summary,) = result.summary["runs"]
    assert summary["smoothed_error"]["rmse"] < summary["error"]["rmse"]
    assert replay(bag).rows().tolist() == filtered.tolist()
    assert contents(result.folder).keys() == FILES


def test_a_row_uses_only_what_had_arrived(bag, replay, tmp_path):
    write_bag(tmp_path / "half", [e for e in sim.simulate(SHORT) if e.stamp < SHORT.epoch + 7])
    whole, half = replay(bag).rows(), replay(tmp_path / "half").rows()
    assert half.tolist() == whole[: len(half)].tolist()


def test_without_odometry_each_measurement_gives_a_row(replay, tmp_path):
    result = replay(record(tmp_path / "bag", replace(SHORT, odometry=None)))
    assert "constant_velocity" in result.out
    assert len(result.rows()) == result.summary["inputs"]["tag"]["received"]


def test_a_mount_that_was_recorded_late_counts_from_the_start(replay, tmp_path):
    scenario = replace(SHORT, sensors=(sim.Gnss("fix", offset=(2.0, 0.0, 0.0), sigma=0.1),))
    mounts, *rest = sim.simulate(scenario)
    write_bag(tmp_path / "bag", [*rest, mounts._replace(stamp=rest[-1].stamp)])
    datum = parameter_file(tmp_path / "p.yaml", {"datum": list(scenario.datum)})
    summary = replay(tmp_path / "bag", "--params", datum, "--truth", "ground_truth").summary
    assert summary["runs"][0]["error"]["median"] < 0.3
    assert "no mount" not in summary["inputs"]["fix"]["mended"]


def test_a_satellite_receiver_can_be_the_truth(replay, tmp_path):
    scenario = replace(SHORT, sensors=(sim.Gnss("fix", sigma=0.3), sim.Gnss("rtk", sigma=0.001)))
    summary = replay(record(tmp_path / "bag", scenario), "--truth", "rtk").summary
    assert "rtk" not in summary["inputs"]
    assert 0.05 < summary["runs"][0]["error"]["rmse"] < 0.5


def test_a_truth_on_another_clock_is_explained(bag, replay, tmp_path):
    (tmp_path / "truth.csv").write_text("t,x,y\n0,0,0\n15,1,1\n")
    result = replay(bag, "--truth", tmp_path / "truth.csv")
    assert "the truth spans 0.0 to 15.0 s" in result.err
    assert result.summary["runs"][0]["error"] is None
    assert "no such file" in replay(bag, "--truth", "truht.tum").err
    assert "overwrite the truth" in replay(bag, "--truth", result.folder / "trajectory.tum").err


@pytest.mark.parametrize("record_times_go_back", [False, True])
def test_a_clock_jump_starts_a_numbered_set(bag, replay, tmp_path, record_times_go_back):
    second = replace(SHORT, route=sim.Route(centre=(50.0, 0.0)))
    delay = 0 if record_times_go_back else 20
    later = [event._replace(stamp=event.stamp + delay) for event in sim.simulate(second)]
    write_bag(tmp_path / "looped", [*sim.simulate(SHORT), *later])
    result = replay(tmp_path / "looped", "--truth", "ground_truth")
    numbered = {"trajectory_2.csv", "trajectory_2.tum", "report_2.html"}
    assert contents(result.folder).keys() == FILES | numbered
    for name, centre in (("trajectory.csv", 0), ("trajectory_2.csv", 50)):
        rows = result.rows(name)
        assert len(rows) > 280
        assert (np.diff(rows["t"]) > 0).all()
        assert abs(rows["x"] - centre).max() < 12
    assert [run["error"]["max"] < 1 for run in result.summary["runs"]] == [True, True]

    (result.folder / "trajectory_3.csv").write_text("the user's own")
    assert contents(replay(bag).folder).keys() == FILES | {"trajectory_3.csv"}


def test_a_stray_first_stamp_makes_no_set_of_its_own(replay, tmp_path):
    events = list(sim.simulate(SHORT))
    next(event for event in events if event.topic == "odom").message.header.stamp.sec += 10**6
    write_bag(tmp_path / "bag", events)
    start = parameter_file(tmp_path / "p.yaml", sim.parameters(SHORT, known_start=True))
    result = replay(tmp_path / "bag", "--params", start)
    assert contents(result.folder).keys() == FILES
    assert len(result.rows()) > 280


def test_a_bag_cut_short_is_used_with_a_warning(bag, replay, tmp_path):
    cut = shutil.copytree(bag, tmp_path / "cut")
    (cut / "metadata.yaml").unlink()
    (file,) = cut.iterdir()
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3])
    result = replay(cut)
    assert result.code == 0
    assert "cut short" in result.err
    assert any("cut short" in warning for warning in result.summary["warnings"])
    assert 100 < len(result.rows()) < 290


def test_a_run_without_a_pose_says_why_and_keeps_earlier_results(bag, replay, tmp_path):
    before = contents(replay(bag).folder)
    ranges = record(tmp_path / "bag", replace(SHORT, sensors=(sim.Ranges("uwb"),)))
    values = {"sensors.r": {"type": "range", "topic": "uwb"}, "beacons.other": [0, 0]}
    result = replay(ranges, "--params", parameter_file(tmp_path / "p.yaml", values))
    assert result.code == 2
    assert "never gave a pose" in result.err
    assert "dropped (unknown beacon)" in result.err
    assert contents(result.folder) == before


def test_a_disk_that_fills_up_leaves_the_earlier_set_whole(bag, replay, monkeypatch):
    before = contents(replay(bag, "--truth", "ground_truth").folder)

    def fill_up(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(outputs, "write_report", fill_up)
    result = replay(bag)
    assert (result.code, contents(result.folder)) == (2, before)
    assert "No space left" in result.err


def test_an_unusable_folder_is_found_before_the_run(bag, replay, tmp_path, monkeypatch):
    monkeypatch.setattr(batch, "replay_open_bag", lambda *_: pytest.fail("the run began"))
    (tmp_path / "file").touch()
    assert "cannot write to" in replay(bag, out="file/below").err
    usage = shutil.disk_usage(tmp_path)._replace(free=10_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    assert "space left" in replay(bag).err


@pytest.mark.parametrize("expected_rows", [0, 800])
def test_all_but_the_rows_is_a_bounded_and_fair_sample(tmp_path, monkeypatch, expected_rows):
    monkeypatch.setattr(recorder, "MOST_MOMENTS", 20)
    monkeypatch.setattr(recorder, "MOST_SAMPLES", 64)
    scenario = replace(SHORT, duration=40.0, sensors=(sim.Ranges("uwb"),))
    with Bag(record(tmp_path / "bag", scenario)) as bag:
        plan = make_plan(Preview(bag), Request(sim.parameters(scenario, known_start=True)))
        (result,) = replay_open_bag(bag, replace(plan, expected_rows=expected_rows)).runs
    log, times = result.sensors["uwb"], [moment.t for moment in result.moments]
    assert 16 < len(log.samples) <= 64 < log.weighed / 4
    assert {sample.beacon for sample in log.samples} == set(scenario.beacons)
    assert len(times) <= 21
    assert (times[0], times[-1]) == (result.rows["t"][0], result.rows["t"][-1])
    assert np.diff(times).max() < 5


def test_the_search_is_kept_in_detail_however_long_the_run(tmp_path):
    scenario = replace(SHORT, duration=30.0)
    with Bag(record(tmp_path / "bag", scenario)) as bag:
        plan = make_plan(Preview(bag), Request(sim.parameters(scenario)))
        (result,) = replay_open_bag(bag, replace(plan, expected_rows=10**6)).runs
    times = np.array([moment.t for moment in result.all_moments]) - result.rows["t"][0]
    assert len(result.moments) == 2
    assert {moment.state for moment in result.all_moments} == {"searching", "tracking"}
    assert np.diff(times[times < 8]).max() < 2
    assert np.sum(times > 20) == 1


def distances(rows, stamps, points):
    """Return how far each point is from the trajectory at its stamp, within the span."""
    within = (rows["t"][0] <= stamps) & (stamps <= rows["t"][-1])
    assert within.mean() > 0.98
    x, y = (np.interp(stamps, rows["t"], rows[axis]) for axis in "xy")
    return np.hypot(x - points[:, 0], y - points[:, 1])[within]


def recorded(path, topic):
    with Bag(path) as bag:
        found = [message for _, _, message in bag.messages([topic])]
    return np.array([m.header.stamp.sec + m.header.stamp.nanosec / 1e9 for m in found]), found


def planar(poses):
    return np.array([(one.pose.pose.position.x, one.pose.pose.position.y) for one in poses])


def test_a_real_husky_follows_its_gps(shared, replay):
    stamps, fixes = recorded(shared / "bags/husky.bag", "/fix")
    places = [(fix.latitude, fix.longitude, fix.altitude) for fix in fixes]
    plane = TangentPlane(places[0])
    points = np.array([plane.to_map(*place) for place in places])
    rows = replay(shared / "bags/husky.bag").rows()
    assert np.mean(distances(rows, stamps, points) < 3) >= 0.9


def test_a_simulated_turtlebot_stays_near_amcl(shared, replay):
    stamps, poses = recorded(shared / "bags/nav2_turtlebot.mcap", "/amcl_pose")
    rows = replay(shared / "bags/nav2_turtlebot.mcap").rows()
    assert distances(rows, stamps, planar(poses)).max() < 0.6


def test_a_turtlebot_without_a_position_sensor_dead_reckons_and_says_so(shared, replay):
    stamps, poses = recorded(shared / "bags/turtlebot3", "/odom")
    result = replay(shared / "bags/turtlebot3")
    assert "dead reckoning" in result.err
    assert result.summary["parameters"]["base_frame"] == "base_footprint"
    assert distances(result.rows(), stamps, planar(poses)).max() < 0.1
