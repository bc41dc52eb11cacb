"""The filter: predict, update, resample, estimate.

It is sampling importance resampling in which each particle is the mean of a Kalman filter, and all
share one covariance P (Schön, Gustafsson and Nordlund, 2005):

    predict   xᵢ ← f(xᵢ, u)               P ← F P Fᵀ + Q
    update    wᵢ ← wᵢ p(νᵢ | S)           νᵢ = z − h(xᵢ),  S = H P Hᵀ + R
              xᵢ ← xᵢ + K νᵢ              P ← P − K H P,   K = P Hᵀ S⁻¹
    resample  when the effective sample size is low

Now and then, part of P is drawn into the particles' poses. So the proposal has seen the
measurements, and a calibration, which is never drawn, cannot be thinned to one value.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from pf_localization.estimator import alignment, correction, every_heading
from pf_localization.estimator.aftermath import Aftermath
from pf_localization.estimator.listener import Listener
from pf_localization.estimator.observation import Forecast, Sighted, point_of, sighted
from pf_localization.estimator.records import Correction, Innovation, Summary
from pf_localization.estimator.schedule import Schedule, share_to_draw, wanted_count
from pf_localization.estimator.state import LastReading, State
from pf_localization.motion.track import Track, TrackPoint
from pf_localization.sensors.conversion import Measurement
from pf_localization.smc import estimates
from pf_localization.smc.arrays import Floats, Indices
from pf_localization.smc.glr import KalmanStep
from pf_localization.smc.marginalised import Transition, differences, with_probes
from pf_localization.smc.modes import modes
from pf_localization.smc.noise_levels import FIXED

_REVIEW_EVERY = 50  # changes to a tracking cloud, which seldom grows a second peak
_KNOWN_HEADING = 0.4  # radians of standard deviation, within which a sine is nearly its angle
# An error δψ also shortens a velocity v by v δψ² / 2, and a sensor of that would see it.
_ALIGNED_HEADING = 0.15


class Filter:
    """Estimates one `State`. Call `review` once before all else."""

    def __init__(self, state: State) -> None:
        self.state = state
        self.listeners: Sequence[Listener] = ()
        self.peaks: list[Indices] = []  # the members of each, if there are several
        self._schedule = Schedule(state.anchor)
        self._changes = 0
        self._aftermath: Aftermath | None = None  # of the last measurement
        self._summary: Summary | None = None

    def predict(self, point: TrackPoint, *, to_measure: bool = False) -> None:
        """Move the cloud on to a point of the track, unless that is near enough to wait."""
        state, cloud, motion = self.state, self.state.cloud, self.state.model.motion
        if self._aftermath is not None:
            self._aftermath.settle(state, self._reference)
            if self._aftermath.seen.model.is_relative:  # its clone has moved
                self._summary = None
            self._aftermath = None
        if not self._schedule.is_move_due(state, point, to_measure):
            return
        if not state.searching and self._schedule.take_draw(point):
            cloud.draw(share_to_draw(state, self.estimate().covariance))
        self.resample()
        self._forget(self._schedule.take_forgetting(point))
        if motion.non_negative is not None:
            cloud.keep_above(motion.non_negative, 0.0)
        step, best = motion.increment(state.anchor, point), int(cloud.weights.argmax())
        moved, transition = motion.predict(cloud.particles, self._reference(), state.chart, step)
        if state.aligning:
            move = partial(motion.move, chart=state.chart, step=step)
            transition = every_heading.move(cloud, transition, move)
        cloud.particles[:, : motion.size] = moved
        self._schedule.moved(
            cloud.move(transition), point.moving_seconds - state.anchor.moving_seconds
        )
        state.anchor, state.chart, self._summary = (
            point,
            motion.chart_after(state.chart, step),
            None,
        )
        for listener in self.listeners:
            listener.moved(self, transition.jacobian)
        if alignment.is_mirrored(state):
            cloud.draw_column(2)
        if state.aligning:
            cloud.draw_column(alignment.YAW)
            alignment.pool(state)  # The draw has spread the gyro's bias too.
        elif state.searching:
            particles = cloud.particles
            cloud.draw(1.0, partial(motion.steer, particles=particles, reference=particles[best]))
        self._changed()
        if motion.is_inertial:
            self._renew_chart()

    def update(self, measurement: Measurement, track: Track) -> Innovation:
        """Learn from a measurement, at its own stamp. Raises Unusable if its model gives NaN."""
        state, seen = self.state, self._sighted(measurement, track)
        reference, last = self._reference(), state.last.get(measurement.source)
        forecast = Forecast(seen, reference.copy(), state.anchor, last)
        weighing = correction.Weighing.of(state, seen, reference)
        evidence = state.cloud.update(weighing.log_likelihood, seen, min_ess=self._tempering)
        is_unseen = state.model.clones and seen.motion.is_inertial and not state.searching
        before = state.cloud.weights @ state.cloud.particles if is_unseen else None
        with alignment.about_the_sensor(state):
            innovation = correction.correct(state, seen, weighing, evidence)
        if before is not None:
            alignment.keep_unseen(state, before, seen)
        if seen.model.finds_position and innovation.sigma < np.inf:
            state.note_fix(measurement, innovation.sigma)
        self._finish(Aftermath(seen, innovation.step), innovation.sigma < np.inf)
        for listener in self.listeners:
            listener.updated(self, seen)
        return innovation._replace(
            outcome=innovation.outcome._replace(
                change_by=forecast.change_by, in_map=forecast.in_map
            )
        )

    def resample(self) -> None:
        """Resample if the effective sample size is low, or a search has left too many particles."""
        cloud, settings = self.state.cloud, self.state.model.settings
        count = len(cloud.particles)
        has_surplus = count > settings.particles and not self.state.draws_pose
        if has_surplus or cloud.ess < settings.filter.ess_threshold * count:
            if self.state.aligning:
                alignment.pool(self.state)
            cloud.pool_and_resample(wanted_count(self.state))
            self.peaks = []

    def estimate(self) -> Summary:
        """Return the mean of the heaviest peak, with the spread of the whole cloud about it."""
        if self._summary is None:
            self._summary = self._summarised(self.state.cloud.weights)
        return self._summary

    def review(self) -> None:
        """Look at the cloud's shape, and begin or end a search."""
        state, cloud, motion = self.state, self.state.cloud, self.state.model.motion
        if motion.is_inertial:
            found = alignment.peaks(state)
        else:
            found = modes(cloud.particles[:, : motion.shape], cloud.weights, motion.shape_angles)
        if state.lacks_heading and len(found) == 1 and alignment.is_placed(state):
            alignment.begin(state, motion.pose_of(cloud.best(), state.chart).orientation)
        if len(found) > 1 and not state.searching and cloud.do_overlap(found):
            found = found[:1]
        self.peaks, self._changes, heaviest = found if len(found) > 1 else [], 0, cloud.weights
        if self.peaks:
            heaviest = np.zeros_like(heaviest)
            heaviest[found[0]] = cloud.weights[found[0]] / cloud.weights[found[0]].sum()
        self._summary = self._summarised(heaviest)
        known = _ALIGNED_HEADING if state.aligning and state.model.clones else _KNOWN_HEADING
        is_lost = motion.heading is not None and self._summary.covariance[5, 5] > known**2
        was_searching, state.searching = (
            state.searching,
            bool(self.peaks or is_lost or state.lacks_heading),
        )
        state.aligning = (
            state.searching and motion.is_inertial and not (self.peaks or state.lacks_heading)
        )
        if was_searching and not state.searching:
            cloud.levels.restart(cloud.covariance())

    def mend(self, found: Correction) -> None:
        """Take a fault out. That is a move like any other, since it was not always there."""
        self.state.cloud.mend(found.shift, found.covariance)
        self._summary = None
        for listener in self.listeners:
            listener.mended(self, found)
            listener.moved(self, np.eye(1))
        if found.ended is not None:
            self.condition(found.ended, 0.0, 0.0)
        for item in found.held:
            self.condition(item.column or 0, item.nominal, 0.0)

    def condition(self, column: int, value: float, variance: float) -> None:
        """Take a direct measurement of one column. With no variance, it is known from now on."""
        self.state.cloud.condition(column, value, variance)
        self._changed()

    def constrain(
        self, residuals: Callable[[Floats], Floats], sigma: float, gate: float
    ) -> tuple[KalmanStep | None, Floats, Floats]:
        """Update with a pseudo-measurement, unless it is off by more than `gate` squared sigmas.

        `residuals` gives (m, N) values of z − h(x) for the motion's columns. Return the step if it
        was taken, the (m,) innovation and its covariance.
        """
        cloud, size = self.state.cloud, self.state.model.motion.size
        count = len(cloud.particles)
        values = residuals(with_probes(cloud.particles, self._reference()[:size]))
        jacobian = np.zeros((len(values), cloud.particles.shape[1]))
        jacobian[:, :size], values = -differences(values, count), values[:, :count]
        white, mean = np.full(len(values), sigma**2), values.dot(cloud.weights)
        expected = jacobian.dot(cloud.kalman_covariance).dot(jacobian.T) + np.diag(white)
        total = expected + estimates.covariance(values.T, cloud.weights, mean)
        if not mean.dot(np.linalg.solve(total, mean)) < gate:
            return None, mean, total
        with alignment.about_the_sensor(self.state):
            cloud.weigh_and_correct(jacobian, expected, values)
        for listener in self.listeners:
            listener.constrained(self, residuals, sigma)
        given = total - np.diag(white) if self.state.searching else None
        fixed, unit = (FIXED,) * len(white), np.ones_like(total)
        step = cloud.levels.observe(jacobian, mean, white, fixed, unit, given)
        self._changed()
        return step or KalmanStep(jacobian, jacobian.T * 0, mean, total, total), mean, total

    def log_predictive(self, measurement: Measurement, track: Track) -> float:
        """Move on to a measurement and return its log density, without learning from it."""
        cloud, seen = self.state.cloud, self._sighted(measurement, track)
        weighing = correction.Weighing.of(self.state, seen, self._reference())
        log = weighing.log_likelihood(cloud.particles, seen)
        self._finish(Aftermath(seen, None), False)
        return float(log.max() + np.log(cloud.weights @ np.exp(log - log.max()) + 1e-300))

    def fork(self) -> Filter:
        """Return a copy that goes its own way, with its own random numbers and no listeners."""
        twin = copy.copy(self)
        twin.state, twin.listeners, twin._schedule = (
            self.state.copy(),
            (),
            copy.copy(self._schedule),
        )
        return twin

    @property
    def _tempering(self) -> float:
        return self.state.model.settings.filter.tempering

    def _sighted(self, measurement: Measurement, track: Track) -> Sighted:
        """Predict up to a measurement, and let its sensor's model prepare it."""
        state, point = self.state, point_of(measurement, self.state, track)
        if state.model.motion.heading is None:
            if state.finest is None and state.model.sensors[measurement.source].finds_position:
                state.note_fix(measurement, np.inf)
            self._renew_chart()
        self.predict(point, to_measure=True)
        if state.draws_pose and state.cloud.kalman_covariance[0, 0] > 0:  # it was tracking till now
            state.cloud.draw()
        self.resample()
        return sighted(measurement, point, state, self.estimate, track)

    def _finish(self, aftermath: Aftermath, was_measured: bool) -> None:
        seen, self._aftermath = aftermath.seen, aftermath
        stamp, name = seen.measurement[:2]
        self.state.last[name] = LastReading(stamp, seen.point, was_measured, seen.prepared)
        self._changed()

    def _changed(self) -> None:
        self._summary, self._changes = None, self._changes + 1
        if self.state.draws_pose or self._changes >= _REVIEW_EVERY // (1 + 4 * self.state.aligning):
            self.review()

    def _reference(self) -> Floats:
        """Return the (d,) state about which to linearise."""
        if self.state.searching:  # The mean of all headings is no state that the robot can be in.
            return self.state.cloud.best()
        return self.state.cloud.mean() if self._summary is None else self._summary.state

    def _summarised(self, weights: Floats) -> Summary:
        state, cloud = self.state, self.state.cloud
        mean = estimates.mean(cloud.particles, weights, state.model.angles)
        given = cloud.particles, cloud.weights, mean, cloud.kalman_covariance, state.chart
        return Summary(*state.model.motion.summary(*given), mean)

    def _renew_chart(self) -> None:
        """Measure the columns from nearer by, if they have gone far or a finer sensor has come."""
        state, cloud, motion = self.state, self.state.cloud, self.state.model.motion
        reference, count = cloud.best()[: motion.size], len(cloud.particles)
        if (chart := motion.renewed_chart(reference, state.chart, state.lever)) is None:
            return
        columns = motion.recharted(with_probes(cloud.particles, reference), state.chart, chart)
        jacobian = differences(columns.T, count)
        cloud.particles[:, : motion.size], state.chart, self._summary = columns[:count], chart, None
        cloud.move(Transition(jacobian))

    def _forget(self, seconds: float) -> None:
        """Let the calibration and the noise scales drift back towards their priors."""
        if seconds:
            state, cloud = self.state, self.state.cloud
            kept, added, means = state.model.layout.forgetting(seconds, state.held)
            cloud.relax(kept, added, None, (FIXED,) * len(kept))
            cloud.particles += (1 - kept) * means
            cloud.levels.forget(seconds)
            self._summary = None
            # A cloud that widens unmeasured is never due, yet must be ready for what comes next.
            if (wanted := wanted_count(state)) > 2 * len(cloud.particles):
                cloud.pool_and_resample(wanted)
