"""One belief over its life: started, weighed, challenged, replaced, and read off."""

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from pf_localization.config.settings import Settings
from pf_localization.estimator.belief import Belief
from pf_localization.estimator.listener import Listener
from pf_localization.estimator.mirror import MirrorTest
from pf_localization.estimator.records import UNKNOWN_TWIST, Estimate, Outcome, PoseGuess
from pf_localization.estimator.recovery import Recovery
from pf_localization.estimator.startup import Starter
from pf_localization.geometry.transforms import Transform, normalised, subtract
from pf_localization.motion.records import Odometry, Twist
from pf_localization.motion.track import Track, TrackPoint
from pf_localization.sensors.conversion import Measurement
from pf_localization.smc.arrays import Floats
from pf_localization.smc.estimates import wrap
from pf_localization.smc.layout import Learned
from pf_localization.smc.small import outer
from pf_localization.support import SECOND

_RINGS = 4
_STILL = Twist()


class Estimator:
    """Takes measurements in order, each once the `track` has reached it.

    `odometry` is the latest, at the track's end, or None without any.
    """

    def __init__(self, starter: Starter, track: Track, listeners: Sequence[Listener]) -> None:
        self.track = track
        self.odometry: Odometry | None = None
        self.belief: Belief | None = None
        self.outcomes: dict[str, Outcome] = {}  # the latest of each sensor
        self._starter, self._listeners = starter, listeners
        self._recovery = Recovery(self._belief_from, trusted=False)
        self._recent: dict[str, deque[Measurement]] = defaultdict(partial(deque, maxlen=_RINGS))
        self._is_from_one_ring = False
        self._mirror: MirrorTest | None = None
        self._reckoned: tuple[Transform, TrackPoint] | None = None

    @property
    def state(self) -> str:
        """One of waiting, dead_reckoning, lost, searching and tracking."""
        if self.belief is None:
            return "waiting"
        if not self.belief.models.finds_position:
            return "dead_reckoning"
        if self._recovery.lost:
            return "lost"
        return "searching" if self.belief.searching else "tracking"

    @property
    def is_in_doubt(self) -> bool:
        """Whether a challenger or the mirrored belief explains the data better, so far."""
        return self._recovery.lost or bool(self._mirror and self._mirror.is_ahead)

    def start_about(self, guess: PoseGuess, calibration: Mapping[str, Learned]) -> None:
        """Start again from a guess of where the robot is at the track's end."""
        belief = self._starter.about(guess, calibration, self.track, self.odometry)
        self._is_from_one_ring = False
        self._adopt(belief, trusted=True)

    def weigh(self, measurement: Measurement) -> tuple[Outcome, bool]:
        """Return what became of a measurement, and whether a challenger has taken over with it.

        Without a belief, it must be of a sensor that finds the position. Raises Unusable.
        """
        self._recent[measurement.source].append(measurement)
        belief = self.belief
        if belief is None or self._has_enough_rings(measurement):
            belief = self._belief_from(measurement)
        for listener in self._listeners:
            listener.weighing(belief, measurement, self.track)
        outcome = self.outcomes[measurement.source] = belief.weigh(measurement, self.track)
        if belief is not self.belief:
            self._is_from_one_ring = self.belief is None and outcome.model.draws_rings
            self._adopt(belief, trusted=False)
        winner = self._recovery.judge(outcome, self.track, self._starter.settings.recovery)
        for listener in self._listeners:
            listener.weighed(outcome)
        if winner is not None:
            self._adopt(winner, trusted=True)
        elif self._mirror and (twin := self._mirror.judge(outcome, self.track)):
            self._starter.is_mirrored = twin.models.motion.is_mirrored
            self._adopt(twin, trusted=True)
        return outcome, winner is not None

    def estimate(self, stamp: int, segment: int, with_twist: bool) -> Estimate | None:
        """Return the estimate at the track's end."""
        belief, odometry = self.belief, self.odometry
        if belief is None:
            return None
        if (challenger := self._recovery.challenger) is not None:
            challenger.follow(self.track.end)
        if self._mirror is not None:
            self._mirror.follow(self.track)
        pose, covariance = belief.pose_now(self.track)
        if challenger is not None and self._recovery.is_losing:  # either may be the right one
            covariance = covariance + 0.5 * _apart(pose, challenger.pose_now(self.track)[0])
        if not belief.models.finds_position and not self.outcomes:
            pose = self._dead_reckoned(belief, pose, belief.summary().state)
        twist, doubt = belief.twist(self._sensed_twist()) if with_twist else (_STILL, UNKNOWN_TWIST)
        in_odom = odometry and odometry.pose
        estimate = Estimate(stamp, pose, covariance, twist, in_odom, segment, doubt)
        for listener in self._listeners:
            listener.estimated(belief, estimate)
        return estimate

    def retune(self, settings: Settings) -> None:
        """Take new values of the settings that may change live."""
        self._starter.settings = settings
        for belief in filter(None, (self.belief, self._recovery.challenger)):
            belief.retune(settings)

    def _sensed_twist(self) -> Twist:
        """Return the odometry's velocity, with a gyro's turns; or else the track's."""
        given = self.odometry.twist if self.odometry else _STILL
        if given != _STILL and not self.track.has_gyro:
            return given
        tracked = self.track.twist(self.track.end.stamp)
        if given == _STILL:
            return tracked
        return Twist(given.linear, (*given.angular[:2], tracked.angular[2]))

    def _adopt(self, belief: Belief, trusted: bool) -> None:
        self.belief, belief.listeners = belief, self._listeners
        self._recovery, self._reckoned = Recovery(self._belief_from, trusted), None
        self._mirror = MirrorTest(belief) if belief.models.finds_position else None

    def _belief_from(self, measurement: Measurement) -> Belief:
        """Any one ring may be wild and yet cross the others, so a few of them seed together."""
        draws_rings = self.belief and self.belief.models.sensors[measurement.source].draws_rings
        recent = self._rings_up_to(measurement) if draws_rings else [measurement]
        return self._starter.explaining(recent, self.track, self.odometry)

    def _rings_up_to(self, measurement: Measurement) -> list[Measurement]:
        """Return those of its sensor's last measurements that are not too late to be weighed."""
        oldest = measurement.stamp - round(self._starter.settings.max_delay * SECOND)
        return [each for each in self._recent[measurement.source] if each.stamp >= oldest]

    def _has_enough_rings(self, measurement: Measurement) -> bool:
        """Tell whether a first belief is worth starting over, from more measurements."""
        self._is_from_one_ring &= len(self.outcomes) == 1
        is_full = len(self._recent[measurement.source]) == _RINGS
        if not (self._is_from_one_ring and is_full and measurement.source in self.outcomes):
            return False
        self._is_from_one_ring = False
        # Without odometry the velocity is lost too, and fewer rings would not make up for that.
        return self.odometry is not None or len(self._rings_up_to(measurement)) == _RINGS

    def _dead_reckoned(self, belief: Belief, mean: Transform, state: Floats) -> Transform:
        """Follow the odometry itself, since the mean of a cloud that only fans out falls behind."""
        pose, point = self._reckoned or (mean, self.track.end)
        step = point.step_to(self.track.end)
        if belief.models.sensors:  # a gyro, whose bias may be known
            position, orientation = belief.models.motion.carry_on(pose, state, step)
        else:
            position, orientation = pose.then(step.delta)
        self._reckoned = Transform(position, normalised(orientation)), self.track.end
        return self._reckoned[0]


def _apart(pose: Transform, other: Transform) -> Floats:
    """Return the (6, 6) second moment of one pose about another."""
    offset = np.array([*subtract(other.position, pose.position), 0, 0, wrap(other.yaw - pose.yaw)])
    return outer(offset)
