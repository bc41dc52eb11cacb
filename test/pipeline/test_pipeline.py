"""Odometry messages, initial poses, frames, wrong types and live settings."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from helpers.robot import (
    AT_ORIGIN,
    TAG,
    WITH_BEACONS,
    Robot,
    fix,
    imu,
    navsat,
    odometry,
    pose,
    ranged,
    sensor,
    sighted,
)
from pf_localization.sim import Pose, messages

SPATIAL = {"motion.model": "spatial"}


def test_without_a_position_sensor_it_dead_reckons_from_the_odometry_and_says_so():
    robot = Robot(start=pose(5, 2, 1))
    robot.wheels = robot.truth
    assert robot.drive(100, turn=0.02, rate=2).error < 0.001
    assert robot.sigmas[2] > 0.1
    assert robot.localizer.state == "dead_reckoning"
    robot.warning("odometry", "dead reckoning")
    assert not robot.localizer.forget_pose()


@pytest.mark.parametrize(
    ("broken", "cause"),
    [
        (pose(math.nan), "not finite"),
        (pose(0, -math.inf), "not finite"),
        (pose(1e300), "not finite"),
        (Pose(orientation=(0, 0, 0, 0)), "bad quaternion"),
        (Pose(orientation=(0, 0, math.nan, 1)), "bad quaternion"),
        (Pose(orientation=(0, 0, 1e308, 1e308)), "bad quaternion"),
    ],
)
def test_broken_odometry_is_skipped_and_no_motion_lost(broken, cause):
    robot = Robot(AT_ORIGIN)
    robot.drive(2, turn=0.3, each=lambda r: r.feed("odometry", odometry(r.t + 0.05, broken)))
    assert robot.error < 0.05
    assert robot.tally("odometry").dropped == {cause: 20}
    robot.warning("odometry", cause)


@pytest.mark.parametrize("length", [0.01, 3.0, -1.0])
def test_a_quaternion_of_any_length_or_sign_is_normalised(length):
    robot = Robot(AT_ORIGIN).drive(0.1, 0)
    for _ in range(20):
        robot.move(0.1, 1.0, 0.5)
        stretched = tuple(length * part for part in robot.wheels.orientation)
        robot.feed("odometry", odometry(robot.t, Pose(robot.wheels.position, stretched)))
    assert robot.error < 0.05
    assert robot.yaw_error < 0.02


def test_a_broken_twist_costs_only_the_twist():
    robot = Robot(AT_ORIGIN)
    robot.feed("odometry", odometry(robot.t, pose(), twist=((math.nan, 0, 0), (0, 0, 0.5))))
    assert np.ravel(robot.estimate.twist) == pytest.approx((0, 0, 0, 0, 0, 0.5), abs=1e-9)


def test_odometry_of_another_frame_on_the_robot_is_moved_to_the_base():
    robot, camera = Robot(AT_ORIGIN), pose(0.5, 0.2, math.pi / 2, z=0.3)
    robot.mount("camera", camera)
    for _ in range(20):
        twist = ((0.25, -0.9, 0.0), (0.0, 0.0, 0.5))
        robot.feed(
            "odometry", odometry(robot.t, robot.wheels @ camera, "/odom", "/camera", twist=twist)
        )
        assert robot.error < 0.05
        robot.move(0.1, 1.0, 0.5)
    assert robot.estimate.twist.linear == pytest.approx((1, 0, 0), abs=0.01)
    assert not robot.tally("odometry").notes


def test_odometry_in_unexpected_frames_is_used_with_warnings_that_name_them():
    robot = Robot(AT_ORIGIN)
    assert robot.feed("odometry", odometry(robot.t, pose(), "wheel_odom", "base_footprint"))
    assert "'wheel_odom', but odom_frame is 'odom'" in robot.warning("odometry", "other frame")
    assert "'base_footprint'" in robot.warning("odometry", "no mount")


def test_map_to_odom_gives_the_pose_also_on_a_slope():
    robot = Robot(AT_ORIGIN).drive(1)
    tilted = pose(1.1, 0, 0.05, z=0.4, pitch=0.2)
    robot.feed("odometry", odometry(robot.t + 0.1, tilted))
    estimate = robot.estimate
    assert estimate.map_to_odom.to_parent(tilted.position) == pytest.approx(estimate.pose.position)


@pytest.mark.parametrize("model", [{}, SPATIAL, TAG], ids=["planar", "spatial", "tag"])
@pytest.mark.parametrize("variance", [0.0, -1.0, math.nan, 1e-20])
def test_an_initial_pose_is_published_at_once_with_a_least_spread(model, variance):
    robot = Robot(sensor("position"), model).drive(1, 0, each=Robot.send_fix)
    robot.truth = pose(7, -3, 2)
    assert len(robot.feed("initialpose", fix(0, robot.truth, [variance] * 6))) == 1
    assert robot.error < 0.03
    assert robot.yaw_error < 0.02
    assert (robot.sigmas > 0.015).all() and (robot.sigmas < 0.5).all()
    assert robot.drive(1, 0, each=Robot.send_fix).stamps_increase()


def test_an_initial_pose_keeps_the_covariance_that_it_brings():
    robot, covariance = Robot({"particles": 3000}).drive(1, 0), np.diag([4, 1, 0, 0, 0, 0.04])
    covariance[0, 1] = covariance[1, 0] = 1.0
    robot.feed("initialpose", fix(0, pose(), covariance))
    assert robot.estimate.covariance == pytest.approx(covariance, rel=0.15, abs=0.02)


def test_an_initial_pose_before_any_odometry_waits_for_it():
    robot = Robot(AT_ORIGIN, start=pose(7, -3, 2))
    assert robot.feed("initialpose", fix(0, robot.truth)) == []
    assert robot.drive(1).error < 0.05


@pytest.mark.parametrize("model", [{}, SPATIAL], ids=["planar", "spatial"])
def test_a_2d_pose_from_rviz_keeps_the_height(model):
    robot = Robot(AT_ORIGIN, model, {"initial_pose.z": 3.0}).drive(1)
    robot.feed("initialpose", fix(0, pose(5), [0.25, 0.25, 0, 0, 0, 0.07]))
    assert robot.estimate.pose.position[2] == pytest.approx(3.0, abs=0.05 if model else 1e-12)


@pytest.mark.parametrize("frame", ["site", "odom", "base_link", "/map", ""])
def test_an_initial_pose_in_another_frame_is_transformed(frame):
    start = pose(2, 1, 0.5)
    robot = Robot({"initial_pose.x": 2, "initial_pose.y": 1, "initial_pose.yaw": 0.5}, start=start)
    robot.mount("site", pose(10, 20, 1), parent="map")
    robot.drive(1)
    frames = {"site": pose(10, 20, 1), "odom": start, "base_link": robot.truth}
    robot.truth = frames.get(frame, pose()) @ pose(1, 2, 0.3)
    robot.feed("initialpose", fix(0, pose(1, 2, 0.3), frame=frame))
    assert robot.error < 0.1
    assert robot.yaw_error < 0.03


@pytest.mark.parametrize(
    ("message", "cause"),
    [(fix(0, pose(9), frame="mars"), "other frame"), (fix(0, pose(math.nan)), "not finite")],
)
def test_an_initial_pose_that_cannot_be_placed_is_ignored(message, cause):
    robot = Robot(AT_ORIGIN).drive(1)
    assert robot.feed("initialpose", message) == []
    assert robot.drive(1).error < 0.05
    robot.warning("initialpose", cause)


def test_a_forgotten_pose_is_found_again():
    robot = Robot(AT_ORIGIN, sensor("position")).drive(2, each=Robot.send_fix).drive(0.1)
    assert robot.localizer.forget_pose()
    assert robot.localizer.state == "waiting"
    robot.truth = pose(40, 40, 2)
    assert robot.drive(3, each=Robot.send_fix).error < 0.15


def test_broken_and_circular_static_frames_do_no_harm():
    robot = Robot(AT_ORIGIN, sensor("gnss"))
    tree = {"bad": pose(math.nan), "worse": Pose(orientation=(0, 0, 0, 0)), "a": pose(1)}
    robot.feed("tf_static", messages.transforms(0, "b", tree))
    robot.mount("b", pose(1), parent="a")
    robot.drive(1, 0, each=lambda r: r.feed("gnss", navsat(r.t, r.truth, frame="a")))
    assert robot.tally("tf_static").dropped == {"not finite": 1, "bad quaternion": 1}
    assert robot.tally("gnss").notes == {"no mount": 10}


STRANGERS = {
    "odometry": odometry(1, pose()),
    "gnss": navsat(1, pose()),
    "range": ranged(1, "a", 1.0),
    "landmark": sighted(1, pose()),
    "imu": imu(1),
    "text": SimpleNamespace(data="hello"),
    "other_shapes": SimpleNamespace(
        header=messages.header(1, "a"), range=[1.0, 2.0], latitude="north", transforms=7
    ),
}


@pytest.mark.parametrize("name", ["odometry", "pose", "gnss", "range", "landmark", "imu"])
def test_a_message_of_the_wrong_type_is_counted_and_named(name):
    robot = Robot(WITH_BEACONS, {} if name == "odometry" else sensor(name))
    wrong = [message for kind, message in STRANGERS.items() if kind != name]
    wrong = wrong[name == "pose" :]  # which takes Odometry
    if name == "odometry":
        wrong.remove(STRANGERS["landmark"])  # a TFMessage
    for message in wrong:
        assert robot.feed(name, message) == []
    assert robot.tally(name).dropped == {"wrong type": len(wrong)}
    assert robot.warning(name, "wrong type").startswith(name)


def test_the_health_of_each_input_has_its_rate_and_latest_stamp():
    robot = Robot(sensor("position"), sensor("gnss")).drive(3, rate=20, each=Robot.send_fix)
    assert robot.tally("position").rate == pytest.approx(20, rel=1e-3)
    assert robot.tally("position").stamps[-1] == robot.localizer.now
    silent = robot.tally("gnss")
    assert (silent.received, silent.rate, len(silent.stamps)) == (0, 0, 0)


def test_new_noise_settings_take_effect_without_losing_the_pose():
    robot = Robot(AT_ORIGIN, sensor("position", use_covariance=False)).drive(1)
    settings = robot.pipeline.settings
    robot.pipeline.retune(
        replace(
            settings,
            motion=replace(settings.motion, translation_noise=1.0),
            sensors={"position": replace(settings.sensors["position"], sigma=9.0)},
        )
    )
    robot.drive(1).send_fix()
    assert robot.drive(0.1).sigmas[0] > 0.7
    assert robot.localizer.estimator.outcomes["position"].sigmas.tolist() == [[9, 9]]
    assert robot.error < 0.2
