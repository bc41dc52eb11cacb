"""The short cuts for small and for sparse matrices, against NumPy's general routines."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pf_localization.smc import small
from pf_localization.smc.product import Product

seeds, sizes = st.integers(0, 2**32), st.integers(1, 4)


@given(seeds, sizes)
def test_inverses_and_roots(seed, size):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(size, size)) + 5 * np.eye(size)
    assert small.inverse(matrix) == pytest.approx(np.linalg.inv(matrix))
    covariance = matrix @ matrix.T
    exact = np.linalg.inv(np.linalg.cholesky(covariance))
    assert small.inverse_root(covariance) == pytest.approx(exact, abs=1e-12)


@given(seeds, sizes, st.sampled_from([(), (3,)]))
def test_covariances_follow_a_move_of_their_first_columns(seed, size, stack):
    rng = np.random.default_rng(seed)
    covariances, move = rng.normal(size=(*stack, 4, 4)), np.eye(4)
    move[:size, :size] = rng.normal(size=(size, size))
    exact = move @ covariances @ move.T
    small.transform(covariances, move[:size, :size])
    assert covariances == pytest.approx(exact)
    small.diagonals(covariances)[:] += 1
    assert covariances == pytest.approx(exact + np.eye(4))


@given(seeds, sizes, sizes, st.sampled_from([5, 3000]))
def test_a_product_is_the_same_whatever_the_zeros(seed, rows, size, count):
    rng = np.random.default_rng(seed)
    matrix = rng.choice([0.0, 0.0, 1.0, -2.5], (rows, size))
    columns = rng.normal(size=(size, count))
    assert np.abs(Product(matrix)(columns) - matrix @ columns).max() < 1e-12
