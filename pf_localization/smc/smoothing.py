"""Forward filtering, backward smoothing, in time and memory linear in the run.

Each prediction gives pairs: a particle before and after its move. A regression on those weighted
pairs says where the state was, given where it went. Chaining these backward kernels from the last
cloud carries later measurements back to every earlier one. Unlike following each particle's
ancestors, that does not degenerate, and it keeps (d, d) numbers a step instead of a cloud. It is
exact for linear Gaussian models, where it is the Rauch-Tung-Striebel smoother.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pf_localization.smc import estimates
from pf_localization.smc.arrays import Floats
from pf_localization.smc.regularisation import whitener


class BackwardKernel(NamedTuple):
    """x_before = mean_before + gain (x_after - mean_after) + noise of covariance `scatter`."""

    mean_before: Floats
    mean_after: Floats
    gain: Floats
    scatter: Floats

    @classmethod
    def fit(
        cls,
        before: Floats,
        after: Floats,
        weights: Floats,
        angles: Sequence[int] = (),
        shared: Floats | float = 0.0,
    ) -> BackwardKernel:
        """Regress (N, d) particles on the same particles one prediction later.

        If they are means, `shared` is the (2 d, 2 d) covariance of before and after about them.
        """
        size = after.shape[1]
        mean_after = estimates.mean(after, weights, angles)
        offsets = estimates.deviations(after, mean_after, angles)
        # The moves, not the states, are wrapped: an angle that wrapped on the way is no outlier.
        moves = (after - before).T
        for column in angles:
            moves[column] = estimates.wrap(moves[column])
        pairs = np.vstack([offsets - moves, offsets])
        shifts = pairs @ weights
        pairs -= shifts[:, None]
        joint = (pairs * weights) @ pairs.T + shared
        to_white = whitener(joint[size:, size:])
        # What never varies is carried back as it is.
        loadings = (joint[:size, size:] - joint[size:, size:]) @ to_white.T
        gain = np.eye(size) + loadings @ to_white
        residual = np.hstack([np.eye(size), -gain])
        scatter = residual @ joint @ residual.T
        return cls(mean_after + shifts[:size], mean_after + shifts[size:], gain, scatter)


def smooth_backwards(
    kernels: Sequence[BackwardKernel], mean: Floats, covariance: Floats, angles: Sequence[int] = ()
) -> Iterator[tuple[Floats, Floats]]:
    """Yield the smoothed moments from the last cloud's, which are given, back to the first's."""
    yield mean, covariance
    for kernel in reversed(kernels):
        offset = estimates.deviations(mean[None], kernel.mean_after, angles)[:, 0]
        mean = kernel.mean_before + kernel.gain @ offset
        covariance = kernel.scatter + kernel.gain @ covariance @ kernel.gain.T
        yield mean, covariance
