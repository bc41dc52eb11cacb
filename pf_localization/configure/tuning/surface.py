"""A smooth surface through noisy scores: a Gaussian process.

A particle filter's score is too noisy for gradients or a simplex, and too dear for a population.
A regression pools all runs instead. It has a curve for each knob, whose size it learns, so knobs
that do nothing come out flat, and one more term for the ways in which knobs act together.

SciPy does the algebra and the optimising, but has no such model: its interpolators give no
uncertainty, without which the search turns knobs on noise. scikit-learn's kernels are not additive.
"""

import math

import numpy as np

from pf_localization.smc.arrays import Floats

_CURVE_WIDTH, _JOINT_WIDTH = 1.6, 2.5  # in the knobs' units
_CAP = 6.0  # times the spread of the better half of the costs, above their median
_SIZE_DOUBT = 3.0  # of the logarithm of a term's variance


class Surface:
    """Fitted to (n,) costs at (n, d) points."""

    def __init__(self, points: Floats, costs: Floats) -> None:
        from scipy.linalg import cho_factor, cho_solve
        from scipy.optimize import minimize

        costs, variances = _tamed(costs)
        self._points, self._level = points, float(costs.mean())
        self._scale = float(costs.std()) or 1.0
        values = (costs - self._level) / self._scale
        terms = np.concatenate([_terms(points, points), np.diag(variances)[None]])
        usual = np.log([*[1 / points.shape[1]] * points.shape[1], 0.3, 0.03])

        def misfit(logs: Floats) -> tuple[float, Floats]:
            """Return minus the log probability of the terms' variances, with its gradient."""
            factor = cho_factor(np.tensordot(np.exp(logs), terms, 1))
            inverse = cho_solve(factor, np.eye(len(values)))
            weights, odd = inverse @ values, (logs - usual) / _SIZE_DOUBT
            value = 0.5 * (values @ weights + odd @ odd) + np.log(factor[0].diagonal()).sum()
            slope = np.tensordot(terms, inverse - np.outer(weights, weights), 2)
            return value, 0.5 * np.exp(logs) * slope + odd / _SIZE_DOUBT

        bounds = [(-9.0, 4.0)] * len(usual)
        sizes = np.exp(minimize(misfit, usual, jac=True, method="L-BFGS-B", bounds=bounds).x)
        self._sizes = sizes[:-1]
        self._inverse = np.linalg.inv(np.tensordot(sizes, terms, 1))
        self._weights = self._inverse @ values

    def __call__(self, point: Floats) -> float:
        """Return the expected cost at a (d,) point."""
        shape = self._covariances(point, self._points) @ self._weights
        return self._level + self._scale * float(shape)

    def doubt(self, point: Floats, other: Floats) -> float:
        """Return the standard deviation of the difference between the costs at two points."""
        own, shared = self._covariances(point, np.array([point, other]))
        seen = self._covariances(point, self._points) - self._covariances(other, self._points)
        variance = 2 * (own - shared) - seen @ self._inverse @ seen
        return self._scale * math.sqrt(max(variance, 0.0))

    def _covariances(self, point: Floats, others: Floats) -> Floats:
        covariances: Floats = self._sizes @ _terms(point[None], others)[:, 0]
        return covariances


def _terms(points: Floats, others: Floats) -> Floats:
    """Return the (d + 1, m, n) correlations of m points with n others."""
    squares = (points.T[:, :, None] - others.T[:, None, :]) ** 2
    joint = np.exp(-0.5 * squares.sum(axis=0) / _JOINT_WIDTH**2)
    return np.concatenate([np.exp(-0.5 * squares / _CURVE_WIDTH**2), joint[None]])


def _tamed(costs: Floats) -> tuple[Floats, Floats]:
    """Return the costs with a cap, and their relative variances.

    Bad settings give erratic scores, and of a run that got lost it matters little how lost.
    """
    low, middle = np.quantile(costs, (0.1, 0.5))
    spread = middle - low + 1e-3
    costs = np.minimum(costs, middle + _CAP * spread)
    return costs, 1 + (np.maximum(costs - low, 0) / spread) ** 2
