"""The generalised likelihood ratio test for faults in a Kalman filter (Willsky and Jones, 1976).

For each fault that might have begun, it follows the error that one unit of it would have left in
the estimate, and correlates the innovations with that signature. So it says which fault explains
them and how large it is, and the estimate can be mended as if it had been known from the onset.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pf_localization.smc.arrays import Floats
from pf_localization.smc.small import determinant, inverse, ones, outer

_FREEDOM = 4.0
_MOST_GAIN = 5.0  # in the log ratio from one measurement, which may be wild


class KalmanStep(NamedTuple):
    """One update by m innovations."""

    jacobian: Floats  # (m, d)
    gain: Floats  # (d, m)
    innovation: Floats  # (m,)
    covariance: Floats  # (m, m): the innovation's, as the model has it
    inverse: Floats  # (m, m): of that, with outliers discounted

    def allowing(self, move: Floats) -> "KalmanStep":
        """Return it with the gain of a filter that has added s sᵀ to P, for a (d,) move s.

        By Sherman and Morrison, with u = H s:  K' = K + (s − K u) uᵀ S⁻¹ / (1 + uᵀ S⁻¹ u)
        """
        seen = self.jacobian.dot(move)
        weighted = self.inverse.dot(seen)
        more = np.outer(move - self.gain.dot(seen), weighted / (1 + weighted.dot(seen)))
        return self._replace(gain=self.gain + more)


class Signatures:
    """`errors` holds the (B, d) true less estimated states, for a unit of each of B sizes."""

    def __init__(self, count: int, size: int) -> None:
        self.errors = np.zeros((count, size))

    def move(self, jacobian: Floats) -> None:
        """Follow a move of the first columns."""
        moved = self.errors[:, : len(jacobian)]
        moved[:] = moved.dot(jacobian.T)

    def follow(self, step: KalmanStep) -> None:
        """Follow an update that is no evidence of any fault."""
        self._update(step)

    def _update(self, step: KalmanStep, direct: Floats | None = None) -> Floats:
        """Follow an update, and return the (B, m) signatures in its innovation."""
        signatures: Floats = self.errors.dot(step.jacobian.T)
        if direct is not None:
            signatures += direct
        self.errors -= signatures.dot(step.gain.T)
        return signatures


class JumpTests(Signatures):
    """B faults of one size each, with priors of N(0, sigma²).

    A large fault looks like a run of outliers. So each test predicts the innovation with the size
    that it has found so far, under Student-t tails, and `ratios` sums up how much better that does.
    """

    def __init__(self, sigmas: Floats, size: int) -> None:
        super().__init__(len(sigmas), size)
        self._priors = sigmas**2
        self.variances = self._priors.copy()
        self.ratios, self.sizes = np.zeros((2, len(sigmas)))

    def restart(self, index: int, column: int) -> None:
        """Let a test be of a jump in a column just now."""
        self.errors[index], self.ratios[index], self.sizes[index] = 0.0, 0.0, 0.0
        self.errors[index, column], self.variances[index] = 1.0, self._priors[index]

    def observe(self, step: KalmanStep) -> None:
        """Follow an update."""
        signatures, precision = self._update(step), inverse(step.covariance)
        weighted, power = signatures.dot(precision), _FREEDOM + len(precision)
        plain = _FREEDOM + float(precision.dot(step.innovation).dot(step.innovation))
        reach = (weighted * signatures).dot(ones(len(precision)))
        pull, doubt = weighted.dot(step.innovation), reach * self.variances
        left, widening = pull - reach * self.sizes, 1 + doubt
        change = left * self.variances
        tails = np.maximum(plain - self.sizes * (pull + left) - left * change / widening, _FREEDOM)
        gains = (0.5 * power) * np.log(plain / tails) - 0.5 * np.log(widening)
        self.ratios += np.minimum(gains, _MOST_GAIN)
        mistrust = np.maximum(tails * (1 / power), 1.0)
        self.sizes += change / (mistrust + doubt)
        self.variances *= mistrust / (mistrust + doubt)

    def mending(self, index: int) -> tuple[Floats, Floats]:
        """Return the (d,) shift and the further (d, d) covariance that take a fault out."""
        errors = self.errors[index]
        return self.sizes[index] * errors, self.variances[index] * outer(errors)


class BiasTests(Signatures):
    """B lasting faults in the measurements, each of w sizes with a prior of N(0, sigma²)."""

    def __init__(self, count: int, width: int, sigma: float, size: int) -> None:
        super().__init__(count * width, size)
        self._prior = np.eye(width) / sigma**2
        self._pull = np.zeros((count, width))
        self._information = np.tile(self._prior, (count, 1, 1))

    def restart(self, which: int | slice = slice(None)) -> None:
        """Let some faults begin now."""
        self._by_fault()[which], self._pull[which], self._information[which] = 0.0, 0.0, self._prior

    def fade(self, index: int, kept: float) -> None:
        """Keep only a share of one test's evidence."""
        self._pull[index] *= kept
        self._information[index] = self._prior + kept * (self._information[index] - self._prior)

    def observe(self, step: KalmanStep, direct: Floats) -> None:
        """Follow an update. `direct` is what each unit adds to its measurement: (B, w, m)."""
        signatures = self._update(step, direct.reshape(len(self.errors), -1))
        weighted = signatures.dot(step.inverse)
        self._pull += weighted.dot(step.innovation).reshape(self._pull.shape)
        by_fault = signatures.reshape(direct.shape)
        self._information += weighted.reshape(direct.shape) @ by_fault.swapaxes(1, 2)

    def verdicts(self) -> tuple[Floats, Floats]:
        """Return the (B,) log likelihood ratios against no fault, and the (B, w) sizes."""
        sizes = np.linalg.solve(self._information, self._pull[:, :, None])[:, :, 0]
        volumes = np.linalg.det(self._information) / np.linalg.det(self._prior)
        return 0.5 * ((sizes * self._pull).sum(axis=1) - np.log(volumes)), sizes

    def accept(self, index: int, size: Floats) -> tuple[Floats, Floats]:
        """Return the (d,) shift and the further (d, d) covariance that mend the estimate."""
        errors = self._by_fault()[index]
        self._pull[index] -= self._information[index] @ size
        return size @ errors, errors.T @ self.covariance(index) @ errors

    def covariance(self, index: int) -> Floats:
        """Return the (w, w) covariance of one fault's size."""
        return inverse(self._information[index])

    def _by_fault(self) -> Floats:
        return self.errors.reshape(*self._pull.shape, -1)


class ConstantTests(Signatures):
    """B columns that the filter takes as known, and that may be off by constants.

    This is the bias filter of Friedland's two-stage Kalman filter (1969). With g the (B, m)
    signatures in an innovation ν of covariance S, it sums up

        the information  Λ = Σ g S⁻¹ gᵀ   and the pull  b = Σ g S⁻¹ ν.
    """

    def __init__(self, columns: Sequence[int], size: int) -> None:
        super().__init__(len(columns), size)
        self._sums = np.zeros((len(columns), len(columns) + 1))  # Λ, and b beside it
        self.restart(columns)

    def restart(self, columns: Sequence[int]) -> None:
        """Forget the evidence, and what the filter has taken in of each constant."""
        self.errors[:] = self._sums[:] = 0.0
        self.errors[range(len(columns)), columns] = 1.0

    def fade(self, kept: float) -> None:
        """Keep only a share of the evidence."""
        self._sums *= kept

    def observe(self, step: KalmanStep, is_evidence: bool = True) -> None:
        """Follow an update."""
        signatures = self._update(step)
        if not is_evidence:
            return
        both = np.concatenate([signatures, step.innovation[None]])
        self._sums += signatures.dot(step.inverse).dot(both.T)

    def verdict(self, rows: slice, variances: Floats) -> tuple[float, Floats, Floats]:
        """Test some of the B with a prior N(0, Σ) of these variances, and the others at zero.

        Return the log Bayes factor ½ (bᵀ C b + log |C| − log |Σ|), the sizes C b, and their
        covariance C = (Λ + Σ⁻¹)⁻¹.
        """
        pull = self._sums[rows, -1]
        covariance = inverse(self._sums[rows, rows] + np.diag(1 / variances))
        sizes, shrinking = covariance.dot(pull), determinant(covariance / variances)
        return 0.5 * (float(sizes.dot(pull)) + math.log(shrinking)), sizes, covariance

    def free(self, rows: slice, covariance: Floats) -> Floats:
        """Hand some of the B to the filter, with `verdict`'s C. Return the errors they have left.

        The filter takes C Λ of any other constant for these, so that one's errors change too. Its
        evidence is dropped, since a filter in the wrong is far from linear.
        """
        errors = self.errors[rows].copy()
        self.errors -= self._sums[:, rows].dot(covariance).dot(errors)
        self.errors[rows] = self._sums[:] = 0.0
        return errors

    def hold(
        self, rows: slice, columns: list[int], covariance: Floats, sizes: Floats, variances: Floats
    ) -> None:
        """Take some of the B back from a filter of a (d, d) covariance, which knows their sizes."""
        precision = inverse(covariance[columns][:, columns])
        slopes = precision.dot(covariance[columns])
        self.errors -= self.errors[:, columns].dot(slopes)
        self.errors[rows], self._sums[rows], self._sums[:, rows] = slopes, 0.0, 0.0
        gained, axes = np.linalg.eigh(precision - np.diag(1 / variances))
        self._sums[rows, rows] = (axes * np.maximum(gained, 0.0)).dot(axes.T)
        self._sums[rows, -1] = precision.dot(sizes)


def savage_dickey(sizes: Floats, covariance: Floats, variances: Floats) -> float:
    """Return the log Bayes factor of a prior N(0, Σ) over zero, from the posterior N(μ, C).

    It is the prior's density at zero over the posterior's:  ½ (μᵀ C⁻¹ μ + log |C| − log |Σ|).
    """
    squares = float(sizes.dot(inverse(covariance)).dot(sizes))
    return 0.5 * (squares + math.log(max(determinant(covariance / variances), 1e-300)))
