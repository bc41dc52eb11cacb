"""The one owner of log weights, their normalisation and the effective sample size."""

from __future__ import annotations

import math

import numpy as np

from pf_localization.smc.arrays import Floats


class Weights:
    """Normalised weights, kept as logarithms so that no product of likelihoods underflows."""

    __slots__ = ("ess", "log", "log_total", "values")

    def __init__(self, log: Floats) -> None:
        """Normalise (N,) log weights, of which at least one is finite and none is NaN."""
        top = float(log.max())
        log = log - top
        values = np.exp(log)
        total = float(values.sum())
        values *= 1.0 / total
        log -= math.log(total)  # Apart from `top`, beside which it could vanish in rounding.
        self.log_total = top + math.log(total)
        self.log: Floats = log
        self.values: Floats = values
        self.ess = 1.0 / float(values @ values)

    @classmethod
    def uniform(cls, count: int) -> Weights:
        """Return `count` equal weights."""
        weights = cls.__new__(cls)
        weights.log_total = 0.0
        weights.log = np.full(count, -math.log(count))
        weights.values = np.full(count, 1.0 / count)
        weights.ess = float(count)
        return weights

    def times(self, log_factor: Floats) -> Weights | None:
        """Return these weights times exp(log_factor), or None if no particle would be left.

        A NaN factor counts as zero. `log_total` of the result is the log of the mean factor.
        """
        if np.shape(log_factor) != self.log.shape:
            raise ValueError(
                f"expected one log likelihood a particle, shape {self.log.shape}, "
                f"but got shape {np.shape(log_factor)}"
            )
        log = self.log + log_factor
        if not math.isfinite(log.max()):
            log = np.nan_to_num(log, nan=-np.inf, neginf=-np.inf, posinf=1e300)
            if log.max() == -np.inf:
                return None
        return Weights(log)
