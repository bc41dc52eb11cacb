import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers.clouds import blobs, ring, seeds, weight_vectors, wrapped
from pf_localization.smc import LinearSensor, ParticleFilter, Regulariser
from pf_localization.smc.resampling import systematic


def resampled(particles, times, regulariser=None, **options):
    pf = ParticleFilter(particles, regulariser=regulariser or Regulariser(), **options)
    for _ in range(times):
        pf.resample()
    return pf


def test_copies_become_distinct_and_the_moments_stay():
    prior = np.random.default_rng(0).multivariate_normal([5, -5], [[4, 1.5], [1.5, 1]], 2000)
    pf = ParticleFilter(prior, regulariser=Regulariser())
    pf.update(LinearSensor([1, 0], 0.5), 6.0)
    mean, covariance = pf.mean(), pf.covariance()
    for _ in range(200):
        pf.resample()
    assert len(np.unique(pf.particles[:, 0])) == 2000
    assert pf.mean() == pytest.approx(mean, abs=1e-6)
    assert pf.covariance() == pytest.approx(covariance, rel=1e-4)


def test_peaks_stay_apart_and_keep_their_shares():
    x = resampled(blobs(np.random.default_rng(0), [(0, 0), (30, 0)], [700, 300]), 50).particles
    assert np.sum(np.abs(x[:, 0]) < 5) == 700
    assert np.sum(np.abs(x[:, 0] - 30) < 5) == 300


def test_a_ring_stays_hollow():
    particles = resampled(ring(np.random.default_rng(0), 4000, 10.0, 0.1), 10).particles
    assert np.quantile(np.abs(np.hypot(*particles.T) - 10), 0.95) < 0.6


def test_a_heading_at_the_half_turn_stays_narrow():
    pf = resampled(wrapped(np.random.default_rng(0).normal(np.pi, 0.1, (1000, 1))), 20, angles=[0])
    assert np.abs(pf.particles).max() <= np.pi
    assert wrapped(pf.particles - np.pi).std() == pytest.approx(0.1, rel=0.1)


def test_an_unknown_heading_stays_unknown():
    prior = np.random.default_rng(0).uniform(-np.pi, np.pi, (4000, 1))
    counts, _ = np.histogram(resampled(prior, 20, angles=[0]).particles, 8, (-np.pi, np.pi))
    assert counts == pytest.approx(500, rel=0.25)


def test_unsampled_columns_follow_by_regression_and_constants_stay():
    x = np.random.default_rng(0).normal(size=1000)
    prior = np.column_stack([x, 3 - 2 * x, np.full(1000, 7.0)])
    after = resampled(prior, 5, Regulariser(sampled=1)).particles
    assert np.abs(after[:, 0] - x).mean() > 0.2
    assert np.allclose(after[:, 1], 3 - 2 * after[:, 0])
    assert np.allclose(after[:, 2], 7)


@given(weight_vectors, seeds, st.integers(1, 80), st.floats(0, 1))
def test_any_cloud_has_finite_offspring(weights, seed, count, bandwidth):
    rng = np.random.default_rng(seed)
    particles = rng.normal(size=(len(weights), 3))
    parents = systematic(weights, count, rng)
    children = Regulariser(bandwidth).offspring(particles, weights, parents, [2], rng)
    assert children.shape == (count, 3)
    assert np.abs(children).max() < 100


def test_a_bandwidth_above_one_is_refused():
    with pytest.raises(ValueError, match="bandwidth"):
        Regulariser(1.5)
