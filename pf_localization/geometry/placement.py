"""Where a map lies in the east-north-up plane, and how to fit that to satellite fixes."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pf_localization.geometry.transforms import (
    ORIGIN,
    Transform,
    Vector,
    about_z,
    subtract,
    turned,
)

_LEAST_PAIRS = 5
_MOUNT_SIGMA, _LATENCY_SIGMA = 0.3, 0.1  # metres and seconds, of an antenna that is not set up well
# The shares of each variance that may change slowly, and from pair to pair. Which it does is not
# known, so they add up to more than all of it.
_LASTING, _PASSING = 0.9, 0.6
_MEMORY = 60.0  # seconds
_OUTLIER = 14.0  # a χ² of two degrees of freedom, that one in a thousand exceeds
_MOST_STRETCH = 0.05  # of a map


class Placement(NamedTuple):
    """The map's point `pivot` lies at `place` in the plane, and its x axis `yaw` left of east.

    The pivot is where the errors of the angle and the place are independent. A sigma of zero means
    that a value was given, not learned.
    """

    yaw: float = 0.0
    pivot: Vector = ORIGIN
    place: Vector = ORIGIN
    yaw_sigma: float = 0.0
    place_sigma: float = 0.0

    @property
    def transform(self) -> Transform:
        """The map's pose in the plane."""
        return Transform(subtract(self.place, turned(self.pivot, self.yaw)), about_z(self.yaw))

    @property
    def is_learned(self) -> bool:
        """Whether any of it was."""
        return self.yaw_sigma > 0 or self.place_sigma > 0


class Pair(NamedTuple):
    """An antenna's position by a fix, and in the map. A complex number is x + iy in the map."""

    seconds: float
    fix: Vector
    fix_sigma: float
    point: Vector
    point_sigma: float
    heading: complex  # of unit length
    velocity: complex


def fitted(pairs: Sequence[Pair], yaw: float | None, has_datum: bool) -> Placement | None:
    """Return the placement that brings the points onto their fixes, or None if none does.

    In complex numbers the model is linear, so no first guess of the angle is needed:

        fix = a (point − pivot) + place + error,     a = exp(i yaw)

    It is solved by generalised least squares, for whichever of a and place is not given. The worst
    pair is left out while the others predict it badly (Baarda's data snooping).
    """
    kept = list(pairs)
    while len(kept) >= max(_LEAST_PAIRS, 2 * len(pairs) / 3):
        placement, scale, surprises = _solved(kept, yaw, has_datum)
        usual = max(float(np.median(surprises)) / math.log(4), 1.0)  # over the median of that χ²
        if surprises.max() <= _OUTLIER * usual:
            is_rigid = abs(scale - 1) < 3 * placement.yaw_sigma + _MOST_STRETCH
            return placement if is_rigid else None
        del kept[int(surprises.argmax())]
    return None


def _solved(
    pairs: Sequence[Pair], yaw: float | None, has_datum: bool
) -> tuple[Placement, float, np.ndarray]:
    """Return the placement, |a|, and the squared sigmas by which each pair is off the others."""
    fixes, points = (np.array([pair[i] for pair in pairs]) for i in (1, 3))
    z, p = fixes[:, 0] + 1j * fixes[:, 1], points[:, 0] + 1j * points[:, 1]
    weight, ones = np.linalg.inv(_covariance(pairs)), np.ones(len(pairs))
    pivot = 0j if has_datum else complex(ones @ weight @ p / (ones @ weight @ ones))
    columns = [p - pivot] * (yaw is None) + [ones] * (not has_datum)
    if yaw is not None:
        z = z - cmath.exp(1j * yaw) * (p - pivot)
    design = np.column_stack(columns)
    weighted = design.conj().T @ weight
    covariance = np.linalg.inv(weighted @ design + 1e-9 * np.eye(len(columns)))
    solution = covariance @ weighted @ z
    misfit = weight - weighted.conj().T @ covariance @ weighted
    # A receiver that scatters more than it claims says that much less.
    factor = max((z.conj() @ misfit @ z).real / (2 * (len(z) - len(columns))), 1.0)
    sigmas = np.sqrt(factor * covariance.diagonal().real).tolist()
    placement, scale = Placement(yaw or 0.0), 1.0
    if yaw is None:
        scale, angle = cmath.polar(solution[0])
        placement = Placement(angle, yaw_sigma=sigmas[0])
    if not has_datum:
        place, up = complex(solution[-1]), float(np.median(fixes[:, 2] - points[:, 2]))
        placement = placement._replace(
            pivot=(pivot.real, pivot.imag, 0.0),
            place=(place.real, place.imag, up),
            place_sigma=sigmas[-1],
        )
    return placement, scale, np.abs(misfit @ z) ** 2 / misfit.diagonal().real


def _covariance(pairs: Sequence[Pair]) -> np.ndarray:
    """Return that of the errors along one axis: slow ones, an antenna's offset, and a latency."""
    seconds, _, fix_sigmas, _, point_sigmas, headings, velocities = map(
        np.array, zip(*pairs, strict=True)
    )
    lasting = np.exp(-np.abs(seconds[:, None] - seconds) / _MEMORY)
    correlation = _LASTING * lasting + _PASSING * np.eye(len(pairs))
    covariance: np.ndarray = (
        (np.outer(fix_sigmas, fix_sigmas) + np.outer(point_sigmas, point_sigmas)) * correlation
        + _MOUNT_SIGMA**2 * np.outer(headings, headings.conj())
        + _LATENCY_SIGMA**2 * np.outer(velocities, velocities.conj())
    )
    return covariance
