"""Odometry that jumps, crawls, jitters or stands still, and the gyro beside it."""

import math

import numpy as np
import pytest

from helpers.robot import AT_ORIGIN, Robot, angle_between, fix, imu, odometry, pose, sensor
from pf_localization.config.settings import MotionSettings
from pf_localization.geometry.transforms import Transform, about_z
from pf_localization.motion.track import Track
from pf_localization.support import SECOND

MODELS = pytest.mark.parametrize("model", [{}, {"motion.model": "spatial"}], ids=["2d", "3d"])


def test_a_point_between_two_poses_lies_on_their_arc():
    track = Track(MotionSettings(), 2 * SECOND)
    for t in (0, 1):
        on_circle = Transform((math.sin(t / 2), 1 - math.cos(t / 2), 0.0), about_z(t / 2))
        track.extend((100 + t) * SECOND, on_circle, SECOND)
    point = track.at(100 * SECOND + SECOND // 2).pose
    assert point.position == pytest.approx((math.sin(0.25), 1 - math.cos(0.25), 0), abs=0.003)
    assert point.yaw == pytest.approx(0.25)


@MODELS
@pytest.mark.parametrize(
    ("driven", "speed", "turn"), [(20, 1, 0.1), (2, 0.3, 0), (3, 0, 0.5)], ids=str
)
@pytest.mark.parametrize("down", [0, 3])
def test_a_restart_of_the_odometry_leaves_the_map_pose(model, driven, speed, turn, down):
    robot = Robot(AT_ORIGIN, model, {"self_calibration": False}).drive(driven, speed, turn)
    before = robot.estimate.pose
    robot.t, robot.wheels = robot.t + down + 0.1, pose()
    robot.send_odometry()
    assert robot.estimate.pose.position == pytest.approx(before.position, abs=0.03)
    assert angle_between(robot.estimate.pose.yaw, before.yaw) < 0.01
    robot.drive(2, 1.0)
    assert robot.error < 0.3
    composed = robot.estimate.map_to_odom.to_parent(robot.wheels.position)
    assert composed == pytest.approx(robot.estimate.pose.position)
    assert robot.tally("odometry").notes == {"jump": 1}


def test_a_restart_is_seen_even_if_its_first_messages_are_missed():
    robot = Robot(AT_ORIGIN).drive(30, speed=0.5)
    robot.wheels = pose()
    robot.move(2.0, 0.5)
    assert robot.drive(1, speed=0.5).error < 1.3
    assert robot.sigmas[0] > 1.0  # it knows that it missed something


def test_driving_through_the_odometrys_origin_is_no_restart():
    robot = Robot(AT_ORIGIN).drive(3, 2.0).drive(6, -2.0).drive(2, 0.0).drive(3, 2.0)
    assert not robot.tally("odometry").notes
    assert robot.error < 0.1


@pytest.mark.parametrize(("speed", "rate"), [(30, 10), (30, 1), (5, 0.5), (3, 200)])
def test_fast_driving_and_slow_odometry_are_no_jumps(speed, rate):
    robot = Robot(AT_ORIGIN).drive(6, speed, rate=rate)
    assert not robot.tally("odometry").notes
    assert robot.error < 0.01


@MODELS
@pytest.mark.parametrize("count", [1, 2, 5])
@pytest.mark.parametrize("glitch", [pose(1e6, -1e6), pose(40), pose(1e30), pose(math.nan)], ids=str)
def test_absurd_odometry_does_not_move_the_pose(model, glitch, count):
    robot = Robot(AT_ORIGIN, model).drive(3, 0.2)
    for _ in range(count):
        robot.move(0.1, 0.2)
        robot.feed("odometry", odometry(robot.t, glitch))
        assert robot.error < 0.15
    assert robot.drive(2, 0.2).error < 0.15


def test_one_message_of_zeros_is_a_glitch_even_near_the_origin():
    robot = Robot(AT_ORIGIN).drive(3, 0.2)
    robot.move(0.1, 0.2)
    robot.feed("odometry", odometry(robot.t, pose()))
    assert robot.drive(2, 0.2).error < 0.03


@pytest.mark.parametrize(("step", "rate"), [(0.001, 50), (0.001, 5), (0.004, 20)])
def test_reversing_in_millimetres_goes_backwards_with_the_spread_of_forwards(step, rate):
    sharp = {"initial_pose.sigma": 0.001, "initial_pose.angle_sigma": 0.001, "particles": 2000}
    forwards, backwards = (
        Robot(AT_ORIGIN, sharp).drive(1 / (step * rate), sign * step * rate, rate=rate)
        for sign in (1, -1)
    )
    assert backwards.estimate.pose.position[0] == pytest.approx(-1, abs=0.02)
    assert backwards.sigmas == pytest.approx(forwards.sigmas, rel=0.2)
    assert 0.02 < backwards.sigmas[0] < 0.3


@MODELS
@pytest.mark.parametrize("turn", [0.03, -1.5])
def test_spinning_on_the_spot_turns_and_does_not_travel(model, turn):
    robot = Robot(AT_ORIGIN, model).drive(4 / abs(turn), 0, turn)
    assert robot.yaw_error < 0.06
    assert robot.error < 0.03
    assert 0.1 < robot.sigmas[2] < 1.0


def park(robot, seconds, jitter, *, adds_up=False, gyro_bias=None, fix_sigma=None, rate=2):
    """Stand still, with a fix every 5 s. Return the m and rad strayed after the first minute."""
    rng, offset, start = np.random.default_rng(0), np.zeros(3), len(robot.estimates)
    for step in range(seconds * rate):
        robot.t += 1 / rate
        offset = offset * adds_up + rng.normal(0, jitter, 3)
        if gyro_bias is not None:
            for ago in (0.5 / rate, 0):
                robot.feed("imu", imu(robot.t - ago, (0, 0, rng.normal(gyro_bias, 0.002))))
        robot.feed("odometry", odometry(robot.t, robot.wheels @ pose(*offset)))
        if fix_sigma and step % (5 * rate) == 0:
            seen = robot.truth @ pose(*rng.normal(0, fix_sigma, 2))
            robot.feed("position", fix(robot.t, seen, (fix_sigma**2,) * 6))
    poses = [estimate.pose for estimate in robot.estimates[start + 60 * rate :]]
    return (
        max(math.dist(each.position, poses[0].position) for each in poses),
        max(angle_between(each.yaw, poses[0].yaw) for each in poses),
    )


@pytest.mark.parametrize(
    ("jitter", "adds_up", "gyro_bias"),
    [(0.001, False, 0.02), (0.01, False, None), (0.01, False, 0.02), (0.002, True, None)],
)
@pytest.mark.slow
def test_a_parked_hour_without_fixes_changes_nothing(jitter, adds_up, gyro_bias):
    robot = Robot(AT_ORIGIN, sensor("imu") if gyro_bias else {}).drive(0.5, 0, rate=2)
    before = robot.sigmas
    metres, radians = park(robot, 3600, jitter, adds_up=adds_up, gyro_bias=gyro_bias)
    assert metres < 0.09
    assert radians < 0.07
    assert robot.sigmas == pytest.approx(before, rel=0.3)


@pytest.mark.parametrize(("jitter", "gyro_bias"), [(0.001, 0.02), (0.01, None)])
@pytest.mark.parametrize("start", [AT_ORIGIN, {}], ids=["known_heading", "unknown_heading"])
@pytest.mark.slow
def test_a_parked_hour_of_fixes_says_nothing_of_the_heading(start, jitter, gyro_bias):
    robot = Robot(start, sensor("position"), sensor("imu") if gyro_bias else {})
    metres, radians = park(robot, 3600, jitter, gyro_bias=gyro_bias, fix_sigma=0.3)
    assert metres < 0.5
    assert robot.error < 3 * math.hypot(*robot.sigmas[:2]) + 2 * jitter
    if start:
        assert radians < 0.12
        assert 0.06 < robot.sigmas[2] < 0.2
    else:
        assert robot.sigmas[2] > 0.9
    assert robot.drive(8, each=Robot.send_fix).error < 0.2  # and it can still set off


def test_odometry_whose_heading_drifts_while_parked_does_not_turn_the_pose():
    robot = Robot(AT_ORIGIN)
    for step in range(1200):
        robot.feed("odometry", odometry(robot.t + step / 2, pose(yaw=0.004 * step / 2)))
    assert robot.yaw_error < 0.02


def gyro(rate):
    return lambda robot: robot.feed("imu", imu(robot.t, (0.0, 0.0, rate)))


def test_the_gyro_sees_a_turn_that_the_wheels_miss():
    robot = Robot(AT_ORIGIN, sensor("imu")).drive(4, 0.0, each=gyro(0.5))
    assert robot.estimate.pose.yaw == pytest.approx(1.95, abs=0.06)


def test_the_wheels_take_over_when_the_gyro_falls_silent():
    robot = Robot(AT_ORIGIN, sensor("imu")).drive(2, turn=0.3, each=gyro(0.3))
    assert robot.drive(3, turn=0.3).drive(3, turn=-0.5).yaw_error < 0.05


@pytest.mark.parametrize(("rate", "spike"), [(10, [0.2, 5, 0.2]), (50, [5, 3, 9])])
def test_spikes_of_the_gyro_are_left_out(rate, spike):
    robot, rates = Robot(AT_ORIGIN, sensor("imu")), iter([0.2, *spike, 0.2] * 10)
    robot.drive(50 / rate, turn=0.2, rate=rate, each=lambda r: gyro(next(rates))(r))
    assert robot.yaw_error < 0.02
    wild = 10 * sum(value > 1 for value in spike)
    assert (robot.tally("imu").used, robot.tally("imu").dropped) == (50 - wild, {"outlier": wild})


def test_a_gyro_that_lags_too_far_is_not_passed_over_in_silence():
    robot = Robot(AT_ORIGIN, sensor("imu"))
    robot.drive(3, turn=0.3, each=lambda r: r.feed("imu", imu(r.t - 1, (0, 0, 0.3))))
    assert robot.yaw_error < 0.02
    assert robot.tally("imu").dropped == {"too late": 30}


def test_a_gyro_that_an_idling_engine_shakes_does_not_turn_a_parked_robot():
    robot, rng = Robot(AT_ORIGIN, sensor("imu")), np.random.default_rng(0)
    robot.drive(120, 0, each=lambda r: gyro(rng.normal(0.02, 0.05))(r))
    assert robot.yaw_error < 0.08


def test_a_sudden_turn_is_no_spike():
    robot = Robot(AT_ORIGIN, sensor("imu")).drive(1, each=gyro(0.0))
    robot.drive(1, turn=2.0, each=gyro(2.0)).drive(1, each=gyro(0.0))
    assert robot.yaw_error < 0.05
    assert not robot.tally("imu").dropped
