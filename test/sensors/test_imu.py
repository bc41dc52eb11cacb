"""IMUs in every mounting and convention."""

import math

import pytest

from helpers.robot import AT_ORIGIN, Robot, imu, pose, sensor

MOUNTS = {
    "upright": (0.0, 0.0, 0.0),
    "turned": (0.0, 0.0, 1.2),
    "upside_down": (math.pi, 0.0, 0.4),
    "on_its_side": (0.0, math.pi / 2, 0.0),
}
NO_HEADING = {"initial_pose.x": 0.0}
NED = pose(yaw=math.pi / 2, roll=math.pi)  # its axes in east, north and up


def mounted(name):
    roll, pitch, yaw = MOUNTS[name]
    return pose(yaw=yaw, roll=roll, pitch=pitch)


@pytest.mark.parametrize("source", ["settings", "tf_static"])
@pytest.mark.parametrize("name", MOUNTS)
def test_the_turn_rate_is_about_the_bases_z_axis(name, source):
    rotation = {"rotation": list(MOUNTS[name])} if source == "settings" else {}
    robot, rate = Robot(AT_ORIGIN, sensor("imu", **rotation)), (0.0, 0.0, 0.5)
    if source == "tf_static":
        robot.mount("imu_link", mounted(name))
    rate = mounted(name).inverse().rotate(rate)
    robot.drive(3, each=lambda r: r.feed("imu", imu(r.t, rate, frame="imu_link")))
    assert robot.estimate.pose.yaw == pytest.approx(1.45, abs=0.05)


def heading_from(orientation, **settings):
    robot = Robot(NO_HEADING, sensor("imu", use_heading=True, **settings))
    robot.drive(2, 0, each=lambda r: r.feed("imu", imu(r.t, orientation=orientation)))
    return robot.estimate.pose.yaw


@pytest.mark.parametrize("convention", ["enu", "ned"])
@pytest.mark.parametrize("name", MOUNTS)
def test_the_heading_is_the_bases(name, convention):
    world = NED.inverse() if convention == "ned" else pose()
    orientation = world @ pose(yaw=2.5) @ mounted(name)
    found = heading_from(orientation, rotation=list(MOUNTS[name]), convention=convention)
    assert found == pytest.approx(2.5, abs=0.05)


def test_a_ned_heading_is_clockwise_from_north_also_without_a_mount():
    assert heading_from(pose(yaw=0.5), convention="ned") == pytest.approx(1.07, abs=0.05)


def test_heading_offset_is_added():
    assert heading_from(pose(yaw=3.0), heading_offset=0.5) == pytest.approx(-2.78, abs=0.05)


def test_the_orientation_is_ignored_unless_asked_for():
    robot = Robot(AT_ORIGIN, sensor("imu"))
    robot.drive(2, each=lambda r: r.feed("imu", imu(r.t, orientation=pose(yaw=0.2))))
    assert robot.yaw_error < 0.02


def test_an_absent_orientation_does_not_cost_the_turn_rate():
    robot = Robot(AT_ORIGIN, sensor("imu", use_heading=True))
    robot.drive(2, each=lambda r: r.feed("imu", imu(r.t, (0, 0, 0.5))))
    assert robot.estimate.pose.yaw == pytest.approx(0.95, abs=0.05)
    assert robot.tally("imu").dropped == {"no orientation": 20}


@pytest.mark.parametrize(
    ("rate", "cause"),
    [(None, "no turn rate"), ((0, 0, math.nan), "not finite"), ((0, 0, 90), "out of range")],
)
def test_without_a_usable_turn_rate_the_wheels_turn_counts(rate, cause):
    robot = Robot(AT_ORIGIN, sensor("imu"))
    robot.drive(2, turn=0.5, each=lambda r: r.feed("imu", imu(r.t, rate)))
    assert robot.yaw_error < 0.03
    assert robot.tally("imu").dropped == {cause: 20}
    robot.warning("imu", cause)


def test_a_heading_alone_cannot_start_the_pose():
    robot = Robot(sensor("position"), sensor("imu", use_heading=True, use_yaw_rate=False))
    robot.drive(1, each=lambda r: r.feed("imu", imu(r.t, orientation=pose())))
    assert robot.estimates == []
    assert set(robot.tally("imu").dropped) == {"no pose yet"}
