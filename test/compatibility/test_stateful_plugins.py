"""The plug-ins of 0.2.0 that use `prepare`, `fingerprint` and `clone`."""

import importlib
import math
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest

from helpers.robot import AT_ORIGIN, EPOCH, TAG, Robot, fix, pose, sensor
from pf_localization.sim import messages

CAMERA = pose(0.4, -0.2, 0.7)
LAMPS = sensor("lamps", sigma=0.03, offset=[0.4, -0.2], rotation=[0, 0, 0.7])
TRUNDLE = sensor("trundle", sigma=0.003, offset=[-0.5, 0.3])
SPEED, TURN = 1.0, 0.4


@pytest.fixture(autouse=True)
def calls(tmp_path, monkeypatch):
    info = tmp_path / "lamps-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: lamps\n")
    (info / "entry_points.txt").write_text(
        "[pf_localization.sensors]\nlamps = ceiling_lamps:LAMPS\ntrundle = ceiling_lamps:TRUNDLE\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.syspath_prepend(Path(__file__).parent / "0.2.0")
    yield importlib.import_module("ceiling_lamps").CALLS
    del sys.modules["ceiling_lamps"]


def point(robot, x, y):
    return fix(robot.t, pose(x, y), frame="", kind=messages.POINT_STAMPED)


def look(robot, base=None):
    camera = (base or robot.truth) @ CAMERA
    lamp = pose(*(4.0 * round(part / 4) for part in camera.position[:2]))
    robot.feed("lamps", point(robot, *(camera.inverse() @ lamp).position[:2]))


def trundle(robot):
    seconds, speed = robot.t - EPOCH, math.hypot(SPEED - TURN * 0.3, TURN * -0.5)
    robot.feed("trundle", point(robot, speed * seconds, TURN * seconds))


def error_on_worn_wheels(*parameters, each):
    def worn(robot):
        robot.wheels @= pose(0.004, 0, 0.002)
        each(robot)

    return Robot(AT_ORIGIN, *parameters).drive(12, SPEED, TURN, each=worn).error


def test_a_reading_that_is_matched_by_the_prior_corrects_the_wheels():
    assert error_on_worn_wheels(each=lambda robot: None) > 0.5
    assert error_on_worn_wheels(LAMPS, each=look) < 0.1


def test_a_reading_that_is_compared_with_the_clone_corrects_the_wheels():
    exact = {"initial_pose.sigma": 0.01, "initial_pose.angle_sigma": 0.002}
    assert error_on_worn_wheels(exact, TRUNDLE, each=trundle) < 0.2


def test_the_prior_is_that_of_the_readings_own_stamp(calls):
    robot, truths = Robot(AT_ORIGIN, LAMPS).drive(1, SPEED, TURN), []
    for _ in range(6):
        then = robot.t, robot.truth
        now = robot.drive(0.5, SPEED, TURN).t
        robot.t = then[0]
        look(robot, then[1])  # half a second late
        robot.t = now
        truths.append(then[1])
    robot.drive(0.1, SPEED, TURN)
    assert [call["count"] for call in calls] == [1, 2, 3, 4, 5, 6]
    assert calls[0]["moved"] == (math.inf, math.inf)
    for call, truth in zip(calls[1:], truths[1:], strict=True):
        assert call["pose"].position == pytest.approx(truth.position, abs=0.15)
        assert call["pose"].yaw == pytest.approx(truth.yaw, abs=0.1)
        assert call["moved"] == pytest.approx((SPEED / 2, TURN / 2), rel=0.02)
        assert np.ravel(call["twist"]) == pytest.approx([SPEED, 0, 0, 0, 0, TURN], abs=0.05)
        assert not call["searching"]
    first, last = (call["covariance"].diagonal() for call in (calls[0], calls[-1]))
    assert (last[[0, 1, 5]] > 0).all() and (last[[0, 1, 5]] < first[[0, 1, 5]]).all()
    assert last[2:5] == pytest.approx(0, abs=1e-5)


def test_its_random_numbers_follow_the_seed(calls):
    for seed in (1, 1, 2):
        Robot(AT_ORIGIN, LAMPS, {"seed": seed}).drive(0.4, each=look)
    first, again, other = np.reshape([call["draw"] for call in calls], (3, -1)).tolist()
    assert first == again != other and len(set(first)) == len(first) > 1


def test_the_prior_says_that_the_heading_is_unknown_and_prepare_may_refuse(calls):
    robot = Robot(LAMPS, sensor("position"))
    robot.drive(1, 0, each=lambda r: (r.send_fix(), look(r)))
    assert calls and all(call["searching"] for call in calls)
    assert "tell the lamps apart" in robot.warning("lamps", "which lamp")


def test_without_odometry_the_prior_has_no_twist(calls):
    Robot(AT_ORIGIN, TAG, LAMPS).drive(0.5, each=look)
    assert calls and all(call["twist"] is None for call in calls)


def test_a_fingerprint_that_stays_the_same_is_a_frozen_sensor():
    robot = Robot(AT_ORIGIN, LAMPS).drive(3, SPEED, TURN, each=look)
    stuck = robot.truth
    robot.drive(7, SPEED, TURN, each=lambda r: look(r, stuck))
    assert robot.tally("lamps").dropped["frozen"] > 5
    assert robot.error < 0.3


def test_no_model_prepares_a_reading_twice_while_another_place_is_tried(calls):
    def send(robot):
        robot.send_fix()
        trundle(robot)

    robot = Robot(TRUNDLE, sensor("position")).drive(5, SPEED, TURN, rate=5, each=send)
    robot.truth = pose(30, -20, 1.0) @ robot.truth
    robot.drive(6, SPEED, TURN, rate=5, each=send)
    totals = defaultdict(list)
    for call in calls:
        totals[call["model"]].append(call["reading"][0])
    assert all((np.diff(each) > 0).all() for each in totals.values())
    assert robot.tally("trundle").used > 45
