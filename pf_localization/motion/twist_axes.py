"""Check along which axes an Odometry's twist is given, against its own poses.

The message says the child frame's. Spot, OpenVINS and old Gazebo have used the odometry frame's.
Between two poses with orientations R0 and R1, a twist v predicts the displacement

    (R0 v0 + R1 v1) dt / 2    along the child's axes, or
    (v0 + v1) dt / 2          along the odometry frame's.

Each stretch on which the two differ votes for the one that fits. The linear and the angular
velocity are judged apart, since OpenVINS mixed the two conventions.
"""

import math
from typing import NamedTuple

from pf_localization.geometry import transforms as geometry
from pf_localization.geometry.transforms import Transform, Vector, add, scaled, subtract
from pf_localization.motion.records import Twist
from pf_localization.support import SECOND

_SHORTEST, _LONGEST = SECOND // 4, SECOND  # of a stretch; a longer one is a gap
_LEAST_GAP = 0.02  # metres or radians between the predictions: less is a pose's noise
_LEAST_ANGLE = 0.1  # rad between them: less may come of a twist that lags in a turn
_CLEARLY = 3.0  # times nearer to one prediction than to the other
_ENOUGH, _MOST = 4, 12  # votes that it takes to turn the twist, and that can be saved up


class _Sample(NamedTuple):
    stamp: int
    pose: Transform
    twist: Twist


class _Ballot:
    """The running vote on one velocity. A stretch that fits neither, like a jump, abstains."""

    def __init__(self) -> None:
        self.is_fixed_frame = False
        self._lead = 0

    def vote(self, moved: Vector, if_child: Vector, if_fixed: Vector) -> None:
        # A twist with the wrong sign is another fault, which looks the same when heading along -x.
        others = if_child, scaled(if_child, -1)
        gap = min(math.dist(other, if_fixed) for other in others)
        if gap < max(_LEAST_GAP, _LEAST_ANGLE * math.hypot(*if_fixed)):
            return
        child_error = min(math.dist(other, moved) for other in others)
        fixed_error = math.dist(if_fixed, moved)
        self._lead += (_CLEARLY * fixed_error < child_error) - (child_error < fixed_error)
        self._lead = max(-_MOST, min(self._lead, _MOST))
        self.is_fixed_frame = self._lead >= (1 if self.is_fixed_frame else _ENOUGH)


class TwistAxes:
    """Turns the twist onto the child frame's axes, once the poses show that it is not."""

    def __init__(self) -> None:
        self._linear, self._angular = _Ballot(), _Ballot()
        self._start: _Sample | None = None
        self._told = 0

    @property
    def is_wrong(self) -> bool:
        """Whether the twist is being turned."""
        return self._linear.is_fixed_frame or self._angular.is_fixed_frame

    def is_newly_wrong(self) -> bool:
        """Return True once for each second in which the twist is turned, as faults are counted."""
        if not self.is_wrong or self._start is None or self._start.stamp // SECOND == self._told:
            return False
        self._told = self._start.stamp // SECOND
        return True

    def checked(self, stamp: int, pose: Transform, twist: Twist) -> Twist:
        """Return the twist along the axes of the child frame, whose `pose` is given."""
        start = self._start
        if start is None or not 0 <= stamp - start.stamp < _SHORTEST:
            self._start = _Sample(stamp, pose, twist)
            if start is not None and 0 < stamp - start.stamp <= _LONGEST:
                self._judge(start, self._start)
        if not self.is_wrong:
            return twist
        to_child = pose.inverse().rotate
        return Twist(
            to_child(twist.linear) if self._linear.is_fixed_frame else twist.linear,
            to_child(twist.angular) if self._angular.is_fixed_frame else twist.angular,
        )

    def _judge(self, start: _Sample, end: _Sample) -> None:
        half = (end.stamp - start.stamp) / SECOND / 2
        shift = subtract(end.pose.position, start.pose.position)
        turn = geometry.to_rotation_vector(
            geometry.multiply(end.pose.orientation, geometry.conjugate(start.pose.orientation))
        )
        for ballot, moved, first, last in zip(
            (self._linear, self._angular), (shift, turn), start.twist, end.twist, strict=True
        ):
            turned = add(start.pose.rotate(first), end.pose.rotate(last))
            ballot.vote(moved, scaled(turned, half), scaled(add(first, last), half))
