import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pf_localization.motion.excitation import Excitation
from pf_localization.motion.records import Twist

STEP = 10**8


def fed(speeds, turns):
    excitation = Excitation()
    for i, (speed, turn) in enumerate(zip(speeds, turns, strict=True)):
        excitation.observe(i * STEP, Twist((speed, 0.0, 0.0), (0.0, 0.0, turn)))
    return excitation


@given(st.integers(0, 1000), st.floats(0.0, 40.0), st.floats(0.01, 0.5))
def test_the_latest_noise_is_not_in_the_steady_velocity(seed, speed, sigma):
    noise = np.random.default_rng(seed).normal(0, sigma, (2, 390))
    excitation = fed(speed + 0.01 * sigma * np.arange(390) + noise[0], noise[1])
    steady = [excitation.steady((i - 1) * STEP).linear[0] for i in range(49, 390)]
    assert abs(np.corrcoef(np.diff(steady), noise[0, 50:])[0, 1]) < 0.25
    assert np.std(np.diff(steady)) < 0.1 * sigma


def test_a_real_change_comes_through_and_a_gentle_bend_is_real():
    noise = np.random.default_rng(0).normal(0, 0.02, (2, 100))
    excitation = fed(np.repeat([1.0, 2.0], 50) + noise[0], 0.03 + noise[1])
    before, after = (excitation.steady(i * STEP).linear[0] for i in (40, 53))
    assert after - before == pytest.approx(1.0, abs=0.12)
    assert excitation.real_turn(0.0, 0.1) == pytest.approx(0.003, abs=0.001)


def test_on_a_straight_only_a_turn_beyond_the_noise_is_real():
    excitation = fed(np.ones(100), np.random.default_rng(0).normal(0, 0.02, 100))
    assert excitation.real_turn(0.002, 0.1) == 0 and excitation.real_turn(0.03, 0.1) == 0.03


def test_an_abrupt_turn_is_not_smeared():
    noise = np.random.default_rng(0).normal(0, 0.01, (2, 51))
    excitation = fed(1 + noise[0], np.append(np.zeros(50), 1.5) + noise[1])
    local = Twist((1.0, 0.0, 0.0), (0.0, 0.0, 1.5))
    assert excitation.steady(50 * STEP).angular[2] < 0.5
    assert excitation.steady(50 * STEP, local).angular[2] == pytest.approx(1.5, abs=0.12)
