"""Shedding under load, and memory that stays flat."""

import pickle
from collections import Counter
from types import SimpleNamespace

import pytest

from helpers.robot import AT_ORIGIN, TAG, WITH_BEACONS, Robot, fix, imu, ranged, sensor, sighted
from pf_localization.estimator.listener import Listener
from pf_localization.pipeline import backlog
from pf_localization.sensors.conversion import Measurement
from pf_localization.support.health import Health

SENSORS = sensor("position") | sensor("position", "flood")


class SlowComputer(Listener):
    """A clock on which each measurement takes 20 ms."""

    def __init__(self):
        self.now, self.busy, self.stamps = 0.0, 0.0, []

    def weighed(self, outcome):
        self.now, self.busy = self.now + 0.02, self.busy + 0.02
        self.stamps.append(outcome.measurement.stamp)


@pytest.fixture
def computer(monkeypatch):
    slow = SlowComputer()
    monkeypatch.setattr(backlog, "time", SimpleNamespace(perf_counter=lambda: slow.now))
    return slow


def flooded(computer, cpu_share):
    robot = Robot(AT_ORIGIN, SENSORS, cpu_share=cpu_share)
    robot.localizer.listeners.append(computer)
    for step in range(100):
        computer.now = max(computer.now, step / 10)
        for _ in range(10):
            robot.move(0.01, 1.0, 0.2)
            robot.feed("flood", fix(robot.t, robot.truth))
        if step % 5 == 0:
            robot.send_fix()
        robot.send_odometry()
    return robot


def test_a_flood_is_shed_oldest_first_and_costs_neither_odometry_nor_other_sensors(computer):
    robot = flooded(computer, cpu_share=0.5)
    flood = robot.tally("flood")
    assert computer.busy < 0.5 * 10 + 0.6  # and what the two had saved up
    assert flood.used > 100
    assert flood.used + flood.dropped["overload"] == 1000
    assert "fewer particles" in robot.warning("flood", "overload")
    assert computer.stamps[-1] > robot.estimate.stamp - 0.02e9
    assert robot.tally("position").used == 20
    assert robot.tally("odometry").used == len(robot.estimates) == 100
    assert robot.error < 0.1


def served(computer, rates):
    """Return how many measurements each sensor gets through in 20 s, where 25 a second fit."""
    queue, counts = backlog.Backlog(Health(rates, print), 0.5), Counter()
    for tick in range(200):
        computer.now = max(computer.now, tick / 10)
        due = [Measurement(tick, name, 0) for name in rates for _ in range(rates[name] // 10)]
        for measurement in queue.affordable(due):
            computer.now += 0.02
            counts[measurement.source] += 1
    return [counts[name] / 20 for name in rates]


@pytest.mark.parametrize(
    ("rates", "expected"),
    [
        ({"lidar": 20, "silent": 0, "dead": 0}, [20, 0, 0]),
        ({"flood": 100, "light": 10}, [15, 10]),
        ({"flood": 200, "other": 50, "silent": 0}, [12.5, 12.5, 0]),
    ],
)
def test_time_that_a_sensor_leaves_is_lent_to_the_others(computer, rates, expected):
    assert served(computer, rates) == pytest.approx(expected, abs=1.0)


def test_without_a_share_of_the_cpu_nothing_is_shed(computer):
    assert flooded(computer, cpu_share=None).tally("flood").used == 1000


def test_measurements_cannot_pile_up_while_odometry_is_missing():
    robot = Robot(sensor("position"))
    for _ in range(backlog.MOST_WAITING + 50):
        robot.move(0.01)
        robot.send_fix()
    assert robot.tally("position").dropped == {"no odometry": 50}
    assert "motion.topic" in robot.warning("position", "no odometry")
    assert robot.drive(1, each=Robot.send_fix).error < 0.3


@pytest.mark.parametrize("motion", [{}, TAG], ids=["wheels", "tag"])
def test_memory_is_flat_over_a_long_run(motion):
    sensors = sensor("imu") | sensor("range") | sensor("landmark") | WITH_BEACONS
    robot = Robot(AT_ORIGIN, motion, sensors, {"particles": 100, "max_particles": 100})

    def send(robot):
        for ago in range(10):
            robot.feed("imu", imu(robot.t - 0.9 + ago / 10, (0, 0, 0.2)))
        robot.feed("landmark", sighted(robot.t, robot.truth, frame=f"frame {robot.t % 7:.0f}"))
        robot.feed("range", ranged(robot.t, f"stranger {robot.t}", 1.0))

    def most_bytes():
        sizes = []
        for _ in range(5):
            robot.drive(100, 0.5, 0.2, rate=1, each=send)
            sizes.append(len(pickle.dumps(robot.pipeline)))
        return max(sizes)

    early = most_bytes()
    assert most_bytes() < 1.05 * early
