"""Check a Jacobian against differences, and a covariance against samples."""

import numpy as np

SAMPLES = 20_000


def differences(function, point, step=1e-6):
    """Return the Jacobian of a function of one vector, by central differences."""
    nudges = step * np.eye(len(point))
    return (
        np.transpose([function(point + one) - function(point - one) for one in nudges]) / 2 / step
    )


def general_covariance(size, sigma, rng):
    """Return a covariance with unequal variances and no zero in it: no two axes can be swapped."""
    root = np.eye(size) + 0.3 * rng.normal(size=(size, size))
    root *= sigma * np.geomspace(0.3, 1.0, size)[:, None] / np.linalg.norm(root, axis=1)[:, None]
    return root @ root.T


def assert_covariance_of(samples, covariance, floor=1e-12):
    """Each entry may be off by five of its standard errors, at most √(2 Cii Cjj / N)."""
    sampled = np.cov(samples.T)
    sigmas = np.sqrt(sampled.diagonal())
    allowed = 5 * np.sqrt(2 / len(samples)) * np.outer(sigmas, sigmas) + floor
    assert (np.abs(covariance - sampled) <= allowed).all(), f"{covariance}\nsampled:\n{sampled}"
