"""Solve a linear least-squares problem whose unknowns form a chain in time.

    xₖ = Fₖ xₖ₋₁ + cₖ + wₖ     wₖ ~ N(0, Qₖ)
    yₖ = Hₖ xₖ + eₖ            eₖ ~ N(0, Rₖ)

Its normal equations are block tridiagonal, and a Kalman filter with a backward pass is their sparse
factorisation (Bell, 1994). Time and memory are linear in the length. This form (Durbin and Koopman,
2012, 4.4 and 4.5) inverts neither Q nor P, so a constant or a parked robot is no special case:

    forward    ν = y − H x     S = H P Hᵀ + R     K = P Hᵀ S⁻¹
    backward   x̂ = x + P r     V = P − P N P      with x and P after the update
               u = S⁻¹ ν − Kᵀ r                   D = S⁻¹ + Kᵀ N K
               r ← r + Hᵀ u                       N ← N − N K H − Hᵀ Kᵀ N + Hᵀ D H
               r ← Fᵀ r                           N ← Fᵀ N F

The best estimates of the errors are ê = R u and ŵ = Q r.
"""

from collections.abc import Container, Sequence
from typing import NamedTuple

import numpy as np

from pf_localization.smc.arrays import Floats
from pf_localization.smc.small import diagonals, inverse, outer, transform

_PLAUSIBLE = 9.0  # squared sigmas of an innovation, beyond which a doubted row counts ever less


class Gaussian(NamedTuple):
    """A (d,) mean and its (d, d) covariance."""

    mean: Floats
    covariance: Floats


class Link(NamedTuple):
    """One step of the chain. F moves the first s columns; each of the rest can only fade."""

    jacobian: Floats  # (s, s): F
    offset: Floats  # (s,): c
    noise: Floats  # (s, s): Q
    kept: Floats | None  # (d,): the diagonal of F, with ones for the first s
    added: Floats | None  # (d,): the diagonal of Q, with zeros for the first s
    rows: Floats  # (m, d): H
    values: Floats  # (m,): y
    variances: Floats  # (m,): the diagonal of R
    is_doubted: bool = False  # whether its rows have yet to be checked for outliers


class Errors(NamedTuple):
    """What the solution says of one link's errors. The last three come only with covariances."""

    of_rows: Floats  # (m,): u
    of_step: Floats  # (d,): r
    variances: Floats  # (m,): R, as raised for any doubt
    row_precisions: Floats | None  # (m,): the diagonal of D
    step_precision: Floats | None  # (s, s): the first block of N
    fading_precisions: Floats | None  # (d,): its diagonal

    def of_first(self, count: int) -> "Errors":
        """Return the same for only the first rows."""
        precisions = None if self.row_precisions is None else self.row_precisions[:count]
        return Errors(
            self.of_rows[:count], self.of_step, self.variances[:count], precisions, *self[4:]
        )


class Solution(NamedTuple):
    """The best estimate of the first s columns at each of K links, and of all at the last."""

    states: Floats  # (K, s)
    covariances: Floats | None  # (K, s, s)
    errors: list[Errors]
    last: Gaussian
    after: dict[int, Gaussian]  # the filter's belief after some links, from which to resume


def solve(
    prior: Gaussian, links: Sequence[Link], with_covariances: bool, marks: Container[int] = ()
) -> Solution:
    """Return the solution, given a belief from before the first link."""
    mean, covariance = prior.mean.copy(), prior.covariance.copy()
    size, steps, after = len(links[0].offset), [], {}
    states, reaches = np.empty((len(links), size)), np.empty((len(links), size, len(mean)))
    for index, link in enumerate(links):
        _predict(mean, covariance, link)
        steps.append(_update(mean, covariance, link) if len(link.values) else None)
        states[index], reaches[index] = mean[:size], covariance[:size]
        if index in marks:
            after[index] = Gaussian(mean.copy(), covariance.copy())

    pull, errors = np.zeros(len(mean)), []
    precision = np.zeros(covariance.shape) if with_covariances else None
    covariances = reaches[:, :, :size].copy() if with_covariances else None
    for index in reversed(range(len(links))):
        link, reach = links[index], reaches[index]
        states[index] += reach.dot(pull)
        if covariances is not None:
            covariances[index] -= reach.dot(precision).dot(reach.T)
        errors.append(_unwind(pull, precision, link, steps.pop()))
    return Solution(states, covariances, errors[::-1], Gaussian(mean, covariance), after)


class _Step(NamedTuple):
    gain: Floats  # (d, m): K
    weighted: Floats  # (m,): S⁻¹ ν
    precision: Floats  # (m, m): S⁻¹
    variances: Floats  # (m,)


def _predict(mean: Floats, covariance: Floats, link: Link) -> None:
    size = len(link.offset)
    mean[:size] = link.jacobian.dot(mean[:size]) + link.offset
    transform(covariance, link.jacobian)
    covariance[:size, :size] += link.noise
    if link.kept is not None:
        mean *= link.kept
        covariance *= outer(link.kept)
        diagonals(covariance)[:] += link.added


def _update(mean: Floats, covariance: Floats, link: Link) -> _Step:
    cross, variances = covariance.dot(link.rows.T), link.variances
    innovation, expected = link.values - link.rows.dot(mean), link.rows.dot(cross)
    if link.is_doubted:
        total = expected.diagonal() + variances
        variances = variances + np.maximum(innovation * innovation / _PLAUSIBLE - total, 0.0)
    diagonals(expected)[:] += variances
    precision = inverse(expected)
    gain = cross.dot(precision)
    mean += gain.dot(innovation)
    covariance -= gain.dot(cross.T)
    covariance += covariance.T.copy()  # or rounding would make it ever less symmetric
    covariance *= 0.5
    return _Step(gain, precision.dot(innovation), precision, variances)


def _unwind(pull: Floats, precision: Floats | None, link: Link, step: _Step | None) -> Errors:
    """Take r and N back through one link, in place."""
    size, of_rows, spread, variances = len(link.offset), link.values, link.values, link.variances
    if step is not None:
        of_rows, variances = step.weighted - pull.dot(step.gain), step.variances
        pull += of_rows.dot(link.rows)
        if precision is not None:
            cross = precision.dot(step.gain)
            total = step.precision + step.gain.T.dot(cross)
            change = (cross - 0.5 * link.rows.T.dot(total)).dot(link.rows)
            precision -= change + change.T
            spread = total.diagonal().copy()
    errors = Errors(of_rows, pull.copy(), variances, None, None, None)
    if precision is not None:
        blocks = precision[:size, :size].copy(), precision.diagonal().copy()
        errors = Errors(*errors[:3], spread, *blocks)
        transform(precision, link.jacobian.T)
        if link.kept is not None:
            precision *= outer(link.kept)
    pull[:size] = pull[:size].dot(link.jacobian)
    if link.kept is not None:
        pull *= link.kept
    return errors
