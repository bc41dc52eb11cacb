"""The localizer's time, which is read from stamps and must survive bad ones.

Odometry or an IMU drives the clock, or else the measurements do. A stamp far from the
present is held back. If the next ones follow it, time has really moved; if not, it was a stray.
"""

from typing import NamedTuple

from pf_localization.geometry.transforms import Transform
from pf_localization.motion.records import ImuSample, Odometry
from pf_localization.pipeline.continuity import Continuity
from pf_localization.sensors.conversion import Measurement, Record
from pf_localization.support import SECOND
from pf_localization.support.errors import BACKWARD, Unusable
from pf_localization.support.health import Health

Driver = Odometry | ImuSample | Measurement

_FAR = 60 * SECOND  # beyond this, a stamp is from another clock rather than early or late
_LEAST_GAP = SECOND // 4
_FIRST_GAP = 5 * SECOND  # while the period is unknown
_MOST_HELD = 1000
_CALENDAR = 10**9 * SECOND  # the year 2001: earlier stamps count from a boot or a simulation

AT_RESET = Unusable("clock reset", "measurements from the moment of a clock reset were not used.")
_STRAY = Unusable("stray stamp", "a stamp far from its neighbours was dropped. Check its clock.")
_LEFT_BEHIND = Unusable(
    "no odometry",
    "its stamps go on, but the odometry (without it, the IMU or every other sensor) has stopped.",
)


class JumpBack(NamedTuple):
    """Time has gone back. If only the clock was set, `step` is the robot's motion across that."""

    step: Transform | None

    @property
    def advice(self) -> str:
        """What happens now, in words."""
        if self.step is None:
            return "time jumped back: starting afresh."
        return "the clock was set back while the odometry went on, as NTP does. The pose is kept."

    @property
    def cause(self) -> str:
        """The name under which it is counted."""
        return "clock reset" if self.step is None else "clock step"


def _why_so_far(stamp: int, now: int) -> str:
    cure = f"synchronise the clocks, or set its time_offset to {(now - stamp) / SECOND:+.1f}."
    satellites = "GNSS drivers stamp with satellite time, so the computer's clock may be unset"
    if min(stamp, now) > _CALENDAR:
        return f"{satellites}: {cure} With a bag, give every node the same use_sim_time."
    return f"With a bag or simulator, give every node the same use_sim_time. {satellites}: {cure}"


class Clock:
    """`now` is the newest stamp of what drives the clock, and `period` its usual step."""

    def __init__(self, max_delay: float, health: Health) -> None:
        self.max_delay = round(max_delay * SECOND)
        self.now: int | None = None
        self.period = 0
        self._health = health
        self._now_arrived = 0
        self._drivers: dict[str, int] = {}
        self._drivers_are_stamped = False
        self._held: list[Driver] = []
        self._continuity = Continuity()
        self._newest = self._newest_arrived = 0  # of the stamps that messages brought themselves
        self._in_step: dict[str, int] = {}  # how far each sensor has got on this clock

    def stamped(self, record: Record, arrival: int, *, drives: bool) -> Record:
        """Replace a zero stamp by the newest of any input, or else by the time of arrival."""
        if not record.stamp:
            advice = "messages without a stamp count as of the newest input. Stamp them if you can."
            self._health.note(record.source, "no stamp", advice)
            return record._replace(stamp=self._borrowed_stamp(arrival))
        self._drivers_are_stamped |= drives
        if self._drivers_are_stamped and self.now is not None:
            is_newest = self._newest < record.stamp <= self.now + self._reach
        else:  # there is nothing to judge it by
            is_newest = not 0 <= self._newest - record.stamp <= self.max_delay
        if is_newest:
            self._newest, self._newest_arrived = record.stamp, arrival
        return record

    def check(self, record: Record) -> None:
        """Raise Unusable for a record that is too old, or from another clock."""
        if self.now is None:
            return
        lead = record.stamp - self.now
        if -self.max_delay <= lead <= _FAR:
            self._in_step[record.source] = record.stamp
            if lead > self._reach:
                advice = (
                    f"a stamp is {lead / SECOND:.1f} s ahead, and waits for the odometry. "
                    "If that has not stalled, synchronise the clocks or set time_offset."
                )
                self._health.note(record.source, "early", advice)
        elif lead > 0 and 0 <= record.stamp - self._in_step.get(record.source, 0) < _FAR // 2:
            self._in_step[record.source] = record.stamp
            raise _LEFT_BEHIND.with_traceback(None)
        elif lead < 0 and self._held and abs(record.stamp - self._held[-1].stamp) < self.max_delay:
            raise AT_RESET.with_traceback(None)
        else:
            raise self.out_of_time(record.stamp)

    def out_of_time(self, stamp: int) -> Unusable:
        """Say what is wrong with a stamp that is too far from now."""
        lead = stamp - (self.now or 0)
        distance = f"{abs(lead) / SECOND:.1f} s {'ahead of' if lead > 0 else 'behind'} the rest"
        if abs(lead) > _FAR:
            return Unusable(
                "other clock",
                f"a stamp is {distance}. {_why_so_far(stamp, self.now or 0)}",
            )
        return Unusable(
            "too early" if lead > 0 else "too late",
            f"a stamp is {distance}. Synchronise the clocks, or set time_offset or max_delay.",
        )

    def drive(self, record: Driver, arrival: int) -> tuple[list[Driver], JumpBack | None]:
        """Return the records that are now known to be in time, and the jump if time went back."""
        lead = 0 if self.now is None else record.stamp - self.now
        # A message that was as long in coming as its stamp says needs no second to confirm it.
        waited = arrival - self._now_arrived
        is_timely = self._is_near(lead) or (0 < lead < _FAR and abs(lead - waited) < lead // 4)
        if is_timely and not (lead < 0 and self._may_be_small_step(record)):
            self._drop_held()
            if lead > 0 or self.now is None:
                self._now_arrived = arrival
            return [record], None
        if self._held and not -self.max_delay <= record.stamp - self._held[-1].stamp <= 60 * _FAR:
            self._drop_held()
        self._held.append(record)
        if not self._is_confirmed(record.stamp - lead):
            return [], None
        records, self._held, self._now_arrived = self._held, [], arrival
        self.period = max(self.period, records[-1].stamp - records[-2].stamp)
        first = records[0]
        if first.stamp >= record.stamp - lead:
            return records, None
        step = self._continuity.step_to(first, self.period) if isinstance(first, Odometry) else None
        self.now, self._drivers, self._in_step, self._continuity = None, {}, {}, Continuity()
        return records, JumpBack(step)

    def advance(self, record: Driver) -> int:
        """Move on to a record that `drive` let through, and return the time now."""
        step = 0 if self.now is None else record.stamp - self.now
        if step > 0 and self._is_near(step):
            self.period = max(step, self.period * 9 // 10)
        if self.now is None or step > 0:
            self.now = record.stamp
            if isinstance(record, Odometry):
                self._continuity.follow(record)
        if self._drivers_are_stamped and self._newest > self.now + self._reach:
            self._newest, self._newest_arrived = self.now, self._now_arrived
        self._drivers[record.source] = record.stamp
        return self.now

    @property
    def _reach(self) -> int:
        return self.max_delay + self.period

    def _borrowed_stamp(self, arrival: int) -> int:
        if not self._newest:
            return arrival
        # Time must not stop just because the inputs that have stamps fall silent.
        stamp = self._newest + max(arrival - self._newest_arrived - self.max_delay, 0)
        if self.now and (self._drivers_are_stamped or self.now - stamp <= self.max_delay):
            return max(stamp, self.now)
        return stamp

    def _is_near(self, lead: int) -> bool:
        gap = max(5 * self.period, _LEAST_GAP) if self.period else _FIRST_GAP
        return -self.max_delay <= lead <= gap

    def _may_be_small_step(self, record: Driver) -> bool:
        """Within `max_delay`, an older stamp is a late message, unless its pose is not older."""
        if self._held:
            return self._held[-1].stamp < record.stamp and self._is_late(self._held[0])
        return isinstance(record, Odometry) and self._continuity.rules_out_delay(
            record, self.period
        )

    def _is_late(self, record: Driver) -> bool:
        return isinstance(record, Odometry) and 0 < (self.now or 0) - record.stamp <= self.max_delay

    def _is_confirmed(self, now: int) -> bool:
        if len(self._held) >= _MOST_HELD:
            return True
        stamps = {held.stamp for held in self._held}
        if 0 < self._held[0].stamp - now < _FAR:
            return len(stamps) >= 2  # a pause in the messages
        # One sensor on another clock must not outvote the others, which may only be slower.
        alive = {name for name, stamp in self._drivers.items() if now - stamp < 2 * self.max_delay}
        all_agree = alive <= {held.source for held in self._held}
        return len(stamps) >= 3 and (all_agree or max(stamps) - min(stamps) > 2 * self.max_delay)

    def _drop_held(self) -> None:
        for record in self._held:
            if isinstance(record, Odometry):
                self._health.drop(record.source, BACKWARD if self._is_late(record) else _STRAY)
            else:
                self._health.drop(record.source, self.out_of_time(record.stamp))
        self._held.clear()
