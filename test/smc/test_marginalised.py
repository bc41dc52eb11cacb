"""The marginalised filter, its noise levels and its fault tests, against a Kalman filter."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from pf_localization.smc import Regulariser
from pf_localization.smc.glr import BiasTests, ConstantTests, JumpTests, KalmanStep, savage_dickey
from pf_localization.smc.marginalised import (
    MarginalisedFilter,
    Transition,
    differences,
    with_probes,
)
from pf_localization.smc.noise_levels import FIXED, Level, NoiseLevels

# A position that moves at a constant, unknown speed, and is measured.
F, H = np.array([[1.0, 1.0], [0.0, 1.0]]), np.array([[1.0, 0.0]])
WALK = np.diag([1.0, 0.0])[None]


def cloud_of(count, seed, variances=(1.0, 1.0)):
    size, rng = len(variances), np.random.default_rng(seed)
    levels, regulariser = NoiseLevels([], size), Regulariser(0.5, 1, 1)
    return MarginalisedFilter(np.zeros((count, size)), np.diag(variances), levels, regulariser, rng)


@pytest.mark.parametrize("share", [0.3, 1.0])
@pytest.mark.parametrize("seed", range(2))
def test_a_constant_is_learned_as_exactly_as_by_a_kalman_filter(seed, share):
    cloud, rng = cloud_of(300, seed), np.random.default_rng(9)
    mean, covariance, position = np.zeros(2), np.eye(2), 0.0
    for _ in range(300):
        position += 0.7 + rng.normal()
        z = position + rng.normal(0, 2)
        mean, covariance = F @ mean, F @ covariance @ F.T + WALK[0]
        gain = covariance[0] / (covariance[0, 0] + 4)
        mean, covariance = mean + gain * (z - mean[0]), covariance - np.outer(gain, covariance[0])

        cloud.particles[:, 0] += cloud.particles[:, 1]
        cloud.move(Transition(F, WALK, (FIXED,)))
        innovations, variance = z - cloud.particles[:, 0], cloud.kalman_covariance[0, 0] + 4
        cloud.update(lambda _, z, variance=variance: -0.5 * z * z / variance, innovations)
        cloud.correct(H, np.array([[variance]]), innovations[None])
        cloud.draw(share)
        if cloud.ess < 150:
            cloud.pool_and_resample(300)
    assert (np.abs(cloud.mean() - mean) < 0.25 * np.sqrt(covariance.diagonal())).all()
    assert cloud.covariance().diagonal() == pytest.approx(covariance.diagonal(), rel=0.2)


@settings(max_examples=20)
@given(st.integers(0, 1000), st.floats(0.05, 1.0))
def test_drawing_and_renewing_keep_the_moments(seed, share):
    cloud = cloud_of(4000, seed, (1.0, 1.0, 1.0))
    root = np.random.default_rng(seed).normal(size=(3, 3)) + 3 * np.eye(3)
    cloud.kalman_covariance = root @ root.T
    cloud.draw(share)
    assert cloud.mean() == pytest.approx(np.zeros(3), abs=1e-9)
    cloud.pool_and_resample(4000)
    assert np.abs(cloud.covariance() - root @ root.T).max() < 0.1 * (root @ root.T).max()
    assert np.linalg.eigvalsh(cloud.kalman_covariance).min() > -1e-9


def test_probes_give_the_jacobian():
    states = with_probes(np.zeros((5, 2)), np.array([2.0, 3.0]))
    assert differences(states[:, 0] ** 2 * states[:, 1], 5) == pytest.approx([12, 4], rel=1e-4)


def kalman_run(levels, measurements, tests=(), direct=None):
    """Yield after each measurement of a random walk, the first of two states."""
    mean = np.zeros(2)
    levels.restart(np.diag([1.0, 0.0]))
    learns = len(levels.factors) > 1
    for z in measurements:
        mean = F @ mean
        levels.move(F, WALK, (int(learns),))
        white, number = levels.factors[[2 * learns]], (2 * learns,)
        step = levels.observe(H, z - H @ mean, white, number, np.ones((1, 1)))
        mean = mean + step.gain @ step.innovation
        for test in tests:
            test.move(F)
            test.observe(step, *([] if direct is None else [direct]))
        yield mean


@pytest.mark.parametrize(("walk", "white"), [(0.2, 3.0), (3.0, 2.0)])
def test_the_noise_of_the_motion_is_told_from_the_sensors(walk, white):
    rng, levels = np.random.default_rng(0), NoiseLevels([Level("q", 2), Level("r", 2)], 2)
    list(kalman_run(levels, rng.normal(0, walk, 3000).cumsum() + rng.normal(0, white, 3000)))
    off = np.log(levels.factors[1:] / np.square([walk, white]))
    assert (np.abs(off) < 3 * levels.sigmas()[1:]).all()
    assert (levels.sigmas() < 0.2).all()


@pytest.mark.parametrize("speed", [0.0, 1.5])
def test_a_jump_is_found_and_taken_out(speed):
    rng, test = np.random.default_rng(1), JumpTests(np.array([2.0]), 2)
    test.restart(0, 1)
    positions = (speed + rng.normal(size=60)).cumsum()
    *_, mean = kalman_run(NoiseLevels([], 2), positions + rng.normal(size=60), [test])
    shift, covariance = test.mending(0)
    assert (test.ratios[0] > 12) == (speed > 0)
    assert mean[1] + shift[1] == pytest.approx(speed, abs=3 * covariance[1, 1] ** 0.5)
    assert covariance[1, 1] == pytest.approx(1 / 60, rel=0.3)


def test_a_bias_test_is_the_exact_posterior_of_the_augmented_model():
    z, test = np.random.default_rng(2).normal(3, 1, 20), BiasTests(1, 1, 2.0, 2)
    list(kalman_run(NoiseLevels([], 2), z, [test], np.ones((1, 1, 1))))
    steps = np.arange(1, 21)
    noise = 1 + np.minimum.outer(steps, steps) + np.eye(20)
    weights = np.linalg.solve(noise, np.ones(20))
    assert test.verdicts()[1].item() == pytest.approx(weights @ z / (weights.sum() + 1 / 4))


def test_a_constant_has_the_exact_bayes_factor_of_the_augmented_model():
    z, test = np.random.default_rng(2).normal(0.4, 1, 20).cumsum(), ConstantTests([1], 2)
    list(kalman_run(NoiseLevels([], 2), z, [test]))
    steps = np.arange(1.0, 21)
    spike = 1 + np.minimum.outer(steps, steps) + np.eye(20)
    slab = spike + 0.25 * np.outer(steps, steps)
    evidence, size, variance = test.verdict(slice(1), np.array([0.25]))
    densities = [multivariate_normal(cov=each).logpdf(z) for each in (slab, spike)]
    assert evidence == pytest.approx(densities[0] - densities[1])
    assert size.item() == pytest.approx(0.25 * steps @ np.linalg.solve(slab, z))
    assert variance.item() == pytest.approx(0.25 - 0.25**2 * steps @ np.linalg.solve(slab, steps))
    assert savage_dickey(size, variance, np.array([0.25])) == pytest.approx(evidence)


def kalman_step(covariance, jacobian, innovation):
    total = jacobian @ covariance @ jacobian.T + np.eye(len(jacobian))
    precision = np.linalg.inv(total)
    return KalmanStep(jacobian, covariance @ jacobian.T @ precision, innovation, total, precision)


@given(st.integers(0, 1000))
def test_a_constant_that_is_held_again_has_the_verdict_that_it_was_freed_with(seed):
    rng, variances = np.random.default_rng(seed), np.array([0.25])
    test, covariance = ConstantTests([1, 2], 3), np.diag([1.0, 0.0, 0.0])
    step = kalman_step(covariance, rng.normal(size=(2, 3)), rng.normal(size=2))
    test.observe(step)
    errors, (evidence, size, variance) = test.errors.copy(), test.verdict(slice(1), variances)
    freed = test.free(slice(1), variance)
    assert not test.errors[0].any()
    covariance += freed.T @ variance @ freed - step.gain @ step.jacobian @ covariance
    test.hold(slice(1), [1], covariance, size, variances)
    assert test.errors == pytest.approx(errors)
    assert test.verdict(slice(1), variances)[0] == pytest.approx(evidence)


@given(st.integers(0, 1000))
def test_a_step_that_allows_for_a_move_has_the_gain_of_the_wider_covariance(seed):
    rng = np.random.default_rng(seed)
    root, move = rng.normal(size=(3, 3)), rng.normal(size=3)
    given = rng.normal(size=(2, 3)), np.zeros(2)
    wider = kalman_step(root @ root.T + np.outer(move, move), *given)
    assert kalman_step(root @ root.T, *given).allowing(move).gain == pytest.approx(wider.gain)
