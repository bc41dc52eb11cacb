"""Clouds of known shape, and weights of any shape, for the tests of smc."""

import numpy as np
from hypothesis import strategies as st

seeds = st.integers(0, 2**32 - 1)
weight_vectors = (
    st.lists(st.just(0.0) | st.floats(1e-300, 1.0), min_size=1, max_size=40)
    .filter(any)
    .map(lambda values: np.array(values) / sum(values))
)


def level(count):
    return np.full(count, 1 / count)


def blobs(rng, centres, counts, sigma=1.0):
    """Return Gaussian peaks, one after the other."""
    pairs = zip(centres, counts, strict=True)
    return np.vstack([rng.normal(centre, sigma, (count, len(centre))) for centre, count in pairs])


def ring(rng, count, radius, width):
    angles, radii = rng.uniform(-np.pi, np.pi, count), rng.normal(radius, width, count)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])


def wrapped(angles):
    return np.angle(np.exp(1j * np.asarray(angles)))
