import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers.clouds import level, seeds, weight_vectors, wrapped
from pf_localization.smc.estimates import covariance, mean, wrap


@given(weight_vectors, seeds)
def test_moments_are_those_of_numpy(weights, seed):
    particles = np.random.default_rng(seed).normal(size=(len(weights), 3))
    centre = mean(particles, weights)
    assert centre == pytest.approx(np.average(particles, axis=0, weights=weights))
    exact = np.cov(particles.T, aweights=weights, ddof=0)
    assert covariance(particles, weights, centre) == pytest.approx(exact)


@given(st.floats(-1e3, 1e3))
def test_wrapping_keeps_the_direction(angle):
    for result in (wrap(angle), wrap(np.array([angle]))[0]):
        assert abs(result) <= np.pi + 1e-9
        assert wrapped(result - angle) == pytest.approx(0, abs=1e-9)


@given(st.floats(-np.pi, np.pi) | st.just(np.pi))
def test_the_moments_of_an_angle_are_the_same_all_round_the_circle(heading):
    particles = np.column_stack([[-10, 10], wrapped([heading - 0.2, heading + 0.2])])
    centre = mean(particles, level(2), [1])
    assert wrapped(centre[1] - heading) == pytest.approx(0, abs=1e-9)
    exact = np.array([[100, 2], [2, 0.04]])
    assert covariance(particles, level(2), centre, [1]) == pytest.approx(exact)


def test_an_unknown_heading_has_the_variance_of_a_uniform_one():
    particles = np.linspace(-np.pi, np.pi, 1000, endpoint=False)[:, None]
    moment = covariance(particles, level(1000), mean(particles, level(1000), [0]), [0])
    assert moment[0, 0] == pytest.approx(np.pi**2 / 3, rel=0.01)


def test_a_small_spread_survives_coordinates_in_the_millions():
    particles = 5e6 + np.array([[-0.001], [0.001]])
    moment = covariance(particles, level(2), mean(particles, level(2)))
    assert moment[0, 0] == pytest.approx(1e-6, rel=1e-4)
