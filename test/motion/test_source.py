"""Odometry as a pose, a twist or /tf."""

import math

import numpy as np
import pytest
from scipy.linalg import expm

from helpers.odometry import FORMS, as_tf, as_twist, without_pose
from helpers.robot import AT_ORIGIN, Robot, odometry, pose
from pf_localization import sim
from pf_localization.config.loading import settings_from
from pf_localization.geometry.rotations import rotation_matrix
from pf_localization.motion.integration import Integrator, screw
from pf_localization.motion.records import Twist
from pf_localization.pipeline.pipeline import Pipeline
from pf_localization.sim import Message, Pose, messages
from pf_localization.support import SECOND

FORWARD = Twist((1.0, 0.0, 0.0))


def drive(robot, form, seconds, speed=1.0, turn=0.0, claimed=None, **frames):
    for _ in range(round(10 * seconds)):
        if robot.tally("odometry").received:
            robot.move(0.1, speed, turn)
        twist = claimed or ((speed, 0.0, 0.0), (0.0, 0.0, turn))
        robot.feed("odometry", form(odometry(robot.t, robot.wheels, twist=twist, **frames)))
    return robot


@pytest.mark.parametrize("rate", [0.0, 1e-4, 2.0])
def test_a_screw_is_the_matrix_exponential(rate):
    linear, (x, y, z) = (1.0, -2.0, 0.5), rate * np.array([0.3, -0.5, 0.8])
    generator = np.zeros((4, 4))
    generator[:3] = np.column_stack([[[0, -z, y], [z, 0, -x], [-y, x, 0]], linear])
    step, exact = screw(Twist(linear, (x, y, z)), 0.7), expm(0.7 * generator)
    assert step.position == pytest.approx(exact[:3, 3], abs=1e-12)
    assert rotation_matrix(step.orientation) == pytest.approx(exact[:3, :3], abs=1e-12)


@pytest.mark.parametrize(
    "tenths",
    [(1, 2, 4, 3, 5), (1, 2, 2, 5), (1, 2, 9000, 3, 5), (1, 2, -9000, 3, 5), (1, 1.1, 1.2, 5)],
    ids=["swapped", "twice", "stray ahead", "stray behind", "dropout"],
)
def test_each_moment_is_integrated_once(tenths):
    integrator = Integrator()
    for tenth in tenths:
        integrator.add(round((10_000 + tenth) * SECOND / 10), FORWARD)
    assert integrator.pose.position[0] == pytest.approx(0.4)


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_path(form):
    robot = drive(Robot(AT_ORIGIN), form, 5, turn=0.5)
    assert robot.error < 0.05 and robot.yaw_error < 0.02
    assert not robot.tally("odometry").dropped and not robot.tally("odometry").notes


def test_every_form_is_as_accurate_as_full_odometry():
    wheels = sim.Odometry(rate=10.0, scale=1.03, drift=0.003)
    scenario = sim.Scenario(
        duration=60.0, odometry=wheels, sensors=(sim.PositionFix("fix", rate=1),)
    )
    events = [event for event in sim.simulate(scenario) if event.topic in ("odom", "fix")]

    def error(form):
        pipeline = Pipeline(settings_from(sim.parameters(scenario, known_start=True)))
        squares = []
        for stamp, topic, _, message in events:
            name, message = ("odometry", form(message)) if topic == "odom" else (topic, message)
            for estimate in pipeline.feed(name, message):
                truth = sim.true_pose(scenario, stamp - scenario.epoch)
                squares.append(math.dist(estimate.pose.position, truth.position) ** 2)
        return math.sqrt(np.mean(squares))

    full = error(lambda message: message)
    assert max(map(error, (as_twist, as_tf, without_pose))) < 1.2 * full < 0.4


def test_a_pose_that_stays_zero_is_named_and_a_turn_on_the_spot_shows_it():
    robot = drive(Robot(AT_ORIGIN), without_pose, 1, speed=0.0)
    assert not robot.pipeline.odometry.integrates
    assert drive(robot, without_pose, 2, speed=0.0, turn=0.5).yaw_error < 0.02
    assert "motion.use: twist" in robot.warning("odometry", "no pose")


def test_the_noise_of_a_parked_twist_is_no_reason_to_follow_it():
    robot, rng = Robot(AT_ORIGIN), np.random.default_rng(0)
    for speed, turn in rng.normal((0.0, 0.004), 0.02, (600, 2)):
        drive(robot, lambda message: message, 0.1, 0.0, claimed=((speed, 0, 0), (0, 0, turn)))
    assert not robot.pipeline.odometry.integrates


def test_a_pose_that_starts_to_move_after_all_is_followed():
    robot = drive(Robot(AT_ORIGIN), without_pose, 1)
    drive(robot, lambda message: message, 2, claimed=((0.5, 0, 0), (0, 0, 0)))
    assert robot.error < 0.05 and not robot.pipeline.odometry.integrates


@pytest.mark.parametrize(
    ("use", "form", "x"), [("twist", FORMS["full"], 1), ("pose", without_pose, 0)]
)
def test_use_forces_the_choice(use, form, x):
    robot = drive(
        Robot(AT_ORIGIN, {"motion.use": use}), form, 2.1, claimed=((0.5, 0, 0), (0, 0, 0))
    )
    assert robot.estimate.pose.position[0] == pytest.approx(x, abs=0.05)
    assert ("odometry", "no pose") not in robot.pipeline.health.warnings


def test_a_twist_of_another_frame_is_moved_to_the_base():
    robot = Robot(AT_ORIGIN)
    robot.mount("flow", pose(0.5, 0.2, math.pi / 2))
    drive(robot, as_twist, 3, turn=0.5, claimed=((0.25, -0.9, 0), (0, 0, 0.5)), child="flow")
    assert robot.error < 0.05


def test_a_twist_that_claims_a_fixed_frame_is_named():
    robot = drive(Robot(AT_ORIGIN), as_twist, 1, child="odom")
    assert "along the robot's own axes" in robot.warning("odometry", "other frame")


@pytest.mark.parametrize(("speed", "cause"), [(math.nan, "not finite"), (1e4, "too fast")])
def test_a_broken_twist_is_bridged(speed, cause):
    robot = drive(Robot(AT_ORIGIN), as_twist, 1)
    drive(robot, as_twist, 0.5, claimed=((speed, 0, 0), (0, 0, 0)))
    assert drive(robot, as_twist, 1).error < 0.05
    assert robot.tally("odometry").dropped == {cause: 5}


@pytest.mark.parametrize("speed", [0.0, 1.0])
def test_a_gap_in_twists_is_named_unless_the_robot_had_stopped(speed):
    robot = drive(Robot(AT_ORIGIN), as_twist, 1, speed)
    robot.move(5.0, speed)
    drive(robot, as_twist, 1)
    assert robot.tally("odometry").notes["gap"] == speed


def test_twists_without_stamps_are_timed_by_their_arrival():
    robot = Robot(AT_ORIGIN)
    for tenth in range(21):
        robot.feed("odometry", as_twist(odometry(0, Pose(), twist=FORWARD)), robot.t + tenth / 10)
    assert robot.estimate.pose.position[0] == pytest.approx(2, abs=0.05)


def test_tf_is_searched_for_the_robot_among_other_transforms():
    robot = Robot(AT_ORIGIN)
    robot.mount("base_link", pose(0.3, z=0.1), parent="base_footprint")
    for _ in range(50):
        robot.move(0.1, 1.0, 0.3)
        children = {"tag": pose(9, 9), "/base_footprint": robot.wheels @ pose(-0.3, z=-0.1)}
        robot.feed("odometry", messages.transforms(robot.t, "map", {"odom": pose(5)}))
        robot.feed("odometry", Message("tf2_msgs/msg/TFMessage", transforms=[]))
        robot.feed("odometry", messages.transforms(robot.t, "odom", children))
    assert robot.estimate.odometry.position == pytest.approx(robot.wheels.position)
    assert len(robot.estimates) == 50 and not robot.tally("odometry").dropped


def test_tf_without_the_robot_says_what_it_has():
    robot = drive(Robot(AT_ORIGIN), as_tf, 4, frame="r1/odom", child="r1/base")
    assert "r1/odom -> r1/base" in robot.warning("odometry", "no transform")
