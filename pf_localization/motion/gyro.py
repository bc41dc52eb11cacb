"""Integrate gyros over the intervals between odometry messages."""

from bisect import bisect_right
from collections import defaultdict

from pf_localization.motion.records import TurnRate
from pf_localization.support import SECOND
from pf_localization.support.errors import BACKWARD, Unusable

_STALE = SECOND // 2  # a rate is held for this long at most
_MOST_SAMPLES = 4000
_SUDDEN = 0.5  # rad/s between two samples
_LONGEST_SPIKE = SECOND // 12

_SPIKE = Unusable("outlier", "a turn rate far from its neighbours was left out. A few are normal.")
_LATE = Unusable(
    "too late",
    f"turn rates come over {_STALE / SECOND} s after the odometry, so the wheels' turn is used. "
    "Synchronise the clocks, or set time_offset.",
)


class _Integral:
    """One gyro's angle over time. A sudden change counts only once it has lasted."""

    def __init__(self) -> None:
        self._stamps: list[int] = []
        self._samples: list[tuple[float, float]] = []  # angle and rate
        self._doubtful: list[tuple[int, float]] = []  # stamp and rate
        self._newest = -_STALE
        self._handed_out: tuple[int, float] | None = None

    def add(self, stamp: int, rate: float) -> tuple[Unusable, int] | None:
        gap = stamp - self._newest
        if -_STALE < gap <= 0:
            return BACKWARD, 1
        self._newest = stamp
        if abs(gap) >= _STALE:
            self._stamps, self._samples = [stamp], [(0.0, rate)]
            self._doubtful, self._handed_out = [], None
        elif abs(rate - self._samples[-1][1]) <= _SUDDEN:
            spikes, self._doubtful = len(self._doubtful), []
            self._append(stamp, rate)
            return (_SPIKE, spikes) if spikes else None
        else:
            self._doubtful.append((stamp, rate))
            if stamp - self._doubtful[0][0] > _LONGEST_SPIKE:
                while self._doubtful:
                    self._append(*self._doubtful.pop(0))
        return None

    def turn(self, start: int, end: int) -> float | None:
        if not self._stamps or start < self._stamps[0] or end > self._newest + _STALE:
            return None
        # Going on from the angle last handed out repays whatever extrapolating it got wrong.
        last = self._handed_out
        before = last[1] if last is not None and last[0] == start else self._angle(start)
        self._handed_out = end, self._angle(end)
        return self._handed_out[1] - before

    def _append(self, stamp: int, rate: float) -> None:
        (angle, last_rate), seconds = self._samples[-1], (stamp - self._stamps[-1]) / SECOND
        self._stamps.append(stamp)
        self._samples.append((angle + 0.5 * (rate + last_rate) * seconds, rate))
        if len(self._stamps) > _MOST_SAMPLES:
            del self._stamps[: _MOST_SAMPLES // 4], self._samples[: _MOST_SAMPLES // 4]

    def _angle(self, stamp: int) -> float:
        index = bisect_right(self._stamps, stamp) - 1
        angle, rate = self._samples[index]
        return angle + rate * (stamp - self._stamps[index]) / SECOND


class Gyros:
    """All of a robot's gyros, averaged."""

    def __init__(self) -> None:
        self._integrals: dict[str, _Integral] = defaultdict(_Integral)
        self._asked_until = 0

    def add(self, sample: TurnRate) -> tuple[Unusable, int] | None:
        """Take a sample. If it or earlier ones are left out, return why, and how many."""
        left_out = self._integrals[sample.source].add(sample.stamp, sample.rate)
        return (_LATE, 1) if sample.stamp < self._asked_until - _STALE else left_out

    def turn(self, start: int, end: int) -> float | None:
        """Return the radians turned between two stamps, or None if no gyro covers that time."""
        self._asked_until = end
        if not self._integrals:
            return None
        turns = [t for gyro in self._integrals.values() if (t := gyro.turn(start, end)) is not None]
        return sum(turns) / len(turns) if turns else None
