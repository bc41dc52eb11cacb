"""The filter does no more work than the data calls for."""

import numpy as np
import pytest

from helpers.robot import (
    AT_ORIGIN,
    BEACONS,
    WITH_BEACONS,
    Robot,
    fix,
    pose,
    ranged,
    sensor,
    sighted,
)
from helpers.simulation import localize
from pf_localization.config.loading import flatten, settings_from
from pf_localization.estimator.listener import Listener
from pf_localization.sim import Odometry, PositionFix, Scenario


class Counter(Listener):
    def __init__(self, robot):
        self.moves, self.sources = 0, []
        robot.localizer.listeners.append(self)

    def moved(self, belief, jacobian):
        self.moves += 1

    def weighed(self, outcome):
        self.sources.append("".join(outcome.sources))


def send_ranges(robot, names=BEACONS):
    for name in names:
        distance = np.linalg.norm(np.subtract(BEACONS[name], robot.truth.position))
        robot.feed("range", ranged(robot.t, name, distance))


def test_a_narrow_cloud_is_thinned_unless_a_count_was_asked_for():
    assert settings_from({}).min_particles == 200
    assert settings_from({"min_particles": 50}).min_particles == 50
    assert settings_from({"particles": 1000}).min_particles is None
    assert settings_from(flatten(settings_from({})) | {"particles": 100}).particles == 100
    fixes = PositionFix("fix", sigma=0.02)
    run = localize(Scenario(duration=20, odometry=Odometry(rate=10), sensors=(fixes,)))
    assert np.median(run.counts[run.t > 10]) < 400


def test_a_cloud_that_widens_without_measurements_gets_its_particles_back():
    def send(robot):
        robot.feed("position", fix(robot.t, robot.truth, [1e-4] * 6))

    robot = Robot(AT_ORIGIN, sensor("position"), {"particles": 1000, "min_particles": 100})
    robot.drive(10, each=send)
    assert len(robot.localizer.cloud().weights) < 400
    assert len(robot.drive(60).localizer.cloud().weights) > 500


@pytest.mark.parametrize("count", [100, 400, 1500])
def test_a_cloud_is_shown_as_any_number_of_poses_with_the_same_moments(count):
    robot = Robot(AT_ORIGIN, sensor("position")).drive(5, each=Robot.send_fix)
    positions, _, weights = robot.localizer.cloud(count)
    assert len(np.unique(positions[:, 0])) == count
    mean, sigmas = weights @ positions, robot.sigmas[:2]
    assert (np.abs(mean - robot.estimate.pose.position)[:2] < 0.5 * sigmas).all()
    assert np.sqrt(weights @ (positions - mean) ** 2)[:2] == pytest.approx(sigmas, rel=0.3)


@pytest.mark.parametrize(("sigma", "least", "most"), [(0.005, 90, 100), (2.0, 20, 40)])
def test_the_cloud_moves_for_each_sharp_fix_but_not_for_each_rough_one(sigma, least, most):
    def send(robot):
        place = robot.truth.position[:2] + sigma * rng.standard_normal(2)
        robot.feed("position", fix(robot.t, pose(*place), [sigma**2] * 6))

    robot, rng = Robot(AT_ORIGIN, sensor("position")), np.random.default_rng(0)
    counter = Counter(robot.drive(5, each=send))
    robot.drive(10, each=send)
    assert least <= counter.moves <= most
    assert robot.error < 3 * sigma + 0.02


def test_ranges_of_one_stamp_are_weighed_together_but_no_beacon_twice():
    robot = Robot(AT_ORIGIN, WITH_BEACONS, sensor("range")).drive(1)
    counter = Counter(robot)
    send_ranges(robot, "abca")
    robot.drive(0.1)
    assert counter.sources == ["abc", "a"]
    assert robot.tally("range").used == 4


@pytest.mark.parametrize(
    ("kind", "settings", "rate"),
    [
        ("range", {}, 12),
        ("range", {"max_rate": 0}, 50),
        ("landmark", {}, 50),
        ("landmark", {"max_rate": 4}, 4),
    ],
)
def test_max_rate_thins_each_beacon_and_keeps_them_in_step(kind, settings, rate):
    def send(robot):
        if kind == "range":  # one beacon is heard later than the others
            send_ranges(robot, "abc" if robot.t > start + 0.05 else "ab")
        else:
            robot.feed(kind, sighted(robot.t, robot.truth))

    robot = Robot(AT_ORIGIN, WITH_BEACONS, sensor(kind, **settings))
    start = robot.t
    counter = Counter(robot.drive(1, rate=50, each=send))
    robot.drive(2, rate=50, each=send)
    assert counter.sources == ["abc"] * 2 * rate
