import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp, softmax

from pf_localization.smc.weights import Weights

logs = st.lists(st.floats(-1e4, 1e4), min_size=6, max_size=6).map(np.array)


@given(logs, logs)
def test_factors_multiply_without_underflow(first, second):
    weights = Weights.uniform(6).times(first).times(second)
    exact = softmax(first + second)
    assert weights.values == pytest.approx(exact, abs=1e-9)
    assert weights.ess == pytest.approx(1 / (exact @ exact))
    assert weights.log_total == pytest.approx(
        logsumexp(first + second) - logsumexp(first), abs=1e-8
    )


def test_equal_weights_have_a_full_ess_and_one_survivor_an_ess_of_one():
    assert Weights.uniform(7).ess == 7
    assert Weights.uniform(3).times(np.array([-np.inf, -5, np.nan])).ess == 1


def test_a_weight_too_small_for_a_float_can_come_back():
    weights = Weights.uniform(2).times(np.array([0.0, -5000])).times(np.array([-5000.0, 0]))
    assert weights.values == pytest.approx([0.5, 0.5])


def test_an_enormous_common_factor_leaves_the_evidence_of_the_next_one_right():
    weights = Weights.uniform(4).times(np.full(4, -1e20)).times(np.zeros(4))
    assert weights.log_total == pytest.approx(0)


def test_a_factor_that_spares_only_dead_particles_is_refused():
    assert Weights.uniform(2).times(np.array([0, -np.inf])).times(np.array([-np.inf, 0])) is None
