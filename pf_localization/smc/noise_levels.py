"""Learn factors on the noise variances by recursive maximum likelihood.

This is the recursive prediction-error method (Ljung and Söderström, 1983) on the logarithms of
the factors. It needs the derivatives of a Kalman filter's covariance with respect to those, and
they are its error budget: the parts of the covariance that stem from each noise. Carrying the
budget along is what tells a noisy sensor from noisy motion, and a white error from a slow one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pf_localization.smc.arrays import Floats, Indices
from pf_localization.smc.glr import KalmanStep

FIXED = 0  # the level of all noise that is not learned

_LARGEST_STEP = 0.5  # in the logarithm of a variance: a Newton step is good only nearby
_MEMORY = 3000.0  # seconds: floors, weather and driving styles change
_MOST_INFORMATION = 2000.0  # so that a fast sensor can still follow a change


class Level(NamedTuple):
    """The prior of the logarithm of a factor on a variance: N(mean, sigma²), within limits."""

    name: str
    sigma: float
    least: float = -5.0
    most: float = 8.0
    mean: float = 0.0


class NoiseLevels:
    """`factors` holds one factor for each level, after a 1 for `FIXED`."""

    def __init__(self, levels: Sequence[Level], size: int) -> None:
        count = len(levels)
        self._logs = self._means = np.array([level.mean for level in levels])
        self.factors = np.append(1.0, np.exp(self._logs))
        self._limits = np.array([(level.least, level.most) for level in levels]).reshape(-1, 2).T
        self._prior = np.diag([level.sigma**-2 for level in levels]).reshape(count, count)
        self._information = self._prior.copy()
        self._budget = np.zeros((count + 1, size, size))
        self._shifts = np.zeros((count + 1, size))  # the derivatives of the mean
        self._numbers = np.arange(count + 1)[:, None]

    def sigmas(self) -> Floats:
        """Return the standard deviation of the logarithm of each of `factors`."""
        return np.append(0.0, np.sqrt(np.linalg.inv(self._information).diagonal()))

    def restart(self, covariance: Floats) -> None:
        """Begin a new budget, in which all of `covariance` is given."""
        self._budget[:], self._shifts[:] = 0.0, 0.0
        self._budget[FIXED] = covariance

    def add(self, covariance: Floats) -> None:
        """Book a further covariance that no level scales."""
        self._budget[FIXED] += covariance

    def move(self, jacobian: Floats, noises: Floats, levels: Sequence[int]) -> None:
        """Follow a move of the first s columns, which adds (n, s, s) noises of those levels."""
        size = len(jacobian)
        budget = self._budget
        budget[:, :size] = jacobian @ budget[:, :size]
        budget[:, :, :size] = budget[:, :, :size] @ jacobian.T
        for level, noise in zip(levels, noises, strict=True):
            budget[level, :size, :size] += noise
        self._shifts[:, :size] = self._shifts[:, :size] @ jacobian.T

    def relax(self, kept: Floats, scaled: Floats, given: Floats, levels: Indices) -> None:
        """Follow a Gauss-Markov step. Of its (d,) variances, those `scaled` have `levels`."""
        self._budget *= kept[:, None] * kept
        self._shifts *= kept
        diagonals = self._budget.reshape(len(self._budget), -1)[:, :: len(kept) + 1]
        diagonals += (self._numbers == levels) * scaled
        diagonals[FIXED] += given

    def forget(self, seconds: float) -> None:
        """Let old evidence fade, and the levels return towards the prior's with it."""
        share = -np.expm1(-seconds / _MEMORY)
        self._information += share * (self._prior - self._information)
        self._step(-share * self._prior @ (self._logs - self._means))

    def observe(
        self,
        jacobian: Floats,
        innovation: Floats,
        white: Floats,
        levels: Indices,
        inflation: Floats,
        given: Floats | None = None,
    ) -> KalmanStep | None:
        """Learn from an (m,) innovation, whose (m,) `white` variances have `levels`.

        `inflation` holds (m, m) factors on its covariance, which discount outliers. With a `given`
        covariance of all but the white noise, the budget is passed by, and no step returned.
        """
        count, rows = len(self._budget), len(white)
        if given is None:
            cross = self._budget @ jacobian.T
            parts = jacobian @ cross
        else:
            parts = np.zeros((count, rows, rows))
            parts[FIXED] = given
        parts.reshape(count, -1)[:, :: rows + 1] += (self._numbers == levels) * white
        covariance = parts.sum(axis=0)
        parts *= inflation
        inverse = np.linalg.inv(covariance * inflation)
        weighted, shares = inverse @ innovation, inverse @ parts
        pulls = parts @ weighted
        score = 0.5 * (pulls @ weighted - shares.trace(axis1=1, axis2=2))
        information = 0.5 * shares.reshape(count, -1) @ shares.swapaxes(1, 2).reshape(count, -1).T
        step = None
        if given is None:
            moves = self._shifts @ jacobian.T
            score += moves @ weighted
            information += moves @ inverse @ moves.T
            gain = cross.sum(axis=0) @ inverse
            self._shifts += cross @ weighted - (moves + pulls) @ gain.T
            change = (cross - 0.5 * gain @ parts) @ gain.T
            self._budget -= change
            self._budget -= change.swapaxes(1, 2)
            step = KalmanStep(jacobian, gain, innovation, covariance, inverse)
        self._information += information[1:, 1:]
        self._step(score[1:])
        return step

    def _step(self, score: Floats) -> None:
        """Take a step of Fisher scoring."""
        if not len(score):
            return
        if self._information.max() > _MOST_INFORMATION:
            scale = np.sqrt(np.minimum(_MOST_INFORMATION / self._information.diagonal(), 1.0))
            self._information *= scale[:, None] * scale
        step = np.linalg.solve(self._information, score)
        step *= _LARGEST_STEP / max(np.abs(step).max(), _LARGEST_STEP)
        self._logs = np.minimum(np.maximum(self._logs + step, self._limits[0]), self._limits[1])
        self.factors[1:] = np.exp(self._logs)
