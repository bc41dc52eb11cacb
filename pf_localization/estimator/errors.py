"""How any sensor errs: white noise with heavy tails, on top of a slow error.

All is in units of the sigma that the sensor claims.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pf_localization.estimator.noise_level import Misfit, NoiseLevel
from pf_localization.estimator.slow_errors import SlowErrors
from pf_localization.sensors.model import Residuals, SensorModel
from pf_localization.smc.arrays import Floats, Indices
from pf_localization.smc.layout import Layout

_LEAST_WHITE, _LEAST_SLOW = 0.1, 0.3  # of the other part's variance, in a fix
_LEAST_SLOW_GAIN = 0.45  # several beacons check each other; a fix has only the odometry to do so
_WARY_FREEDOM = 1.0
_FIRST_WHITE = 0.7
_MOSTLY_SLOW = 0.3  # white variance, below which a fix's outliers are taken to be slow too
_RESTART_SHARE = 0.5  # of its square, that a jumped error starts with as its variance


class Fit(NamedTuple):
    """How well each particle explains one measurement."""

    log_likelihood: Floats  # (N,)
    innovations: Floats  # (G, k, N): the residuals less the slow errors
    trust: Floats | float  # (G, 1, N): the weight that heavy tails leave to each source


class SensorErrors:
    """The error states of one sensor in one cloud.

    Set `wary` while the cloud is wide: some particle then fits any wild measurement by chance, and
    only the heaviest tails keep the others alive.
    """

    def __init__(self, model: SensorModel, layout: Layout) -> None:
        self.model = model
        self.wary = False
        self._learning = layout.learning
        names = [name for name, _ in model.components]
        if model.errs_with_place:
            self.level = NoiseLevel(names, 1.0, _LEAST_SLOW_GAIN)
        else:  # Until a fix has shown that it is smooth, assume that it is not.
            first_white = max(_FIRST_WHITE / (1 - model.settings.bias_share), 1.0) ** 0.5
            self.level = NoiseLevel(names, first_white, 1.0)
        self._slow = None
        if model.settings.bias_share > 0:
            self._slow = SlowErrors(layout, model.sources, len(names))

    @property
    def learns(self) -> bool:
        """Whether the noise level follows the data."""
        return self._learning and bool(self.model.settings.learn_noise)

    def variances(self) -> tuple[Floats, Floats]:
        """Return the (k,) variances of the white and of the slow error.

        The white one is never learned down far below the slow one. The filter would then believe
        each small change of a reading, and real slow errors are not as smooth as the model's.
        """
        share = self.model.settings.bias_share
        if not self.learns:
            ones = np.ones(len(self.model.components))
            return (1 - share) * ones, share * ones
        if self.model.errs_with_place:
            gain = np.maximum(self.level.white, self.level.slow) ** 2
            return (1 - share) * gain, share * gain
        # A smooth fix is not an accurate one: its claim stands, and only the split is learned.
        white = np.maximum((1 - share) * self.level.white**2, min(1 - share, _LEAST_WHITE * share))
        slow = np.maximum(np.minimum(1 - white, share), min(share, _LEAST_SLOW) * white)
        return white, slow * self.level.slow**2

    def prepare(
        self, residuals: Residuals, misfit: Misfit, particles: Floats, weights: Floats, now: float
    ) -> tuple[Indices | None, Fit]:
        """Bring the slow errors up to a measurement. Return their slots, and the cloud's fit."""
        if self._slow is None:
            return None, self.fit(residuals, particles, None)
        settings, (white, slow) = self.model.settings, self.variances()
        is_gaussian = settings.likelihood == "gaussian" or white.mean() > _MOSTLY_SLOW
        tails = 0.0 if is_gaussian else self.model.slow_tails()
        lasts = settings.bias_time
        slots = self._slow.age(particles, residuals.sources, now, lasts, slow, misfit, tails)
        fit = self.fit(residuals, particles, slots)
        if tails > 0:
            measured = np.isfinite(residuals.sigmas)
            innovations = Misfit.of(fit.innovations, weights, np.where(measured, 1.0, np.inf))
            spread = innovations.variance + white + self._slow.variances(slots)
            jumps = innovations.mean / np.sqrt(spread)
            factors = np.maximum(_RESTART_SHARE * misfit.surprises(white + slow), 1.0)
            if self._slow.restart_after_jumps(particles, residuals.sources, jumps, slow, factors):
                fit = self.fit(residuals, particles, slots)
        return slots, fit

    def fit(self, residuals: Residuals, particles: Floats, slots: Indices | None) -> Fit:
        """Return each particle's normalised log likelihood, and what `absorb` needs."""
        settings, sigmas = self.model.settings, residuals.sigmas
        measured = np.isfinite(sigmas)
        innovations = residuals.values * (1 / sigmas)[:, :, None]
        variance = self.variances()[0]
        if self._slow is not None and slots is not None:
            innovations -= self._slow.means(particles, slots)
            variance = variance + self._slow.variances(slots)
        squares = ((measured / variance)[:, None] @ (innovations * innovations))[:, 0]
        sizes = measured.sum(axis=1)
        log_volume = np.log(np.where(measured, sigmas * np.sqrt(variance), 1.0)).sum(axis=1)
        if settings.likelihood == "gaussian":
            constant = log_volume.sum() + 0.5 * math.log(math.tau) * sizes.sum()
            return Fit(-0.5 * squares.sum(axis=0) - constant, innovations, 1.0)

        freedom = _WARY_FREEDOM if self.wary else settings.degrees_of_freedom
        powers = (freedom + sizes)[:, None]
        peaks = np.array([_student_log_peak(freedom, size) for size in sizes.tolist()]) - log_volume
        squares += freedom
        log = peaks[:, None] - 0.5 * powers * np.log(squares * (1 / freedom))
        trust = powers / squares
        share, mean = self.model.excess()
        if share > 0:
            direct = (1 - share) * np.exp(log) + 1e-100
            excess = innovations[:, 0] * (sigmas[:, :1] / mean)
            both = direct + (share / mean) * np.exp(-np.abs(excess)) * (excess > 0)
            log, trust = np.log(both), trust * direct / both
        return Fit(log.sum(axis=0), innovations, trust[:, None])

    def absorb(
        self, fit: Fit, sigmas: Floats, particles: Floats, weights: Floats, slots: Indices | None
    ) -> None:
        """Give each particle's slow errors their Kalman update."""
        if self._slow is not None and slots is not None:
            white = np.where(np.isfinite(sigmas), self.variances()[0], np.inf)[:, :, None]
            self._slow.update(particles, weights, slots, fit.innovations, white / fit.trust)


@lru_cache(maxsize=64)
def _student_log_peak(freedom: float, size: int) -> float:
    gammas = math.lgamma((freedom + size) / 2) - math.lgamma(freedom / 2)
    return gammas - 0.5 * size * math.log(freedom * math.pi)
