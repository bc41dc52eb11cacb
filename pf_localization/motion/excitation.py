"""Tell a change of the robot's velocity from the noise of its odometry.

A latency shows only when the velocity changes, and a turn scale only in a turn. The filter takes
those slopes from the odometry, whose noise is also in the innovation. So on a straight and steady
drive, noise alone would seem to reveal them (the errors-in-variables bias). The cure is adaptive
control's dead zone: a change counts only beyond three sigmas of the noise that is measured.
"""

import math
from bisect import bisect_right
from collections import deque
from statistics import median

from pf_localization.motion.records import Twist
from pf_localization.support import SECOND

SAMPLE = SECOND // 11  # between two velocities, at least

_WINDOW = 4  # samples in a mean
_LONG_WINDOW = 20  # and in the one that finds a gentle bend
_MEMORY = 41  # samples from which the noise is taken
# A second difference of white noise has √6 of its sigma, and 0.675 of that is its median size.
_DEAD_ZONE = 3.0 / (0.675 * math.sqrt(6))
_LONGEST_WINDOW = SECOND // 2
_KEPT = 400  # samples


class Excitation:
    """Takes the track's mean velocity over one short span after another."""

    def __init__(self) -> None:
        self._samples: deque[tuple[int, tuple[float, ...]]] = deque(maxlen=_WINDOW)
        self._roughness: list[deque[float]] = [deque(maxlen=_MEMORY) for _ in range(6)]
        self._stamps: list[int] = []
        self._steady: list[tuple[float, ...]] = []
        self._bend = 0.0  # rad/s, averaged over the long window
        self._turn_zone, self._is_turning = 0.0, True

    def observe(self, stamp: int, twist: Twist) -> None:
        """Take the velocity over the span that ends at a stamp."""
        now, samples = (*twist.linear, *twist.angular), self._samples
        if len(samples) > 1:
            for sizes, a, b, c in zip(
                self._roughness, samples[-2][1], samples[-1][1], now, strict=True
            ):
                sizes.append(abs(a - 2 * b + c))
        samples.append((stamp, now))
        recent = [each for when, each in samples if stamp - when < _LONGEST_WINDOW]
        means = [sum(axis) / len(recent) for axis in zip(*recent, strict=True)]
        zones = [_DEAD_ZONE * median(sizes) if any(sizes) else 0.0 for sizes in self._roughness]
        held, share = self._steady[-1] if self._steady else means, len(recent) ** -0.5
        self._stamps.append(stamp)
        self._steady.append(
            tuple(
                min(max(old, mean - share * zone), mean + share * zone)
                for old, mean, zone in zip(held, means, zones, strict=True)
            )
        )
        if len(self._stamps) > 2 * _KEPT:
            del self._stamps[:_KEPT], self._steady[:_KEPT]
        self._bend += 2 * (now[5] - self._bend) / _LONG_WINDOW
        self._turn_zone = zone = zones[5]
        is_bending = abs(self._bend) >= zone / math.sqrt(_LONG_WINDOW)
        self._is_turning = is_bending or abs(means[5]) >= share * zone

    def steady(self, stamp: int) -> Twist:
        """Return the velocity about a stamp. It stays the same while only noise changes it."""
        if not self._steady:
            return Twist()
        index = bisect_right(self._stamps, stamp + _WINDOW * SAMPLE // 2)
        x, y, z, roll, pitch, turn = self._steady[max(index - 1, 0)]
        return Twist((x, y, z), (roll, pitch, turn))

    def is_real(self, turn: float, seconds: float) -> bool:
        """Tell whether the next turn of the wheels is more than their noise."""
        # Their noise adds up as a random walk. One step is given a wider zone, as there are many.
        zone = 1.5 * self._turn_zone * math.sqrt(seconds * max(seconds, SAMPLE / SECOND))
        return self._is_turning or abs(turn) > zone
