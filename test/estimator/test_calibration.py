"""A calibration's sigma is honest: about the truth, and about the filter's own randomness."""

import numpy as np
import pytest

from helpers.simulation import localize
from pf_localization.sim import Gnss, Imu, Odometry, Ranges, Route, Scenario


def drive(seed):
    """Return a drive with a calibration drawn from the priors, and that calibration."""
    scale, turn, drift, bias, stretch, offset = np.random.default_rng(seed).normal(size=6)
    truth = {"odometry_scale": 1 + 0.04 * scale}
    wheels = Odometry(
        rate=5, scale=1 + 0.04 * scale, turn_scale=1 + 0.04 * turn, drift=0.004 * drift
    )
    if seed % 2:
        sensors = Gnss("gps", rate=2, sigma=0.3), Imu("imu", rate=10, bias=0.008 * bias)
        truth["gyro_bias"] = 0.008 * bias
    else:
        sensors = (Ranges("uwb", rate=6, scale=1 + 0.04 * stretch, bias=0.2 * offset),)
        truth |= {"turn_scale": wheels.turn_scale, "heading_drift": wheels.drift}
        truth |= {"uwb.range_scale": 1 + 0.04 * stretch, "uwb.range_offset": 0.2 * offset}
    return Scenario(Route(), 80, odometry=wheels, sensors=sensors, seed=seed), truth


def calibration(scenario, **values):
    return localize(scenario, values, known_start=True).pipeline.localizer.calibration()


@pytest.mark.slow
def test_the_truth_is_within_two_sigmas():
    scores = []
    for seed in range(30):
        scenario, truth = drive(seed)
        found = calibration(scenario)
        scores += [(found[name].value - value) / found[name].sigma for name, value in truth.items()]
    print(f"within 2 sigma: {np.mean(np.abs(scores) < 2):.0%} of {len(scores)}")
    assert np.mean(np.abs(scores) < 2) >= 0.85
    assert np.std(scores) > 0.4  # and not just because the sigmas are large


@pytest.mark.parametrize("case", range(2))
def test_the_seeds_agree_within_the_claimed_sigma(case):
    scenario, truth = drive(case)
    runs = [calibration(scenario, seed=seed, particles=200) for seed in range(3)]
    for name in truth:
        assert np.std([run[name].value for run in runs], ddof=1) < 0.3 * runs[0][name].sigma


def test_with_a_gyro_nothing_is_learned_of_the_wheels_turns():
    found = calibration(drive(1)[0])["turn_scale"]
    assert found[:2] == pytest.approx((1.0, 0.05), abs=0.002)
