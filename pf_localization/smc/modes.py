"""Find the structure of a cloud by cutting it in two, again and again.

A cloud is looked at along each of its axes and along its longest diagonal. `modes` cuts it only
at valleys, where the density between two peaks almost vanishes. `cells` goes on cutting whatever
no Gaussian describes, such as a ring or an unknown heading. Neither needs a length scale.
"""

from collections.abc import Callable, Sequence

import numpy as np

from pf_localization.smc import estimates
from pf_localization.smc.arrays import Floats, Indices

_BINS = 24
_REACH = 4.0  # standard deviations that the bins cover to each side
_VALLEY_DEPTH = 0.25  # a valley's density, as a share of the lower peak's
_LEAST_VARIANCE_SHARE = 0.25  # a cut must explain this much, or a few strays would make a mode
_MOST_BIMODALITY = 0.52  # Sarle's coefficient: 1/3 if Gaussian, 5/9 if flat, 1 for two points
_WIDEST_ANGLE = 0.6  # radians of standard deviation, beyond which a circle is not locally a line
_SMALLEST_ESS = 40.0  # fewer particles show no shape
_SMALLEST_PEAK = 20.0  # particles in one bin, beside which a valley is no accident
_MOST_PARTS = 64

_Cut = Callable[[Floats, Floats, Sequence[int]], "Indices | None"]


def modes(particles: Floats, weights: Floats, angles: Sequence[int] = ()) -> list[Indices]:
    """Return the members of each peak of an (N, d) cloud, the heaviest first."""
    parts = _divide(particles, weights, angles, _cut_at_valley)
    return sorted(parts, key=lambda members: -weights[members].sum())


def cells(particles: Floats, weights: Floats, angles: Sequence[int] = ()) -> list[Indices]:
    """Return the members of each of some roughly Gaussian pieces that make up the cloud."""
    return _divide(particles, weights, angles, _cut_unless_gaussian)


def _divide(particles: Floats, weights: Floats, angles: Sequence[int], cut: _Cut) -> list[Indices]:
    done: list[Indices] = []
    waiting = [np.arange(len(weights))]
    while waiting and len(done) + len(waiting) < _MOST_PARTS:
        members = waiting.pop(0)
        whole = len(members) == len(weights)
        share = weights if whole else weights[members] / weights[members].sum()
        part = particles if whole else particles.T.take(members, axis=1).T
        side = cut(_offsets(part, share, angles), share, angles)
        if side is None or not (share[side].any() and share[~side].any()):
            done.append(members)
        else:
            waiting += [members[side], members[~side]]
    return done + waiting


def _offsets(particles: Floats, weights: Floats, angles: Sequence[int]) -> Floats:
    """Return (d, N) offsets from the mean, with each circle opened where it is emptiest.

    Opening it opposite the mean would tear apart a second peak that faces the other way.
    """
    offsets = estimates.deviations(particles, estimates.mean(particles, weights, angles), angles)
    for column in angles:
        if np.abs(offsets[column]).max() > 2.0:
            mass, edges = np.histogram(offsets[column], _BINS, (-np.pi, np.pi), weights=weights)
            emptiest = (np.roll(mass, 1) + np.roll(mass, -1) + 2 * mass).argmin()
            unrolled = (offsets[column] - edges[emptiest] - np.pi / _BINS) % (2 * np.pi)
            offsets[column] = unrolled - weights @ unrolled
    return offsets


def _cut_at_valley(offsets: Floats, weights: Floats, angles: Sequence[int]) -> Indices | None:
    return _valley(_views(offsets, weights), weights)


def _cut_unless_gaussian(offsets: Floats, weights: Floats, angles: Sequence[int]) -> Indices | None:
    views = _views(offsets, weights)
    side = _valley(views, weights)
    if side is not None or 1 / (weights @ weights) < 2 * _SMALLEST_ESS:
        return side
    for column in angles:
        if offsets[column] ** 2 @ weights > _WIDEST_ANGLE**2:
            return offsets[column] > 0
    squares = views * views
    skewness, kurtosis = (squares * views) @ weights, (squares * squares) @ weights
    varies = kurtosis > 0.5  # At least 1 in any view but that of a constant column.
    bimodality = np.where(varies, skewness**2 + 1, 0) / np.maximum(kurtosis, 1)
    return views[-1] > 0 if bimodality.max() > _MOST_BIMODALITY else None


def _views(offsets: Floats, weights: Floats) -> Floats:
    """Return the (d + 1, N) coordinates along each axis and the main diagonal, of variance 1."""
    moment = (offsets * weights) @ offsets.T
    scale = 1 / np.maximum(np.sqrt(moment.diagonal()), 1e-9)
    variances, axes = np.linalg.eigh(moment * np.outer(scale, scale))
    diagonal = axes[:, -1] * scale / np.sqrt(max(variances[-1], 1.0))
    return np.vstack([np.diag(scale), diagonal]) @ offsets


def _valley(views: Floats, weights: Floats) -> Indices | None:
    """Return which particles lie beyond the most telling valley of any view, if there is one."""
    count = len(views)
    bins = np.clip((views + _REACH) * (_BINS / (2 * _REACH)), 0, _BINS - 1).astype(np.intp)
    mass = np.array([np.bincount(row, weights, _BINS) for row in bins])
    lower_peak = np.minimum(
        np.maximum.accumulate(mass, axis=1), np.maximum.accumulate(mass[:, ::-1], axis=1)[:, ::-1]
    )
    deep = mass < _VALLEY_DEPTH * lower_peak
    if not deep.any():
        return None
    # Variance between the two sides, from the weight and the moment of all that lies below a bin.
    below = mass.cumsum(axis=1)
    moment = np.array([np.bincount(bins[i], weights * views[i], _BINS) for i in range(count)])
    explained = moment.cumsum(axis=1) ** 2 / np.maximum(below * (1 - below), 1e-300)
    # Sparse bins are empty by chance: all in a small cloud, and the tails of a large one.
    ess = 1 / (weights @ weights)
    if ess < _SMALLEST_ESS:
        deep &= explained > 0.9
    deep &= (explained > 0.6) | (lower_peak * ess > _SMALLEST_PEAK)
    score = np.where(deep & (explained > _LEAST_VARIANCE_SHARE), explained - mass, -np.inf)
    view, last_bin = np.unravel_index(score.argmax(), score.shape)
    return bins[view] > last_bin if np.isfinite(score[view, last_bin]) else None
