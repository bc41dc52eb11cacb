"""The generalised likelihood ratio test for faults in a Kalman filter (Willsky and Jones, 1976).

For each fault that might have begun, it follows the error that one unit of it would have left in
the estimate, and correlates the innovations with that signature. So it says which fault explains
them and how large it is, and the estimate can be mended as if it had been known from the onset.
"""

from typing import NamedTuple

import numpy as np

from pf_localization.smc.arrays import Floats

_FREEDOM = 4.0
_MOST_GAIN = 5.0  # in the log ratio from one measurement, which may be wild


class KalmanStep(NamedTuple):
    """One update by m innovations."""

    jacobian: Floats  # (m, d)
    gain: Floats  # (d, m)
    innovation: Floats  # (m,)
    covariance: Floats  # (m, m): the innovation's, as the model has it
    inverse: Floats  # (m, m): of that, with outliers discounted


class Signatures:
    """`errors` holds the (B, w, d) true less estimated states, for a unit of each of B faults."""

    def __init__(self, count: int, width: int, size: int) -> None:
        self.errors = np.zeros((count, width, size))

    def move(self, jacobian: Floats) -> None:
        """Follow a move of the first columns."""
        moved = self.errors.reshape(-1, self.errors.shape[2])[:, : len(jacobian)]
        moved[:] = moved @ jacobian.T

    def _update(self, step: KalmanStep, direct: Floats | float = 0.0) -> Floats:
        """Follow an update, and return the (B, w, m) signatures in its innovation."""
        count, width, size = self.errors.shape
        signatures = (self.errors.reshape(-1, size) @ step.jacobian.T).reshape(count, width, -1)
        signatures += direct
        self.errors -= (signatures.reshape(count * width, -1) @ step.gain.T).reshape(
            count, width, -1
        )
        return signatures


class JumpTests(Signatures):
    """B faults of one size each, with priors of N(0, sigma²).

    A large fault looks like a run of outliers. So each test predicts the innovation with the size
    that it has found so far, under Student-t tails, and `ratios` sums up how much better that does.
    """

    def __init__(self, sigmas: Floats, size: int) -> None:
        super().__init__(len(sigmas), 1, size)
        self._priors = sigmas**2
        self.variances = self._priors.copy()
        self.ratios, self.sizes = np.zeros((2, len(sigmas)))

    def restart(self, index: int, column: int) -> None:
        """Let a test be of a jump in a column just now."""
        self.errors[index], self.ratios[index], self.sizes[index] = 0.0, 0.0, 0.0
        self.errors[index, 0, column], self.variances[index] = 1.0, self._priors[index]

    def observe(self, step: KalmanStep) -> None:
        """Follow an update."""
        signatures, inverse = self._update(step)[:, 0], np.linalg.inv(step.covariance)
        weighted, power = signatures @ inverse, _FREEDOM + len(inverse)
        square = step.innovation @ inverse @ step.innovation
        reach, pull = (weighted * signatures).sum(axis=1), weighted @ step.innovation
        left, widening = pull - reach * self.sizes, 1 + reach * self.variances
        squares = square - self.sizes * (pull + left) - left * left * self.variances / widening
        tails = _FREEDOM + np.maximum(squares, 0.0)
        gains = 0.5 * (power * np.log((_FREEDOM + square) / tails) - np.log(widening))
        self.ratios += np.minimum(gains, _MOST_GAIN)
        trust = np.minimum(power / tails, 1.0)
        self.variances /= 1 + trust * reach * self.variances
        self.sizes += trust * left * self.variances

    def mending(self, index: int) -> tuple[Floats, Floats]:
        """Return the (d,) shift and the further (d, d) covariance that take a fault out."""
        errors = self.errors[index, 0]
        return self.sizes[index] * errors, self.variances[index] * errors[:, None] * errors


class BiasTests(Signatures):
    """B lasting faults in the measurements, each of w sizes with a prior of N(0, sigma²)."""

    def __init__(self, count: int, width: int, sigma: float, size: int) -> None:
        super().__init__(count, width, size)
        self._prior = np.eye(width) / sigma**2
        self._pull = np.zeros((count, width))
        self._information = np.tile(self._prior, (count, 1, 1))

    def restart(self, which: int | slice = slice(None)) -> None:
        """Let some faults begin now."""
        self.errors[which], self._pull[which], self._information[which] = 0.0, 0.0, self._prior

    def fade(self, index: int, kept: float) -> None:
        """Keep only a share of one test's evidence."""
        self._pull[index] *= kept
        self._information[index] = self._prior + kept * (self._information[index] - self._prior)

    def observe(self, step: KalmanStep, direct: Floats) -> None:
        """Follow an update. `direct` is what each unit adds to its measurement: (B, w, m)."""
        signatures = self._update(step, direct)
        weighted = signatures @ step.inverse
        self._pull += weighted @ step.innovation
        self._information += weighted @ signatures.swapaxes(1, 2)

    def verdicts(self) -> tuple[Floats, Floats]:
        """Return the (B,) log likelihood ratios against no fault, and the (B, w) sizes."""
        sizes = np.linalg.solve(self._information, self._pull[:, :, None])[:, :, 0]
        volumes = np.linalg.det(self._information) / np.linalg.det(self._prior)
        return 0.5 * ((sizes * self._pull).sum(axis=1) - np.log(volumes)), sizes

    def accept(self, index: int, size: Floats) -> tuple[Floats, Floats]:
        """Return the (d,) shift and the further (d, d) covariance that mend the estimate."""
        errors = self.errors[index]
        self._pull[index] -= self._information[index] @ size
        return size @ errors, errors.T @ self.covariance(index) @ errors

    def covariance(self, index: int) -> Floats:
        """Return the (w, w) covariance of one fault's size."""
        return np.linalg.inv(self._information[index])
