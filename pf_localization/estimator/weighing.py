"""One measurement meets one cloud."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pf_localization.estimator.errors import SensorErrors
from pf_localization.estimator.likelihood import Fit, Likelihood, Tails
from pf_localization.geometry.transforms import Transform, Vector
from pf_localization.sensors.conversion import Measurement
from pf_localization.sensors.model import Judged, Residuals, SensorModel
from pf_localization.smc.arrays import Floats
from pf_localization.smc.glr import KalmanStep
from pf_localization.smc.marginalised import MarginalisedFilter, slopes, with_probes
from pf_localization.support.errors import Unusable

_OUTLIER_SQUARE = 14.0  # and 2 more for each component: 4 sigma in one
_OUTLIER_VOTE = 1.5  # the squared sigmas that it counts as in learning the noise


class Outcome(NamedTuple):
    """One measurement of G sources with k components, against the cloud that had not seen it."""

    measurement: Measurement
    model: SensorModel  # its `components` name the k columns
    sources: Sequence[str]  # the beacons, or one empty name
    residuals: Floats  # (G, k): measured less expected, in the components' units
    sigmas: Floats  # (G, k): as the message or the settings claim; infinite if not measured
    outliers: Floats  # (G,) booleans: too far off to have had any real weight
    log_evidence: float

    def gain_over(self, other: "Outcome") -> float:
        """Return how much better it was predicted than by another cloud, unless by neither."""
        is_wild = self.outliers.all() and other.outliers.all()
        return 0.0 if is_wild else self.log_evidence - other.log_evidence

    def marks(self, pose: Transform) -> list[Vector]:
        """Return a point in the map for each source, if it has one, given the robot's pose."""
        return self.model.marks(self.measurement.reading, self.measurement.mount, pose)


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
        count, size = len(cloud.particles), len(reference)
        self._residuals = residuals = compare(with_probes(cloud.particles, reference))
        sigmas = residuals.sigmas
        if not ((sigmas > 0).all() and math.isfinite(residuals.values.sum())):
            raise Unusable("not finite", "its model gave a residual or a sigma that is no number.")
        self._measured = np.isfinite(sigmas)
        self._rejected = residuals.rejected if isinstance(residuals, Judged) else None
        values = residuals.values * (1 / sigmas)[:, :, None]
        self._jacobian = jacobian = np.zeros((sigmas.size, len(cloud.shared)))
        jacobian[:, :size] = -slopes(values, count).reshape(-1, size)
        if unsure:
            jacobian[:, unsure] = 0.0

        values = values[..., :count]
        self._mean = mean = values @ cloud.weights
        doubt = np.maximum((values * values) @ cloud.weights - mean * mean, 0.0)
        doubt += ((jacobian @ cloud.shared) * jacobian).sum(axis=1).reshape(doubt.shape)
        white, slow = errors.variances(cloud.levels)
        self._surprises = (mean * mean / (doubt + white + slow)).sum(axis=1)
        misfit = float((mean * mean - doubt).sum()) / sigmas.size
        self._columns = errors.age(cloud, residuals.sources, age, misfit)
        rows = np.arange(sigmas.size).reshape(sigmas.shape)
        scales = residuals.slow_scales if isinstance(residuals, Judged) else 1.0
        jacobian[rows, self._columns] = self._slow_scales = self._measured * scales

        self._white = np.where(self._measured, white + slow * (1 - scales**2), 1.0)
        self._covariance = jacobian @ cloud.shared @ jacobian.T
        self._covariance.reshape(-1)[:: sigmas.size + 1] += self._white.ravel()
        self._expected = self._covariance
        if self._rejected is not None and not self._searching:
            self._give_way(mean.ravel(), float(self._surprises.sum()))
        self._likelihood = Likelihood(self._covariance, self._white, sigmas, self._tails())
        self._take(cloud.particles, values, residuals)

    def log_evidence(self) -> float:
        """Return how well the cloud predicted the measurement, without learning from it."""
        log = self._fit.log_likelihood
        return float(log.max() + np.log(self._cloud.weights @ np.exp(log - log.max()) + 1e-300))

    def apply(self, measurement: Measurement, tempering: float) -> Outcome:
        """Weigh the cloud, give each particle its Kalman step, and learn the noise levels."""
        cloud, model, (_, sigmas, sources) = self._cloud, self._errors.model, self._residuals
        before, weights = self._innovations, cloud.weights
        evidence = cloud.update(self._log_likelihood, self, min_ess=tempering)
        self._log_likelihood(cloud.particles, None)
        trust = self._fit.trust @ cloud.weights + 1e-12
        if self._measured.any():
            steps = self._innovations * (self._fit.trust / trust[:, None])[:, None]
            covariance = self._covariance * self._likelihood.inflation(trust)
            cloud.correct(self._jacobian, covariance, steps.reshape(sigmas.size, -1))
            self._learn_noise(before.reshape(sigmas.size, -1), weights, trust)
        outliers = self._surprises > _OUTLIER_SQUARE + 2 * sigmas.shape[1]
        if self._rejected is not None:
            outliers = self._rejected
        elif model.settings.likelihood == "gaussian":
            outliers[:] = False
        if isinstance(self._residuals, Judged) and self._residuals.unexplained is not None:
            outliers = outliers | self._residuals.unexplained
        residuals = self._mean * np.where(self._measured, sigmas, 0.0)
        return Outcome(measurement, model, sources, residuals, sigmas, outliers, evidence)

    def _give_way(self, innovation: Floats, surprise: float) -> None:
        """Blame the motion for a sure reading that is far off, lest that bend the calibration."""
        if surprise > _OUTLIER_SQUARE:
            slip = self._cloud.slip_for(self._jacobian, innovation)
            self._covariance = self._covariance + np.outer(*[self._jacobian @ slip] * 2)

    def _tails(self) -> Tails:
        model = self._errors.model
        if model.settings.likelihood == "gaussian" or self._rejected is not None:
            return Tails(math.inf)
        # In a wide cloud, some particle fits any wild range by chance. Only the heaviest tails, a
        # Cauchy's, keep the others alive.
        is_wide = self._searching and model.draws_rings
        return Tails(1.0 if is_wide else model.settings.degrees_of_freedom, *model.excess())

    def _log_likelihood(self, particles: Floats, _: object) -> Floats:
        if particles is not self._particles:  # tempering has resampled
            residuals = self._compare(particles[:, : self._size])
            self._take(particles, residuals.values / residuals.sigmas[:, :, None], residuals)
        return self._fit.log_likelihood

    def _take(self, particles: Floats, values: Floats, residuals: Residuals) -> None:
        self._particles = particles
        for columns in self._columns:
            values = values - particles.T[columns] * self._slow_scales[:, :, None]
        self._innovations = values
        self._fit = self._likelihood.fit(values, self._cloud.weights)
        if isinstance(residuals, Judged) and residuals.log_weights is not None:
            log = self._fit.log_likelihood + residuals.log_weights[: len(particles)]
            self._fit = Fit(log, self._fit.trust)

    def _learn_noise(self, innovations: Floats, weights: Floats, trust: Floats) -> None:
        """An outlier is only a small vote for more noise: a third of the readings may be wild."""
        shape, mean = self._white.shape, innovations @ weights
        offsets = innovations - mean[:, None]
        total = (offsets * weights) @ offsets.T + self._expected
        squares = (mean * mean / total.diagonal()).reshape(shape).sum(axis=1)
        is_wild = squares > _OUTLIER_SQUARE + 2 * shape[1]
        if is_wild.any():
            vote = _OUTLIER_VOTE * shape[1] if self._rejected is None else _OUTLIER_SQUARE
            trust = np.where(is_wild, vote / (squares + 1e-9), trust)
        white, levels = self._white.ravel(), (self._errors.levels()[0] * self._measured).ravel()
        given = total - np.diag(white) if self._searching else None
        inflation = self._likelihood.inflation(trust)
        self.step = self._cloud.levels.observe(
            self._jacobian, mean, white, levels, inflation, given
        )
