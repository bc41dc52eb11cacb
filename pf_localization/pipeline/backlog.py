"""Measurements that wait for the odometry to reach their stamps, and shedding them under load."""

import time
from bisect import bisect_right, insort
from collections import Counter, defaultdict
from collections.abc import Container, Iterator
from operator import attrgetter

from pf_localization.pipeline.clock import Clock
from pf_localization.sensors.conversion import Measurement
from pf_localization.support.errors import Unusable
from pf_localization.support.health import Health

MOST_WAITING = 2000

_BURST = 0.3  # seconds of work that may be saved up
_STAMP, _CREDIT = attrgetter("stamp"), attrgetter("credit")

_NO_ODOMETRY = Unusable(
    "no odometry",
    f"over {MOST_WAITING} measurements wait for odometry, so the oldest are dropped. "
    "Check motion.topic, or set motion.model to constant_velocity.",
)
_OVERLOAD = Unusable(
    "overload",
    "measurements come faster than the filter can take them, so the oldest are shed. "
    "Use fewer particles, or throttle the topic.",
)


class _Allowance:
    """Seconds of computing that a sensor has saved up, and what one measurement of it costs."""

    def __init__(self) -> None:
        self.credit = _BURST
        self.cost = 1e-4


class Backlog:
    """A queue in stamp order. With a `cpu_share`, it hands out no more than that time allows.

    The share is divided max-min fairly: each sensor can count on an equal part, so a flood from
    one does not starve the others, and what one leaves unused goes to those that need it.
    """

    def __init__(self, health: Health, cpu_share: float | None) -> None:
        self._health = health
        self._share = cpu_share
        self._topped_up = time.perf_counter()
        self._waiting: list[Measurement] = []
        self._allowances: dict[str, _Allowance] = defaultdict(_Allowance)

    def add(self, measurement: Measurement) -> None:
        """Queue a measurement."""
        insort(self._waiting, measurement, key=_STAMP)
        if len(self._waiting) > MOST_WAITING:
            self._health.drop(self._waiting.pop(0).source, _NO_ODOMETRY)

    def due(self, now: int) -> list[Measurement]:
        """Take out what is stamped up to `now`."""
        count = bisect_right(self._waiting, now, key=_STAMP)
        due, self._waiting[:count] = self._waiting[:count], []
        return due

    def affordable(self, due: list[Measurement]) -> Iterator[Measurement]:
        """Yield those that there is time for. The time until the next is asked for is its cost."""
        if self._share is None:
            yield from due
            return
        remaining = Counter(measurement.source for measurement in due)
        for measurement in due:
            allowance = self._allowances[measurement.source]
            self._top_up(self._share)
            remaining[measurement.source] -= 1
            if allowance.credit <= remaining[measurement.source] * allowance.cost:
                parts = len(measurement.reading) if isinstance(measurement.reading, list) else 1
                self._health.drop(measurement.source, _OVERLOAD, parts)
                continue
            yield measurement
            cost = time.perf_counter() - self._topped_up
            allowance.credit -= cost
            allowance.cost += 0.2 * (cost - allowance.cost)

    def discard(self, sensors: Container[str]) -> None:
        """Forget what waits of some sensors, as if it had come too soon after the last."""
        self._waiting = [each for each in self._waiting if each.source not in sensors]

    def clear(self, fault: Unusable) -> None:
        """Drop all that waits."""
        while self._waiting:
            self._health.drop(self._waiting.pop().source, fault)

    def keep_near(self, clock: Clock, is_moving: bool) -> None:
        """Drop what cannot be placed on a track that has just begun.

        A stream that has run up to now is no sign of another clock: the odometry was only late.
        """
        waiting, self._waiting, now = self._waiting, [], clock.now or 0
        in_step = {each.source for each in waiting if abs(each.stamp - now) <= clock.max_delay}
        for measurement in waiting:
            stamp, name = measurement[:2]
            if (0 if is_moving else -clock.max_delay) <= stamp - now <= clock.max_delay:
                self._waiting.append(measurement)
            elif stamp > now or name not in in_step:
                self._health.drop(name, clock.out_of_time(stamp))

    def _top_up(self, share: float) -> None:
        """Deal out the time earned since the last call. Who is full passes the rest on."""
        now = time.perf_counter()
        earned, self._topped_up = share * (now - self._topped_up), now
        waiting = sorted(self._allowances.values(), key=_CREDIT)
        while waiting:
            part = min(earned / len(waiting), _BURST - waiting[-1].credit)
            waiting.pop().credit += part
            earned -= part
