import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pf_localization.geometry.transforms import Transform, from_euler, to_euler
from pf_localization.motion.records import Tilt
from pf_localization.motion.tilts import Tilts

STEP = 10**8


def followed(rolls, pitches, speed=1.0):
    tilts, found = Tilts(), []
    for i, (roll, pitch) in enumerate(zip(rolls, pitches, strict=True)):
        tilts.add(Tilt(i * STEP, "imu", from_euler(roll, pitch, 0.0)), Transform((speed * i, 0, 0)))
        found.append(to_euler(tilts.at(i * STEP).orientation)[:2])
    return np.array(found)


@given(st.integers(0, 1000), st.floats(0.002, 0.03))
def test_noise_is_averaged_and_a_slope_comes_through(seed, sigma):
    rolls, pitches = np.random.default_rng(seed).normal(0, sigma, (2, 100))
    rolls[80:] += 0.4
    found = followed(rolls, pitches)
    assert np.sqrt(np.mean(found[30:80] ** 2)) < 0.7 * sigma
    assert found[81, 0] == pytest.approx(0.4, abs=4 * sigma)


def test_a_smooth_imu_is_followed_as_it_is():
    rolls = 0.2 * np.sin(np.arange(100) / 10)
    assert followed(rolls, 0 * rolls)[:, 0] == pytest.approx(rolls, abs=0.003)


def test_a_standing_robot_keeps_its_tilt():
    rolls = np.random.default_rng(0).normal(0.1, 0.005, 50)
    assert np.ptp(followed(rolls, 0 * rolls, speed=0.0)[:, 0]) == 0
