"""Tell a change of the robot's velocity from the noise of its odometry.

A latency shows only when the velocity changes, and a turn scale only in a turn. The filter takes
those slopes from the odometry, whose noise is also in the innovation. So on a straight and steady
drive, noise alone would seem to reveal them (the errors-in-variables bias). There are two cures:

- A turn counts only beyond three sigmas of the noise that is measured: a dead zone. In a bend,
  that zone lies about the slow mean of the turn rate.
- The velocity is a slow mean of samples that are too old to share noise with the innovation: an
  instrumental variable. Only a change that is far beyond the noise comes through at once.
"""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Sequence
from itertools import islice

import numpy as np

from pf_localization.motion.records import Twist
from pf_localization.support import SECOND

SAMPLE = SECOND // 11  # between two velocities, at least

_WINDOW = 4  # samples in a mean
_SLOW_WINDOW = 15  # and in the slow one
_SUDDEN = 2.5  # dead zones, beyond which the velocity does not lag
_LONG_WINDOW = 20  # and in the one that finds a gentle bend
_MEMORY, _MEASURE_EVERY = 43, 20  # samples from which the noise is taken, and how often
# A second difference of white noise has √6 of its sigma, and 0.675 of that is its median size.
_DEAD_ZONE = 3.0 / (0.675 * math.sqrt(6))
_LONGEST_WINDOW = SECOND // 2
_KEPT = 400  # samples


class Excitation:
    """Takes the track's mean velocity over one short span after another."""

    def __init__(self) -> None:
        self._samples: deque[tuple[float, ...]] = deque(maxlen=_MEMORY)
        self._zones = [0.0] * 6  # of one sample, on each axis
        self._slow = [0.0] * 6
        self._count = 0
        self._stamps: list[int] = []
        self._steady: list[list[float]] = []
        self._bend = 0.0  # rad/s, averaged over the long window
        self._usual_turn: float | None = None  # rad/s, unless the turn is changing

    def observe(self, stamp: int, twist: Twist) -> None:
        """Take the velocity over the span that ends at a stamp."""
        now, samples, stamps = (*twist.linear, *twist.angular), self._samples, self._stamps
        samples.append(now)
        stamps.append(stamp)
        self._count += 1
        if self._count > 2 and (self._count < _MEASURE_EVERY or self._count % _MEASURE_EVERY == 0):
            sizes = np.sort(np.abs(np.diff(samples, 2, axis=0)), axis=0)
            self._zones = (_DEAD_ZONE * sizes[len(sizes) // 2]).tolist()
        count = min(len(stamps) - bisect_right(stamps, stamp - _LONGEST_WINDOW), _WINDOW)
        sums, root = list(map(sum, zip(*islice(reversed(samples), count), strict=True))), count**0.5
        if count < len(samples):
            share = max(1 / _SLOW_WINDOW, 1 / (self._count - count))
            self._slow = [
                a + share * (b - a) for a, b in zip(self._slow, samples[-count - 1], strict=True)
            ]
        else:
            self._slow = [each / count for each in sums]
        self._steady.append(self._near(self._slow, [each / count for each in sums], _SUDDEN / root))
        if len(stamps) > 2 * _KEPT:
            del stamps[:_KEPT], self._steady[:_KEPT]
        self._bend += 2 * (now[5] - self._bend) / _LONG_WINDOW
        is_bending = abs(self._bend) >= self._zones[5] / _LONG_WINDOW**0.5
        usual = self._slow[5] * is_bending
        self._usual_turn = usual if abs(sums[5] / count - usual) < self._zones[5] / root else None

    def steady(self, stamp: int, local: Twist | None = None) -> Twist:
        """Return the velocity about a stamp. The odometry's latest noise is not in it.

        It stays near a `local` one, of about one sample, so an abrupt change is not smeared.
        """
        if not self._steady:
            return Twist()
        index = bisect_right(self._stamps, stamp + _WINDOW * SAMPLE // 2)
        steady = self._steady[max(index - 1, 0)]
        if local is not None:
            steady = self._near(steady, (*local.linear, *local.angular), _SUDDEN)
        x, y, z, roll, pitch, turn = steady
        return Twist((x, y, z), (roll, pitch, turn))

    def real_turn(self, turn: float, seconds: float) -> float:
        """Return the next turn of the wheels without their noise, for a scale to act on."""
        if self._usual_turn is None:
            return turn
        # Their noise adds up as a random walk. One step is given a wider zone, as there are many.
        zone = 1.5 * self._zones[5] * math.sqrt(seconds * max(seconds, SAMPLE / SECOND))
        usual = self._usual_turn * seconds
        return turn if abs(turn - usual) > zone else usual

    def _near(self, slow: Sequence[float], quick: Sequence[float], width: float) -> list[float]:
        """Return a slow velocity, brought to within so many dead zones of a quick one."""
        return [
            min(max(a, b - width * zone), b + width * zone)
            for a, b, zone in zip(slow, quick, self._zones, strict=True)
        ]
