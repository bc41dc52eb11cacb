"""The track of a robot that has an IMU in place of odometry."""

import math
from bisect import bisect_left
from dataclasses import replace

from pf_localization.config.settings import MotionSettings
from pf_localization.geometry import transforms as geometry
from pf_localization.geometry.transforms import ORIGIN, Quaternion, Transform, Vector, add, scaled
from pf_localization.motion.inertial.preintegration import (
    GRAVITY,
    Increment,
    Total,
    Variances,
    upright,
)
from pf_localization.motion.records import ImuSample, Twist
from pf_localization.motion.track import Track, TrackPoint
from pf_localization.support import SECOND

LONGEST_GAP = 2.0  # seconds without a sample, after which the attitude is anyone's guess

_EPOCH = 300.0  # seconds
_LEVELLING = SECOND // 2  # over which the mean force is taken for the vertical
_MISSED = 3.5  # usual intervals, from which samples are missing
_UNSEEN = 3.0, 0.5  # m/s² and rad/s by which the motion in a gap may differ from that at its ends
_CLIPPED, _CLIPPED_FOR = (
    3.0,
    0.1,
)  # times as much may lie beyond a sensor's range, for so many seconds


class InertialTrack(Track):
    """Its points hold preintegrated totals. Their poses turn with the gyro, and stay in place."""

    def __init__(self, settings: MotionSettings, memory: int) -> None:
        super().__init__(settings, memory)
        self._last: ImuSample | None = None
        self._interval = math.inf  # the usual seconds between samples

    def integrate(self, sample: ImuSample) -> float:
        """Add a point after `end`. Return the seconds before it for which samples are missing."""
        last, self._last = self._last, sample
        if last is None:
            total = Total(Increment(lever=sample.lever), rate=sample.rate, force=sample.force)
            self.end = TrackPoint(sample.stamp, inertial=total)
            self._points, self._stamps = [self.end], [sample.stamp]
            return 0.0
        seconds = (sample.stamp - last.stamp) / SECOND
        missed = seconds if seconds > min(_MISSED * self._interval, LONGEST_GAP) else 0.0
        usual = min(self._interval, 1.0) if self._interval < math.inf else seconds
        self._interval = self.period = usual + 0.05 * (min(seconds, 2 * _MISSED * usual) - usual)
        seconds = min(seconds, LONGEST_GAP)
        rate, force = _mean(last.rate, sample.rate), _mean(last.force, sample.force)
        total = self.end.inertial
        since, epoch, last_epoch = total.since, total.epoch, total.last_epoch
        if since.seconds > _EPOCH:
            since, epoch, last_epoch = Increment(), epoch + 1, since
        if since.lever != sample.lever:
            since = since._replace(lever=sample.lever)
        since = since.advanced(rate, force, seconds, _variances(last, sample, seconds, missed))
        self._append(_after(self.end, sample.stamp, Total(since, epoch, last_epoch, rate, force)))
        return missed

    def at(self, stamp: int) -> TrackPoint:
        """Return the point at a stamp, or the nearest end of the track."""
        index = min(bisect_left(self._stamps, stamp), len(self._stamps) - 1)
        after = self._points[index]
        if index == 0 or stamp >= after.stamp:
            return after
        before, total = self._points[index - 1], after.inertial
        start = before.inertial.since if before.inertial.epoch == total.epoch else Increment()
        share = (stamp - before.stamp) / (after.stamp - before.stamp)
        since = start._replace(lever=total.since.lever).advanced(
            total.rate,
            total.force,
            share * (total.since.seconds - start.seconds),
            tuple(
                share * (b - a) for a, b in zip(start.variances, total.since.variances, strict=True)
            ),
        )
        return _after(before, stamp, replace(total, since=since))

    def twist(self, stamp: int) -> Twist:
        """Return the gyro's rate just before a stamp. An IMU alone knows no velocity."""
        return Twist(
            ORIGIN, (self.end if stamp >= self.end.stamp else self.at(stamp)).inertial.rate
        )

    def attitude(self, point: TrackPoint) -> Quaternion:
        """Return the tilt at which the mean force about a point is straight up."""
        first, last = self.at(point.stamp - _LEVELLING), self.at(point.stamp + _LEVELLING)
        if first.stamp == last.stamp:
            return upright(point.inertial.force)
        ahead, back = (point.inertial.increment_to(end.inertial).terms for end in (last, first))
        x, y, z = (ahead - back)[3:6, 0].tolist()
        return upright((x, y, z))


def _mean(a: Vector, b: Vector) -> Vector:
    return scaled(add(a, b), 0.5)


def _after(last: TrackPoint, stamp: int, total: Total) -> TrackPoint:
    seconds = min((stamp - last.stamp) / SECOND, LONGEST_GAP)
    turn = geometry.from_rotation_vector(scaled(total.rate, seconds))
    pose = Transform(ORIGIN, geometry.normalised(geometry.multiply(last.pose.orientation, turn)))
    clock = last.moving_seconds + seconds
    return TrackPoint(stamp, pose, 0.0, 0.0, clock, 0.0, clock, total)


def _variances(last: ImuSample, sample: ImuSample, seconds: float, missed: float) -> Variances:
    """Return what one sample adds to `Increment.variances`.

    White noise of variance σ² on each axis makes samples differ by 6 σ² in all, and adds σ² dt².
    """
    shaking = seconds * seconds / 6 * (not missed)
    force, rate = math.dist(last.force, sample.force), math.dist(last.rate, sample.rate)
    (x, y, z), turning = sample.force, math.hypot(*sample.rate)
    pushing = x * x + y * y + (z - GRAVITY) ** 2
    unseen = [
        (sigma * seconds) ** 2 * bool(missed)
        + (_CLIPPED * sigma) ** 2 * _CLIPPED_FOR * seconds * is_clipped
        for sigma, is_clipped in zip(_UNSEEN, sample.clipped, strict=True)
    ]
    return shaking * force**2, shaking * rate**2, pushing * seconds, turning**2 * seconds, *unseen
