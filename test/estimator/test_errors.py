"""Likelihoods against SciPy, and the slow errors against a Kalman filter of the augmented state."""

import math

import numpy as np
import pytest
from scipy import stats

from helpers.robot import AT_ORIGIN, Robot, fix, pose, ranged, sensor
from pf_localization.config.declaration import declarations
from pf_localization.config.settings import MotionSettings
from pf_localization.estimator.likelihood import Likelihood, Tails

GAUSSIAN = {"likelihood": "gaussian", "bias_share": 0.7, "bias_time": 10.0}


def log_density(values, sigmas, tails, covariance=None):
    """Of (G, k, N) values in their own units."""
    sigmas, weights = np.array(sigmas), np.full(values.shape[2], 1 / values.shape[2])
    covariance = np.eye(sigmas.size) if covariance is None else covariance
    likelihood = Likelihood(covariance, np.ones(sigmas.size), sigmas, tails)
    innovations = (values / sigmas[:, :, None]).reshape(sigmas.size, -1)
    return likelihood.fit(innovations, weights).log_likelihood


@pytest.mark.parametrize("freedom", [math.inf, 3.0])
@pytest.mark.parametrize("sigmas", [(0.5, 2.0), (0.5, math.inf)])
def test_likelihoods_are_normalised_densities(freedom, sigmas):
    values, used = np.random.default_rng(0).normal(0, 5, (1, 2, 20)), np.isfinite(sigmas)
    shape = np.diag(np.square(sigmas)[used])
    exact = stats.multivariate_t(shape=shape, df=3)
    if freedom == math.inf:
        exact = stats.multivariate_normal(cov=shape)
    found = log_density(values, [sigmas], Tails(freedom))
    assert found == pytest.approx(exact.logpdf(values[0, used].T))


def test_sources_that_share_an_error_have_their_exact_joint_density():
    rng = np.random.default_rng(0)
    root, values = rng.normal(size=(6, 2)), rng.normal(size=(3, 2, 20))
    covariance = root @ root.T + np.eye(6)
    exact = stats.multivariate_normal(cov=covariance).logpdf(values.reshape(6, -1).T)
    assert log_density(values, np.ones((3, 2)), Tails(math.inf), covariance) == pytest.approx(exact)


def test_a_blocked_range_is_a_density_that_leans_long():
    grid = np.linspace(-30, 30, 60_001)
    density = np.exp(log_density(grid[None, None], [[0.2]], Tails(4.0, 0.3, 1.0))) * 1e-3
    assert density.sum() == pytest.approx(1, abs=0.005)
    assert density[grid > 0].sum() == pytest.approx(0.35 + 0.3, abs=0.005)


def test_slow_errors_give_the_exact_density_of_a_correlated_series():
    beacons = {"beacons.a": [9.0, 0.0], "beacons.b": [0.0, 9.0], "self_calibration": False}
    still = {f"motion.{name}": 0.0 for name in declarations(MotionSettings) if "noise" in name}
    ranges, rng = sensor("range", sigma=0.5, **GAUSSIAN), np.random.default_rng(1)
    robot = Robot(AT_ORIGIN, beacons, still, ranges).drive(3, speed=0, turn=1)  # so biases age
    robot.localizer.leader.state.cloud.kalman_covariance[:] = 0.0
    robot.localizer.leader.state.cloud.particles[:] = 0.0
    gaps, sources = rng.integers(1, 40, 30) / 10, rng.choice(["a", "b"], 30)
    times, series, total = np.cumsum(gaps), rng.normal(size=30), 0.0
    for gap, source, value in zip(gaps, sources, series, strict=True):
        robot.feed("range", ranged(robot.t + gap - 0.01, source, 9 + value))
        total += robot.drive(gap, speed=0, turn=1).localizer.outcomes["range"].log_evidence
    slow = np.exp(-np.abs(times - times[:, None]) / 10) * (sources == sources[:, None])
    exact = stats.multivariate_normal(cov=0.25 * (0.7 * slow + 0.3 * np.eye(30)))
    assert total == pytest.approx(exact.logpdf(series), abs=1e-3)


def test_the_localizer_agrees_with_a_kalman_filter_on_position_and_slow_error():
    only_slip = {
        "self_calibration": False,
        "particles": 20_000,
        "max_particles": 20_000,
        "initial_pose.yaw": 0.0,
        "initial_pose.sigma": 1.0,
        "initial_pose.angle_sigma": 1e-4,
        "motion.translation_noise": 0.2,
        "motion.rotation_noise_from_translation": 0.0,
    }
    robot, rng = Robot(only_slip, sensor("position", **GAUSSIAN)), np.random.default_rng(2)
    kept, H = math.exp(-1 / 10), np.ones(2)
    F, Q = np.diag([1, kept]), np.diag([0.2**2, 0.7 * (1 - kept**2)])
    mean, covariance = np.zeros(2), np.diag([1.0, 0.7])
    robot.send_odometry()
    for t in range(1, 26):
        z = t + math.sin(t / 6) + rng.normal(0, 0.5)
        robot.feed("position", fix(robot.t + 1, pose(z), [1.0] * 6))
        robot.drive(1, rate=1)
        mean, covariance = F @ mean + (1, 0), F @ covariance @ F.T + Q
        gain = covariance @ H / (H @ covariance @ H + 0.3)
        mean, covariance = mean + gain * (z - H @ mean), covariance - np.outer(gain, H @ covariance)
        assert robot.estimate.pose.position[0] == pytest.approx(mean[0], abs=0.05)
        assert robot.estimate.covariance[0, 0] == pytest.approx(covariance[0, 0], rel=0.1)
