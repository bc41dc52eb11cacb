"""When stamps jump back, tell a clock that was set from a bag that has looped.

NTP sets the clock and leaves the robot alone, so the odometry goes on from where it was. A looped
bag or a reset simulation puts the odometry back too.
"""

from pf_localization.geometry.transforms import Transform
from pf_localization.motion.records import Odometry
from pf_localization.support import SECOND

_SLACK = 0.1  # metres or radians, for noise and for a robot that has only just set off
_PERIODS = 4  # of driving that may lie between two messages, as some may be lost
_RATE_TIME = SECOND // 5  # over which speeds are measured, since single stamps can be bunched
_NEAR_THE_START = 2 * SECOND  # a bag's first messages may be missed when it loops


class Continuity:
    """Follows the odometry that is in time order."""

    def __init__(self) -> None:
        self._began = 0
        self._last: Odometry | None = None
        self._anchor: Odometry | None = None
        self._rates = (0.0, 0.0)  # m/s and rad/s

    def follow(self, odometry: Odometry) -> None:
        """Take the newest odometry."""
        self._last = odometry
        if self._anchor is None:
            self._anchor, self._began = odometry, odometry.stamp
        elif (span := odometry.stamp - self._anchor.stamp) >= _RATE_TIME:
            distance, turn = self._anchor.pose.towards(odometry.pose).extent()
            self._anchor, self._rates = odometry, (distance * SECOND / span, turn * SECOND / span)

    def step_to(self, odometry: Odometry, period: int) -> Transform | None:
        """Return the motion to an odometry with an earlier stamp; None if it does not follow on.

        A pose that is summed from twists always follows on. There, a loop is told by where it
        lands: at the start of what was heard, or before.
        """
        if self._last is None:
            return None
        if odometry.is_summed and odometry.stamp < self._began + _NEAR_THE_START:
            return None
        step = self._last.pose.towards(odometry.pose)
        pairs = zip(step.extent(), self._reach(_PERIODS * period), strict=True)
        return step if all(gone <= _SLACK + reach for gone, reach in pairs) else None

    def rules_out_delay(self, odometry: Odometry, period: int) -> bool:
        """Whether it follows on, though the robot was clearly elsewhere at its stamp."""
        if self._last is None or self.step_to(odometry, period) is None:
            return False
        return max(self._reach(self._last.stamp - odometry.stamp - _PERIODS * period)) > 2 * _SLACK

    def _reach(self, span: int) -> tuple[float, float]:
        return self._rates[0] * span / SECOND, self._rates[1] * span / SECOND
