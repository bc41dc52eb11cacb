"""A repeated reading counts once, a frozen sensor of any type is named, and a sound one is not."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

from helpers.robot import (
    AT_ORIGIN,
    BEACONS,
    TAG,
    WITH_BEACONS,
    Robot,
    fix,
    imu,
    odometry,
    pose,
    ranged,
    sensor,
    sighted,
)
from pf_localization.sensors.model import SensorModel
from pf_localization.sim import messages


def ranges(t, where, turn):
    return [
        ranged(t - i / 100, name, math.dist(place, where.position))
        for i, (name, place) in enumerate(BEACONS.items())
    ]


def velocity(t, where, turn):
    return [odometry(t, where, twist=((1.0, 0.0, 0.0), (0.0, 0.0, turn)))]


SENDERS = {
    "position": lambda t, where, turn: [fix(t, where)],
    "pose": lambda t, where, turn: [fix(t, where)],
    "range": ranges,
    "landmark": lambda t, where, turn: [sighted(t, where)],
    "heading": lambda t, where, turn: [imu(t, None, where)],
    "odometry": lambda t, where, turn: [odometry(t, where)],
    "velocity": velocity,
}


def drive(robot, kind, seconds, speed, turn, frozen=None):
    def send(robot):
        for message in SENDERS[kind](robot.t, *(frozen or (robot.truth, turn))):
            robot.feed("it", message)

    return robot.drive(seconds, speed, turn, rate=5, each=send)


def robot_with(kind):
    return Robot(AT_ORIGIN, WITH_BEACONS, sensor(kind, "it"), {"particles": 100})


@pytest.mark.parametrize("kind", SENDERS)
def test_a_frozen_sensor_is_ignored_and_named_and_used_again_once_it_thaws(kind):
    robot = drive(robot_with(kind), kind, 4, 1.0, -0.1)
    drive(robot, kind, 8, 1.0, 0.3, frozen=(robot.truth, -0.1))
    assert "repeats one reading" in robot.warning("it", "frozen")
    assert robot.error < 0.3 and ("odometry", "slipping") not in robot.pipeline.health.warnings
    used = robot.tally("it").used
    assert drive(robot, kind, 2, 1.0, 0.2).tally("it").used >= used + 4


@pytest.mark.parametrize("kind", SENDERS)
def test_a_sensor_without_noise_is_used_on_a_straight_and_while_parked(kind):
    robot = drive(drive(robot_with(kind), kind, 2, 1.0, 0.2), kind, 8, 1.0, 0.0)
    if kind != "velocity":  # whose messages here always say 1 m/s
        drive(robot, kind, 7, 0.0, 0.0)
    tally = robot.tally("it")
    assert "frozen" not in tally.dropped and tally.used > 0.6 * tally.received


def test_a_range_that_stays_the_same_on_a_circle_about_its_beacon_is_sound():
    robot = Robot(AT_ORIGIN, {"beacons.a": [0.0, 4.0, 0.0]}, sensor("range"))
    robot.drive(12, 1.0, 0.25, rate=5, each=lambda r: r.feed("range", ranged(r.t, "a", 4.0)))
    assert robot.tally("range").used > 55 and not robot.warnings


@pytest.mark.parametrize("motion", [{}, TAG])
@pytest.mark.parametrize("speed", [0.0, 1.0])
@pytest.mark.parametrize("delays", [(0.004,), (0.1, 0.2, 0.3, 0.4)])
def test_each_fix_counts_once_however_often_it_is_sent(motion, speed, delays):
    robot, rng = Robot(AT_ORIGIN, motion, sensor("position")), np.random.default_rng(0)
    for epoch in range(10):
        if epoch == 2:
            robot.tally("position").used = 0
        seen = robot.truth @ pose(*rng.normal(0, 0.1, 2))
        for delay in (0.0, *delays):
            robot.feed("position", fix(robot.t + delay, seen))
        robot.drive(0.5, speed)
    assert robot.tally("position").used == 8 and "frozen" not in robot.tally("position").dropped


@dataclass
class Depth:
    metres: float
    raw: np.ndarray


def test_any_plain_reading_has_a_fingerprint():
    def of(reading):
        return SensorModel.fingerprint(None, reading)

    def reading(metres):
        return {"gauge": [Depth(metres, np.arange(3.0)), float("nan")]}

    assert hash(of(reading(1.0))) == hash(of(reading(1.0)))
    assert of(reading(1.0)) == of(reading(1.0)) != of(reading(1.1))
    assert of(messages.header(0, "a message is not plain data")) is None
