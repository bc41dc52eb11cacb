"""One cloud with its models: it moves along the track, is weighed, and sums itself up."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pf_localization.config.settings import Settings
from pf_localization.estimator.assembly import Assembly
from pf_localization.estimator.records import Cloud, Estimate
from pf_localization.estimator.weighing import Outcome, Weighing
from pf_localization.geometry.poses import Poses
from pf_localization.geometry.transforms import Transform
from pf_localization.motion.records import Step
from pf_localization.motion.track import Track, TrackPoint
from pf_localization.sensors.conversion import Measurement
from pf_localization.smc import ParticleFilter, Regulariser, kld
from pf_localization.smc.arrays import Floats
from pf_localization.smc.layout import Learned
from pf_localization.smc.modes import modes
from pf_localization.support import SECOND

_LONGEST_STEP = (0.5, 1.0, 0.3)  # seconds, metres and radians before the cloud must follow
_PARKED_STEP = 0.1  # metres or radians that a parked robot's odometry may jitter
_PARKED_AGING = 0.02  # how fast errors that come with the place change while parked
_WANDER_EVERY = 5.0  # seconds in motion
_REVIEW_EVERY = 20  # changes to the cloud
_KNOWN_HEADING = 0.4  # radians of standard deviation
_SEARCH_FACTOR = 4  # times `particles`, at least, while searching
_KLD_ANGLE = math.radians(10)
_RESTING_GYRO_SIGMA = 0.002  # rad/s


class Listener:
    """Override what you need, and append it to `Localizer.listeners`. It must change nothing."""

    def weighing(self, belief: Belief, measurement: Measurement, track: Track) -> None:
        """Hear of a measurement that is about to be weighed."""

    def weighed(self, outcome: Outcome) -> None:
        """Hear what became of a measurement."""

    def moved(self, belief: Belief, before: Floats) -> None:
        """Hear that each particle of the belief has just moved on from its row of `before`."""

    def estimated(self, belief: Belief, estimate: Estimate) -> None:
        """Hear of an estimate as it is made."""


class Summary(NamedTuple):
    """The cloud at its anchor."""

    pose: Transform
    covariance: Floats
    state: Floats  # (d,): the mean of the heaviest mode, good for all but its angles
    peak: Floats  # (N,): the weights within that mode


class Belief:
    """A particle filter that rests at `anchor` on the track, and moves only when it must.

    It is `searching` while it has several modes or no heading, and then uses more particles.
    """

    def __init__(
        self,
        settings: Settings,
        models: Assembly,
        poses: Poses,
        anchor: TrackPoint,
        calibration: Mapping[str, Learned],
        rng: np.random.Generator,
    ) -> None:
        self.models, self.anchor = models, anchor
        self.listeners: Sequence[Listener] = ()
        self.searching = True
        self._settings, self._rng = settings, rng
        particles = models.layout.draw(len(poses.position[0]), calibration, rng)
        models.motion.place(particles, poses, rng)
        self.filter = ParticleFilter(
            particles,
            rng,
            angles=models.motion.angles,
            resampling=settings.filter.resampling,
            ess_threshold=0.0,  # resampling is ours to start, since it may change the count
            regulariser=Regulariser(settings.filter.bandwidth, models.motion.shape, models.sampled),
        )
        self._wandered = anchor.moving_seconds
        self._changes = 0
        self._summary: Summary | None = None

    def follow(self, point: TrackPoint, *, to_measure: bool = False) -> Step:
        """Move the cloud on to `point` if that is due, and return the step that remains."""
        step = self.anchor.step_to(point)
        moving = point.moving_seconds - self.anchor.moving_seconds
        distance, turn = step.delta.extent()
        if moving > 0:
            seconds, metres, radians = _LONGEST_STEP
            due = to_measure or moving >= seconds or distance > metres or turn > radians
        else:
            due = max(distance, turn) > _PARKED_STEP
        if step.seconds < 0 or not due:
            return step
        self._resample_if_due()
        before = self.filter.particles.copy(order="K") if self.listeners else None
        self.filter.predict(self.models.motion, step)
        self.anchor = point
        if (unwandered := point.moving_seconds - self._wandered) > _WANDER_EVERY:
            self.models.layout.wander(self.filter.particles, unwandered, self._rng)
            self._wandered = point.moving_seconds
        self._changed()
        for listener in self.listeners:
            assert before is not None
            listener.moved(self, before)
        return Step()

    def weigh(self, measurement: Measurement, track: Track) -> Outcome:
        """Learn from a measurement, at its own stamp."""
        weighing = self._weighing(measurement, track)
        self._changed()
        return weighing.apply(self._settings.filter.tempering)

    def predict(self, measurement: Measurement, track: Track) -> float:
        """Move on to a measurement and return its log density, without learning from it."""
        return self._weighing(measurement, track).log_evidence()

    def weigh_resting_gyro(self, rate: float) -> None:
        """Learn from what the gyro reads while the robot is parked: its bias."""
        bias = self.models.motion.gyro_bias
        if bias.column is None or self.learned()[bias.name].sigma < _RESTING_GYRO_SIGMA / 4:
            return
        self._resample_if_due()
        self.filter.update(
            lambda particles, z: (
                -2.5 * np.log1p(((z - bias.of(particles)) / _RESTING_GYRO_SIGMA) ** 2 / 4)
            ),
            rate,
            min_ess=self._settings.filter.tempering,
        )
        self._changed()

    def summary(self) -> Summary:
        """Return the heaviest mode, with the spread of the whole cloud about it."""
        if self._summary is None:
            motion, particles, weights = (
                self.models.motion,
                self.filter.particles,
                self.filter.weights,
            )
            peak, peaks = weights, 1
            if self.searching or self._changes >= _REVIEW_EVERY:
                self._changes = 0
                found = modes(particles[:, : motion.shape], weights, self._shape_angles())
                if (peaks := len(found)) > 1:
                    peak = np.zeros_like(weights)
                    peak[found[0]] = weights[found[0]] / weights[found[0]].sum()
            pose, covariance = motion.summary(particles, weights, peak)
            no_heading = motion.heading is not None and covariance[5, 5] > _KNOWN_HEADING**2
            self.searching = peaks > 1 or bool(no_heading)
            self._summary = Summary(pose, covariance, peak @ particles, peak)
        return self._summary

    def pose_now(self, track: Track) -> Transform:
        """Follow the track to its end, and return the estimate there."""
        step = self.follow(track.end)
        pose, _, state, _ = self.summary()
        if share := self._settings.motion.lead_share:
            learned = [each for each in self.models.latencies.values() if each.column is not None]
            lead = share * sum([each.of(state) for each in learned]) / max(len(learned), 1)
            step = self.anchor.step_to(track.near(track.end.stamp - round(lead * SECOND)))
        return self.models.motion.carry_on(pose, state, step)

    def cloud(self, point: TrackPoint) -> Cloud:
        """Return the particles as poses at a point of the track."""
        poses = self.models.motion.poses(self.filter.particles, self.anchor.step_to(point))
        columns = np.stack(np.broadcast_arrays(*poses.position, *poses.orientation), axis=1)
        return Cloud(columns[:, :3], columns[:, 3:], self.filter.weights)

    def learned(self) -> dict[str, Learned]:
        """Return the calibration. A `_noise` is a sensor's error as a multiple of its claim."""
        found = self.models.layout.learned(self.filter.particles, self.filter.weights)
        for name, errors in self.models.errors.items():
            if errors.learns and errors.level.votes > 0:
                gains, doubt = (
                    np.sqrt(sum(errors.variances())),
                    2 / math.sqrt(errors.level.votes + 4),
                )
                for (component, _), gain in zip(
                    errors.model.components, gains.tolist(), strict=True
                ):
                    found[f"{name}.{component}_noise"] = Learned(gain, gain * doubt)
        return found

    def fork(self) -> Belief:
        """Return a copy that goes its own way, with its own random numbers and no listeners."""
        shared = [self._settings, self._settings.beacons, *self._settings.sensors.values()]
        return copy.deepcopy(self, {id(self.listeners): (), **{id(item): item for item in shared}})

    def retune(self, settings: Settings) -> None:
        """Take new values of the settings that may change live."""
        self._settings = settings
        self.models.retune(settings)

    def _weighing(self, measurement: Measurement, track: Track) -> Weighing:
        point, name = track.at(measurement.stamp), measurement.source
        step = self.follow(point, to_measure=True)
        self._resample_if_due()
        age, at_rest = point.stamp / SECOND, False
        if self.models.sensors[name].errs_with_place:
            age = _PARKED_AGING * age + (1 - _PARKED_AGING) * point.moving_seconds
            at_rest = track.at(point.stamp - SECOND).moving_seconds == point.moving_seconds
        twist = None if self.models.latencies[name].column is None else track.twist(point.stamp)
        self.models.errors[name].wary = self.searching and self.models.sensors[name].draws_rings
        return Weighing(self.models, self.filter, measurement, step, twist, age, at_rest)

    def _changed(self) -> None:
        self._summary = None
        self._changes += 1

    def _resample_if_due(self) -> None:
        count, settings = len(self.filter.particles), self._settings
        surplus = count > settings.particles and not self.searching
        if surplus or self.filter.ess < settings.filter.ess_threshold * count:
            self.filter.resample(self._wanted_count())
            self._summary = None

    def _wanted_count(self) -> int:
        settings, shape = self._settings, self.models.motion.shape
        least, most = settings.min_particles or settings.particles, settings.particles
        if self.searching:
            most = settings.search_particles
            least = min(_SEARCH_FACTOR * settings.particles, most)
        if least == most:
            return most
        bins = np.full(shape, settings.filter.kld_bin)
        bins[self._shape_angles()] = _KLD_ANGLE
        weights = self.filter.weights
        likely = self.filter.particles[weights > 0.1 / len(weights), :shape]
        wanted = kld.required_count(kld.occupied_bins(likely, bins), settings.filter.kld_error)
        return min(max(wanted, least), most)

    def _shape_angles(self) -> list[int]:
        return [angle for angle in self.models.motion.angles if angle < self.models.motion.shape]
