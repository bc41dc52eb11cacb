"""One measurement meets one cloud."""

import math
from collections.abc import Callable, Sequence
from operator import mul

import numpy as np

from pf_localization.estimator.errors import SensorErrors
from pf_localization.estimator.likelihood import Fit, Likelihood, Tails, rows_of
from pf_localization.estimator.records import Outcome
from pf_localization.sensors.conversion import Measurement
from pf_localization.sensors.model import Judged, Residuals, judged
from pf_localization.smc.arrays import Floats
from pf_localization.smc.glr import KalmanStep
from pf_localization.smc.marginalised import MarginalisedFilter, slopes, with_probes
from pf_localization.smc.small import diagonals, outer
from pf_localization.support.errors import Unusable

_OUTLIER_SQUARE = 14.0  # and 2 more for each component: 4 sigma in one
_OUTLIER_VOTE = 1.5  # the squared sigmas that it counts as in learning the noise


class Weighing:
    """The likelihood of a measurement, linearised about an (s,) `reference` state.

    `compare` gives the residuals of (N, s) states. `age` is the clock by which slow errors change.
    While the cloud is searching, no one slope holds for the `unsure` columns.
    """

    def __init__(
        self,
        cloud: MarginalisedFilter,
        errors: SensorErrors,
        compare: Callable[[Floats], Residuals],
        reference: Floats,
        age: float,
        unsure: Sequence[int],
    ) -> None:
        self.step: KalmanStep | None = None  # that `apply` took, while tracking
        self._cloud, self._errors, self._compare = cloud, errors, compare
        self._searching, self._size = bool(unsure), len(reference)
        count, weights = len(cloud.particles), cloud.weights
        self._residuals = residuals = judged(compare(with_probes(cloud.particles, reference)))
        sigmas, (sources, width) = residuals.sigmas, residuals.sigmas.shape
        claims, self._sums = sigmas.ravel().tolist(), rows_of(sources, width).sums
        if not (all(claim > 0 for claim in claims) and math.isfinite(residuals.values.sum())):
            raise Unusable("not finite", "its model gave a residual or a sigma that is no number.")
        values, self._measured = _in_sigmas(residuals), [claim < math.inf for claim in claims]
        self._jacobian = jacobian = np.zeros((len(values), len(cloud.shared)))
        jacobian[:, : self._size] = -slopes(values, count)
        if unsure:
            jacobian[:, unsure] = 0.0

        values = values[:, :count]
        self._mean = mean = values.dot(weights)
        square = mean * mean
        doubt = np.maximum((values * values).dot(weights) - square, 0.0)
        doubt += jacobian.dot(cloud.shared).dot(jacobian.T).diagonal()
        white, slow = errors.variances(cloud.levels, sources)
        self._surprises = self._sums.dot(square / (doubt + white + slow))
        misfit = sum((square - doubt).tolist()) / len(values)
        self._slow = errors.age(cloud, residuals.sources, age, misfit)
        if residuals.slow_scales is not None:
            scales = residuals.slow_scales.ravel()
            self._slow, white = self._slow * scales[:, None], white + slow * (1 - scales**2)
        if not all(self._measured):
            self._slow = self._slow * np.array(self._measured)[:, None]
            white = np.where(self._measured, white, 1.0)
        jacobian += self._slow

        self._white = white
        self._expected = self._covariance = jacobian.dot(cloud.shared).dot(jacobian.T)
        diagonals(self._covariance)[:] += white
        if residuals.rejected is not None and not self._searching:
            self._give_way(mean, float(self._surprises.sum()))
        self._likelihood = Likelihood(self._covariance, white, sigmas, self._tails())
        self._take(cloud.particles, values, residuals)

    def log_evidence(self) -> float:
        """Return how well the cloud predicted the measurement, without learning from it."""
        log = self._fit.log_likelihood
        return float(log.max() + np.log(self._cloud.weights @ np.exp(log - log.max()) + 1e-300))

    def apply(self, measurement: Measurement, tempering: float) -> Outcome:
        """Weigh the cloud, give each particle its Kalman step, and learn the noise levels."""
        cloud, model, residuals = self._cloud, self._errors.model, self._residuals
        (_, sigmas, sources), before, weights = residuals, self._innovations, cloud.weights
        evidence = cloud.update(self._log_likelihood, self, min_ess=tempering)
        self._log_likelihood(cloud.particles, None)
        if any(self._measured):
            trust = self._fit.trust.dot(cloud.weights) + 1e-12
            steps = self._innovations * (self._sums.T / trust).dot(self._fit.trust)
            inflation = self._likelihood.inflation(trust)
            cloud.correct(self._jacobian, self._covariance * inflation, steps)
            self._learn_noise(before, weights, trust, inflation)
        outliers = self._surprises > _OUTLIER_SQUARE + 2 * sigmas.shape[1]
        if residuals.rejected is not None:
            outliers = residuals.rejected
        elif model.settings.likelihood == "gaussian":
            outliers[:] = False
        if residuals.unexplained is not None:
            outliers = outliers | residuals.unexplained
        units = sigmas if all(self._measured) else np.where(sigmas < math.inf, sigmas, 0.0)
        off = self._mean.reshape(sigmas.shape) * units
        return Outcome(measurement, model, sources, off, sigmas, outliers, evidence)

    def _give_way(self, innovation: Floats, surprise: float) -> None:
        """Blame the motion for a sure reading that is far off, lest that bend the calibration."""
        if surprise > _OUTLIER_SQUARE:
            slip = self._cloud.slip_for(self._jacobian, innovation)
            self._covariance = self._covariance + outer(self._jacobian @ slip)

    def _tails(self) -> Tails:
        model = self._errors.model
        if model.settings.likelihood == "gaussian" or self._residuals.rejected is not None:
            return Tails(math.inf)
        # In a wide cloud, some particle fits any wild range by chance. Only the heaviest tails, a
        # Cauchy's, keep the others alive.
        is_wide = self._searching and model.draws_rings
        return Tails(1.0 if is_wide else model.settings.degrees_of_freedom, *model.excess())

    def _log_likelihood(self, particles: Floats, _: object) -> Floats:
        if particles is not self._particles:  # tempering has resampled
            residuals = judged(self._compare(particles[:, : self._size]))
            self._take(particles, _in_sigmas(residuals), residuals)
        return self._fit.log_likelihood

    def _take(self, particles: Floats, values: Floats, residuals: Judged) -> None:
        self._particles = particles
        self._innovations = values - self._slow.dot(particles.T)
        self._fit = self._likelihood.fit(self._innovations, self._cloud.weights)
        if residuals.log_weights is not None:
            log = self._fit.log_likelihood + residuals.log_weights[: len(particles)]
            self._fit = Fit(log, self._fit.trust)

    def _learn_noise(
        self, innovations: Floats, weights: Floats, trust: Floats, inflation: Floats
    ) -> None:
        """An outlier is only a small vote for more noise: a third of the readings may be wild."""
        (sources, width), mean = self._residuals.sigmas.shape, innovations.dot(weights)
        offsets = innovations - mean[:, None]
        total = (offsets * weights).dot(offsets.T) + self._expected
        squares, wild = self._sums.dot(mean * mean / total.diagonal()), _OUTLIER_SQUARE + 2 * width
        if max(squares.tolist()) > wild:
            vote = _OUTLIER_VOTE * width if self._residuals.rejected is None else _OUTLIER_SQUARE
            trust = np.where(squares > wild, vote / (squares + 1e-9), trust)
            inflation = self._likelihood.inflation(trust)
        levels = tuple(map(mul, self._errors.levels()[0] * sources, self._measured))
        given = total - np.diag(self._white) if self._searching else None
        self.step = self._cloud.levels.observe(
            self._jacobian, mean, self._white, levels, inflation, given
        )


def _in_sigmas(residuals: Residuals) -> Floats:
    """Return the (G k, N) values over their sigmas."""
    values: Floats = residuals.values * (1 / residuals.sigmas)[:, :, None]
    return values.reshape(residuals.sigmas.size, -1)
