"""Likelihoods against SciPy, and the slow errors against a Kalman filter of the augmented state."""

import math

import numpy as np
import pytest
from scipy import stats

from helpers.robot import Robot, fix, pose, sensor
from pf_localization.estimator.errors import SensorErrors
from pf_localization.estimator.noise_level import Misfit
from pf_localization.sensors.model import Residuals, Site
from pf_localization.sensors.position import PositionModel, PositionSettings
from pf_localization.sensors.range import RangeModel, RangeSettings
from pf_localization.smc.layout import Layout

GAUSSIAN = {"likelihood": "gaussian", "bias_share": 0.7, "bias_time": 10.0}


def errors_of(model, settings, beacons=(), **named):
    layout, site = Layout(learning=False), Site(dict.fromkeys(beacons, (0, 0, 0)), False)
    errors = SensorErrors(model("s", settings(type="", topic="", **named), site, layout), layout)
    return errors, layout


@pytest.mark.parametrize("likelihood", ["gaussian", "student_t"])
@pytest.mark.parametrize("sigmas", [(0.5, 2.0), (0.5, math.inf)])
def test_likelihoods_are_normalised_densities(likelihood, sigmas):
    named = {"likelihood": likelihood, "bias_share": 0.0, "degrees_of_freedom": 3.0}
    errors, _ = errors_of(PositionModel, PositionSettings, **named)
    values, used = np.random.default_rng(0).normal(0, 5, (1, 2, 20)), np.isfinite(sigmas)
    fit = errors.fit(Residuals(values, np.array([sigmas])), np.zeros((20, 0)), None)
    shape = np.diag(np.square(sigmas)[used])
    exact = stats.multivariate_t(shape=shape, df=3)
    if likelihood == "gaussian":
        exact = stats.multivariate_normal(cov=shape)
    assert fit.log_likelihood == pytest.approx(exact.logpdf(values[0, used].T))


def test_a_blocked_range_is_a_density_that_leans_long():
    errors, _ = errors_of(RangeModel, RangeSettings, "a", bias_share=0.0, blocked_share=0.3)
    grid = np.linspace(-30, 30, 60_001)
    fit = errors.fit(Residuals(grid[None, None], np.array([[0.2]]), "a"), grid[:, None], None)
    density = np.exp(fit.log_likelihood) * 1e-3
    assert density.sum() == pytest.approx(1, abs=0.005)
    assert density[grid > 0].sum() == pytest.approx(0.35 + 0.3, abs=0.005)


def test_slow_errors_give_the_exact_density_of_a_correlated_series():
    errors, layout = errors_of(RangeModel, RangeSettings, "ab", **GAUSSIAN)
    rng, particles = np.random.default_rng(1), np.zeros((3, layout.size))
    times, sources = np.cumsum(rng.uniform(0, 4, 30)), rng.choice(["a", "b"], 30)
    series, sigmas, total = rng.normal(size=(30, 3)), np.array([[0.5]]), np.zeros(3)
    for t, source, values in zip(times, sources, series, strict=True):
        residuals, weights = Residuals(values[None, None], sigmas, [source]), np.full(3, 1 / 3)
        misfit = Misfit.of(residuals.values, weights, sigmas)
        slots, fit = errors.prepare(residuals, misfit, particles, weights, t)
        errors.absorb(fit, sigmas, particles, weights, slots)
        total += fit.log_likelihood
    slow = np.exp(-np.abs(times - times[:, None]) / 10) * (sources == sources[:, None])
    exact = stats.multivariate_normal(cov=0.25 * (0.7 * slow + 0.3 * np.eye(30)))
    assert total == pytest.approx(exact.logpdf(series.T))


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
