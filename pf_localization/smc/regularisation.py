"""Turn the copies that resampling makes into distinct particles.

Each copy is pulled towards its neighbours' mean and pushed by noise of their own covariance, in
such measure that mean and covariance stay as they were (the kernel of Liu and West). Neighbours
are the particles of one cell (see `modes.py`), so peaks stay apart and rings stay hollow.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pf_localization.smc import estimates
from pf_localization.smc.arrays import Floats, Indices
from pf_localization.smc.modes import cells
from pf_localization.smc.noise import standard_normal


@dataclass(frozen=True)
class Regulariser:
    """Settings for the move after resampling.

    `bandwidth` is the noise as a share of the cloud's spread, from 0 to 1. The first `shape`
    columns decide the cells. The first `sampled` columns get noise; the others follow them by
    linear regression, which suits conditional means. Both default to all columns.
    """

    bandwidth: float = 0.3
    shape: int | None = None
    sampled: int | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.bandwidth <= 1:
            raise ValueError(f"bandwidth must be from 0 to 1, not {self.bandwidth}")

    def offspring(
        self,
        particles: Floats,
        weights: Floats,
        parents: Indices,
        angles: Sequence[int],
        rng: np.random.Generator,
    ) -> Floats:
        """Return one new particle near each of `parents`, as a (len(parents), d) array."""
        outline = particles[:, : self.shape]
        parts = cells(outline, weights, [a for a in angles if a < outline.shape[1]])
        if len(parts) == 1:
            return self._move(particles, weights, parents, angles, rng).T
        children = np.empty((particles.shape[1], len(parents)))
        cell_of, place_in_cell = np.empty((2, len(weights)), dtype=np.intp)
        for number, members in enumerate(parts):
            cell_of[members], place_in_cell[members] = number, np.arange(len(members))
        cell_of_child = cell_of[parents]
        for number, members in enumerate(parts):
            born = np.flatnonzero(cell_of_child == number)
            if len(born):
                part, share = particles.T.take(members, axis=1).T, weights[members]
                local = place_in_cell[parents[born]]
                children[:, born] = self._move(part, share / share.sum(), local, angles, rng)
        return children.T

    def _move(
        self,
        particles: Floats,
        weights: Floats,
        parents: Indices,
        angles: Sequence[int],
        rng: np.random.Generator,
    ) -> Floats:
        """Return the (d, len(parents)) offspring of one cell."""
        centre = estimates.mean(particles, weights, angles)
        offsets = estimates.deviations(particles, centre, angles)
        offsets -= (offsets @ weights)[:, None]  # a circular mean leaves a little over
        drawn = offsets[: self.sampled]
        white = whitener((drawn * weights) @ drawn.T) @ drawn
        loadings = offsets @ (white * weights).T
        before = white.take(parents, axis=1)
        after = math.sqrt(1 - self.bandwidth**2) * before
        after += self.bandwidth * standard_normal(len(before), len(parents), rng)
        if self.bandwidth > 0 and len(parents) > 10 * len(white) > 0:
            # Exact moments: else sampling error adds up to a random walk in constant states.
            after -= after.mean(axis=1, keepdims=True)
            root = np.linalg.cholesky(after @ after.T / len(parents) + 1e-12 * np.eye(len(white)))
            after = np.linalg.inv(root) @ after
        return particles.T.take(parents, axis=1) + loadings @ (after - before)


def whitener(moment: Floats) -> Floats:
    """Return the (rank, d) matrix that turns a (d, d) covariance into the unit one."""
    spread = np.sqrt(np.abs(moment.diagonal()))
    scale = np.where(spread > 1e-9, 1 / np.maximum(spread, 1e-9), 0.0)
    variances, axes = np.linalg.eigh(moment * np.outer(scale, scale))
    used = variances > 1e-10
    matrix: Floats = (axes[:, used] / np.sqrt(variances[used])).T * scale
    return matrix
