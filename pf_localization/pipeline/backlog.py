"""Measurements that wait for the odometry to reach their stamps, and shedding them under load."""

import time
from bisect import bisect_right, insort
from collections import Counter, defaultdict
from collections.abc import Iterator
from operator import attrgetter

from pf_localization.pipeline.clock import Clock
from pf_localization.sensors.conversion import Measurement
from pf_localization.support.errors import Unusable
from pf_localization.support.health import Health

MOST_WAITING = 2000

_BURST = 0.3  # seconds of work that may be saved up
_STAMP = attrgetter("stamp")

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
        self.topped_up = time.perf_counter()


class Backlog:
    """A queue in stamp order. With a `cpu_share`, it hands out no more than that time allows.

    Each sensor has its own part of that share, so a flood from one does not starve the others.
    """

    def __init__(self, health: Health, sensors: int, cpu_share: float | None) -> None:
        self._health = health
        self._share = None if cpu_share is None else cpu_share / max(sensors, 1)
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
            allowance = self._topped_up(measurement.source, self._share)
            remaining[measurement.source] -= 1
            if allowance.credit <= remaining[measurement.source] * allowance.cost:
                parts = len(measurement.reading) if isinstance(measurement.reading, list) else 1
                self._health.drop(measurement.source, _OVERLOAD, parts)
                continue
            yield measurement
            cost = time.perf_counter() - allowance.topped_up
            allowance.credit -= cost
            allowance.cost += 0.2 * (cost - allowance.cost)

    def clear(self, fault: Unusable) -> None:
        """Drop all that waits."""
        while self._waiting:
            self._health.drop(self._waiting.pop().source, fault)

    def keep_near(self, clock: Clock) -> None:
        """Drop what is far from a clock that has just started, as it is of another time."""
        waiting, self._waiting = self._waiting, []
        for measurement in waiting:
            if abs(measurement.stamp - (clock.now or 0)) <= clock.max_delay:
                self._waiting.append(measurement)
            else:
                self._health.drop(measurement.source, clock.out_of_time(measurement.stamp))

    def _topped_up(self, sensor: str, share: float) -> _Allowance:
        allowance, now = self._allowances[sensor], time.perf_counter()
        allowance.credit = min(allowance.credit + share * (now - allowance.topped_up), _BURST)
        allowance.topped_up = now
        return allowance
