import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import kstest, multivariate_normal, norm

from helpers.clouds import seeds
from pf_localization.smc import Gaussian
from pf_localization.smc.noise import box_muller, standard_normal


@pytest.mark.parametrize("count", [0, 1, 2, 7])
def test_any_count_can_be_drawn(count):
    assert standard_normal(3, count, np.random.default_rng(0)).shape == (3, count)


def test_antithetic_draws_are_normal_and_cancel():
    draws = standard_normal(2, 200_000, np.random.default_rng(0))
    assert draws.mean(axis=1) == pytest.approx(0, abs=1e-12)
    assert kstest(draws[0, :100_000], "norm").pvalue > 0.01
    assert np.cov(draws) == pytest.approx(np.eye(2), abs=0.015)


@given(seeds, st.integers(1, 5))
def test_the_density_is_that_of_scipy(seed, size):
    rng = np.random.default_rng(seed)
    root, residuals = rng.normal(size=(size, size + 2)), rng.normal(size=(9, size))
    exact = multivariate_normal(cov=root @ root.T).logpdf(residuals)
    assert Gaussian(root @ root.T).log_density(residuals) == pytest.approx(exact)


def test_axes_in_very_different_units_all_get_their_noise():
    sigmas, correlation = np.array([1e6, 1e-6]), np.array([[1, 0.8], [0.8, 1]])
    noise = Gaussian(correlation * np.outer(sigmas, sigmas))
    draws = noise.sample(100_000, np.random.default_rng(0))
    assert np.cov((draws / sigmas).T) == pytest.approx(correlation, abs=0.02)


def test_singular_noise_stays_in_its_subspace():
    draws = Gaussian([[1, 2, 0], [2, 4, 0], [0, 0, 0]]).sample(20_000, np.random.default_rng(0))
    assert np.allclose(draws, draws[:, :1] * [1, 2, 0])
    assert draws[:, 0].std() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    ("covariance", "words"),
    [
        ([1, 2], "square"),
        (np.inf, "finite"),
        (-1, "positive semi-definite"),
        ([[1, 2], [2, 1]], "positive semi-definite"),
        ([[1, 0.5], [0, 1]], "symmetric"),
    ],
)
def test_a_matrix_that_is_no_covariance_is_refused(covariance, words):
    with pytest.raises(ValueError, match=words):
        Gaussian(covariance)


def test_box_muller_draws_are_normal_into_the_tails_and_independent():
    draws = box_muller(4, 500_001, np.random.default_rng(0)).astype(float)
    assert all(kstest(row, "norm").pvalue > 0.01 for row in draws)
    assert np.mean(np.abs(draws) > 4) == pytest.approx(2 * norm.sf(4), rel=0.25)
    for power in (1, 2):  # two rows share their radii
        assert np.corrcoef(draws**power) == pytest.approx(np.eye(4), abs=0.006)


@given(seeds, st.integers(0, 5), st.integers(0, 9))
def test_box_muller_fills_any_shape(seed, rows, count):
    draws = box_muller(rows, count, np.random.default_rng(seed))
    assert draws.shape == (rows, count)
    assert len(set(draws.flat)) == draws.size


@pytest.mark.parametrize("correlation", [0.0, 0.6])
@pytest.mark.parametrize("sigmas", [(1.0, 3.0), (1e-60, 1e60)])
def test_noise_added_in_place_has_its_covariance(sigmas, correlation):
    wanted = np.array([[1, correlation], [correlation, 1]])
    states = np.zeros((100_001, 2))
    Gaussian(wanted * np.outer(sigmas, sigmas)).add_to(states, np.random.default_rng(0))
    assert np.cov((states / sigmas).T) == pytest.approx(wanted, abs=0.02)
