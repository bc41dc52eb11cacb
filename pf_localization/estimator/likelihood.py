"""The density of a measurement's innovations, with heavy tails in place of a gate.

Each source, such as a beacon, has a Student-t density of its own, so that one may be an outlier
while the others count. A Gaussian copula joins them, since they share the errors of the state.
All is in units of the sigma that the sensor claims.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pf_localization.smc.arrays import Floats
from pf_localization.smc.small import inverse, inverse_root, ones

_PLAUSIBLE = 8.0  # squared sigmas, beyond k, up to which the error of the state is believed


class Tails(NamedTuple):
    """A Student-t's degrees of freedom (infinite: Gaussian), and readings that are too large."""

    freedom: float
    excess_share: Any = 0.0  # or (G, 1) shares, one for each source
    excess_mean: float = 1.0  # in the first component's unit
    gross: float = math.inf  # sigmas, beyond which any reading is as likely as any other


class Fit(NamedTuple):
    """How well each particle explains one measurement."""

    log_likelihood: Floats  # (N,)
    trust: Floats  # (G, N): the share of a full Kalman step that each source earns
    blocked: Floats | None = None  # (G, N): the probability that it is too large


class Likelihood:
    """For G sources of k components, with (G, k) claimed `sigmas`, in m = G k rows.

    `covariance` is the (m, m) one of the innovations, their (m,) `white` variances included.
    """

    def __init__(self, covariance: Floats, white: Floats, sigmas: Floats, tails: Tails) -> None:
        self._covariance, self._sigmas, self._tails = covariance, sigmas, tails
        self._rows = rows = rows_of(*sigmas.shape)
        self._whitener = inverse_root(covariance if len(sigmas) == 1 else covariance * rows.within)
        self._white_share = rows.sums.dot(white / covariance.diagonal())[:, None] / sigmas.shape[1]
        scales, sizes, peaks = iter(self._whitener.diagonal().tolist()), [], []
        for claims in sigmas.tolist():
            pairs = zip(claims, scales, strict=False)
            heights = [scale / sigma for sigma, scale in pairs if sigma < math.inf]
            sizes.append(len(heights))
            peaks.append(_log_peak(tails.freedom, len(heights)) + sum(map(math.log, heights)))
        self._sizes, self._peaks = _column(sizes), _column(peaks)

    def fit(self, innovations: Floats, weights: Floats) -> Fit:
        """Return each particle's normalised log density of (m, N) innovations."""
        (freedom, share, mean, gross), sizes = self._tails, self._sizes
        white, blocked = self._whitener.dot(innovations), None
        squares = self._rows.sums.dot(white * white)
        if freedom == math.inf:
            log, trust = self._peaks - 0.5 * squares, np.ones(squares.shape)
        else:
            power, tails = freedom + sizes, freedom + squares
            log = self._peaks - (0.5 * power) * np.log(tails * (1 / freedom))
            # The tails are the sensor's. Where the state is the less certain, it gives way sooner.
            of_sensor = np.maximum(tails / power, 1.0)
            of_state = np.maximum(squares / (_PLAUSIBLE + sizes), 1.0)
            trust = 1 / (of_state + self._white_share * (of_sensor - of_state))
            if isinstance(share, np.ndarray) or share > 0:
                direct = (1 - share) * np.exp(log) + 1e-100
                excess = innovations[:: self._sigmas.shape[1]] * (self._sigmas[:, :1] / mean)
                both = direct + (share / mean) * np.exp(-np.abs(excess)) * (excess > 0)
                seen = direct / both
                log, trust, blocked = np.log(both), trust * seen, 1 - seen
        if gross < math.inf and squares.max() > (gross / 3) ** 2:
            # A gross error tends to come again, and even a Student-t's small pulls would add up.
            flat = self._peaks - 0.5 * (freedom + sizes) * math.log1p(gross**2 / freedom)
            both = np.logaddexp(log, flat)
            log, trust = both, trust * np.exp(log - both)
        if len(log) == 1:
            return Fit(log[0], trust, blocked)
        total = ones(len(log)).dot(log)
        posterior = weights * np.exp(total - total[total.argmax()])
        return Fit(total + self._copula(white, trust, posterior), trust, blocked)

    def inflation(self, trust: Floats) -> Floats:
        """Return the factors on the covariance that leave each source its (G,) trust."""
        inflation: Floats = self._rows.between + self._rows.within / trust.dot(self._rows.sums)
        return inflation

    def _copula(self, white: Floats, trust: Floats, weights: Floats) -> Floats:
        sums, _, between, unit = self._rows
        usual = trust.dot(weights) / (weights.dot(ones(len(weights))) + 1e-300)
        whitener = self._whitener * np.sqrt(usual).dot(sums)
        correlation = whitener.dot(self._covariance).dot(whitener.T) * between + unit
        bounded = white * sums.T.dot(np.sqrt(trust))
        squares = ones(len(unit)).dot((inverse(correlation) - unit).dot(bounded) * bounded)
        log: Floats = -0.5 * (squares + np.linalg.slogdet(correlation)[1])
        return log


class Rows(NamedTuple):
    """Which of m rows belong to which of G sources, as matrices of 0 and 1."""

    sums: Floats  # (G, m)
    within: Floats  # (m, m): both rows are of one source
    between: Floats  # (m, m): they are not
    unit: Floats


@lru_cache(maxsize=256)
def rows_of(count: int, width: int) -> Rows:
    """Return the rows of `count` sources with `width` components each."""
    sums = np.eye(count).repeat(width, axis=1)
    return Rows(sums, sums.T @ sums, 1 - sums.T @ sums, np.eye(count * width))


def _column(values: Sequence[float]) -> Floats | float:
    """Return (G, 1) values, or their one value, which is much cheaper to reckon with."""
    return float(values[0]) if len(set(values)) == 1 else np.array(values, dtype=float)[:, None]


@lru_cache(maxsize=64)
def _log_peak(freedom: float, size: int) -> float:
    if freedom == math.inf:
        return -0.5 * size * math.log(math.tau)
    gammas = math.lgamma((freedom + size) / 2) - math.lgamma(freedom / 2)
    return gammas - 0.5 * size * math.log(freedom * math.pi)
