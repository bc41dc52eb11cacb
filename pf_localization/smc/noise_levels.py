"""Learn factors on the noise variances by recursive maximum likelihood.

This is the recursive prediction-error method (Ljung and Söderström, 1983) on the logarithms of
the factors. It needs the derivatives of a Kalman filter's covariance with respect to those, and
they are its error budget: the parts of the covariance that stem from each noise. Carrying the
budget along is what tells a noisy sensor from noisy motion, and a white error from a slow one.

With θ the logarithms, ν an innovation, S = Σ Sⱼ its covariance in parts, and mⱼ = H ∂x/∂θⱼ:

    score        gⱼ  = ½ (νᵀ S⁻¹ Sⱼ S⁻¹ ν − tr(S⁻¹ Sⱼ)) + mⱼᵀ S⁻¹ ν
    information  Iⱼₖ += ½ tr(S⁻¹ Sⱼ S⁻¹ Sₖ) + mⱼᵀ S⁻¹ mₖ
    step         θ  += I⁻¹ g
"""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pf_localization.smc.arrays import Floats
from pf_localization.smc.glr import KalmanStep
from pf_localization.smc.small import diagonals, inverse, ones, outer, transform

Numbers = tuple[int, ...]  # of levels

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

    def sigmas(self) -> Floats:
        """Return the standard deviation of the logarithm of each of `factors`."""
        return np.append(0.0, np.sqrt(np.linalg.inv(self._information).diagonal()))

    def limit_to(self, other: "NoiseLevels", slack: float = 0.0) -> None:
        """Expect no more noise of any kind than another filter does, but for a logarithm."""
        self._logs = np.minimum(self._logs, other._logs + slack)
        self.factors[1:] = np.exp(self._logs)

    def assume(self, logs: Mapping[int, float]) -> None:
        """Start from known logarithms of some factors, by number. They stay as open to change."""
        self._logs = self._logs.copy()
        for number, log in logs.items():
            self._logs[number - 1] = min(
                max(log, self._limits[0, number - 1]), self._limits[1, number - 1]
            )
        self.factors[1:] = np.exp(self._logs)

    def relearn(self) -> None:
        """Forget all that was learned, as it was under a model that has turned out wrong."""
        self._logs, self._information = self._means, self._prior.copy()
        self.factors[1:] = np.exp(self._logs)

    def restart(self, covariance: Floats) -> None:
        """Begin a new budget, in which all of `covariance` is given."""
        self._budget[:], self._shifts[:] = 0.0, 0.0
        self._budget[FIXED] = covariance

    def add(self, covariance: Floats) -> None:
        """Book a further covariance that no level scales."""
        self._budget[FIXED] += covariance

    def move(self, jacobian: Floats, noises: Floats, levels: Numbers) -> Floats:
        """Follow a move of the first s columns. Return the sum of its scaled (n, s, s) noises."""
        count, size = len(self.factors), len(jacobian)
        transform(self._budget, jacobian)
        self._shifts[:, :size] = self._shifts[:, :size].dot(jacobian.T)
        scales = _members(count, levels) * self.factors[:, None]
        added = scales.dot(noises.reshape(len(noises), size * size))
        self._budget[:, :size, :size] += added.reshape(count, size, size)
        total: Floats = ones(count).dot(added).reshape(size, size)
        return total

    def relax(self, kept: Floats, scaled: Floats, given: Floats | None, levels: Numbers) -> Floats:
        """Follow a Gauss-Markov step, and return the (d,) variances that it adds.

        Those `scaled` have `levels`.
        """
        self._budget *= outer(kept)
        self._shifts *= kept
        added = _members(len(self.factors), levels) * self.factors[:, None] * scaled
        if given is not None:
            added[FIXED] += given
        diagonals(self._budget)[:] += added
        total: Floats = ones(len(added)).dot(added)
        return total

    def forget(self, seconds: float) -> None:
        """Let old evidence fade, and the levels return towards the prior's with it."""
        # No update corrects an asymmetry from rounding, and a chain of integrators makes it grow.
        self._budget = 0.5 * (self._budget + self._budget.swapaxes(1, 2))
        share = -math.expm1(-seconds / _MEMORY)
        self._information += share * (self._prior - self._information)
        self._step(-share * self._prior.dot(self._logs - self._means))

    def observe(
        self,
        jacobian: Floats,
        innovation: Floats,
        white: Floats,
        levels: Numbers,
        inflation: Floats,
        given: Floats | None = None,
        teaches: bool = True,
    ) -> KalmanStep | None:
        """Learn from an (m,) innovation, whose (m,) `white` variances have `levels`.

        `inflation` holds (m, m) factors on its covariance, which discount outliers. With a `given`
        covariance of all but the white noise, the budget is passed by, and no step returned.
        One whose variances are only upper bounds `teaches` nothing, and just the budget follows it.
        """
        count, (rows, size), budget = len(self.factors), jacobian.shape, self._budget
        if given is None:
            cross = budget.reshape(-1, size).dot(jacobian.T)  # (count d, m)
            parts = jacobian @ cross.reshape(count, size, rows)
        else:
            parts = np.zeros((count, rows, rows))
            parts[FIXED] = given
        flat, stacked = parts.reshape(count, -1), parts.reshape(-1, rows)
        flat[:, :: rows + 1] += _members(count, levels) * white
        covariance = ones(count).dot(flat).reshape(rows, rows)
        parts *= inflation
        precision = inverse(covariance * inflation)
        weighted, shares = precision.dot(innovation), stacked.dot(precision).reshape(parts.shape)
        pulls = stacked.dot(weighted).reshape(count, rows)
        score = 0.5 * (pulls.dot(weighted) - flat.dot(precision.ravel()))
        information = 0.5 * shares.reshape(count, -1).dot(shares.T.reshape(-1, count))
        step = None
        if given is None:
            moves = self._shifts.dot(jacobian.T)
            score += moves.dot(weighted)
            information += moves.dot(precision).dot(moves.T)
            gain = ones(count).dot(cross.reshape(count, -1)).reshape(size, rows).dot(precision)
            self._shifts += cross.dot(weighted).reshape(count, size) - (moves + pulls).dot(gain.T)
            cross -= ((0.5 * gain) @ parts).reshape(-1, rows)
            change = cross.dot(gain.T).reshape(budget.shape)
            budget -= change
            budget -= change.swapaxes(1, 2)
            step = KalmanStep(jacobian, gain, innovation, covariance, precision)
        if teaches:
            self._information += information[1:, 1:]
            self._step(score[1:], apart=given is not None)
        return step

    def _step(self, score: Floats, apart: bool = False) -> None:
        """Take a step of Fisher scoring. `apart` leaves alone the levels that have no score."""
        if not len(score):
            return
        if max(self._information.diagonal().tolist()) > _MOST_INFORMATION:
            scale = np.sqrt(np.minimum(_MOST_INFORMATION / self._information.diagonal(), 1.0))
            self._information *= outer(scale)
        information = self._information
        step = score / information.diagonal() if apart else np.linalg.solve(information, score)
        step *= _LARGEST_STEP / max(_LARGEST_STEP, *map(abs, step.tolist()))
        self._logs = np.minimum(np.maximum(self._logs + step, self._limits[0]), self._limits[1])
        self.factors[1:] = np.exp(self._logs)


@lru_cache(maxsize=1024)
def _members(count: int, levels: Numbers) -> Floats:
    """Return a (count, len(levels)) matrix with a 1 in the row of each of `levels`."""
    return np.eye(count).take(np.array(levels, dtype=np.intp), axis=1)
