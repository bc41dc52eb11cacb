"""The recent path by dead reckoning, free of jumps, with the gyro's turns for the wheels'.

The cloud rests at one point of this track. The step from there to any other, earlier or later,
puts a measurement at its own stamp without rewinding the filter.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from typing import Any, NamedTuple

from pf_localization.config.settings import MotionSettings
from pf_localization.geometry import transforms as geometry
from pf_localization.geometry.transforms import IDENTITY, Quaternion, Transform, scaled, turned
from pf_localization.motion.excitation import SAMPLE, Excitation
from pf_localization.motion.gyro import Gyros
from pf_localization.motion.gyro_check import GyroCheck
from pf_localization.motion.jumps import JumpGuard
from pf_localization.motion.records import Step, Tilt, Twist
from pf_localization.motion.standstill import Standstill
from pf_localization.motion.tilts import Tilts
from pf_localization.support import SECOND

_TWIST_TIME = SECOND // 10
_RESTING_TIME = 2.0  # seconds of a parked gyro that make one reading of its bias
_LONGEST_GAP = 10.0  # seconds; beyond this, the clock was set rather than the robot driven
_PRUNE_EVERY = 64  # points
_MOST_POINTS = 100_000
_NO_STEP = Step()


class TrackPoint(NamedTuple):
    """A pose on the track, with running totals of what `Step` holds."""

    stamp: int
    pose: Transform = IDENTITY
    wheel_turn: float = 0.0
    wheel_seconds: float = 0.0
    gyro_seconds: float = 0.0
    blind_distance: float = 0.0
    moving_seconds: float = 0.0
    inertial: Any = None  # an IMU's preintegrated `Total`, on an `InertialTrack`

    def step_to(self, end: TrackPoint) -> Step:
        """Return the motion from here to `end`."""
        if end is self:
            return _NO_STEP
        stamp, pose, wheel_turn, wheel_seconds, gyro_seconds, blind_distance, _, _ = self
        return Step(
            pose.towards(end.pose),
            (end.stamp - stamp) / SECOND,
            end.wheel_turn - wheel_turn,
            end.wheel_seconds - wheel_seconds,
            end.gyro_seconds - gyro_seconds,
            end.blind_distance - blind_distance,
        )


class Track:
    """Keeps `memory` nanoseconds of points. Without odometry it holds time and gyro turns alone."""

    end: TrackPoint  # the newest point, once there is one
    _sampled: TrackPoint  # up to which the velocity has been taken

    def __init__(self, settings: MotionSettings, memory: int) -> None:
        self.gyros = Gyros()
        self.origin = IDENTITY  # the pose of the first point
        self._is_3d, self._has_odometry = settings.is_3d, settings.has_odometry
        self._memory = memory
        self._points: list[TrackPoint] = []
        self._stamps: list[int] = []
        self._guard = JumpGuard(settings.max_speed)
        self._standstill, self._excitation = Standstill(), Excitation()
        self._gyro_check = GyroCheck()
        self._tilts = Tilts()
        self.period = 0.0  # the usual seconds between its points
        self.needed_from: int | None = None
        self._resting = (0.0, 0.0)  # the gyro's turn while parked, and the time for it

    @property
    def has_gyro(self) -> bool:
        """Whether a gyro gave the newest turn."""
        return len(self._points) > 1 and self.end.gyro_seconds > self._points[-2].gyro_seconds

    @property
    def is_parked(self) -> bool:
        """Whether the robot stood still in the newest step."""
        return len(self._points) > 1 and self.end.moving_seconds == self._points[-2].moving_seconds

    @property
    def gyro_fault(self) -> str | None:
        """Why the gyros are passed over, if they are."""
        return self._gyro_check.fault

    @property
    def skid(self) -> float:
        """The wheels' turn over a gyro's: 1 until both have been seen to turn."""
        return self._gyro_check.ratio

    def keep_from(self, stamp: int | None) -> None:
        """Keep all points from a stamp on, however old, until this is called with None."""
        self.needed_from = stamp

    def add_tilt(self, tilt: Tilt) -> None:
        """Take an IMU's word for the roll and pitch."""
        self._tilts.add(tilt, self.end.pose if self._points else None)

    def tilt(self, stamp: int) -> Transform | None:
        """Return the roll and pitch of the base about a stamp, if they are known."""
        return self._tilts.at(stamp)

    def attitude(self, point: TrackPoint) -> Quaternion | None:
        """Return the tilt with which a filter in 3-D can start, if the track knows it."""
        return None

    def extend(
        self, stamp: int, odometry: Transform | None, period: int, unseen: float = 0.0
    ) -> bool:
        """Add a point no older than `end`, `unseen` metres aside. Return False for a jump."""
        if not self._points:
            self.end = self._sampled = TrackPoint(stamp, self.origin)
            self._points, self._stamps = [self.end], [stamp]
        last, self.period = self.end, period / SECOND
        seconds = (stamp - last.stamp) / SECOND
        delta: Transform | None = IDENTITY
        if odometry is not None:
            pose = odometry if self._is_3d else odometry.flattened()
            delta = self._guard.step(pose, seconds, period / SECOND)
        point = self._next(last, stamp, delta or IDENTITY)
        if delta is None:
            unseen += (self._guard.speed or 0.0) * min(seconds, _LONGEST_GAP)
        if unseen:
            point = point._replace(blind_distance=last.blind_distance + unseen)
        self._append(point)
        if stamp - self._sampled.stamp >= SAMPLE:
            self._excitation.observe(stamp, _twist_of(self._sampled.step_to(point)))
            self._sampled = point
        return delta is not None

    def at(self, stamp: int) -> TrackPoint:
        """Return the point at a stamp, or the nearest end of the track."""
        index = min(bisect_left(self._stamps, stamp), len(self._stamps) - 1)
        after = self._points[index]
        if index == 0 or stamp >= after.stamp:
            return after
        before = self._points[index - 1]
        share = (stamp - before.stamp) / (after.stamp - before.stamp)
        translation, rotation = before.pose.towards(after.pose)
        turn = geometry.to_rotation_vector(rotation)
        # On an arc, the chord to a point part of the way along has turned that much less.
        chord = turned(scaled(translation, share), (share - 1) * turn[2] / 2)
        part = Transform(chord, geometry.from_rotation_vector(scaled(turn, share)))
        totals = [a + share * (b - a) for a, b in zip(before[2:-1], after[2:-1], strict=True)]
        return TrackPoint(stamp, before.pose.then(part), *totals)

    def near(self, stamp: int) -> TrackPoint:
        """Return a point within 20 ms of a stamp, which on a dense track is cheaper than `at`."""
        point = self._points[min(bisect_left(self._stamps, stamp), len(self._stamps) - 1)]
        return point if point.stamp - stamp < SECOND // 50 else self.at(stamp)

    def between(self, start: int, end: int, spacing: int) -> list[TrackPoint]:
        """Return points after one stamp and before another, about `spacing` nanoseconds apart."""
        points = []
        for point in self._points[
            bisect_left(self._stamps, start) : bisect_left(self._stamps, end)
        ]:
            if start + spacing <= point.stamp < end - spacing // 2:
                points.append(point)
                start = point.stamp
        return points

    def twist(self, stamp: int) -> Twist:
        """Return the velocity just before a stamp."""
        return _twist_of(self.at(stamp - _TWIST_TIME).step_to(self.at(stamp)))

    def steady_twist(self, stamp: int) -> Twist:
        """Return the velocity about a stamp, so smooth that noise does not pass for a change."""
        end = self.near(stamp + _TWIST_TIME // 2)
        local = _twist_of(self.near(min(stamp, end.stamp) - _TWIST_TIME).step_to(end))
        return self._excitation.steady(stamp, local)

    def resting_rate(self) -> float | None:
        """Return the gyro's mean reading, once for every few seconds that the robot is parked."""
        turn, seconds = self._resting
        if seconds < _RESTING_TIME:
            return None
        self._resting = (0.0, 0.0)
        return turn / seconds

    def _next(self, last: TrackPoint, stamp: int, delta: Transform) -> TrackPoint:
        seconds = (stamp - last.stamp) / SECOND
        if self._has_odometry:
            seconds = min(seconds, _LONGEST_GAP)
        wheels = geometry.to_rotation_vector(delta.orientation)[2]
        gyro = self.gyros.turn(last.stamp, stamp)
        if gyro is not None and self._has_odometry:
            self._gyro_check.observe(gyro, wheels, seconds)
            gyro = None if self._gyro_check.fault else gyro
        translation, steady_turn = self._standstill.observe(delta.position, wheels, gyro, seconds)
        parked = self._standstill.parked and self._has_odometry
        wheel_turn = wheel_seconds = gyro_seconds = extra_turn = 0.0
        if parked:
            delta = Transform(translation, delta.orientation)
            wheel_turn, extra_turn = steady_turn, steady_turn - wheels
        elif gyro is not None:
            extra_turn, gyro_seconds = gyro - wheels, seconds
        elif math.hypot(wheels, *delta.position) > 1e-9:
            wheel_turn, wheel_seconds = self._excitation.real_turn(wheels, seconds), seconds
        if parked and gyro is not None:
            self._resting = (self._resting[0] + gyro, self._resting[1] + seconds)
        else:
            self._resting = (0.0, 0.0)
        if extra_turn:
            delta = delta.bent(extra_turn)
        position, orientation = last.pose.then(delta)
        return TrackPoint(
            stamp,
            Transform(position, geometry.normalised(orientation)),
            last.wheel_turn + wheel_turn,
            last.wheel_seconds + wheel_seconds,
            last.gyro_seconds + gyro_seconds,
            last.blind_distance,
            last.moving_seconds + (0.0 if parked else seconds),
        )

    def _append(self, point: TrackPoint) -> None:
        if point.stamp == self.end.stamp:
            self.end = self._points[-1] = point
            return
        # Measurements that waited for this point may be as old as the memory of the last one.
        if len(self._stamps) % _PRUNE_EVERY == 0:
            oldest = min(self.end.stamp - self._memory, self.needed_from or self.end.stamp)
            stale = bisect_left(self._stamps, oldest) - 1
            if (stale := max(stale, len(self._stamps) - _MOST_POINTS)) > _PRUNE_EVERY:
                del self._points[:stale], self._stamps[:stale]
        self.end = point
        self._points.append(point)
        self._stamps.append(point.stamp)


def _twist_of(step: Step) -> Twist:
    rate = 1 / step.seconds if step.seconds else 0.0
    turn = geometry.to_rotation_vector(step.delta.orientation)
    along_arc = turned(step.delta.position, -turn[2] / 2)
    return Twist(scaled(along_arc, rate), scaled(turn, rate))
