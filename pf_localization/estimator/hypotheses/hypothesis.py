"""One account of where the robot is, and of what is wrong with it."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pf_localization.estimator import calibration
from pf_localization.estimator.constraints import Constraints
from pf_localization.estimator.filter import Filter
from pf_localization.estimator.hypotheses.doubt import SUSPECT, Doubts
from pf_localization.estimator.monitors import Monitors
from pf_localization.estimator.records import Event, Innovation
from pf_localization.geometry.transforms import ORIGIN, Transform, Vector
from pf_localization.motion.inertial.rest import Stretch
from pf_localization.motion.mistakes import Mistake
from pf_localization.motion.track import Track, TrackPoint
from pf_localization.sensors.conversion import Measurement
from pf_localization.smc.arrays import Indices
from pf_localization.smc.layout import Learned

_CLEARLY = 3.0  # nats: 20 to 1
_RESTING_GYRO_SIGMA = 0.002  # rad/s: of a parked gyro's mean over two seconds


class View(NamedTuple):
    """What a measurement shows that had not been seen. For a sensor of points, it is all news."""

    news: float = 1.0  # from 0 to 1
    is_sudden: bool = False  # whether it has changed more than the robot has moved


ALL_NEW = View()


@dataclass(eq=False)
class Hypothesis:
    """A filter with its monitors, and its standing among its rivals."""

    filter: Filter
    monitors: Monitors
    doubts: Doubts
    born: int
    birthplace: Vector = ORIGIN
    log_weight: float = 0.0  # over the leader's
    first_log_weight: float = 0.0  # with which it was born, up to 0
    is_given: bool = False  # whether it is the user's start pose
    is_earned: bool = False  # whether it has been the one likely place, with no break since
    refines: bool = False  # whether it is a place within a leader that was wide
    # A challenger of a leader that is trusted is paid for its evidence only slowly.
    is_challenger: bool = False
    withheld: float = 0.0
    supporters: set[tuple[str, str]] = field(default_factory=set)  # by sensor and source
    constraints: Constraints = field(default_factory=Constraints)
    updates: int = 0
    fixed: float | None = None  # the track's seconds in motion at its last fix of the position
    seconds: float = 0.0  # for which it has been measured; a silence counts little

    @classmethod
    def of(cls, filter_: Filter, doubt: float) -> Hypothesis:
        """Return a hypothesis that is wrong with these log odds."""
        monitors = Monitors(filter_.state)
        filter_.state.cloud.tests = monitors.signatures
        return cls(filter_, monitors, Doubts(doubt), filter_.state.anchor.stamp)

    @property
    def mistakes(self) -> frozenset[Mistake]:
        """Those that it assumes, and that only a rival could show."""
        return frozenset(each for each in self.filter.state.model.mistakes if not each.is_voted_on)

    @property
    def is_trusted(self) -> bool:
        """Whether it is more than a guess from a few measurements."""
        return self.is_earned or self.is_given

    @property
    def is_gaining(self) -> bool:
        """Whether it has predicted clearly better than the leader since it was born."""
        return self.log_weight + self.withheld > self.first_log_weight + _CLEARLY

    @property
    def soundness(self) -> float:
        """The probability that it is right, if none of its rivals is."""
        return 1 / (1 + math.exp(self.doubts.log_odds))

    def pose_at(self, point: TrackPoint) -> Transform:
        """Return its estimate, carried along the track."""
        state, (pose, _, mean) = self.filter.state, self.filter.estimate()
        motion = state.model.motion
        return motion.carry_on(pose, mean, motion.increment(state.anchor, point))

    def update(self, measurement: Measurement, track: Track, view: View = ALL_NEW) -> Innovation:
        """Learn from a measurement, and take out any fault that it shows."""
        innovation = self.filter.update(measurement, track)
        for correction in self.monitors.observe(innovation, self.filter.state, track):
            self.filter.mend(correction)
        # Something that has come to hide the walls is no break.
        is_break = view.is_sudden and innovation.fit is not None and innovation.fit.sees_through
        doubt = self.doubts.of(innovation.outcome)
        doubt.observe(innovation, view.news, self.is_trusted, is_break)
        if is_break and self.is_earned:
            self.is_earned, self.is_given = False, True  # no better than a start pose
        if self.constraints.is_resting and doubt.log_odds > SUSPECT:
            self.constraints.refute_rest()
        self.updates += 1
        if innovation.is_fix:
            self.fixed = track.end.moving_seconds
        return innovation

    def rest(self, gyro_rate: float) -> None:
        """Learn from what the gyro reads while the robot is parked: its bias."""
        bias, cloud = self.filter.state.model.motion.gyro_bias, self.filter.state.cloud
        if bias.column is None:
            return
        off = gyro_rate - float(cloud.weights.dot(bias.of(cloud.particles)))
        if cloud.covariance()[bias.column, bias.column] > (_RESTING_GYRO_SIGMA / 4) ** 2:
            nudged = off**2 / 9 - cloud.kalman_covariance[bias.column, bias.column]
            self.filter.condition(bias.column, gyro_rate, max(_RESTING_GYRO_SIGMA**2, nudged))

    def constrain(self, stretch: Stretch) -> None:
        """Learn from a stretch of an IMU in which the robot may have stood, or held its course."""
        steps, state = self.constraints.apply(self.filter, stretch), self.filter.state
        for step in () if state.searching else steps:
            for signatures in state.cloud.tests:
                signatures.follow(step)

    def fork(self) -> Hypothesis:
        """Return a copy that goes its own way. Its monitors start afresh."""
        twin = copy.copy(self)
        twin.filter = self.filter.fork()
        state, seed = twin.filter.state, int(self.filter.state.rng.integers(2**62))
        state.rng.bit_generator.state = np.random.SFC64(seed).state
        twin.monitors = Monitors(state)
        state.cloud.tests = twin.monitors.signatures
        twin.doubts, twin.supporters = copy.deepcopy(self.doubts), set(self.supporters)
        twin.constraints = copy.copy(self.constraints)
        return twin

    def part(self, members: Indices) -> Hypothesis:
        """Return the hypothesis of some of its particles, with their share of its weight."""
        part = self.fork()
        part.filter.state.cloud.keep(members)
        part.filter.review()
        part.log_weight += math.log(self.filter.state.cloud.weights[members].sum())
        return part

    def learned(self) -> dict[str, Learned]:
        """Return the calibration by name."""
        return calibration.learned(self.filter.state) | self.monitors.suspects.learned()

    def memory(self) -> dict[str, Learned]:
        """Return all that another filter of this robot can start from."""
        return self.learned() | calibration.noise_scales(self.filter.state)

    def events(self) -> Iterator[Event]:
        """Yield the faults that it assumes or has found."""
        yield from self.monitors.events(self.filter.state)
        yield from self.constraints.events(self.filter.state)
        for mistake in self.filter.state.model.mistakes:
            yield Event(mistake.source, mistake.cause, self.born, subject=mistake.kind)
