"""Saving the pose and the calibration, and resuming after a reboot."""

import json
import math
from pathlib import Path

import pytest

from helpers.robot import AT_ORIGIN, DATUM, TAG, Robot, navsat, pose, sensor
from pf_localization.pipeline.saved_state import Pace, load_state, save_state
from pf_localization.support.errors import InputError

FORMAT_1 = Path(__file__).with_name("state_format_1.json")


def send_gnss(robot):
    robot.feed("gnss", navsat(robot.t, robot.truth))


@pytest.mark.parametrize("model", [{}, {"motion.model": "spatial"}, TAG], ids=str)
def test_a_reboot_keeps_the_pose_and_the_datum_of_the_first_fix(model, tmp_path):
    before = Robot(sensor("gnss"), model)
    assert before.pipeline.saved_state() is None
    send_gnss(before)
    before.drive(6, turn=0.3, each=send_gnss)
    save_state(tmp_path / "state.json", before.pipeline.saved_state())
    after = Robot(sensor("gnss"), model, AT_ORIGIN, start=before.truth)
    after.pipeline.resume(load_state(tmp_path / "state.json"))
    after.drive(0.1, 0, each=send_gnss)
    assert after.pipeline.plane.datum == pytest.approx(DATUM)
    assert after.error < 0.2
    assert model == TAG or after.yaw_error < 0.1


def test_a_file_of_format_1_still_resumes_with_its_calibration():
    robot = Robot(start=pose(12.5, -3.25, 1.0))
    robot.pipeline.resume(load_state(FORMAT_1))
    assert robot.drive(0.1, 0).error < 0.03
    assert robot.yaw_error < 0.01
    assert robot.sigmas == pytest.approx([0.2, 0.3, 0.05], rel=0.2)
    assert robot.localizer.calibration()["odometry_scale"].value == pytest.approx(1.04, abs=0.003)


def test_a_saved_pose_without_a_heading_resumes_without_one():
    before = Robot(sensor("gnss")).drive(1, 0, each=send_gnss)
    after = Robot(sensor("gnss"))
    after.pipeline.resume(before.pipeline.saved_state())
    assert after.drive(0.1, 0).sigmas[2] > 1.3


@pytest.mark.parametrize("other", [{"map_frame": "world"}, {"datum": [10, 20, 0]}], ids=str)
def test_a_pose_in_another_map_is_refused(other):
    with pytest.raises(InputError, match="the saved pose"):
        Robot(other).pipeline.resume(load_state(FORMAT_1))


@pytest.mark.parametrize(("since", "way"), [(1, 4.0), (5, 12.0), (3600, 20.0), (-3600, 20.0)])
def test_a_pose_saved_while_driving_is_widened_by_the_way_since(since, way, tmp_path):
    parked = load_state(FORMAT_1)
    assert parked.widened(since, 5.0) is parked
    save_state(tmp_path / "state.json", parked._replace(pace=Pace(1.8e9, 2.0, 0.0)))
    widened = load_state(tmp_path / "state.json").widened(1.8e9 + since, 5.0)
    added = (widened.guess.covariance - parked.guess.covariance).diagonal()
    assert 2 * added[:2] ** 0.5 == pytest.approx([way, way])
    assert added[5] > 0


def changed(**fields):
    return json.dumps(json.loads(FORMAT_1.read_text()) | fields).encode()


DAMAGED = {
    "empty": b"",
    "cut_short": FORMAT_1.read_bytes()[:200],
    "zeros": bytes(500),
    "a_list": b"[1]",
    "no_keys": b"{}",
    "nested": b"[" * 100_000,
    "newer": changed(format_version=2),
    "nan": changed(position=[math.nan, 0, 0]),
    "short": changed(covariance=[1, 2]),
    "no_rotation": changed(orientation=[0, 0, 0, 0]),
    "off_earth": changed(datum=[100, 0, 0]),
    "walls": changed(walls=[[1, 2, 3]]),
    "robot": changed(robot="one"),
    "driving": changed(driving={"time": 0, "speed": math.inf, "turn_rate": 0}),
    "calibration": changed(calibration={"odometry_scale": 1}),
}


@pytest.mark.parametrize("damage", DAMAGED)
def test_a_damaged_file_is_reported_by_name(damage, tmp_path):
    (tmp_path / "state.json").write_bytes(DAMAGED[damage])
    with pytest.raises(InputError, match=r"state\.json"):
        load_state(tmp_path / "state.json")
