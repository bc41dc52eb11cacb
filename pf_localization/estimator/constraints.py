"""What an inertial filter may assume once the data shows it: a standstill, or wheels that hold.

Both are pseudo-measurements (Dissanayake et al., 2001). At rest, the velocity is zero and the gyro
reads its bias. A car moves along its own x axis, but for the angles of the IMU's mount and for the
swing of a base that is ahead of the rear axle.
"""

import math
from collections.abc import Iterator

import numpy as np

from pf_localization.estimator.filter import Filter
from pf_localization.estimator.records import Event
from pf_localization.estimator.state import State
from pf_localization.geometry.transforms import Vector
from pf_localization.motion.inertial.kinematics import GYRO_BIAS, VELOCITY
from pf_localization.motion.inertial.preintegration import matrix
from pf_localization.motion.inertial.rest import Stretch
from pf_localization.motion.inertial.strapdown import InertialMotion
from pf_localization.motion.records import Twist
from pf_localization.smc.arrays import Floats
from pf_localization.smc.glr import KalmanStep
from pf_localization.support import SECOND

_RESTING_SPEED, _RESTING_RATE = 0.01, 0.002  # m/s and rad/s, of standard deviation
_CRAWL, _CREEP = 0.3, 0.06  # m/s
_USUAL_BIAS = 0.02  # rad/s, which few gyros exceed
_SEEN = 1.5  # times the sigma of a speed, which one standstill in ten seems to exceed
_FLOOR = 0.5  # metres by which a robot with a 2-D lidar leaves its height
_GATE = 14.0  # squared sigmas, of three components
_SLIP = 0.05, 0.015  # m/s, and a share of the speed: tyres and springs give a little
_FREE_SLIP = 0.3  # the share of its speed at which a drone, a boat or a walker goes sideways
_LEAST_SPEED = 1.0  # m/s
_TELLING_TURN = 0.15  # radians, after which the way of travel is news again
_ONE_WAY = 0.97  # the length of the mean of some directions that differ by 14°
_RARELY = 4  # stretches between two tests of a robot that has been seen to slide
_SHOWN, _MOST_EVIDENCE = 8.0, 16.0  # nats


class Constraints:
    """Belongs to one hypothesis. `evidence` is Page's sum for wheels that hold."""

    def __init__(self) -> None:
        self.evidence = 0.0
        self.is_resting, self._count = False, 0
        self._has_shaken = False  # whether the IMU showed the last motion that was certain
        self._is_refuted = False
        self._quiet_from: tuple[Vector, float, float] | None = None  # where, how sure, and when
        self._way, self._bends = (0.0, 0.0), 0.0  # its directions of travel, summed over its turns

    def events(self, state: State) -> Iterator[Event]:
        """Yield the angle from its x axis at which the robot keeps travelling, through any bend."""
        (x, y), name = self._way, state.model.settings.driver or ""
        if self._bends > math.tau and math.hypot(x, y) > _ONE_WAY * self._bends and x < abs(y):
            yield Event(name, "travels askew", 0, (math.atan2(y, x),))

    def refute_rest(self) -> None:
        """A sensor disagrees, so this is no standstill, however quiet the IMU stays."""
        self._is_refuted |= self.is_resting

    def apply(self, filter_: Filter, stretch: Stretch) -> list[KalmanStep]:
        """Take the IMU's latest stretch, and update the filter with whatever holds."""
        self._count += 1
        is_idle = not (stretch.is_quiet or filter_.state.model.is_on_one_floor or self.is_resting)
        if is_idle and self.evidence < -_SHOWN / 2 and self._count % _RARELY:
            self._quiet_from, self._is_refuted = None, False
            return []
        filter_.predict(stretch.end, to_measure=True)
        state, mean = filter_.state, filter_.estimate().state
        spread = state.cloud.covariance()[VELOCITY, VELOCITY]
        speed, sigma = math.hypot(*mean[VELOCITY]), math.sqrt(spread[0, 0] + spread[1, 1])
        if speed > _CRAWL + 4 * sigma:
            self._has_shaken = not stretch.is_quiet
        self._is_refuted &= stretch.is_quiet
        slowest, drift = self._mean_speeds(filter_, stretch)
        self._is_refuted |= slowest > 0  # and it cannot stop without the IMU showing that
        was_resting, self.is_resting, steps = self.is_resting, False, []
        if state.draws_pose:
            return []
        if stretch.is_quiet and not self._is_refuted:
            # A smooth ride is quiet too. So it must be known to be slow, or to shake in motion.
            fastest = 0.0 if self._has_shaken else min(speed + 2 * sigma, drift)
            if fastest < _CREEP or was_resting:
                steps.append(filter_.constrain(lambda x: -x.T[VELOCITY], _RESTING_SPEED, _GATE)[0])
                self.is_resting = steps[0] is not None
            # The gyro is worth zeroing before that is sure, if the robot is not seen to move.
            may_rest = self._has_shaken or speed < _SEEN * sigma * (1 + (drift < _CRAWL))
            may_rest = may_rest and fastest < _CRAWL and not steps
            if self.is_resting or (may_rest and not _seems_to_turn(filter_, stretch.rate)):
                steps.append(_hold_still(filter_, stretch.rate))
        if state.model.is_on_one_floor:
            start = state.model.settings.initial_pose
            height = start.z if start else 0.0
            steps.append(filter_.constrain(lambda x: height - x.T[2:3], _FLOOR, math.inf)[0])
        if speed > _LEAST_SPEED and not state.searching:
            steps.append(self._hold_course(filter_, stretch, speed))
        return [step for step in steps if step is not None]

    def _mean_speeds(self, filter_: Filter, stretch: Stretch) -> tuple[float, float]:
        """Return the least and the most that the mean speed can be since the IMU fell quiet."""
        pose, covariance, _ = filter_.estimate()
        now = pose.position, covariance[0, 0] + covariance[1, 1], stretch.end.stamp / SECOND
        if not stretch.is_quiet or self._quiet_from is None or now[1] < self._quiet_from[1] / 4:
            self._quiet_from = now if stretch.is_quiet else None
            return 0.0, math.inf
        place, variance, since = self._quiet_from
        way, doubt = math.dist(place[:2], now[0][:2]), 2 * math.sqrt(variance + now[1])
        return (way - doubt) / (now[2] - since), (way + doubt) / (now[2] - since)

    def _hold_course(self, filter_: Filter, stretch: Stretch, speed: float) -> KalmanStep | None:
        """Anything can go straight for a while. So only a bend is evidence for wheels."""
        state, motion = filter_.state, filter_.state.model.motion
        assert isinstance(motion, InertialMotion)
        step, chart = motion.increment(state.anchor, stretch.end), state.chart
        sigma = math.hypot(_SLIP[0], _SLIP[1] * speed)
        taken, slip, covariance = filter_.constrain(
            lambda states: -motion.slip(states, chart, step, stretch.rate),
            sigma,
            _GATE if self.evidence > _SHOWN else -1.0,
        )
        held, free = covariance[0, 0], covariance[0, 0] + (_FREE_SLIP * speed) ** 2
        nats = 0.5 * (math.log(free / held) + slip[0] ** 2 * (1 / free - 1 / held))
        twist = motion.twist(
            filter_.estimate().state, Twist(angular=stretch.rate), state.chart, step
        )
        seconds = stretch.seconds * (_RARELY if self.evidence < -_SHOWN / 2 else 1)
        turn, (x, y, _) = abs(twist.angular[2]) * seconds, twist.linear
        self._way = self._way[0] + turn * x / speed, self._way[1] + turn * y / speed
        self._bends += turn
        news = min(turn / _TELLING_TURN, 1.0)
        self.evidence += nats * news if nats > 0 else max(nats, -_SHOWN / 2)
        self.evidence = min(max(self.evidence, -_SHOWN), _MOST_EVIDENCE)
        return taken


def _seems_to_turn(filter_: Filter, rate: Vector) -> bool:
    """A crawl round a bend is as quiet as a standstill, and is far commoner than a large bias."""
    motion, chart = filter_.state.model.motion, filter_.state.chart
    twist = motion.twist(filter_.estimate().state, Twist(angular=rate), chart)
    return math.hypot(*twist.angular) > _USUAL_BIAS


def _hold_still(filter_: Filter, rate: Vector) -> KalmanStep | None:
    """The gyro reads its bias. That is compared in the map's axes, as the bias is held in them."""
    state = filter_.state
    step, chart = state.model.motion.increment(state.anchor, state.anchor), state.chart

    def residuals(states: Floats) -> Floats:
        attitudes = state.model.motion.poses(states, chart, step).orientation
        in_map: Floats = np.einsum("ijn,j->in", matrix(attitudes), rate)
        return in_map - states.T[GYRO_BIAS]

    return filter_.constrain(residuals, _RESTING_RATE, _GATE)[0]
