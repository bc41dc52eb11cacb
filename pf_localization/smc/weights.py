"""The one owner of log weights, their normalisation and the effective sample size."""

from __future__ import annotations

import math

import numpy as np

from pf_localization.smc.arrays import Floats


class Weights:
    """Normalised weights, kept as logarithms so that no product of likelihoods underflows."""

    __slots__ = ("_log", "_log_sum", "ess", "log_total", "values")

    def __init__(self, log: Floats | None, values: Floats, total: float) -> None:
        """Take (N,) weights that sum to `total`, and their logarithms unless all are 1 / N."""
        self._log, self._log_sum = log, math.log(total)
        self.log_total = 0.0
        self.values = values
        if log is None:
            self.ess = float(len(values))
        else:
            values *= 1.0 / total
            self.ess = 1.0 / float(values.dot(values))

    @classmethod
    def uniform(cls, count: int) -> Weights:
        """Return `count` equal weights."""
        return cls(None, np.full(count, 1.0 / count), count)

    def times(self, log_factor: Floats) -> Weights | None:
        """Return these weights times exp(log_factor), or None if no particle would be left.

        A NaN factor counts as zero. `log_total` of the result is the log of the mean factor.
        """
        if np.shape(log_factor) != self.values.shape:
            raise ValueError(
                f"expected one log likelihood a particle, shape {self.values.shape}, "
                f"but got shape {np.shape(log_factor)}"
            )
        log = np.asarray(log_factor, float) if self._log is None else self._log + log_factor
        top = log.item(log.argmax())
        if not math.isfinite(top):
            log = np.nan_to_num(log, nan=-np.inf, neginf=-np.inf, posinf=1e300)
            if (top := float(log.max())) == -np.inf:
                return None
        log = np.subtract(log, top, out=None if self._log is None else log)
        values = np.exp(log)
        weights = Weights(log, values, float(values.sum()))
        weights.log_total = top + (weights._log_sum - self._log_sum)
        return weights
