"""Integrate gyros over the intervals between odometry messages."""

from __future__ import annotations

from bisect import bisect_right

from ..support.errors import Unusable
from .clock import BACKWARD
from .records import SECOND, TurnRate

_STALE = SECOND // 2  # a rate is held for this long at most
_MOST_SAMPLES = 4000
_SUDDEN = 0.5  # rad/s between two samples

_SPIKE = Unusable("outlier", "a turn rate far from its neighbours was left out. A few are normal.")


class _Integral:
    """One gyro's angle over time."""

    def __init__(self) -> None:
        self._stamps: list[int] = []
        self._samples: list[tuple[float, float]] = []  # angle and rate
        self._handed_out: tuple[int, float] | None = None

    def add(self, stamp: int, rate: float) -> Unusable | None:
        gap = stamp - self._stamps[-1] if self._stamps else _STALE
        if -_STALE < gap <= 0:
            return BACKWARD
        if abs(gap) >= _STALE:
            self._stamps, self._samples, self._handed_out = [stamp], [(0.0, rate)], None
            return None
        if is_spike := self._ends_in_spike(rate):
            del self._stamps[-1], self._samples[-1]
        angle, last_rate = self._samples[-1]
        seconds = (stamp - self._stamps[-1]) / SECOND
        self._stamps.append(stamp)
        self._samples.append((angle + 0.5 * (rate + last_rate) * seconds, rate))
        if len(self._stamps) > _MOST_SAMPLES:
            del self._stamps[: _MOST_SAMPLES // 4], self._samples[: _MOST_SAMPLES // 4]
        return _SPIKE if is_spike else None

    def turn(self, start: int, end: int) -> float | None:
        if not self._stamps or start < self._stamps[0] or end > self._stamps[-1] + _STALE:
            return None
        # Going on from the angle last handed out repays whatever extrapolating it got wrong.
        last = self._handed_out
        before = last[1] if last is not None and last[0] == start else self._angle(start)
        self._handed_out = end, self._angle(end)
        return self._handed_out[1] - before

    def _ends_in_spike(self, next_rate: float) -> bool:
        if len(self._samples) < 2:
            return False
        (_, before), (_, rate) = self._samples[-2:]
        return abs(rate - (before + next_rate) / 2) > _SUDDEN + 2 * abs(next_rate - before)

    def _angle(self, stamp: int) -> float:
        index = bisect_right(self._stamps, stamp) - 1
        angle, rate = self._samples[index]
        if 0 < index == len(self._samples) - 1 and abs(rate - self._samples[-2][1]) > _SUDDEN:
            index -= 1  # it may be a spike, which only the next sample can tell
            angle, rate = self._samples[index]
        return angle + rate * (stamp - self._stamps[index]) / SECOND


class Gyros:
    """All of a robot's gyros, averaged."""

    def __init__(self) -> None:
        self._integrals: dict[str, _Integral] = {}

    def add(self, sample: TurnRate) -> Unusable | None:
        """Take a sample. Return why, if it or the one before it has to be left out."""
        if sample.source not in self._integrals:
            self._integrals[sample.source] = _Integral()
        return self._integrals[sample.source].add(sample.stamp, sample.rate)

    def turn(self, start: int, end: int) -> float | None:
        """Return the radians turned between two stamps, or None if no gyro covers that time."""
        turns = [t for gyro in self._integrals.values() if (t := gyro.turn(start, end)) is not None]
        return sum(turns) / len(turns) if turns else None
