"""Notice when an IMU is quiet, as at a standstill."""

import math
from collections import deque
from typing import NamedTuple

from pf_localization.geometry.transforms import Vector, scaled, to_rotation_vector
from pf_localization.motion.track import TrackPoint
from pf_localization.support import SECOND

_LENGTH = SECOND // 4  # long enough to average an engine's or a rotor's vibration out
_COMPARED = 4  # stretches
_QUIET = 0.08, 0.008  # m/s² and rad/s by which their means may differ


class Stretch(NamedTuple):
    """A short time of an IMU, with its mean turn rate."""

    end: TrackPoint
    seconds: float
    rate: Vector
    is_quiet: bool  # whether the force and the rate have been steady for a second


class Stretches:
    """Cuts a track into stretches."""

    def __init__(self) -> None:
        self._start: TrackPoint | None = None
        self._means: deque[tuple[Vector, Vector]] = deque(maxlen=_COMPARED)

    def take(self, end: TrackPoint) -> Stretch | None:
        """Return the stretch that ends at a new point, if one does."""
        start = self._start = self._start or end
        if end.stamp - start.stamp < _LENGTH:
            return None
        self._start, step = end, start.inertial.increment_to(end.inertial)
        force = scaled(step.terms[3:6, 0].tolist(), 1 / step.seconds)
        rate = scaled(to_rotation_vector(step.turn), 1 / step.seconds)
        self._means.append((force, rate))
        is_quiet = len(self._means) == _COMPARED and all(
            math.dist(force, other) < _QUIET[0] and math.dist(rate, turning) < _QUIET[1]
            for other, turning in self._means
        )
        return Stretch(end, step.seconds, rate, is_quiet)
