"""Dead reckoning from velocities, for robots that publish no pose."""

import math

from pf_localization.geometry import transforms as geometry
from pf_localization.geometry.transforms import IDENTITY, Transform, Vector, add, scaled
from pf_localization.motion.records import Twist
from pf_localization.support import SECOND

LONGEST_HOLD = 2 * SECOND  # for which a velocity is believed
_LONGEST_GAP = 10 * SECOND  # beyond this, the clock was set rather than the robot driven


def cross(a: Vector, b: Vector) -> Vector:
    """Return the cross product."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def screw(twist: Twist, seconds: float) -> Transform:
    """Return the step that a constant twist makes: the exponential map of SE(3)."""
    shift, turn = scaled(twist.linear, seconds), scaled(twist.angular, seconds)
    angle = math.hypot(*turn)
    first, second = 1 / 2, 1 / 6
    if angle > 1e-3:
        first, second = (1 - math.cos(angle)) / angle**2, (angle - math.sin(angle)) / angle**3
    across = cross(turn, shift)
    bend = add(scaled(across, first), scaled(cross(turn, across), second))
    return Transform(add(shift, bend), geometry.from_rotation_vector(turn))


class Integrator:
    """A twist holds for the time since the one before, as a difference of encoder counts does."""

    def __init__(self) -> None:
        self.pose = IDENTITY
        self._stamps: list[int] = []  # the last two, since the last may be a stray
        self._late: list[int] = []  # the stamps in a row that were before those
        self._period = 0
        self._twist = Twist()

    def add(self, stamp: int, twist: Twist) -> float:
        """Move `pose` on. Return the metres that may have passed unseen in a gap."""
        if self._stamps and 0 <= self._stamps[-1] - stamp <= LONGEST_HOLD:
            if not self._is_set_back(stamp):
                return 0.0  # late: its time has been accounted for
            self._stamps = self._late[:1]
        self._late = []
        span = stamp - max((one for one in self._stamps if one < stamp), default=stamp)
        before, self._twist, self._stamps = self._twist, twist, [*self._stamps[-1:], stamp]
        if span > LONGEST_HOLD:
            # A stream that ends on a standstill has only paused, as velocity commands do.
            return math.hypot(*before.linear) * min(span, _LONGEST_GAP) / SECOND
        if 0 < 3 * self._period < span:  # messages are missing
            mean = Twist(*(scaled(add(a, b), 0.5) for a, b in zip(before, twist, strict=True)))
            missed, span = (span - self._period) * (before != Twist()), self._period
            self.pose = self.pose.then(screw(mean, missed / SECOND))
            self._period *= 2  # or the rate has fallen
        else:
            self._period = max(span, self._period * 9 // 10)
        position, orientation = self.pose.then(screw(twist, span / SECOND))
        self.pose = Transform(position, geometry.normalised(orientation))
        return 0.0

    def _is_set_back(self, stamp: int) -> bool:
        """Whether three stamps in a row have gone on from an earlier time."""
        is_next = bool(self._late) and 0 < stamp - self._late[-1] <= 2 * self._period
        self._late = [*self._late, stamp] if is_next else [stamp]
        return len(self._late) >= 3 and self._stamps[-1] - stamp > 3 * self._period
