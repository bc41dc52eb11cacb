"""Resampling schemes: plain functions from (N,) normalised weights to `count` parent indices.

All four are unbiased: particle i has `count * weights[i]` offspring on average. They differ in
the scatter about that figure, which is largest for multinomial and smallest for systematic.
"""

from collections.abc import Callable

import numpy as np

from pf_localization.smc.arrays import Floats, Indices

Scheme = Callable[[Floats, int, np.random.Generator], Indices]


def systematic(weights: Floats, count: int, rng: np.random.Generator) -> Indices:
    """Lay one randomly shifted comb of equally spaced teeth over the cumulative weights."""
    # Counting the teeth below each edge takes linear time, where searching would not.
    # Fixed-point numbers add up three times as fast, and their whole parts are a shift away.
    count = int(count)
    bits = 62 - count.bit_length()
    edges = (weights * float(count << bits)).astype(np.int64)
    edges.cumsum(out=edges)
    missing = (count << bits) - edges.item(-1)  # by rounding: no tooth may fall in that gap
    edges += min(max(int(rng.random() * 2**bits), missing), missing + 2**bits - 1)
    edges >>= bits
    return np.bincount(edges, minlength=count + 1)[:count].cumsum()


def stratified(weights: Floats, count: int, rng: np.random.Generator) -> Indices:
    """Draw once within each of `count` equal strata."""
    return _look_up(weights, (np.arange(count) + rng.random(count)) / count)


def multinomial(weights: Floats, count: int, rng: np.random.Generator) -> Indices:
    """Draw every parent independently."""
    return _look_up(weights, np.sort(rng.random(count)))


def residual(weights: Floats, count: int, rng: np.random.Generator) -> Indices:
    """Give each particle the whole part of its due, and draw the rest independently."""
    due = weights * count
    offspring = np.floor(due + 1e-9).astype(np.intp)  # 49 * (1 / 49) is just below 1
    missing = count - int(offspring.sum())
    if missing > 0:
        rest = multinomial(np.maximum(due - offspring, 0.0), missing, rng)
        offspring += np.bincount(rest, minlength=len(weights))
    return np.repeat(np.arange(len(weights)), offspring)


SCHEMES: dict[str, Scheme] = {
    scheme.__name__: scheme for scheme in (systematic, multinomial, stratified, residual)
}


def _edges(weights: Floats) -> Floats:
    """Return the cumulative weights, ending at exactly 1 whatever the rounding."""
    edges = weights.cumsum()
    edges /= edges[-1]
    return edges


def _look_up(weights: Floats, points: Floats) -> Indices:
    return np.searchsorted(_edges(weights), np.minimum(points, 1 - 2**-53), side="right")
