"""The estimator: measurements in, and one pose out of a bank of hypotheses."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pf_localization.config.settings import Settings
from pf_localization.estimator import calibration
from pf_localization.estimator.hypotheses.bank import LIKELY, NEGLIGIBLE, Bank
from pf_localization.estimator.hypotheses.doubt import CEILING, GIVEN, SUSPECT
from pf_localization.estimator.hypotheses.from_map import Searcher
from pf_localization.estimator.hypotheses.from_points import Seeder
from pf_localization.estimator.hypotheses.hypothesis import Hypothesis, View
from pf_localization.estimator.hypotheses.mistakes import LOG_PRIOR, Trials
from pf_localization.estimator.hypotheses.novelty import Novelty
from pf_localization.estimator.listener import Listener
from pf_localization.estimator.publishing import Publisher
from pf_localization.estimator.records import (
    UNKNOWN_TWIST,
    Cloud,
    Estimate,
    Event,
    Outcome,
    PoseGuess,
    Rival,
)
from pf_localization.estimator.showing import shown
from pf_localization.estimator.starting import Starter
from pf_localization.geometry.transforms import Transform, normalised
from pf_localization.motion.inertial.rest import Stretches
from pf_localization.motion.mistakes import Mistake
from pf_localization.motion.records import Twist
from pf_localization.motion.track import TrackPoint
from pf_localization.sensors.conversion import Measurement
from pf_localization.smc.arrays import Floats
from pf_localization.smc.layout import Learned
from pf_localization.support.background import Runner
from pf_localization.support.errors import Unusable

NO_POSE = Unusable("no pose yet", "measurements are not used until another sensor finds the pose.")

_STILL = Twist()
_LONG_UNAIDED = 20.0  # seconds in motion without a position, beyond a bridge or a few racks


class Estimator:
    """Takes measurements in order, each once the starter's track has reached it."""

    def __init__(self, starter: Starter, listeners: Sequence[Listener], runner: Runner) -> None:
        self.bank = Bank()
        self.outcomes: dict[str, Outcome] = {}  # the latest of each sensor
        self.recoveries: list[str] = []  # the sensor by which the pose was found again, each time
        self._starter, self._track, self._listeners = starter, starter.track, listeners
        self._model = starter.model()
        finders = {name: each for name, each in self._model.sensors.items() if each.finds_position}
        self._seeders = {
            n: Seeder(starter, m.draws_rings) for n, m in finders.items() if not m.matcher
        }
        self._searchers = {
            n: Searcher(starter, m.matcher, runner, not self._seeders)
            for n, m in finders.items()
            if m.matcher
        }
        self._novelties = {name: Novelty() for name in self._searchers}
        self._trials, self._publisher = Trials(), Publisher(self._track)
        self._stretches = Stretches()
        self._mistakes: frozenset[Mistake] = frozenset()  # which outlast a pose
        self._began = 0.0  # the track's seconds in motion, when the last start pose was given
        self._reckoned: tuple[Transform, TrackPoint] | None = None
        self._twist_covariance: tuple[TrackPoint, Floats] | None = None

    @property
    def state(self) -> str:
        """One of waiting, dead_reckoning, lost, searching and tracking."""
        if (leader := self.bank.leader) is None:
            return "waiting"
        if not self._model.finds_position and leader.fixed is None:
            return "dead_reckoning"
        if leader.doubts.log_odds > (0.0 if leader.is_trusted else CEILING - 1):
            return "lost"
        place = self._publisher.verdict(self.bank, self._open_weight()).place
        is_settled = place > (0.5 if leader.is_earned else LIKELY)
        is_unaided = self._track.end.moving_seconds - (leader.fixed or self._began) > _LONG_UNAIDED
        if is_unaided and leader.is_trusted:
            return "dead_reckoning"
        return "tracking" if is_settled and not leader.filter.state.searching else "searching"

    def start_about(self, guess: PoseGuess, known: Mapping[str, Learned]) -> None:
        """Start again from a guess of where the robot is at the track's end."""
        self.forget()
        model = self._starter.model(calibration.mistakes_in(known, self._model) or self._mistakes)
        given = Hypothesis.of(self._starter.about(guess, self._track.end, model, known), GIVEN)
        given.is_given, self._began = True, self._track.end.moving_seconds
        self.bank.spawn(given, 0.0)
        self._settle(None, "")

    def forget(self) -> None:
        """Drop all hypotheses."""
        self.bank, self._reckoned = Bank(), None
        self._publisher.forget()
        self._novelties = {name: Novelty() for name in self._searchers}
        for searcher in self._searchers.values():
            searcher.restart()

    def update(self, measurement: Measurement) -> Outcome | None:
        """Return what became of a measurement, or None while it is searched. Raises Unusable."""
        (stamp, name, *_), bank, track = measurement, self.bank, self._track
        if (before := bank.leader) is None:
            if (searcher := self._searchers.get(name)) is not None:
                searcher.start(measurement, self._mistakes)
                track.keep_from(searcher.needs_track_from)
                if searcher.refusal is None:
                    return None
                raise searcher.refusal.with_traceback(None)
            if name not in self._seeders:
                raise NO_POSE.with_traceback(None)  # or it would keep every one
            bank.spawn(self._seeders[name].first(measurement, self._mistakes), 0.0)
        leader, view = bank.hypotheses[0], self._view(measurement)
        for listener in self._listeners:
            listener.weighing(leader.filter, measurement, track)
        try:
            innovation = bank.update(measurement, track, view)
        except Unusable:
            self.bank = bank if before else Bank()
            raise
        outcome = self.outcomes[name] = innovation.outcome
        for listener in self._listeners:
            listener.weighed(outcome)
        if name in self._seeders:
            trial = self._trials.take_due(bank, stamp)
            self._seeders[name].propose(bank, measurement, bool(outcome.outliers.any()), trial)
        elif innovation.fit is not None:
            trial = self._trials.take_due(bank, stamp)
            self._searchers[name].propose(bank, measurement, innovation.fit, view, trial)
        self._settle(before, name)
        return outcome

    def advance(self) -> None:
        """Bring all hypotheses to the track's end, with those of any search that has answered."""
        track = self._track
        for name, searcher in self._searchers.items():
            before = self.bank.leader
            if searcher.land(self.bank, track.end.stamp) and self.bank.leader is not None:
                self._settle(before, name)
        if self._searchers:
            needed = [each.needs_track_from for each in self._searchers.values()]
            track.keep_from(min(filter(None, needed), default=None))
        if self.bank.leader is not None:
            self._trials.mirror(self.bank, track.end)
        rate = track.resting_rate()
        stretch = self._stretches.take(track.end) if self._model.motion.is_inertial else None
        for hypothesis in self.bank.hypotheses:
            hypothesis.filter.predict(track.end)
            if stretch is not None:
                hypothesis.constrain(stretch)
            if rate is not None:
                hypothesis.rest(rate)
        if stretch is not None and self.bank.leader is not None:
            self._trials.realign(self.bank, track)

    def estimate(self, stamp: int, segment: int, with_twist: bool) -> Estimate | None:
        """Return the estimate at the track's end."""
        if (leader := self.bank.leader) is None:
            return None
        pose, covariance, reliability = self._publisher.published(self.bank, self._open_weight())
        if self._model.motion.senses_motion and not (self._model.finds_position or self.outcomes):
            pose = self._dead_reckoned(leader, pose)
        twist, doubt = self._twist(leader) if with_twist else (_STILL, UNKNOWN_TWIST)
        odometry = self._starter.odometry and self._starter.odometry.pose
        estimate = Estimate(stamp, pose, covariance, twist, odometry, segment, doubt, reliability)
        for listener in self._listeners:
            listener.estimated(leader.filter, estimate)
        return estimate

    def rivals(self) -> list[Rival]:
        """Return the other hypotheses that have any weight."""
        pairs = zip(self.bank.hypotheses, self.bank.probabilities(), strict=True)
        return [
            Rival(each.pose_at(self._track.end), each.filter.estimate().covariance, probability)
            for each, probability in list(pairs)[1:]
            if each.log_weight + each.withheld > NEGLIGIBLE
        ]

    def cloud(self, count: int) -> Cloud:
        """Return `count` poses in all, shared among the hypotheses by their weights."""
        hypotheses = self.bank.hypotheses
        if len(hypotheses) == 1:
            return shown(hypotheses[0].filter.state, self._track.end, count)
        shares = np.exp(
            [each.log_weight - max(h.log_weight for h in hypotheses) for each in hypotheses]
        )
        shares /= shares.sum()
        counts = (shares * count).astype(int)
        counts[shares.argmax()] += count - counts.sum()
        parts = [
            (*shown(each.filter.state, self._track.end, n), share)
            for each, n, share in zip(hypotheses, counts.tolist(), shares, strict=True)
            if n
        ]
        weights = np.concatenate([share * weights for *_, weights, share in parts])
        positions, orientations = (np.vstack([part[i] for part in parts]) for i in (0, 1))
        return Cloud(positions, orientations, weights / weights.sum())

    def refusals(self) -> dict[str, Unusable]:
        """Return the sensors whose last search found no place, though there is a pose."""
        found = {name: each.refusal for name, each in self._searchers.items() if each.refusal}
        return found if self.bank.leader is not None else {}

    def events(self) -> Iterator[Event]:
        """Yield the faults that hold now. A leader that is in doubt may not blame any input."""
        if (leader := self.bank.leader) is None or leader.doubts.log_odds > SUSPECT:
            return
        trials = [each for each in self.bank.hypotheses if each.mistakes != leader.mistakes]
        if not any(each.is_gaining or each.log_weight > LOG_PRIOR / 2 for each in trials):
            yield from leader.events()

    def retune(self, settings: Settings) -> None:
        """Take new values of the settings that may change live."""
        self._starter.settings = settings
        for hypothesis in self.bank.hypotheses:
            hypothesis.filter.state.model.retune(settings)

    def _open_weight(self) -> float:
        if not self._searchers:
            return -math.inf
        return max(each.open_weight(self.bank.hypotheses[0]) for each in self._searchers.values())

    def _view(self, measurement: Measurement) -> View:
        stamp, name, reading, mount = measurement
        if (matcher := self._model.sensors[name].matcher) is None:
            return View()
        point = self._track.near(stamp)
        pose = (
            point.pose
            if self._model.motion.senses_motion
            else self.bank.hypotheses[0].pose_at(point)
        )
        points = matcher.footprint(reading, mount, self._starter.standing(point))
        return self._novelties[name].observe(points, pose, stamp)

    def _settle(self, before: Hypothesis | None, sensor: str) -> None:
        """Let the bank choose its leader, and note what a change of that means."""
        trusted = [each for each in self.bank.hypotheses if each.is_trusted]
        self.bank.settle(self._open_weight())
        leader = self.bank.hypotheses[0]
        self._mistakes = leader.filter.state.model.mistakes
        if leader is before:
            return
        leader.filter.listeners = self._listeners
        if before is not None:
            before.filter.listeners = ()
            self._publisher.forget()
            if leader.refines and before.is_earned:
                self._publisher.glide_from(before, leader)
            elif (
                before.is_trusted
                and not (leader.refines or leader in trusted or leader.born == before.born)
                and leader.mistakes == before.mistakes
            ):
                self.recoveries.append(sensor)
            leader.refines = False

    def _twist(self, leader: Hypothesis) -> tuple[Twist, Floats]:
        """Return the calibrated velocity, and its covariance as of the cloud's last move."""
        state, mean = leader.filter.state, leader.filter.estimate().state
        motion = state.model.motion
        step = motion.increment(state.anchor, self._track.end) if motion.is_inertial else None
        twist = motion.twist(mean, self._sensed_twist(), state.chart, step)
        if self._twist_covariance is None or self._twist_covariance[0] is not state.anchor:
            self._twist_covariance = (
                state.anchor,
                motion.twist_covariance(mean, state.cloud, twist, state.chart),
            )
        return twist, self._twist_covariance[1]

    def _sensed_twist(self) -> Twist:
        """Return the odometry's velocity, with a gyro's turns; or else the track's."""
        odometry, track = self._starter.odometry, self._track
        given = odometry.twist if odometry else _STILL
        if given != _STILL and not track.has_gyro:
            return given
        tracked = track.twist(track.end.stamp)
        if given == _STILL:
            return tracked
        return Twist(given.linear, (*given.angular[:2], tracked.angular[2]))

    def _dead_reckoned(self, leader: Hypothesis, mean: Transform) -> Transform:
        """Follow the odometry itself, since the mean of a cloud that only fans out falls behind."""
        pose, point = self._reckoned or (mean, self._track.end)
        step, model = point.step_to(self._track.end), leader.filter.state.model
        if model.sensors:  # a gyro, whose bias may be known
            position, orientation = model.motion.carry_on(
                pose, leader.filter.estimate().state, step
            )
        else:
            position, orientation = pose.then(step.delta)
        self._reckoned = Transform(position, normalised(orientation)), self._track.end
        return self._reckoned[0]
