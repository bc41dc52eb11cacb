import numpy as np
import pytest
from scipy.stats import multivariate_normal

from pf_localization.smc import LinearMotion, LinearSensor

F = np.array([[1.0, 2.0], [0.0, -1.0]])
COVARIANCE = np.array([[2.0, -1.0], [-1.0, 1.5]])


@pytest.mark.parametrize("count", [1, 7])
@pytest.mark.parametrize("order", "CF")
def test_motion_without_noise_and_the_sensor_are_exact(count, order):
    rng = np.random.default_rng(0)
    particles = np.array(rng.normal(size=(count, 2)), order=order)
    moved = LinearMotion(F, np.zeros((2, 2)))(particles, [10, 20], rng)
    assert np.allclose(moved, particles @ F.T + [10, 20])
    exact = multivariate_normal([1, 2], COVARIANCE).logpdf(particles @ F.T)
    assert np.allclose(LinearSensor(F, COVARIANCE)(particles, [1, 2]), exact)


def test_motion_noise_has_the_covariance_q():
    moved = LinearMotion(F, COVARIANCE)(np.ones((100_001, 2)), None, np.random.default_rng(0))
    assert moved.mean(axis=0) == pytest.approx([3, -1], abs=0.01)
    assert np.cov(moved.T) == pytest.approx(COVARIANCE, abs=0.04)


def test_the_sensor_keeps_its_precision_far_from_the_origin():
    log = LinearSensor(1, 0.01**2)(5e6 + np.array([[0.0], [0.01], [0.02]]), 5e6)
    assert log - log[0] == pytest.approx([0, -0.5, -2], abs=1e-5)


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: LinearMotion(F, np.eye(3)), "F has 2 rows, but Q has 3"),
        (lambda: LinearMotion([[1, 2]], 1), "F must be square"),
        (lambda: LinearMotion(F * np.nan, COVARIANCE), "F must be a finite"),
        (lambda: LinearMotion(1, 1)(np.ones((5, 2)), None, None), "F has 1 columns"),
        (lambda: LinearSensor(F, 1), "H has 2 rows, but R has 1"),
        (lambda: LinearSensor(1, 1)(np.ones((5, 2)), 0), "H has 1 columns"),
        (lambda: LinearSensor(F, COVARIANCE)(np.ones((5, 2)), [1]), "z has 1 values"),
        (lambda: LinearSensor(F, np.ones((2, 2)))(np.ones((5, 2)), [1, 1]), "singular"),
    ],
)
def test_a_mistake_is_named(mistake, words):
    with pytest.raises(ValueError, match=words):
        mistake()
