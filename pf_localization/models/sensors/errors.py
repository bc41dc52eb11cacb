"""How any sensor errs: white noise with heavy tails, on top of a slow error.

All is in units of the sigma that the sensor claims. The slow error of each source is a
Gauss-Markov process that is not sampled but Rao-Blackwellised: every particle carries the mean
of a scalar Kalman filter for it, and the particles share its variance. So a hundred fixes with
the same multipath error count for little more than one, and the covariance stays honest.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...smc.arrays import Floats, Indices
from ..state import Layout
from .base import Residuals, SensorModel
from .noise_level import NoiseLevel

_LEAST_SLOW_SHARE = 0.1


class Fit(NamedTuple):
    """How well each particle explains one measurement."""

    log_likelihood: Floats  # (N,)
    innovations: Floats  # (G, k, N): the residuals less the slow errors
    trust: Floats | float  # (G, 1, N): the weight that heavy tails leave to each source


class SensorErrors:
    """The error states of one sensor in one cloud."""

    def __init__(self, model: SensorModel, layout: Layout) -> None:
        self.model = model
        self._learning = layout.learning
        self._width = len(model.components)
        slots = model.sources if model.settings.bias_share > 0 else 0
        self._first_column = layout.columns(slots * self._width)
        self._variances = np.zeros((slots, self._width))
        self._slots: dict[str, tuple[int, float]] = {}  # source: its slot, and when it was seen
        self.level = NoiseLevel(self._width)

    @property
    def learns(self) -> bool:
        """Whether the noise level follows the data."""
        return self._learning and bool(self.model.settings.learn_noise)

    def variances(self) -> tuple[Floats, Floats]:
        """Return the (k,) variances of the white and of the slow error."""
        share = self.model.settings.bias_share
        gain = self.level.gain**2 if self.learns else np.ones(self._width)
        white = (1 - share) * gain
        if self.model.errs_with_place:
            return white, share * gain
        # A smooth fix is not an accurate one: the claim stands, and only its split is learned.
        return white, np.maximum(
            np.minimum(1 - white, share), min(share, _LEAST_SLOW_SHARE) * white
        )

    def prepare(self, particles: Floats, sources: Sequence[str], now: float) -> Indices | None:
        """Age the slow errors of `sources` up to `now`, and return their slots."""
        if not len(self._variances):
            return None
        slots, kept = [], []
        for source in sources:
            slot, then = self._slots.pop(source, None) or (self._free_slot(sources), -math.inf)
            self._slots[source] = slot, max(now, then)
            slots.append(slot)
            kept.append(math.exp(min(then - now, 0.0) / self.model.settings.bias_time))
            start = self._first_column + slot * self._width
            particles[:, start : start + self._width] *= kept[-1]
        memory = np.square(kept)[:, None]
        self._variances[slots] = (
            memory * self._variances[slots] + (1 - memory) * self.variances()[1]
        )
        return np.array(slots)

    def fit(self, residuals: Residuals, particles: Floats, slots: Indices | None) -> Fit:
        """Return each particle's normalised log likelihood, and what `absorb` needs."""
        settings, sigmas = self.model.settings, residuals.sigmas
        measured = np.isfinite(sigmas)
        innovations = residuals.values * (1 / sigmas)[:, :, None]
        variance = self.variances()[0] * np.ones_like(sigmas)
        if slots is not None:
            innovations -= particles.T[self._columns(slots)]
            variance += self._variances[slots]
        squares = np.einsum("gkn,gk->gn", innovations * innovations, measured / variance)
        sizes = measured.sum(axis=1)
        log_volume = np.log(np.where(measured, sigmas * np.sqrt(variance), 1.0)).sum(axis=1)
        if settings.likelihood == "gaussian":
            constant = log_volume.sum() + 0.5 * math.log(math.tau) * sizes.sum()
            return Fit(-0.5 * squares.sum(axis=0) - constant, innovations, 1.0)

        freedom = settings.degrees_of_freedom
        powers = (freedom + sizes)[:, None]
        peaks = np.array([_student_log_peak(freedom, size) for size in sizes.tolist()]) - log_volume
        squares += freedom
        log = peaks[:, None] - 0.5 * powers * np.log(squares * (1 / freedom))
        trust = powers / squares
        share, mean = self.model.excess()
        if share > 0:
            direct = (1 - share) * np.exp(log)
            excess = innovations[:, 0] * (sigmas[:, :1] / mean)
            both = direct + (share / mean) * np.exp(-np.abs(excess)) * (excess > 0) + 1e-300
            log, trust = np.log(both), trust * direct / both
        return Fit(log.sum(axis=0), innovations, trust[:, None])

    def absorb(
        self, fit: Fit, sigmas: Floats, particles: Floats, weights: Floats, slots: Indices | None
    ) -> None:
        """Give each particle's slow errors their Kalman update."""
        if slots is None:
            return
        believed = (self._variances[slots] * np.isfinite(sigmas))[:, :, None] * fit.trust
        gains = believed / (believed + self.variances()[0][:, None])
        particles.T[self._columns(slots)] += gains * fit.innovations
        self._variances[slots] *= 1 - (gains @ weights if gains.shape[2] > 1 else gains[:, :, 0])

    def _columns(self, slots: Indices) -> Indices:
        return self._first_column + slots[:, None] * self._width + np.arange(self._width)

    def _free_slot(self, in_use: Sequence[str]) -> int:
        """Return an empty slot, or that of the source which has been unseen the longest."""
        if len(self._slots) < len(self._variances):
            return len(self._slots)
        return self._slots.pop(next(s for s in self._slots if s not in in_use))[0]


@lru_cache(maxsize=64)
def _student_log_peak(freedom: float, size: int) -> float:
    gammas = math.lgamma((freedom + size) / 2) - math.lgamma(freedom / 2)
    return gammas - 0.5 * size * math.log(freedom * math.pi)
