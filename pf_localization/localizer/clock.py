"""The localizer's time, which is read from stamps and must survive bad ones.

Odometry drives the clock, or the measurements do where there is none. A stamp far from the
present is held back. If the next ones follow it, time has really moved; if not, it was a stray.
"""

from __future__ import annotations

from typing import TypeVar

from ..support.errors import Unusable
from .health import Health
from .records import SECOND, Measurement, Odometry, Record

Driver = TypeVar("Driver", Odometry, Measurement)
_Stamped = TypeVar("_Stamped", bound=Record)

_FAR = 60 * SECOND  # beyond this, a stamp is from another clock rather than early or late
_LEAST_GAP = SECOND // 4
_MOST_HELD = 1000

_STRAY = Unusable("stray stamp", "a stamp far from its neighbours was dropped. Check its clock.")


class Clock:
    """`now` is the newest stamp of what drives the clock, and `period` its usual step."""

    def __init__(self, max_delay: float, health: Health) -> None:
        self.max_delay = round(max_delay * SECOND)
        self.now: int | None = None
        self.period = 0
        self._health = health
        self._newest = 0  # of the stamps that messages brought themselves
        self._drivers: dict[str, int] = {}
        self._held: list = []  # type: ignore[type-arg]

    def stamped(self, record: _Stamped, arrival: int) -> _Stamped:
        """Replace a zero stamp by the newest of any input, or else by the time of arrival."""
        if record.stamp:
            drivers_are_stamped = self._newest == self.now
            reach = self.max_delay if drivers_are_stamped and self.period else _FAR
            if self.now is not None and self._newest < record.stamp <= self.now + reach:
                self._newest = record.stamp
            return record
        advice = "messages without a stamp count as of the newest input. Stamp them if you can."
        self._health.note(record.source, "no stamp", advice)
        return record._replace(stamp=max(self._newest, self.now or 0) if self._newest else arrival)

    def check(self, stamp: int) -> None:
        """Raise Unusable for a measurement that is too old, or from another clock."""
        if self.now is not None and not -self.max_delay <= stamp - self.now <= _FAR:
            raise self.out_of_time(stamp)

    def out_of_time(self, stamp: int) -> Unusable:
        """Say what is wrong with a stamp that is too far from now."""
        lead = stamp - (self.now or 0)
        distance = f"{abs(lead) / SECOND:.1f} s {'ahead of' if lead > 0 else 'behind'} the rest"
        if abs(lead) > _FAR:
            return Unusable(
                "other clock",
                f"a stamp is {distance}. Wall time may be mixed with simulated time: "
                "give every node the same use_sim_time.",
            )
        return Unusable(
            "too early" if lead > 0 else "too late",
            f"a stamp is {distance}. Synchronise the clocks, or set time_offset or max_delay.",
        )

    def drive(self, record: Driver) -> tuple[list[Driver], bool]:
        """Return the records that are now known to be in time, and whether time jumped back."""
        if self.now is None or self._is_near(record.stamp - self.now):
            self._drop_held()
            return [record], False
        if self._held and not -self.max_delay <= record.stamp - self._held[-1].stamp <= 60 * _FAR:
            self._drop_held()
        self._held.append(record)
        if not self._is_confirmed(self.now):
            return [], False
        records, self._held = self._held, []
        jumped_back = records[0].stamp < self.now
        self.period = max(self.period, records[-1].stamp - records[-2].stamp)
        if jumped_back:
            self.now, self._drivers = None, {}
        if self._newest:
            self._newest = max(held.stamp for held in records)
        return records, jumped_back

    def advance(self, record: Odometry | Measurement) -> None:
        """Move on to a record that `drive` let through."""
        step = 0 if self.now is None else record.stamp - self.now
        if step > 0 and self._is_near(step):
            self.period = max(step, self.period * 9 // 10)
        if self.now is None or step > 0:
            self.now = record.stamp
        self._drivers[record.source] = record.stamp

    def _is_near(self, lead: int) -> bool:
        return (
            -self.max_delay
            <= lead
            <= (max(5 * self.period, _LEAST_GAP) if self.period else 5 * SECOND)
        )

    def _is_confirmed(self, now: int) -> bool:
        stamps = {held.stamp for held in self._held}
        if len(self._held) >= _MOST_HELD:
            return True
        if 0 < self._held[0].stamp - now < _FAR:
            return len(stamps) >= 2  # a pause in the messages
        # One sensor on another clock must not outvote the others, which may only be slower.
        alive = {name for name, stamp in self._drivers.items() if now - stamp < 2 * self.max_delay}
        all_agree = alive <= {held.source for held in self._held}
        return len(stamps) >= 3 and (all_agree or max(stamps) - min(stamps) > 2 * self.max_delay)

    def _drop_held(self) -> None:
        for record in self._held:
            far = abs(record.stamp - (self.now or 0)) > _FAR
            fault = self.out_of_time(record.stamp) if far else _STRAY
            self._health.drop(record.source, fault)
        self._held.clear()
