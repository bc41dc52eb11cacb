"""The one pose that is published for a whole bank, its covariance and its reliability.

The reliability is the probability that the pose is right: within half a metre and 10°, or for a
sensor that is coarser than that, within three of its sigmas and 30°. It is the weight of the
hypotheses at that place, times the share of the leader's own spread that is within those limits.
"""

import math
from typing import NamedTuple

import numpy as np

from pf_localization.estimator import calibration
from pf_localization.estimator.hypotheses.bank import LIKELY, Bank
from pf_localization.estimator.hypotheses.hypothesis import Hypothesis
from pf_localization.estimator.records import Summary
from pf_localization.geometry.transforms import Transform, about_z, add, multiply, scaled, subtract
from pf_localization.motion.integration import screw
from pf_localization.motion.track import Track
from pf_localization.sensors.matching import is_another_storey
from pf_localization.smc.arrays import Floats
from pf_localization.smc.estimates import wrap
from pf_localization.smc.small import outer
from pf_localization.support import SECOND

_RIGHT_METRES, _RIGHT_SIGMAS = 0.5, 3.0
_RIGHT_RADIANS = math.radians(10), math.radians(30)
# The spread of a place that no hypothesis is at: anywhere in a hall, or near one that was trusted.
_ANYWHERE = [np.diag([metres, metres, 0.0, 0.0, 0.0, 1.8]) ** 2 for metres in (25.0, 5.0)]
_NOWHERE = np.zeros((6, 6))
_LEAST_LEAD = SECOND // 200
_GLIDE = 1.0  # m/s and rad/s at which the pose goes over to a finer one within its ellipse


class Verdict(NamedTuple):
    """What the bank as a whole says of the leader's pose."""

    covariance: Floats
    place: float  # the probability that no other place is the right one
    reliability: float
    lead: int  # nanoseconds by which the odometry runs ahead of the robot
    growth: tuple[Floats, Floats] | None  # of the covariance, with the time and with its square


class Publisher:
    """Fast odometry is cheap, since the verdict stands until a filter or a weight changes."""

    def __init__(self, track: Track) -> None:
        self._track = track
        self._cached: tuple[Summary, tuple[int, float], Verdict] | None = None
        self._lag: tuple[Floats, int] | None = None  # x, y, z and yaw behind the leader, since when

    def glide_from(self, old: Hypothesis, new: Hypothesis) -> None:
        """Do not jump when a lidar takes over from a rougher sensor, as a controller would."""
        end = self._track.end
        self._lag = _apart(new.pose_at(end), old.pose_at(end)), end.stamp

    def forget(self) -> None:
        """Jump at once to whatever leads next."""
        self._lag = None

    def verdict(self, bank: Bank, open_weight: float) -> Verdict:
        """Return what the bank says of its leader now."""
        summary, key = bank.hypotheses[0].filter.estimate(), (bank.version, open_weight)
        if self._cached is None or self._cached[0] is not summary or self._cached[1] != key:
            self._cached = summary, key, self._judged(bank, open_weight)
        return self._cached[2]

    def published(self, bank: Bank, open_weight: float) -> tuple[Transform, Floats, float]:
        """Return the pose at the track's end, its covariance and its reliability."""
        covariance, _, reliability, lead, growth = self.verdict(bank, open_weight)
        leader, track = bank.hypotheses[0], self._track
        pose = leader.pose_at(
            track.near(track.end.stamp - lead) if lead > _LEAST_LEAD else track.end
        )
        state = leader.filter.state
        if growth is not None:
            seconds = (track.end.stamp - lead - state.anchor.stamp) / SECOND
            covariance = covariance + seconds * (growth[0] + seconds * growth[1])
        if lead < -_LEAST_LEAD:  # the odometry lags, so the robot is beyond the track's end
            motion, mean = state.model.motion, leader.filter.estimate().state
            step = motion.increment(state.anchor, track.end)
            twist = motion.twist(mean, track.twist(track.end.stamp), state.chart, step)
            pose = pose.then(screw(twist, -lead / SECOND))
        if self._lag is not None:
            lag, since = self._lag
            size = max(math.hypot(*lag[:3]), abs(lag[5]), 1e-9)
            if (left := 1 - _GLIDE * (track.end.stamp - since) / SECOND / size) > 0:
                shift = scaled(tuple(lag[:3].tolist()), left)
                pose = Transform(
                    add(pose.position, shift),
                    multiply(about_z(left * lag.item(5)), pose.orientation),
                )
                return (
                    pose,
                    covariance + outer(left * lag),
                    reliability * (left * size < _RIGHT_METRES / 2),
                )
            self._lag = None
        return pose, covariance, reliability

    def _judged(self, bank: Bank, open_weight: float) -> Verdict:
        leader, end = bank.hypotheses[0], self._track.end
        model, (pose, covariance, mean) = leader.filter.state.model, leader.filter.estimate()
        finest = min((doubt.sigma for doubt in leader.doubts.recent().values()), default=math.inf)
        metres = max(_RIGHT_METRES, _RIGHT_SIGMAS * finest if finest < math.inf else 0.0)
        radians = min(_RIGHT_RADIANS[0] * metres / _RIGHT_METRES, _RIGHT_RADIANS[1])
        variances = covariance.diagonal().tolist()
        within = math.erf(metres / math.sqrt(2 * (variances[0] + variances[1]) + 1e-300))
        if model.motion.heading is not None:
            within *= math.erf(radians / math.sqrt(2 * variances[5] + 1e-300))

        place, *others = bank.probabilities(open_weight)
        elsewhere, weight = _NOWHERE, 0.0
        for rival, probability in zip(bank.hypotheses[1:], others, strict=True):
            apart = _apart(leader.pose_at(end), rival.pose_at(end))
            spread = rival.filter.estimate().covariance
            if (
                math.hypot(*apart[:2]) < metres
                and abs(apart[5]) < radians
                and not is_another_storey(apart[2], covariance[2, 2] + spread[2, 2])
                and not rival.filter.state.searching
            ):
                place += probability
            else:  # A challenger has earned more than it has been paid.
                share = probability * math.exp(rival.withheld)
                elsewhere, weight = elsewhere + share * (outer(apart) + spread), weight + share
        # What is not here is with the rivals, or else anywhere. A 95% ellipse has to reach them
        # once they have over 5%, and that takes more than their share of the second moment.
        if place < LIKELY:
            known = min(weight / (1 - place), 1.0)
            spread = (1 - known) * _ANYWHERE[leader.is_trusted] + (
                known / weight * elsewhere if weight else 0.0
            )
            covariance = covariance + min(3 * (LIKELY - place), 1.0) * spread

        if (doubt := leader.filter.state.doubt) is not None:
            axes = model.motion.axes(mean)
            covariance = covariance + axes.dot(doubt[: axes.shape[1], : axes.shape[1]]).dot(axes.T)
        seconds, sigma = calibration.lead(model, mean)
        if sigma:
            twist = self._track.steady_twist(end.stamp)
            covariance = covariance + outer(
                sigma * np.array([*pose.rotate(twist.linear), 0, 0, twist.angular[2]])
            )
        growth = model.motion.growth(leader.filter.state.cloud)
        return Verdict(covariance, place, place * within, round(seconds * SECOND), growth)


def _apart(pose: Transform, other: Transform) -> Floats:
    """Return the other pose less the one, on ROS's six axes."""
    return np.array([*subtract(other.position, pose.position), 0, 0, wrap(other.yaw - pose.yaw)])
