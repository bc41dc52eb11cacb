"""One cloud with its models: it moves along the track, is weighed, and sums itself up."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from pf_localization.config.settings import Settings
from pf_localization.estimator import calibration
from pf_localization.estimator.assembly import Assembly
from pf_localization.estimator.comparison import Comparison, time_taken
from pf_localization.estimator.counting import wanted_count
from pf_localization.estimator.faults import Faults
from pf_localization.estimator.listener import Listener
from pf_localization.estimator.records import Cloud, Outcome, Summary
from pf_localization.estimator.showing import shown
from pf_localization.estimator.weighing import Weighing
from pf_localization.geometry.poses import Poses
from pf_localization.geometry.transforms import Transform
from pf_localization.motion.records import Step, Twist
from pf_localization.motion.track import Track, TrackPoint
from pf_localization.sensors.conversion import Measurement
from pf_localization.smc import Regulariser, estimates
from pf_localization.smc.arrays import Floats
from pf_localization.smc.layout import Learned
from pf_localization.smc.marginalised import MarginalisedFilter, Transition
from pf_localization.smc.modes import modes
from pf_localization.smc.noise_levels import FIXED, NoiseLevels
from pf_localization.smc.small import outer
from pf_localization.support import SECOND

_LONGEST_STEP = (0.5, 1.0, 0.3)  # seconds, metres and radians before the cloud must follow
# For a measurement it follows once the noise of the way would be this share of its variance, but
# within these seconds in motion. Until then that noise is left out of the comparison.
_TELLING_NOISE, _MEASURED_STEP = 0.1, (0.09, 0.35)
_PARKED_STEP = 0.1  # metres or radians that a parked robot's odometry may jitter
_DRAW_EVERY = 1.0  # seconds in motion
_DRAWN_SHARE = 0.3  # of the position's variance. More would add Monte Carlo error, and no insight.
_LINEAR_HEADING = 0.2  # radians of standard deviation that may stay undrawn
_FORGET_EVERY = 5.0  # seconds in motion
_REVIEW_EVERY = 50  # changes to the cloud
_KNOWN_HEADING = 0.4  # radians of standard deviation
_LEAST_LEAD = SECOND // 200
_RESTING_GYRO_SIGMA = 0.002  # rad/s


class Belief:
    """A marginalised particle filter that rests at `anchor` on the track, and moves when it must.

    It is `searching` while it has several modes or no heading. It then uses more particles, and
    draws all of their noise at once, since no one linearisation holds for them all.
    """

    def __init__(
        self,
        settings: Settings,
        models: Assembly,
        poses: Poses,
        anchor: TrackPoint,
        known: Mapping[str, Learned],
        rng: np.random.Generator,
        seeded_by: str | None = None,
    ) -> None:
        self.models, self.anchor = models, anchor
        self.listeners: Sequence[Listener] = ()
        self.searching = True
        self._settings, self.rng, self._seeded_by = settings, rng, seeded_by
        motion, layout = models.motion, models.layout
        means, variances = layout.prior(known)
        particles = np.tile(means[:, None], len(poses.position[0])).T
        motion.place(particles, variances, poses)
        self.filter = MarginalisedFilter(
            particles,
            variances,
            NoiseLevels(layout.levels, layout.size),
            Regulariser(settings.filter.bandwidth, motion.shape, motion.sampled),
            rng,
            angles=models.angles,
            resampling=settings.filter.resampling,
        )
        self.faults = Faults(models, self.filter)
        self._forgot = self._drew = anchor.moving_seconds
        self._noise: tuple[list[float], float] = [], 0.0  # of the last move, and its seconds
        self._twist = Twist()  # at the last measurement
        self._measured_at: dict[str, TrackPoint] = {}
        self._changes = 0
        self._summary: Summary | None = None
        self._published: tuple[Summary, int, Floats] | None = None  # with a lead and a covariance
        self._twist_covariance: Floats | None = None
        if seeded_by is None:
            self.summary()  # a good guess needs no search

    def follow(self, point: TrackPoint, *, to_measure: bool = False) -> None:
        """Move the cloud on to `point`, if that is due."""
        anchor = self.anchor
        moving = point.moving_seconds - anchor.moving_seconds
        distance, turn = anchor.pose.extent_to(point.pose)
        if moving > 0:
            seconds, metres, radians = _LONGEST_STEP
            due = moving >= seconds or distance > metres or turn > radians
            due = due or (to_measure and self._is_noise_telling(moving))
        else:
            due = max(distance, turn) > _PARKED_STEP
        if due and point.stamp >= anchor.stamp:
            self._move(anchor.step_to(point), point)

    def weigh(self, measurement: Measurement, track: Track) -> Outcome:
        """Learn from a measurement, at its own stamp."""
        comparison, weighing = self._weighing(measurement, track)
        outcome = weighing.apply(measurement, self._settings.filter.tempering)
        self._changed()
        if weighing.step is not None:
            self.faults.observe(weighing.step, outcome, self._mend)
        if outcome.model.is_relative:
            comparison.clone(self.filter, self._reference()[: self.models.modelled])
        return outcome

    def predict(self, measurement: Measurement, track: Track) -> float:
        """Move on to a measurement and return its log density, without learning from it."""
        comparison, weighing = self._weighing(measurement, track)
        evidence = weighing.log_evidence()
        comparison.clone(self.filter, self._reference()[: self.models.modelled])
        return evidence

    def weigh_resting_gyro(self, rate: float) -> None:
        """Learn from what the gyro reads while the robot is parked: its bias."""
        bias, cloud = self.models.motion.gyro_bias, self.filter
        if bias.column is None or self.learned()[bias.name].sigma < _RESTING_GYRO_SIGMA / 4:
            return
        variance = cloud.shared[bias.column, bias.column] + _RESTING_GYRO_SIGMA**2
        innovations = rate - bias.of(cloud.particles)
        variance = max(variance, (innovations @ cloud.weights) ** 2 / 9)  # it may have been nudged
        jacobian = np.eye(1, len(cloud.shared), bias.column)
        cloud.update(lambda _, z: -0.5 * z * z / variance, innovations)
        cloud.correct(jacobian, np.array([[variance]]), innovations[None])
        cloud.levels.restart(cloud.covariance())
        self._changed()

    def summary(self) -> Summary:
        """Return the heaviest mode, with the spread of the whole cloud about it."""
        if self._summary is None:
            motion, cloud = self.models.motion, self.filter
            particles, weights = cloud.particles, cloud.weights
            peak, peaks = weights, 1
            if self.searching or self._changes >= _REVIEW_EVERY:
                self._changes = 0
                found = modes(particles[:, : motion.shape], weights, motion.shape_angles)
                if (peaks := len(found)) > 1:
                    peak = np.zeros_like(weights)
                    peak[found[0]] = weights[found[0]] / weights[found[0]].sum()
            state = estimates.mean(particles, peak, self.models.angles)
            pose, covariance = motion.summary(particles, weights, state, cloud.shared)
            no_heading = motion.heading is not None and covariance[5, 5] > _KNOWN_HEADING**2
            was_searching, self.searching = self.searching, peaks > 1 or bool(no_heading)
            if was_searching and not self.searching:
                self._settle(state)
                pose, covariance = motion.summary(particles, weights, state, cloud.shared)
            self._summary = Summary(pose, covariance, state)
        return self._summary

    def pose_now(self, track: Track) -> tuple[Transform, Floats]:
        """Follow the track to its end, and return the estimate there with its covariance."""
        self.follow(end := track.end)
        summary = self.summary()
        if self._published is None or self._published[0] is not summary:
            seconds, doubt = calibration.lead(self.models, summary.state)
            (x, y, z), turn = summary.pose.rotate(self._twist.linear), self._twist.angular[2]
            shift = doubt * np.array([x, y, z, 0.0, 0.0, turn])
            covariance = summary.covariance + outer(shift)
            self._published = summary, round(seconds * SECOND), covariance
        _, lead, covariance = self._published
        step = self.anchor.step_to(track.near(end.stamp - lead) if lead > _LEAST_LEAD else end)
        return self.models.motion.carry_on(summary.pose, summary.state, step), covariance

    def twist(self, sensed: Twist) -> tuple[Twist, Floats]:
        """Return the calibrated velocity, and its covariance as of the cloud's last move."""
        motion, state = self.models.motion, self.summary().state
        twist = motion.twist(state, sensed)
        if self._twist_covariance is None:
            self._twist_covariance = motion.twist_covariance(state, self.filter, twist)
        return twist, self._twist_covariance

    def cloud(self, point: TrackPoint, count: int | None = None) -> Cloud:
        """Return the particles as poses at a point of the track: one each, or `count` in all."""
        count = count or len(self.filter.weights)
        return shown(self.filter, self.models, self.anchor.step_to(point), count)

    def learned(self) -> dict[str, Learned]:
        """Return the calibration, and where displaced beacons seem to be."""
        return calibration.learned(self.models, self.filter) | self.faults.learned()

    def fork(self) -> Belief:
        """Return a copy that goes its own way, with its own random numbers and no listeners."""
        shared = [self._settings, self._settings.beacons, *self._settings.sensors.values()]
        return copy.deepcopy(self, {id(self.listeners): (), **{id(item): item for item in shared}})

    def retune(self, settings: Settings) -> None:
        """Take new values of the settings that may change live."""
        self._settings = settings
        self.models.retune(settings)

    def _reference(self) -> Floats:
        """Return the (d,) state about which to linearise."""
        if self._summary is not None and not self.searching:
            return self._summary.state
        return self.filter.best() if self.searching else self.filter.mean()

    def _is_noise_telling(self, moving: float) -> bool:
        """Tell whether the noise of so many seconds in motion would add much to the variance."""
        (least, most), (noises, seconds) = _MEASURED_STEP, self._noise
        if not least <= moving < most or seconds <= 0:
            return moving >= least
        pairs = zip(noises, self.filter.shared.diagonal().tolist(), strict=False)
        return any(noise * moving > _TELLING_NOISE * total * seconds for noise, total in pairs)

    def _move(self, step: Step, point: TrackPoint) -> None:
        cloud, motion, now = self.filter, self.models.motion, point.moving_seconds
        if now - self._drew >= _DRAW_EVERY:
            if (share := self._share_to_draw()) > 0:
                cloud.draw(share)
            self._drew = now
        self._resample_if_due()
        if (seconds := now - self._forgot) > _FORGET_EVERY:
            kept, added, means = self.models.layout.forgetting(seconds)
            cloud.relax(kept, added, None, (FIXED,) * len(kept))
            cloud.particles += (1 - kept) * means
            cloud.levels.forget(seconds)
            self._forgot = now
            # A cloud that widens unmeasured is never due, yet must be ready for what comes next.
            if (wanted := self._wanted_count()) > 2 * len(cloud.particles):
                cloud.renew(wanted)
        if motion.non_negative is not None:
            cloud.keep_above(motion.non_negative, 0.0)
        for listener in self.listeners:
            listener.moving(self)
        best = int(cloud.weights.argmax())
        transition = motion.move(cloud.particles, self._reference(), step)
        self._noise = cloud.move(transition).diagonal().tolist(), now - self.anchor.moving_seconds
        self._changed()
        self.anchor, self._twist_covariance = point, None
        for listener in self.listeners:
            listener.moved(self, transition.jacobian)
        if self.searching:
            particles = cloud.particles
            cloud.draw(1.0, partial(motion.steer, particles=particles, reference=particles[best]))
            self._drew = now

    def _mend(self, shift: Floats, covariance: Floats) -> None:
        """A fault that begins or changes is a move like any other: it was not always so."""
        for listener in self.listeners:
            listener.moving(self)
        self.filter.mend(shift, covariance)
        for listener in self.listeners:
            listener.moved(self, np.eye(1))

    def _share_to_draw(self) -> float:
        """Return how much of the shared pose variance the particles should take over."""
        cloud, heading = self.filter, self.models.motion.heading
        total = self.summary().covariance
        undrawn = cloud.shared[0, 0] + cloud.shared[1, 1] + 1e-300
        share = 1 - (1 - _DRAWN_SHARE) * (total[0, 0] + total[1, 1]) / undrawn
        if heading is not None:
            share = max(share, 1 - _LINEAR_HEADING**2 / (cloud.shared[heading, heading] + 1e-300))
        self._summary = None
        return 0.0 if self.faults.active else float(share)  # a fault's end is a Kalman step

    def _weighing(self, measurement: Measurement, track: Track) -> tuple[Comparison, Weighing]:
        models, name = self.models, measurement.source
        point = track.at(time_taken(measurement, models, self.filter))
        self.follow(point, to_measure=True)
        place = self._measured_at.get(name), point, self.anchor.step_to(point)
        self._measured_at[name] = point
        if self.searching and self.filter.shared[0, 0] > 0:  # it was tracking at its last move
            self.filter.draw()
            self._summary = None
        self._resample_if_due()
        seen = Comparison(measurement, models, track, place, self.summary, self.searching, self.rng)
        self._twist = seen.steady_twist or self._twist
        reference, errors = self._reference()[: models.modelled], models.errors[name]
        return seen, Weighing(self.filter, errors, seen.residuals, reference, seen.age, seen.unsure)

    def _settle(self, state: Floats) -> None:
        """End a search. It took the first sensor's stamps as true: the pose shares their doubt."""
        cloud, size = self.filter, self.models.modelled
        seeded_by, self._seeded_by = self._seeded_by, None
        if seeded_by and (column := self.models.latencies[seeded_by].column):
            jacobian = np.eye(size)
            rates = self.models.motion.rates(state, self._twist)
            jacobian[: len(rates), column] = rates
            cloud.move(Transition(jacobian))
        cloud.levels.restart(cloud.covariance())
        self.faults.restart()

    def _changed(self) -> None:
        self._summary = None
        self._changes += 1

    def _resample_if_due(self) -> None:
        count, settings = len(self.filter.particles), self._settings
        surplus = count > settings.particles and not self.searching
        if surplus or self.filter.ess < settings.filter.ess_threshold * count:
            self.filter.renew(self._wanted_count())
            self._summary = None

    def _wanted_count(self) -> int:
        return wanted_count(self.filter, self.models.motion, self._settings, self.searching)
