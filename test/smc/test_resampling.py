from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers.clouds import level, seeds, weight_vectors
from pf_localization.smc.resampling import SCHEMES

every_scheme = pytest.mark.parametrize("name", SCHEMES)
counts = st.integers(1, 100)


def offspring(name, weights, count, rng):
    return np.bincount(SCHEMES[name](weights, count, rng), minlength=len(weights))


@every_scheme
@given(weight_vectors, counts, seeds | st.sampled_from([0.0, 1 - 2**-53]))
def test_the_count_is_met_from_living_parents_even_on_extreme_draws(name, weights, count, chance):
    extreme = SimpleNamespace(random=lambda size=(): np.full(size, chance))
    rng = extreme if isinstance(chance, float) else np.random.default_rng(chance)
    parents = SCHEMES[name](weights, count, rng)
    assert parents.shape == (count,)
    assert parents.min() >= 0
    assert (weights[parents] > 0).all()


@pytest.mark.parametrize(
    ("name", "least", "most"), [("systematic", -1, 1), ("stratified", -2, 2), ("residual", -1, 100)]
)
@given(weight_vectors, counts, seeds)
def test_offspring_stay_near_their_due(name, least, most, weights, count, seed):
    excess = offspring(name, weights, count, np.random.default_rng(seed)) - count * weights
    assert least <= excess.min() <= excess.max() <= most


def test_all_are_unbiased_and_scatter_in_the_known_order():
    weights, rng = np.array([0.03, 0.08, 0.27, 0.30, 0.32]), np.random.default_rng(0)
    scatter = {}
    for name in SCHEMES:
        trials = np.array([offspring(name, weights, 5, rng) for _ in range(5000)])
        assert trials.mean(axis=0) == pytest.approx(5 * weights, abs=0.05), name
        scatter[name] = trials.var(axis=0).sum()
    assert scatter["multinomial"] == pytest.approx(5 * weights @ (1 - weights), rel=0.05)
    assert scatter["systematic"] < scatter["stratified"] < scatter["multinomial"]
    assert scatter["systematic"] < scatter["residual"] < scatter["multinomial"]


@pytest.mark.parametrize("name", ["systematic", "stratified", "residual"])
@pytest.mark.parametrize("count", [1, 49, 1000])
def test_equal_weights_keep_every_particle(name, count):
    assert (offspring(name, level(count), count, np.random.default_rng(0)) == 1).all()


@every_scheme
@pytest.mark.parametrize("survivor", [0, 2, 4])
def test_one_survivor_is_the_parent_of_all(name, survivor):
    assert (SCHEMES[name](np.eye(5)[survivor], 5, np.random.default_rng(0)) == survivor).all()
