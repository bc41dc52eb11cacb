"""An Odometry's twist, checked against its poses."""

import random

import pytest

from helpers.robot import AT_ORIGIN, Robot, odometry, pose
from pf_localization import sim
from pf_localization.geometry.transforms import Transform
from pf_localization.motion.records import Twist
from pf_localization.motion.twist_axes import TwistAxes


def drive(reported, legs, start=0.0, noise=0.0):
    """Drive legs of (seconds, speed, turn). `reported` makes the message's twist of the true."""
    robot, rng = Robot(AT_ORIGIN), random.Random(1)
    robot.wheels = pose(yaw=start)
    for seconds, speed, turn in legs:
        for _ in range(seconds * 20):
            robot.move(0.05, speed, turn)
            linear = reported(robot.wheels, (speed, 0.0, 0.0))
            seen = robot.wheels @ pose(rng.gauss(0, noise), rng.gauss(0, noise))
            robot.feed("odometry", odometry(robot.t, seen, twist=(linear, (0.0, 0.0, turn))))
    return robot


@pytest.mark.parametrize("noise", [0.0, 0.01])
@pytest.mark.parametrize(
    ("start", "legs"), [(0.0, [(2, 1.0, 0.0), (5, 1.0, 0.4)]), (-2.0, [(3, 1.0, 0.0)])]
)
def test_a_twist_along_the_odometry_frame_is_turned_and_named(start, legs, noise):
    robot = drive(lambda wheels, linear: wheels.rotate(linear), legs, start, noise)
    assert robot.estimate.twist.linear == pytest.approx((1.0, 0.0, 0.0), abs=0.03)
    assert "OpenVINS" in robot.warning("odometry", "twist axes")
    assert robot.tally("odometry").notes["twist axes"] <= sum(leg[0] for leg in legs)


@pytest.mark.parametrize(
    "reported",
    [
        lambda _, linear: linear,
        lambda _, linear: (0.0, 0.0, 0.0),
        lambda _, linear: (3.6 * linear[0], 0.0, 0.0),
        lambda _, linear: (-linear[0], 0.0, 0.0),  # which fits while the robot heads back along x
    ],
    ids=["right", "absent", "km/h", "reversed"],
)
def test_other_twists_are_not_blamed_on_their_axes(reported):
    legs = [(5, 0.0, 0.0), (3, 1.0, 0.0), (4, 0.0, 1.5), (26, 0.5, 0.5), (3, -0.3, 0.0)]
    robot = drive(reported, legs, noise=0.01)
    assert ("odometry", "twist axes") not in robot.pipeline.health.warnings


@pytest.mark.parametrize("linear_is_fixed", [False, True])
@pytest.mark.parametrize("angular_is_fixed", [False, True])
def test_linear_and_angular_are_judged_apart_in_space(linear_is_fixed, angular_is_fixed):
    true = Twist((1.0, 0.2, -0.3), (0.4, -0.1, 0.3))
    step = sim.Pose.from_angles(tuple(0.02 * v for v in true.linear), 0.008, -0.002, 0.006)
    where, axes = pose(yaw=1.0, roll=0.8, pitch=-0.5), TwistAxes()
    for count in range(300):
        where @= step
        given = Twist(
            where.rotate(true.linear) if linear_is_fixed else true.linear,
            where.rotate(true.angular) if angular_is_fixed else true.angular,
        )
        found = axes.checked(
            count * 20_000_000, Transform(where.position, where.orientation), given
        )
    assert [*found.linear, *found.angular] == pytest.approx([*true.linear, *true.angular])
