"""Where the robot really is: a figure of eight, given in closed form for any time."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal, get_args

from pf_localization.sim.geometry import Pose, added

Drive = Literal["differential", "omnidirectional", "flying"]
Span = tuple[float, float]  # from and until, in seconds after the start

LAP_PER_RADIUS = 6.0972  # the length of the curve (sin a, sin 2a / 2)
START_ANGLE = 0.4  # Off the axes, so that map -> odom is not the identity.
BRAKING_TIME = 1.0


@dataclass(frozen=True)
class Carry:
    """At time `at`, the robot is moved by `x`, `y` in the map and turned by `yaw`, unawares."""

    at: float
    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0


@dataclass(frozen=True)
class Route:
    """The true motion of the robot's base in the map.

    A differential robot faces along the curve. An omnidirectional one also slides sideways, and
    a flying one climbs, rolls and pitches as well.
    """

    drive: Drive = "differential"
    speed: float = 1.0  # m/s on average; negative reverses
    radius: float = 10.0  # m from the centre to either end of the eight
    centre: tuple[float, float] = (0.0, 0.0)
    parked: tuple[Span, ...] = ()
    carried: tuple[Carry, ...] = ()
    start: float = START_ANGLE  # the curve's a at the start

    def __post_init__(self) -> None:
        if self.drive not in get_args(Drive):
            raise ValueError(f"drive must be one of {get_args(Drive)}, not {self.drive!r}")
        if any(then[0] - first[1] < BRAKING_TIME for first, then in pairwise(self.parked)):
            raise ValueError(f"parked spans must be in order and {BRAKING_TIME} s apart")

    def pose(self, t: float) -> Pose:
        """Return the base in the map, `t` seconds after the start."""
        pose = self._driven(t)
        return next((shift @ pose for at, shift in reversed(self._shifts) if at <= t), pose)

    def step(self, start: float, end: float) -> Pose:
        """Return the motion between two times as wheels and gyros feel it: without the carries."""
        return self._driven(start).inverse() @ self._driven(end)

    def driving_time(self, t: float) -> float:
        """Return the seconds' worth of driving done by `t`. It stands still while parked."""
        return self._stopped_time(0.0) + t - self._stopped_time(t)

    def _stopped_time(self, t: float) -> float:
        return sum(_ramp(t - start + BRAKING_TIME) - _ramp(t - end) for start, end in self.parked)

    def _driven(self, t: float) -> Pose:
        gone = math.tau * self.speed * self.driving_time(t) / (LAP_PER_RADIUS * self.radius)
        angle = self.start + gone
        x = self.centre[0] + self.radius * math.sin(angle)
        y = self.centre[1] + self.radius * math.sin(2 * angle) / 2
        yaw = math.atan2(math.cos(2 * angle), math.cos(angle))
        if self.drive != "differential":
            yaw += 1.5 * math.sin(1.7 * gone)
        if self.drive != "flying":
            return Pose.from_angles((x, y, 0.0), 0.0, 0.0, yaw)
        z = 3.0 + 1.5 * math.sin(2.3 * gone)
        return Pose.from_angles((x, y, z), 0.4 * math.sin(4 * gone), 0.3 * math.sin(3 * gone), yaw)

    @cached_property
    def _shifts(self) -> list[tuple[float, Pose]]:
        """From each carry on, the transform that moves the rest of the route along with it."""
        shifts, shift = [], Pose()
        for carry in sorted(self.carried, key=lambda carry: carry.at):
            lifted = (shift @ self._driven(carry.at)).position
            put_down = Pose.from_angles(added(lifted, (carry.x, carry.y, 0.0)), 0.0, 0.0, carry.yaw)
            shift = put_down @ Pose(lifted).inverse() @ shift
            shifts.append((carry.at, shift))
        return shifts


def _ramp(t: float) -> float:
    """Integrate a share that rises evenly from 0 at time 0 to 1 after the braking time."""
    rising = min(max(t, 0.0), BRAKING_TIME)
    return rising**2 / (2 * BRAKING_TIME) + max(t - BRAKING_TIME, 0.0)
