"""What a release wrote or shipped loads and runs unchanged. Never edit a release's folder."""

import json
import math
import subprocess
import sys

import pytest

from helpers.commands import record, run
from helpers.released import DRIVE, RELEASES
from helpers.robot import AT_ORIGIN, Robot, fix, pose, sensor
from helpers.surface import keys_of, surface
from pf_localization import sim
from pf_localization.config.loading import flatten, settings_from
from pf_localization.config.parameter_file import read_parameter_files
from pf_localization.pipeline.saved_state import load_state
from pf_localization.sim import messages
from pf_localization.support.errors import InputError


@pytest.fixture(scope="module", params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    return record(tmp_path_factory.mktemp("released") / "bag", DRIVE)


@pytest.fixture(params=[folder for folder in RELEASES if (folder / "smc_program.py").exists()])
def programs(request):
    """A release's folder with programs that were written against it."""
    return request.param


@pytest.fixture
def plugins(programs, tmp_path, monkeypatch):
    info = tmp_path / "released-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: released\n")
    (info / "entry_points.txt").write_text(
        "[pf_localization.sensors]\ndepth = depth_gauge:DEPTH\nmarks = floor_marks:MARKS\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.syspath_prepend(programs)
    yield
    for name in ("depth_gauge", "floor_marks"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize("part", ["python", "commands", "parameters", "executables", "launch"])
def test_nothing_public_is_gone(release, part):
    released = json.loads((release / "surface.json").read_text())[part]
    assert released
    assert set(released) - set(surface()[part]) == set()


def test_every_value_of_its_parameter_files_is_taken(release):
    files = [*release.glob("*.yaml"), *release.glob("parameters/*"), *release.glob("tuning/*")]
    assert len(files) > 10
    for path in files:
        given = read_parameter_files([path]).values
        site = {"beacons.one": [0.0, 0.0, 0.0]}  # a tuning file is laid over a site's
        for name, kind in (("radio", "range"), ("detector", "landmark"), ("gps", "gnss")):
            site |= sensor(kind, name)
        taken = flatten(settings_from(site | given))
        assert {key: taken[key] for key in given} == given, path.name


def test_the_parameters_in_its_summary_load(release):
    parameters = json.loads((release / "summary.json").read_text())["parameters"]
    given = {key: value for key, value in parameters.items() if value is not None}
    assert flatten(settings_from(parameters)).items() >= given.items()


@pytest.mark.parametrize("name", ["init.yaml", "tuned.yaml"])
def test_the_files_of_init_and_tune_still_localize(release, bag, name, capsys, tmp_path):
    result = run(capsys, "replay", bag, "--params", release / name, "--out", tmp_path)
    rows = result.rows()
    late = rows[rows["t"] > DRIVE.epoch + 20][[0, -1]]
    true = [sim.true_pose(DRIVE, t - DRIVE.epoch).position for t in late["t"]]
    for axis, name in enumerate("xy"):  # `init` puts the origin at the first fix
        assert late[name][1] - late[name][0] == pytest.approx(
            true[1][axis] - true[0][axis], abs=0.4
        )


def test_replay_writes_its_files_columns_and_keys(release, bag, capsys, tmp_path):
    summary = (release / "summary.json").read_text()
    (tmp_path / "summary.json").write_text(summary)  # as in a folder of earlier results
    words = ["--params", release / "tuned.yaml", "--truth", sim.TRUTH_TOPIC, "--smooth"]
    result = run(capsys, "replay", bag, *words, "--out", tmp_path)
    before = json.loads(summary)
    assert set(keys_of(before)) - set(keys_of(result.summary)) == set()
    assert result.summary["format_version"] == before["format_version"]
    assert all((tmp_path / name).is_file() for name in before["runs"][0]["files"].values())
    columns = tuple((release / "trajectory.csv").read_text().split("\n")[0].split(","))
    for name in ("trajectory.csv", "smoothed.csv"):
        assert result.rows(name).dtype.names[: len(columns)] == columns


def test_the_summary_keeps_the_key_of_a_setting_that_is_left_open(release, bag, capsys, tmp_path):
    result = run(capsys, "replay", bag, "--params", release / "init.yaml", "--out", tmp_path)
    before, now = json.loads((release / "summary.json").read_text()), result.summary["parameters"]
    assert {key for key in before["parameters"] if key.startswith("motion.")} <= now.keys()
    assert flatten(settings_from(now)) == {key: v for key, v in now.items() if v is not None}


def test_its_state_file_gives_the_pose_and_the_calibration(release):
    saved = json.loads((release / "state.json").read_text())
    robot = Robot(sim.parameters(DRIVE))
    robot.pipeline.resume(load_state(release / "state.json"))
    robot.send_odometry()
    assert math.dist(robot.estimate.pose.position, saved["position"]) < 0.02
    scale = robot.localizer.calibration()["odometry_scale"].value
    assert scale == pytest.approx(saved["calibration"]["odometry_scale"]["value"], abs=0.003)


def test_its_documented_plugin_finds_the_depth(plugins):
    def press(robot):
        head = messages.header(robot.t, "")
        robot.feed("depth", sim.Message("", header=head, fluid_pressure=101_325 + 9810 * 7.0))

    start = AT_ORIGIN | {"motion.model": "spatial", "initial_pose.z": -5, "initial_pose.sigma": 2}
    robot = Robot(start, sensor("depth", sigma=0.05, density=1000)).drive(2, 0.2, each=press)
    assert robot.estimate.pose.position[2] == pytest.approx(-7.0, abs=0.1)


def test_its_plugin_with_a_calibration_seeds_and_learns(plugins):
    def read(robot):
        shifted = pose(0.4) @ robot.truth
        robot.feed("marks", fix(robot.t, shifted, kind=messages.POINT_STAMPED))

    alone = Robot(sensor("marks", sigma=0.05), start=pose(30, 5)).drive(8, 1, 0.2, each=read)
    assert alone.error < 1.0
    both = Robot(sensor("marks", sigma=0.05), sensor("position"))
    both.drive(15, 1, 0.2, each=lambda robot: (robot.send_fix(), read(robot)))
    assert both.localizer.calibration()["marks.shift"].value == pytest.approx(0.4, abs=0.1)
    with pytest.raises(InputError, match="shift_sigma' is too large"):
        Robot(sensor("marks", shift_sigma=6))


def test_its_program_gives_the_kalman_filters_answer(programs):
    found = json.loads(subprocess.check_output([sys.executable, programs / "smc_program.py"]))
    variance = 5 * 4 / 9 + 1
    gain = variance / (variance + 4)
    mean = 3.2 * 5 / 9 + gain * (0.6 - 3.2 * 5 / 9)
    assert (found["mean"], found["mode"]) == pytest.approx((mean, mean), abs=0.05)
    assert found["variance"] == pytest.approx(4 * gain, rel=0.05)
    assert found["evidence"] == pytest.approx(-(3.2**2 / 9 + math.log(math.tau * 9)) / 2, abs=0.03)
    assert abs(found["best"] - mean) < 3 * math.sqrt(4 * gain)
    assert found["peak"] == pytest.approx(-math.log(math.tau) / 2)
    assert (found["ess"], found["shape"], found["sum"]) == (100, [100, 1], pytest.approx(1))
