import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import kstest, multivariate_normal

from helpers.clouds import seeds
from pf_localization.smc import Gaussian
from pf_localization.smc.noise import standard_normal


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
