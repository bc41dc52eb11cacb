"""Notice that the robot is parked, however its odometry jitters."""

import math
from collections.abc import Sequence
from operator import mul

from pf_localization.geometry.transforms import ORIGIN, Vector, add, scaled

_SLOWEST_DRIVE = 0.01  # m/s
_SLOWEST_TURN = 0.008  # rad/s
_CLEAR_TURN = 0.1  # rad/s: no gyro's bias is this large, whatever the wheels say
_SMOOTHING_TIME = 1.0  # seconds
_JITTER_TIME = 10.0  # seconds in which jitter is learned, and what it adds up to is taken back
_JITTERY = 0.25  # the share of steps that go against the one before
_MARGIN = 10.0  # the limit of a velocity over its wobble: five standard deviations


class _Velocity:
    """Smoothed twice, which leaves little of a jitter and all of a slow crawl.

    Up to `limit` it counts as none. That rises, at most thirtyfold, with the jitter that is left.
    """

    def __init__(self, size: int, slowest: float) -> None:
        self.limit = self._slowest = slowest
        self._last_step: Sequence[float] = [0.0] * size
        self._reversals, self.jitters = 0.0, False
        self._wobble = 0.0  # the mean square of `smooth` about its own trend
        self.forget()

    def forget(self) -> None:
        self._rough, self.smooth, self._trend = ([0.0] * len(self._last_step) for _ in range(3))

    def is_still(self, step: Sequence[float], seconds: float) -> bool:
        gain = -math.expm1(-seconds / _SMOOTHING_TIME)
        rough, smooth, trend = self._rough, self.smooth, self._trend
        for axis, moved in enumerate(step):
            if moved or trend[axis]:  # most robots never move along some
                rough[axis] = once = rough[axis] + gain * (moved / seconds - rough[axis])
                smooth[axis] = twice = smooth[axis] + gain * (once - smooth[axis])
                trend[axis] += gain * (twice - trend[axis])
        if any(step):
            self._reversals += 0.05 * ((sum(map(mul, step, self._last_step)) < 0) - self._reversals)
            self._last_step, self.jitters = step, self._reversals > _JITTERY
        if self.jitters or self.limit > self._slowest:
            wobble = min(math.dist(smooth, trend), 2 * self.limit / _MARGIN) * self.jitters
            self._wobble += math.expm1(-seconds / _JITTER_TIME) * (self._wobble - wobble**2)
            limit = _MARGIN * math.sqrt(self._wobble)
            self.limit = min(max(limit, self._slowest), 30 * self._slowest)
        # The rough velocity tells sooner that the robot has set off, or is only reversing.
        return math.hypot(*smooth) < self.limit and math.hypot(*rough) < 10 * self.limit


class Standstill:
    """Watches the steps of the odometry, and a gyro if there is one."""

    def __init__(self) -> None:
        self.parked = True
        self._drive, self._turn = _Velocity(3, _SLOWEST_DRIVE), _Velocity(1, _SLOWEST_TURN)
        self._crept = ORIGIN
        self._gyro_rate = self._gyro_scatter = 0.0

    def observe(
        self, translation: Vector, turn: float, gyro: float | None, seconds: float
    ) -> tuple[Vector, float]:
        """Take a step of odometry and the gyro's turn. Return the step less its drift if parked."""
        seconds, was_parked = max(seconds, 1e-3), self.parked
        stands = self._drive.is_still(translation, seconds)
        self.parked = self._turn.is_still([turn], seconds) and stands
        if self.parked and gyro is not None:
            self.parked = self._gyro_rests(gyro / seconds)
        if not self.parked:
            return translation, turn
        if not was_parked:  # what is left of the last move is no drift
            self._turn.forget()
            self._crept = ORIGIN
        return self._without_creep(translation, seconds), turn - self._turn.smooth[0] * seconds

    def _gyro_rests(self, rate: float) -> bool:
        change, self._gyro_rate = min(abs(rate - self._gyro_rate), _CLEAR_TURN), rate
        self._gyro_scatter += 0.1 * (change - self._gyro_scatter)
        return abs(rate) < _CLEAR_TURN + 5 * self._gyro_scatter

    def _without_creep(self, translation: Vector, seconds: float) -> Vector:
        """Take back a random walk. A crawl, however slow, keeps its direction and is left alone."""
        steadied = add(translation, scaled(self._crept, math.expm1(-seconds / _JITTER_TIME)))
        self._crept = add(self._crept, steadied)
        is_small = math.hypot(*self._crept) < self._drive.limit * _JITTER_TIME / 2
        return steadied if self._drive.jitters and is_small else translation
