"""The recent roll and pitch of the base by an IMU, without its noise.

Noise would seem to swing a mast about, or to lift and lower all that a camera sees.
"""

import math
from collections import deque

import numpy as np

from pf_localization.geometry.transforms import IDENTITY, Transform, normalised
from pf_localization.motion.records import Tilt
from pf_localization.support import SECOND

_KEPT = 64
_STANDING, _NUDGE = 0.01, 0.05  # metres or radians of motion; and radians of tilt
_AVERAGED = 10  # readings
_MEMORY = 30  # readings, from which the noise is taken
# In a plane, a second difference of white noise has a median length of 2.88 sigmas.
_DEAD_ZONE = 3.5 / 2.88


class Tilts:
    """A change within the IMU's own scatter is averaged, and a larger one comes through at once."""

    def __init__(self) -> None:
        self._tilts: deque[Tilt] = deque(maxlen=_KEPT)
        self._raw: deque[complex] = deque(maxlen=_MEMORY)  # x and y of each quaternion
        self._tilted_at = IDENTITY  # where the tilt last changed

    def add(self, tilt: Tilt, pose: Transform | None) -> None:
        """Take an IMU's word, with the track's latest pose if there is one."""
        x, y, _, w = tilt.orientation
        self._raw.append(sensed := complex(x, y) * math.copysign(1.0, w))
        if self._tilts and pose is not None:
            last = complex(*self._tilts[-1].orientation[:2])
            has_moved = max(self._tilted_at.extent_to(pose)) > _STANDING
            if has_moved or 2 * abs(sensed - last) > _NUDGE:
                self._tilted_at, sensed = pose, last + self._gain(sensed - last) * (sensed - last)
            else:
                sensed = last
        turn = normalised((sensed.real, sensed.imag, 0.0, math.sqrt(1 - abs(sensed) ** 2)))
        self._tilts.append(tilt._replace(orientation=turn))

    def at(self, stamp: int) -> Transform | None:
        """Return the roll and pitch about a stamp, if they are known."""
        nearest = min(self._tilts, key=lambda tilt: abs(tilt.stamp - stamp), default=None)
        if nearest is None or abs(nearest.stamp - stamp) > SECOND:
            return None
        return Transform(orientation=nearest.orientation)

    def _gain(self, change: complex) -> float:
        if len(self._raw) < _AVERAGED or not change:
            return 1.0
        sizes = np.sort(np.abs(np.diff(self._raw, 2)))
        zone = _DEAD_ZONE * sizes.item(len(sizes) // 2)
        return max(1 - (zone / abs(change)) ** 2, 1 / _AVERAGED)
