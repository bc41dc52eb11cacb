"""Backward kernels, held to the exact smoother of a linear Gaussian model."""

import numpy as np
from numpy.testing import assert_allclose

from pf_localization.smc import LinearMotion, LinearSensor, ParticleFilter
from pf_localization.smc.estimates import wrap
from pf_localization.smc.smoothing import BackwardKernel, smooth_backwards

F, Q = np.array([[1.0, 1.0], [0.0, 1.0]]), np.array([[0.3, 0.1], [0.1, 0.2]])
H, R = np.array([[1.0, 0.0]]), np.array([[2.0]])
MEASUREMENTS = [0.5, 2.2, 2.9, 3.1, 5.8, 6.0]


def exact_moments():
    """Condition the joint Gaussian of all states on all measurements at once."""
    steps = len(MEASUREMENTS) + 1
    from_noise = np.block(
        [[np.linalg.matrix_power(F, i - j) * (j <= i) for j in range(steps)] for i in range(steps)]
    )
    noise = np.kron(np.eye(steps), Q)
    noise[:2, :2] = np.eye(2)
    prior, seen = from_noise @ noise @ from_noise.T, np.kron(np.eye(steps)[1:], H)
    gain = prior @ seen.T @ np.linalg.inv(seen @ prior @ seen.T + R * np.eye(steps - 1))
    covariance = prior - gain @ seen @ prior
    blocks = [covariance[i : i + 2, i : i + 2] for i in range(0, 2 * steps, 2)]
    return (gain @ MEASUREMENTS).reshape(steps, 2), np.array(blocks)


def test_agrees_with_the_exact_smoother_at_every_step():
    pf = ParticleFilter(np.random.default_rng(0).normal(size=(40_000, 2)), ess_threshold=0)
    kernels = []
    for z in MEASUREMENTS:
        pf.resample()
        before = pf.particles.copy()
        pf.predict(LinearMotion(F, Q))
        kernels.append(BackwardKernel.fit(before, pf.particles, pf.weights))
        pf.update(LinearSensor(H, R), z)
    means, covariances = zip(*smooth_backwards(kernels, pf.mean(), pf.covariance()), strict=True)
    exact_means, exact_covariances = exact_moments()
    assert_allclose(means[::-1], exact_means, atol=0.03)
    assert_allclose(covariances[::-1], exact_covariances, atol=0.03)


def test_a_turn_across_180_degrees_is_undone_exactly():
    before = np.random.default_rng(0).normal(3.0, 0.1, (500, 1))
    kernel = BackwardKernel.fit(before, wrap(before + 0.2), np.full(500, 1 / 500), angles=[0])
    _, (mean, covariance) = smooth_backwards([kernel], np.array([-3.0]), np.eye(1) / 400, [0])
    assert_allclose(wrap(mean), [2 * np.pi - 3.2])
    assert_allclose(covariance, [[1 / 400]])


def test_a_state_that_does_not_vary_is_no_obstacle():
    before = np.column_stack([np.random.default_rng(0).normal(size=100), np.ones(100)])
    kernel = BackwardKernel.fit(before, before + 1, np.full(100, 0.01))
    _, (mean, _) = smooth_backwards([kernel], np.array([1.5, 2.0]), np.zeros((2, 2)))
    assert_allclose(mean, [0.5, 1.0])
