"""Notice that the robot is parked, however its odometry jitters."""

from __future__ import annotations

import math

from ..models.geometry import Vector

_SMOOTHING_TIME = 1.0  # seconds
_SLOWEST_DRIVE = 0.01  # m/s
_SLOWEST_TURN = 0.008  # rad/s


class Standstill:
    """Smooths the velocity twice, which leaves little of a jitter and all of a slow crawl."""

    def __init__(self) -> None:
        self.parked = True
        self._rough = self._smooth = [0.0] * 4

    @property
    def turn_rate(self) -> float:
        """The smoothed rad/s. While the robot is parked, that is the odometry's drift."""
        return self._smooth[3]

    def observe(self, translation: Vector, turn: float, seconds: float) -> None:
        """Take one step of odometry."""
        seconds = max(seconds, 1e-3)
        gain = -math.expm1(-seconds / _SMOOTHING_TIME)
        step = zip(self._rough, (*translation, turn), strict=True)
        self._rough = [old + gain * (moved / seconds - old) for old, moved in step]
        stages = zip(self._smooth, self._rough, strict=True)
        x, y, z, rate = self._smooth = [old + gain * (new - old) for old, new in stages]
        was_parked = self.parked
        self.parked = math.hypot(x, y, z) < _SLOWEST_DRIVE and abs(rate) < _SLOWEST_TURN
        if math.hypot(*self._rough) > 10 * _SLOWEST_DRIVE:  # just set off, or reversing
            self.parked = False
        if self.parked and not was_parked:  # what is left of the last turn is no drift
            self._rough = self._smooth = [0.0] * 4
