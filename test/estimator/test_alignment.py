"""An inertial filter without a start pose learns its heading from motion, and from nothing else."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from bench.robots import Dvl
from helpers.simulation import localize
from pf_localization import sim
from pf_localization.estimator import every_heading

IMU = sim.InertialUnit("imu", rate=50.0)
GPS = sim.Gnss("gps", sigma=1.0, bias=0.5)
DVL = Dvl("dvl", offset=(0.4, 0.0, 0.5))


def headings(route, duration, seed, *sensors):
    """Return the errors of the heading and its sigmas."""
    scenario = sim.Scenario(route, duration, odometry=None, sensors=(IMU, *sensors), seed=seed)
    result = localize(scenario)
    return result.turns[:, 2], np.sqrt([each.covariance[5, 5] for each in result.estimates])


@pytest.mark.parametrize(("spread", "kept"), [(math.pi, 0.0), (0.0, 1.0)])
def test_a_slope_that_turns_with_the_robot_becomes_noise_while_the_heading_is_open(spread, kept):
    particles = np.zeros((4000, 4))
    particles[:, 3] = np.linspace(-spread, spread, len(particles))
    weights = np.full(len(particles), 1 / len(particles))
    cloud = SimpleNamespace(
        particles=particles, weights=weights, kalman_covariance=np.diag([4.0, 9.0, 0.0, 0.0])
    )
    jacobian, scatter = every_heading.slope(
        cloud, 4, lambda x: (x[:, 0] * np.cos(x[:, 3]) + 2 * x[:, 1])[None]
    )
    assert jacobian[0] == pytest.approx([kept, 2, 0, 0], abs=0.01)
    assert scatter.item() == pytest.approx(4.0 / 2 * (1 - kept), abs=0.02)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_velocity_sensor_shows_no_heading_while_parked(seed):
    _, sigmas = headings(sim.Route(speed=0.0), 8.0, seed, GPS, DVL)
    assert sigmas.min() > 1.5


def test_an_antenna_ahead_of_the_base_shows_no_heading_while_parked():
    rtk = sim.Gnss("rtk", rate=5.0, sigma=0.02, offset=(0.4, 0.0, 0.0))
    ends = [headings(sim.Route(speed=0.0), 3.0, seed, rtk)[1][-1] for seed in range(5)]
    assert np.median(ends) > 1.4


@pytest.mark.slow
def test_with_a_velocity_sensor_the_heading_is_only_as_sure_as_the_fixes_make_it():
    route = sim.Route(speed=1.0, radius=4.0, parked=((0.0, 3.0),))
    runs = [headings(route, 20.0, seed, GPS, DVL) for seed in range(100, 106)]
    errors, sigmas = np.array([(errors[-1], sigmas[-1]) for errors, sigmas in runs]).T
    assert sigmas.max() < 0.15 and np.mean((errors / sigmas) ** 2) < 4


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_crawl_round_a_bend_is_not_taken_for_the_gyros_bias(seed):
    route = sim.Route(speed=0.1, radius=3.0, start=1.0)
    fix = sim.PositionFix("fix", sigma=0.3)
    scenario = sim.Scenario(route, 20.0, odometry=None, sensors=(IMU, fix), seed=seed)
    result = localize(scenario, known_start=True)
    assert abs(result.turns[-1, 2]) < 3 * result.estimates[-1].covariance[5, 5] ** 0.5
