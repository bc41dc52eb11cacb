import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import softmax
from scipy.stats import multivariate_normal, norm

from helpers.clouds import level, seeds
from pf_localization.smc import LinearSensor, ParticleFilter, Regulariser
from pf_localization.smc.tempering import bearable_power


def wide_filter(count=2000):
    prior = np.random.default_rng(0).normal(0, 10, (count, 2))
    return ParticleFilter(prior, regulariser=Regulariser())


@given(seeds, st.floats(2, 12))
def test_the_power_is_near_the_largest_that_keeps_the_ess(seed, exponent):
    log = -(10**exponent) * np.random.default_rng(seed).normal(size=500) ** 2
    power = bearable_power(level(500), log, 1.0, 150)
    kept, overdone = (1 / np.square(softmax(factor * power * log)).sum() for factor in (1, 1.5))
    assert overdone < 150 < kept


def test_a_centimetre_fix_gives_the_exact_posterior_from_a_wide_prior():
    sensor, z = LinearSensor(np.eye(2), 1e-4 * np.eye(2)), [3.0, -4.0]
    plain, tempered = wide_filter(), wide_filter()
    plain.update(sensor, z)
    evidence = tempered.update(sensor, z, min_ess=0.3)
    assert plain.ess < 1.5
    assert tempered.ess >= 600
    assert tempered.mean() == pytest.approx(z, abs=0.002)
    assert tempered.covariance() * 1e4 == pytest.approx(np.eye(2), abs=0.25)
    assert evidence == pytest.approx(multivariate_normal([0, 0], 100).logpdf(z), abs=0.5)


def test_two_sharp_ranges_leave_both_mirror_solutions():
    def ranges(particles, z):
        distances = np.hypot(particles[:, :1] - [-4, 4], particles[:, 1:])
        return norm.logpdf(distances, z, 0.02).sum(axis=1)

    pf = wide_filter(5000)
    pf.update(ranges, 5.0, min_ess=0.3)
    for y in (-3, 3):
        near = np.hypot(*(pf.particles - [0, y]).T) < 0.15
        assert pf.weights[near].sum() == pytest.approx(0.5, abs=0.2)
    assert np.abs(pf.mode()) == pytest.approx([0, 3], abs=0.02)


def test_a_mild_measurement_is_taken_whole():
    plain, tempered, sensor = wide_filter(), wide_filter(), LinearSensor([1, 0], 100)
    assert tempered.update(sensor, 1.0, min_ess=0.3) == plain.update(sensor, 1.0)
    assert np.array_equal(tempered.particles, plain.particles)


def test_a_likelihood_with_a_hard_edge_is_obeyed():
    def inside(particles, z):
        return np.where(np.abs(particles[:, 0] - z) < 1, 0, -np.inf)

    pf = wide_filter()
    pf.update(inside, 5.0, min_ess=0.3)
    assert pf.weights[np.abs(pf.particles[:, 0] - 5) >= 1].sum() == 0
