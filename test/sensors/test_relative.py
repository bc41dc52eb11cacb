"""Velocities and a second odometry."""

import math

import numpy as np
import pytest

from helpers.robot import AT_ORIGIN, DATUM, TAG, Robot, navsat, odometry, pose, sensor
from pf_localization.sim import Message, messages

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

MOUNT = pose(0.6, -0.4, 1.0)
MOUNTED = {"offset": [0.6, -0.4], "rotation": [0, 0, 1.0]}
SPEED, TURN = 1.0, 0.15


def twist(stamp, velocity, frame="", turn=0.0):
    body = Message(
        "geometry_msgs/msg/Twist",
        linear=messages.vector(velocity),
        angular=messages.vector((0, 0, turn)),
    )
    return Message(
        "geometry_msgs/msg/TwistStamped", header=messages.header(stamp, frame), twist=body
    )


def on_base(robot, speed=SPEED, turn=TURN):
    """The velocity of the mount, in the base's axes."""
    x, y, _ = MOUNT.position
    return tuple(robot.rng.normal((speed - turn * y, turn * x, 0.0), 0.02))


def gps_fix(robot):
    east, north, _ = robot.truth.rotate(on_base(robot))
    course = {
        "track": math.degrees(math.atan2(east, north)) % 360,
        "speed": math.hypot(east, north),
    }
    where = robot.truth @ MOUNT @ pose(*robot.rng.normal(0, 0.3, 2))
    return navsat(robot.t, where, 4.0, err_speed=0.1, **course)


SOURCES = {
    "body": ("velocity", lambda r: twist(r.t, MOUNT.inverse().rotate(on_base(r)))),
    "turning": ("velocity", lambda r: twist(r.t, MOUNT.inverse().rotate(on_base(r)), turn=TURN)),
    "world": ("velocity", lambda r: twist(r.t, r.truth.rotate(on_base(r)), "map")),
    "gps_fix": ("velocity", gps_fix),
    "visual": ("odometry", lambda r: odometry(r.t, r.origin @ r.truth @ MOUNT, "vo", "")),
}


def robot_with(source, *parameters):
    kind = {} if source is None else sensor(SOURCES[source][0], "second", **MOUNTED)
    robot = Robot(kind, *parameters)
    robot.rng, robot.origin = np.random.default_rng(0), pose(50, -20, 2.0)
    robot.send = lambda _: source and robot.feed("second", SOURCES[source][1](robot))
    return robot


def slip(source, turns=False):
    """Return the error after wheels have read 30% too far for 20 s."""
    robot = robot_with(source, AT_ORIGIN)
    robot.drive(10, SPEED, TURN, each=robot.send)

    def spin(robot):
        robot.send(robot)
        robot.wheels @= pose(0.03 * SPEED, 0, 0.03 * TURN * turns)

    robot.drive(20, SPEED, TURN, each=spin)
    return robot.drive(3, SPEED, TURN, each=robot.send)


@pytest.mark.parametrize("turns", [False, True], ids=["distances", "turns_too"])
@pytest.mark.parametrize("source", SOURCES)
def test_it_more_than_halves_the_error_of_wheels_that_slip(source, turns):
    robot = slip(source, turns)
    assert robot.error < 0.5 * slip(None, turns).error
    assert robot.error < 3 * math.hypot(*robot.sigmas[:2])
    assert ("odometry", "slipping") in robot.pipeline.health.warnings


@pytest.mark.parametrize("source", SOURCES)
def test_a_sound_one_agrees_with_the_wheels_through_its_mount(source):
    robot = robot_with(source, AT_ORIGIN)
    robot.drive(15, SPEED, TURN, each=robot.send)
    assert robot.error < 0.25 and robot.yaw_error < 0.03
    assert robot.tally("second").used > 60 and not robot.tally("second").dropped


def test_a_second_odometry_may_reset_drop_out_and_freeze():
    robot = robot_with("visual", AT_ORIGIN)
    robot.drive(3, SPEED, TURN, each=robot.send)
    robot.origin = (robot.truth @ MOUNT).inverse()
    robot.drive(3, SPEED, TURN, each=robot.send).drive(4, SPEED, TURN)
    robot.origin = pose(1, 2, 3)
    robot.drive(3, SPEED, TURN, each=robot.send)
    last = robot.origin @ robot.truth @ MOUNT
    robot.drive(7, SPEED, TURN, each=lambda r: r.feed("second", odometry(r.t, last, "vo", "")))
    assert robot.error < 0.15
    assert robot.tally("second").notes["jump"] == 1
    assert robot.tally("second").dropped["frozen"] > 5 > robot.tally("second").dropped["outlier"]


def test_a_world_velocity_carries_a_tag_without_wheels():
    robot = robot_with("world", AT_ORIGIN, TAG, {"sensors.second.offset": [0, 0]})
    send = lambda r: r.feed("second", twist(r.t, r.truth.rotate((SPEED, 0, 0)), "map"))  # noqa: E731
    assert robot.drive(15, SPEED, TURN, each=send).error < 0.4


def test_a_gps_fixs_track_gives_the_heading_before_its_positions_could():
    robot = robot_with(None, {"datum": list(DATUM)}, sensor("gnss", **MOUNTED))
    robot.truth = pose(5, 5, 2.5)
    robot.drive(2, SPEED, TURN, each=lambda r: r.feed("gnss", gps_fix(r)))
    assert robot.localizer.state == "tracking" and robot.yaw_error < 0.15


@pytest.mark.parametrize("source", ["body", "visual"])
def test_messages_without_stamps_are_refused(source):
    robot = robot_with(source, AT_ORIGIN)
    robot.t = 0
    robot.send(robot)
    assert "needs stamps" in robot.warning("second", "no stamp")


@pytest.mark.parametrize("source", ["turning", "visual"])
@pytest.mark.parametrize("side", [1, -1])
def test_a_heading_that_passes_180_degrees_is_no_turn(source, side):
    robot = robot_with(None, AT_ORIGIN, sensor(SOURCES[source][0], "second", **MOUNTED))

    def send(robot):
        body = MOUNT.inverse().rotate(on_base(robot, turn=2.0 * side))
        turning = twist(robot.t, body, turn=2.0 * side)
        robot.feed("second", turning if source == "turning" else SOURCES[source][1](robot))

    robot.drive(6, SPEED, 2.0 * side, rate=20, each=send)
    assert robot.tally("second").used > 25 and not robot.tally("second").dropped


@pytest.mark.parametrize("side", [1, -1])
def test_a_gps_fixs_track_is_that_of_the_antenna(side):
    """In a tight bend the antenna moves 22° off the heading. The positions tell nothing."""
    antenna, speed, turn = (1.0, -1.0 * side), 1.5, 1.0 * side

    def send(robot):
        east, north, _ = robot.truth.rotate((speed - turn * antenna[1], turn * antenna[0], 0.0))
        course = {"track": math.degrees(math.atan2(east, north)), "speed": math.hypot(east, north)}
        where = robot.truth @ pose(*antenna)
        robot.feed("gnss", navsat(robot.t, where, 400.0, err_speed=0.1, **course))

    gnss = sensor("gnss", offset=list(antenna))
    robot = Robot({"datum": list(DATUM)}, gnss, start=pose(5, 5, 2.5)).drive(1, speed, turn)
    assert robot.drive(2, speed, turn, each=send).yaw_error < 0.15
