"""Faults of the robot: the pose holds, the cause is named, and a sound robot has none named."""

import math

import numpy as np
import pytest

from helpers.robot import AT_ORIGIN, DATUM, Robot, imu, navsat, odometry, pose, ranged, sensor
from pf_localization.diagnosis.faults import ADVICE
from pf_localization.replay.run import ROW
from pf_localization.replay.smoothing import Smoother
from pf_localization.sim import Pose

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

GPS, GYRO = {"datum": list(DATUM)} | sensor("gnss"), sensor("imu")
ANCHORS = {"a": (-9, -7), "b": (9, -7), "c": (9, 7), "d": (-9, 7), "e": (0, 8)}


class Field(Robot):
    """Weaves at 1 m/s. Set its attributes to put a fault in."""

    gps_sigma = claim = 0.02
    grip = turn_sign = gyro_scale = 1.0
    compass_error = mast = lag = 0.0
    anchors, slope, is_frozen = ANCHORS, Pose(), False

    def __init__(self, *parameters):
        super().__init__(*parameters)
        self.rng, self.errors, self.yaw_errors = np.random.default_rng(0), [], []
        self.send_odometry()
        self.past = [self.truth]

    def weave(self, seconds):
        self.errors, self.yaw_errors = [], []
        for _ in range(round(seconds * 10)):
            tick, self.t = len(self.past), self.t + 0.1
            speed, turn = 1 + 0.5 * math.sin(tick / 20), 0.2 + 0.4 * math.sin(tick / 30)
            self.truth @= pose(0.1 * speed * self.grip, 0, 0.1 * turn * self.grip)
            x, yaw = self.rng.normal((0.1 * speed, 0.1 * turn), 0.003)
            self.wheels @= pose(x, 0, yaw * self.turn_sign)
            self.past.append(self.truth)
            self.sense(tick, turn * self.grip)
            self.send_odometry()
            if self.estimates:
                self.errors.append(self.error)
                self.yaw_errors.append(self.yaw_error)
        return self

    def sense(self, tick, turn):
        sensors, noise = self.pipeline.settings.sensors, self.rng.normal
        if "imu" in sensors:
            rate = self.gyro_scale * noise(turn, 0.003)
            facing = self.truth @ pose(yaw=noise(self.compass_error, 0.02)) @ self.slope
            self.feed("imu", imu(self.t, (0, 0, rate), facing))
        if "gnss" in sensors and tick % 2:
            if not self.is_frozen:
                base = self.past[max(tick - round(10 * self.lag), 0)]
                self.fix = base @ self.slope @ pose(*noise(0, self.gps_sigma, 2), z=self.mast)
            self.feed("gnss", navsat(self.t, self.fix, self.claim**2))
        if "range" in sensors:
            name = list(ANCHORS)[tick % 5]
            distance = math.dist(self.anchors[name], self.truth.position[:2])
            self.feed("range", ranged(self.t, name, noise(distance, 0.05)))

    def named(self):
        return {key for key in self.pipeline.health.warnings if key[1] in ADVICE}


def rms(errors):
    return math.sqrt(np.mean(np.square(errors)))


def rough(robot):
    robot.gps_sigma = robot.claim = 0.5
    return robot


def ranging():
    beacons = {f"beacons.{name}": list(place) for name, place in ANCHORS.items()}
    return Field(AT_ORIGIN, sensor("range"), beacons)


def test_a_sound_robot_has_no_fault_named():
    robot = Field(GPS, sensor("imu", use_heading=True)).weave(30)
    assert robot.warnings == []
    assert rms(robot.errors[100:]) < 0.04
    assert ranging().weave(30).named() == set()


def test_a_receiver_that_claims_millimetres_does_not_turn_the_heading():
    robot = Field(GPS)
    robot.gps_sigma, robot.claim = 0.015, 0.003
    robot.weave(10).weave(15)
    assert rms(robot.errors) < 0.04 and max(robot.yaw_errors) < 0.1


def test_fixes_that_are_stamped_late_are_put_right():
    robot = Field(GPS)
    robot.lag = 0.3
    assert rms(robot.weave(20).weave(10).errors) < 0.08
    assert robot.localizer.calibration()["gnss.latency"].value == pytest.approx(0.3, abs=0.06)


def test_a_frozen_receiver_is_ignored_and_named():
    robot = Field(GPS, GYRO).weave(15)
    robot.is_frozen = True
    assert max(robot.weave(15).errors) < 0.5
    assert robot.named() == {("gnss", "frozen")}
    robot.is_frozen = False
    assert robot.weave(5).error < 0.06


@pytest.mark.parametrize("grip", [0.0, 0.6])
def test_wheels_that_spin_are_named_and_believed_again_afterwards(grip):
    robot = Field(GPS, GYRO).weave(15)
    robot.grip = grip
    robot.weave(10)
    assert max(robot.errors) < 0.7 and robot.error < 0.1 and max(robot.yaw_errors) < 0.1
    assert robot.named() == {("odometry", "slipping")}
    robot.grip = 1.0
    assert max(robot.weave(10).errors) < 0.6 and robot.error < 0.15
    assert robot.localizer.leader.state.faults == {}
    assert robot.localizer.calibration()["odometry_scale"].value == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(("scale", "cause"), [(57.3, "gyro scale"), (0.0, "gyro frozen")])
def test_a_gyro_that_cannot_be_right_gives_way_to_the_wheels(scale, cause):
    robot = rough(Field(GPS, GYRO))
    robot.gyro_scale = scale
    robot.weave(15).weave(10)
    assert rms(robot.errors) < 0.6 and rms(robot.yaw_errors) < 0.15
    assert robot.named() == {("imu", cause)}


@pytest.mark.parametrize("culprit", ["odometry", "imu"])
def test_turns_of_the_wrong_sign_are_turned_round_and_named(culprit):
    robot = rough(Field(GPS, GYRO if culprit == "imu" else {}))
    robot.turn_sign, robot.gyro_scale = (1, -1) if culprit == "imu" else (-1, 1)
    robot.weave(25).weave(10)
    assert rms(robot.errors) < 0.6 and rms(robot.yaw_errors) < 0.15
    assert robot.named() == {(culprit, "turns mirrored")}


def test_a_disturbed_compass_does_not_turn_the_robot():
    robot = rough(Field(GPS, sensor("imu", use_heading=True))).weave(15)
    robot.compass_error = 0.7
    assert max(robot.weave(12).yaw_errors) < 0.12
    assert robot.named() == {("imu", "disturbed")}
    robot.compass_error = 0.0
    assert max(robot.weave(8).yaw_errors) < 0.12
    assert robot.localizer.leader.state.faults == {}


def test_a_moved_anchor_is_named_with_where_it_seems_to_be():
    robot = ranging()
    robot.anchors = ANCHORS | {"d": (-10.2, 7.9)}
    assert rms(robot.weave(60).weave(20).errors) < 0.2
    assert robot.named() == {("range", "beacon displaced")}
    assert "Beacon d seems to be at" in robot.pipeline.health.warnings["range", "beacon displaced"]
    found = robot.localizer.calibration()
    place = [found[f"range.d.beacon_{axis}"].value for axis in "xy"]
    assert math.dist(place, robot.anchors["d"]) < 0.5


@pytest.mark.parametrize(("use_tilt", "low", "high"), [(True, 0, 0.06), (False, 0.2, 1)])
def test_a_mast_leans_with_the_imu(use_tilt, low, high):
    robot = Field(GPS, {"sensors.gnss.offset": [0, 0, 1.5]}, sensor("imu", use_tilt=use_tilt))
    robot.mast, robot.slope = 1.5, pose(roll=math.radians(15))
    assert low < rms(robot.weave(8).weave(5).errors) < high


@pytest.mark.parametrize("jitter", [0.003, 0.01, 0.02])
def test_odometry_whose_jitter_adds_up_does_not_move_a_parked_robot(jitter):
    robot, rng = Robot(AT_ORIGIN), np.random.default_rng(0)
    for _ in range(1200):
        robot.t, robot.wheels = robot.t + 0.1, robot.wheels @ pose(*rng.normal(0, jitter, 3))
        robot.feed("odometry", odometry(robot.t, robot.wheels))
    walked = math.hypot(*robot.wheels.position)
    assert walked > 15 * jitter
    assert robot.error < 0.35 * walked


def test_carried_away_under_a_rough_receiver_it_owns_up_at_once_and_is_back_within_a_minute():
    robot = Field(GPS)
    robot.gps_sigma, robot.claim = 1.0, 3.0
    robot.weave(30)
    robot.truth = pose(40, 30) @ robot.truth
    robot.weave(8)
    assert robot.error < 3 * math.hypot(*robot.sigmas[:2])
    assert robot.weave(45).error < 4


def test_the_smoother_does_not_carry_a_slip_back_to_before_it_began():
    robot = Field(AT_ORIGIN, GPS)
    smoother = Smoother(robot.localizer)
    robot.estimates.clear()
    for grip, seconds in ((1.0, 10), (0.3, 6), (1.0, 15), (0.0, 6)):
        robot.grip = grip
        robot.weave(seconds)
    truth = np.array([where.position[:2] for where in robot.past[1:]])
    filtered = np.array([estimate.pose.position[:2] for estimate in robot.estimates])
    rows = np.zeros(len(filtered), ROW)
    rows["t"], rows["qw"] = [estimate.stamp / 1e9 for estimate in robot.estimates], 1.0
    rows["x"], rows["y"] = filtered.T
    rows = smoother.rows(0, rows)
    smoothed = np.column_stack([rows["x"], rows["y"]])
    assert np.linalg.norm(smoothed - truth) < np.linalg.norm(filtered - truth)
