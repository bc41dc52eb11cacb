"""The density of a measurement's innovations, with heavy tails in place of a gate.

Each source, such as a beacon, has a Student-t density of its own, so that one may be an outlier
while the others count. A Gaussian copula joins them, since they share the errors of the state.
All is in units of the sigma that the sensor claims.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pf_localization.smc.arrays import Floats

_PLAUSIBLE = 8.0  # squared sigmas, beyond k, up to which the error of the state is believed


class Tails(NamedTuple):
    """A Student-t's degrees of freedom (infinite: Gaussian), and readings that are too large."""

    freedom: float
    excess_share: float = 0.0
    excess_mean: float = 1.0  # in the first component's unit


class Fit(NamedTuple):
    """How well each particle explains one measurement."""

    log_likelihood: Floats  # (N,)
    trust: Floats  # (G, N): the share of a full Kalman step that each source earns


class Likelihood:
    """For G sources of k components, with (G, k) claimed `sigmas` and `white` variances.

    `covariance` is the (G k, G k) one of the innovations, the white noise included.
    """

    def __init__(self, covariance: Floats, white: Floats, sigmas: Floats, tails: Tails) -> None:
        count, width = sigmas.shape
        self._covariance, self._sigmas, self._tails = covariance, sigmas, tails
        each = np.arange(count)
        blocks = covariance.reshape(count, width, count, width)[each, :, each]
        measured = np.isfinite(sigmas)
        roots = np.sqrt(blocks) if width == 1 else np.linalg.cholesky(blocks)
        self._whiteners = 1 / roots if width == 1 else np.linalg.inv(roots)
        self._sizes = measured.sum(axis=1)
        volumes = np.log(np.where(measured, roots.diagonal(0, 1, 2) * sigmas, 1.0)).sum(axis=1)
        self._peaks = [_log_peak(tails.freedom, size) for size in self._sizes.tolist()] - volumes
        self._white_share = (white / blocks.diagonal(0, 1, 2)).sum(axis=1)[:, None] / width
        self._own_block = _blocks(count, width)

    def fit(self, innovations: Floats, weights: Floats) -> Fit:
        """Return each particle's normalised log density of (G, k, N) innovations."""
        freedom, share, mean = self._tails
        white = self._whiteners @ innovations
        squares = (white * white).sum(axis=1)
        if freedom == math.inf:
            log, trust = self._peaks[:, None] - 0.5 * squares, np.ones_like(squares)
        else:
            sizes = self._sizes[:, None]
            log = self._peaks[:, None] - 0.5 * (freedom + sizes) * np.log1p(squares * (1 / freedom))
            # The tails are the sensor's. Where the state is the less certain, it gives way sooner.
            of_sensor = np.maximum((freedom + squares) / (freedom + sizes), 1.0)
            of_state = np.maximum(squares / (_PLAUSIBLE + sizes), 1.0)
            trust = 1 / (of_state + self._white_share * (of_sensor - of_state))
            if share > 0:
                direct = (1 - share) * np.exp(log) + 1e-100
                excess = innovations[:, 0] * (self._sigmas[:, :1] / mean)
                both = direct + (share / mean) * np.exp(-np.abs(excess)) * (excess > 0)
                log, trust = np.log(both), trust * (direct / both)
        if len(log) == 1:
            return Fit(log[0], trust)
        total = log.sum(axis=0)
        return Fit(total + self._copula(white, trust, weights * np.exp(total - total.max())), trust)

    def inflation(self, trust: Floats) -> Floats:
        """Return the factors on the covariance that leave each source its (G,) trust."""
        factors = np.repeat(1 / trust - 1, self._sigmas.shape[1])
        inflation: Floats = 1 + self._own_block * factors
        return inflation

    def _copula(self, white: Floats, trust: Floats, weights: Floats) -> Floats:
        count, width, _ = white.shape
        usual = np.sqrt(trust @ weights / (weights.sum() + 1e-300))
        whiteners = self._whiteners * usual[:, None, None]
        half = (whiteners @ self._covariance.reshape(count, width, -1)).reshape(count * width, -1)
        between = (whiteners @ half.T.reshape(count, width, -1)).reshape(half.shape)
        unit = _blocks(count * width, 1)
        correlation = between * (1 - self._own_block) + unit
        bounded = (white * np.sqrt(trust)[:, None]).reshape(len(unit), -1)
        squares = np.einsum("in,in->n", (np.linalg.inv(correlation) - unit) @ bounded, bounded)
        log: Floats = -0.5 * (squares + np.linalg.slogdet(correlation)[1])
        return log


@lru_cache(maxsize=256)
def _blocks(count: int, width: int) -> Floats:
    return np.kron(np.eye(count), np.ones((width, width)))


@lru_cache(maxsize=64)
def _log_peak(freedom: float, size: int) -> float:
    if freedom == math.inf:
        return -0.5 * size * math.log(math.tau)
    gammas = math.lgamma((freedom + size) / 2) - math.lgamma(freedom / 2)
    return gammas - 0.5 * size * math.log(freedom * math.pi)
