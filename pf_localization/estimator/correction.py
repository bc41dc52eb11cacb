"""The algebra of one update: the likelihood, the robust Kalman step and the learning of noise.

With B the matrix that picks a sensor's biases, H its Jacobian and R its white noise:

    νᵢ = z − h(xᵢ) − B xᵢ         S = (H + B) P (H + B)ᵀ + R

Heavy tails give each source a `trust` from 0 to 1. Its block of S is divided by that, so an
outlier takes almost no Kalman step, and needs no gate.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from operator import mul

import numpy as np

from pf_localization.estimator.likelihood import Fit, Likelihood, Tails, rows_of
from pf_localization.estimator.observation import Observation, Sighted, observe
from pf_localization.estimator.records import Innovation, Outcome
from pf_localization.estimator.state import State
from pf_localization.sensors.model import Judged
from pf_localization.smc.arrays import Floats
from pf_localization.smc.glr import KalmanStep
from pf_localization.smc.small import diagonals, outer
from pf_localization.support import SECOND

_OUTLIER_SQUARE = 14.0  # and 2 more for each component: 4 sigma in one
_OUTLIER_VOTE = 1.5  # the squared sigmas that it counts as in learning the noise
_GROSS = 12.0  # sigmas, at which a Student-t of 4 has a tail of one in 4,000
_BLOCKED_MEMORY, _MOST_BLOCKED = 5.0, 0.95  # readings of one beacon, and a share of them
_PARKED_AGING = 0.02  # how fast errors that come with the place change while parked
_BY_CHANCE = 8.0  # variances that a square may exceed its own by: three sigmas
_WIDE = 9.0  # times a sensor's variance, from which a cloud covers whatever a ring may be


@dataclass
class Weighing:
    """The likelihood of one measurement, and its innovations at the particles last asked about."""

    observation: Observation
    jacobian: Floats  # (m, d): H + B
    picks: Floats  # (m, d): B
    white: Floats  # (m,): the diagonal of R
    expected: Floats  # (m, m): S
    covariance: Floats  # (m, m): S, with any slip that is allowed for
    slip: Floats | None  # (d,): that move
    likelihood: Likelihood
    mean: Floats  # (m,): the residuals' mean over the cloud
    surprises: Floats  # (G,): its squares over their variances
    is_wide: bool  # whether the cloud is much less sure than the sensor
    sigma: float  # of the first row, as learned
    weights: Floats  # (N,): before the update
    first: Floats  # (m, N): the innovations then
    particles: Floats
    innovations: Floats
    fit: Fit

    @classmethod
    def of(cls, state: State, seen: Sighted, reference: Floats) -> Weighing:
        """Linearise a measurement, and bring its sensor's biases up to its time."""
        cloud, biases = state.cloud, state.biases[seen.measurement.source]
        residuals, values, jacobian, scatter = observation = observe(state, seen, reference)
        weights, sigmas = cloud.weights, residuals.sigmas
        mean = values.dot(weights)
        square = mean * mean
        variance = np.maximum((values * values).dot(weights) - square, 0.0)
        variance += jacobian.dot(cloud.kalman_covariance).dot(jacobian.T).diagonal()
        if scatter is not None:
            variance += scatter.diagonal()
        white, slow = biases.model.variances(cloud.levels, len(sigmas))
        own = white + slow
        surprises = rows_of(*sigmas.shape).sums.dot(square / (variance + own))
        # Where the state is far less sure than a fix, its own error is no sign of a bias.
        slack = 0.0 if seen.model.draws_rings else _BY_CHANCE * (variance > _WIDE * own)
        misfit = sum((square - variance * (1 + slack)).tolist()) / len(values)
        picks = biases.predict(cloud, residuals, bias_clock(seen), misfit)
        if residuals.slow_scales is not None:
            scales = residuals.slow_scales.ravel()
            picks, white = picks * scales[:, None], own - slow * scales**2
        if max(sigmas.ravel().tolist()) == math.inf:
            measured = sigmas.ravel() < math.inf
            picks, white = picks * measured[:, None], np.where(measured, white, 1.0)

        jacobian = jacobian + picks
        expected = covariance = jacobian.dot(cloud.kalman_covariance).dot(jacobian.T)
        diagonals(expected)[:] += white
        if scatter is not None:
            expected += scatter
        is_sure = residuals.rejected is not None  # its model has ruled out an outlier
        slip = None
        if is_sure and not state.searching and surprises.sum() > _OUTLIER_SQUARE:
            # So the motion is to blame. Allow for that, lest it bend the calibration.
            slip = cloud.slip_for(jacobian, mean)
            covariance = expected + outer(jacobian @ slip)
        # While searching, the particles carry the spread that S otherwise does.
        gross = (
            _GROSS * math.sqrt(1 + (variance / expected.diagonal()).max())
            if state.searching
            else _GROSS
        )
        tails = tails_of(seen, is_sure, state.searching, gross)
        if tails.excess_share:
            recent = [
                state.blocked.get((seen.measurement.source, n), 0.0) for n in residuals.sources
            ]
            shares = [[max(tails.excess_share, min(each, _MOST_BLOCKED))] for each in recent]
            tails = tails._replace(excess_share=np.array(shares))
        likelihood = Likelihood(covariance, white, sigmas, tails)
        innovations = values - picks.dot(cloud.particles.T)
        return cls(
            observation,
            *(jacobian, picks, white, expected, covariance, slip, likelihood, mean, surprises),
            variance.item(0) > _WIDE * own.item(0),
            min(sigmas[:, 0].tolist()) * math.sqrt(own.item(0)),
            *(weights, innovations, cloud.particles, innovations),
            _fitted(likelihood, innovations, weights, residuals),
        )

    def log_likelihood(self, particles: Floats, seen: Sighted) -> Floats:
        """Return the (N,) log p(z | xᵢ). Tempering resamples, and asks again for new particles."""
        if particles is not self.particles:
            residuals = seen.residuals(particles)
            values = residuals.values * (1 / residuals.sigmas)[:, :, None]
            self.innovations = values.reshape(len(self.white), -1) - self.picks.dot(particles.T)
            even = np.full(len(particles), 1 / len(particles))
            self.fit = _fitted(self.likelihood, self.innovations, even, residuals)
            self.particles = particles
        return self.fit.log_likelihood


def correct(state: State, seen: Sighted, weighing: Weighing, evidence: float) -> Innovation:
    """Give each particle of a weighed cloud its Kalman step, and learn the noise scales."""
    cloud, residuals, step = state.cloud, weighing.observation.residuals, None
    sigmas, claims = residuals.sigmas, residuals.sigmas.ravel().tolist()
    weighing.log_likelihood(cloud.particles, seen)
    if min(claims) < math.inf:
        trust = weighing.fit.trust.dot(cloud.weights) + 1e-12
        shares = (rows_of(*sigmas.shape).sums.T / trust).dot(weighing.fit.trust)
        inflation = weighing.likelihood.inflation(trust)
        cloud.correct(
            weighing.jacobian, weighing.covariance * inflation, weighing.innovations * shares
        )
        step = _learn_noise(state, seen, weighing, trust, inflation)
        if step is not None and weighing.slip is not None:
            step = step.allowing(weighing.slip)
        if (blocked := weighing.fit.blocked) is not None and not state.searching:
            _remember_blocked(state, seen, residuals.sources, blocked.dot(cloud.weights))
    outliers = weighing.surprises > _OUTLIER_SQUARE + 2 * sigmas.shape[1]
    if residuals.rejected is not None:
        outliers = residuals.rejected
    elif seen.model.settings.likelihood == "gaussian":
        outliers[:] = False
    if residuals.unexplained is not None:
        outliers = outliers | residuals.unexplained
    units = sigmas if max(claims) < math.inf else np.where(sigmas < math.inf, sigmas, 0.0)
    off = weighing.mean.reshape(sigmas.shape) * units
    return Innovation(
        Outcome(seen.measurement, seen.model, residuals.sources, off, sigmas, outliers, evidence),
        step,
        sum(weighing.surprises.tolist()),
        weighing.sigma,
        not (state.searching and seen.model.draws_rings and weighing.is_wide),
        residuals.fit,
        min(claims) < math.inf and not outliers.all() and _sees_position(seen, weighing),
    )


def _sees_position(seen: Sighted, weighing: Weighing) -> bool:
    """A plug-in may correct the position, though it cannot start a cloud."""
    model = seen.model
    return model.finds_position or (not model.is_relative and bool(weighing.jacobian[:, :2].any()))


def _fitted(likelihood: Likelihood, innovations: Floats, weights: Floats, given: Judged) -> Fit:
    fit = likelihood.fit(innovations, weights)
    if given.log_weights is None:
        return fit
    return fit._replace(log_likelihood=fit.log_likelihood + given.log_weights[: len(weights)])


def bias_clock(seen: Sighted) -> float:
    """Return the seconds on the clock by which a sensor's biases change."""
    seconds = seen.measurement.stamp / SECOND
    if not seen.model.errs_with_place:
        return seconds
    return _PARKED_AGING * seconds + (1 - _PARKED_AGING) * seen.point.moving_seconds


def tails_of(seen: Sighted, is_sure: bool, searching: bool = False, gross: float = _GROSS) -> Tails:
    """Return the tails of a measurement's white noise."""
    settings = seen.model.settings
    if settings.likelihood == "gaussian" or is_sure:
        return Tails(math.inf)
    # In a wide cloud, some particle fits any wild range by chance. Only the heaviest tails, a
    # Cauchy's, keep the others alive.
    freedom = 1.0 if searching and seen.model.draws_rings else settings.degrees_of_freedom
    return Tails(freedom, *seen.model.excess(), gross)


def _remember_blocked(state: State, seen: Sighted, names: Sequence[str], chances: Floats) -> None:
    """A wall that hides a beacon does so for a while. So each has a share of its own."""
    for name, chance in zip(names, chances.tolist(), strict=True):
        before = state.blocked.get((seen.measurement.source, name), 0.0)
        state.blocked[seen.measurement.source, name] = before + (chance - before) / _BLOCKED_MEMORY


def _learn_noise(
    state: State, seen: Sighted, weighing: Weighing, trust: Floats, inflation: Floats
) -> KalmanStep | None:
    """An outlier is only a small vote for more noise: a third of the readings may be wild."""
    residuals, weights = weighing.observation.residuals, weighing.weights
    (sources, width), mean = residuals.sigmas.shape, weighing.first.dot(weights)
    offsets = weighing.first - mean[:, None]
    total = (offsets * weights).dot(offsets.T) + weighing.expected
    squares = rows_of(sources, width).sums.dot(mean * mean / total.diagonal())
    taken = inflation
    if max(squares.tolist()) > (wild := _OUTLIER_SQUARE + 2 * width):
        vote = _OUTLIER_VOTE * width if residuals.rejected is None else _OUTLIER_SQUARE
        trust = np.where(squares > wild, vote / (squares + 1e-9), trust)
        inflation = weighing.likelihood.inflation(trust)
    measured = [claim < math.inf for claim in residuals.sigmas.ravel().tolist()]
    of_white = state.model.biases[seen.measurement.source].levels()[0]
    levels = tuple(map(mul, of_white * sources, measured))
    given = total - np.diag(weighing.white) if state.searching else None
    step = state.cloud.levels.observe(
        weighing.jacobian, mean, weighing.white, levels, inflation, given, seen.model.has_heading
    )
    if step is None or inflation is taken:
        return step
    cross = step.gain.dot(step.covariance * inflation)  # P Hᵀ
    return step._replace(gain=np.linalg.solve(step.covariance * taken, cross.T).T)
