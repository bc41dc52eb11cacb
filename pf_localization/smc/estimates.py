"""Weighted moments of an (N, d) cloud, in which the columns listed in `angles` are radians."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from pf_localization.smc.arrays import Floats

Angle = TypeVar("Angle", float, Floats)


def wrap(angle: Angle) -> Angle:
    """Return the same direction within [-pi, pi]."""
    if isinstance(angle, np.ndarray):
        return angle - math.tau * np.rint(angle * (1 / math.tau))
    return math.remainder(angle, math.tau)


def mean(particles: Floats, weights: Floats, angles: Sequence[int] = ()) -> Floats:
    """Return the (d,) mean, circular for angles."""
    centre: Floats = weights.dot(particles)
    for column in angles:
        values = particles[:, column]
        centre[column] = math.atan2(weights.dot(np.sin(values)), weights.dot(np.cos(values)))
    return centre


def deviations(particles: Floats, centre: Floats, angles: Sequence[int] = ()) -> Floats:
    """Return each particle less `centre`, the short way round for angles, as (d, N)."""
    offsets = particles.T - centre[:, None]
    for column in angles:
        offsets[column] = wrap(offsets[column])
    return offsets


def covariance(
    particles: Floats, weights: Floats, centre: Floats, angles: Sequence[int] = ()
) -> Floats:
    """Return the (d, d) second moment about `centre`."""
    offsets = deviations(particles, centre, angles)
    offsets *= np.sqrt(weights)
    moment: Floats = offsets.dot(offsets.T)  # exactly symmetric
    return moment
