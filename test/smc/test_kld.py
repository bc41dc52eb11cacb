import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import rel_entr
from scipy.stats import chi2

from helpers.clouds import seeds
from pf_localization.smc.kld import occupied_bins, required_count


@given(seeds, st.integers(1, 6), st.sampled_from([0.0, 5e6]))
def test_bins_are_counted_exactly(seed, size, origin):
    rng = np.random.default_rng(seed)
    grid, spacing = rng.integers(-4, 5, (200, size)), 2.0 ** rng.integers(-3, 3, size)
    within = np.vstack([np.zeros(size), rng.uniform(-0.4, 0.4, (199, size))])
    particles = origin + (grid + within) * spacing
    assert occupied_bins(particles, spacing) == len(np.unique(grid, axis=0))


@given(st.integers(2, 100_000))
def test_the_count_follows_the_chi_square_quantile(bins):
    assert required_count(bins, 0.01) == pytest.approx(chi2.ppf(0.99, bins - 1) / 0.02, rel=0.01)


def test_that_many_draws_keep_the_divergence_within_the_bound():
    count = required_count(50, 0.05)
    shares = np.random.default_rng(0).multinomial(count, [0.02] * 50, 4000) / count
    assert np.mean(rel_entr(shares, 0.02).sum(axis=1) < 0.05) == pytest.approx(0.99, abs=0.007)


def test_one_bin_needs_one_particle():
    assert required_count(1, 0.05) == 1
