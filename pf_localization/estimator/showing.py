"""Turn the means of a marginalised filter into poses to look at."""

from functools import lru_cache

import numpy as np

from pf_localization.estimator.records import Cloud
from pf_localization.estimator.state import State
from pf_localization.motion.track import TrackPoint
from pf_localization.smc.arrays import Floats
from pf_localization.smc.regularisation import whitener


def shown(state: State, point: TrackPoint, count: int) -> Cloud:
    """Return `count` poses at a point of the track, each with a draw from the Kalman covariance.

    Particles are evenly left out or repeated to meet the count.
    """
    cloud, models = state.cloud, state.model
    step = models.motion.increment(state.anchor, point)
    size, weights = models.motion.sampled, cloud.weights
    parents, shared = (
        np.arange(count) * len(weights) // count,
        cloud.kalman_covariance[:size, :size],
    )
    particles = cloud.particles.T[: models.modelled].take(parents, axis=1)
    root = shared.dot(whitener(shared).T)
    particles[:size] += root.dot(_steady_draws(root.shape[1], count))
    poses, rows = models.motion.poses(particles.T, state.chart, step), np.empty((7, count))
    for row, values in zip(rows, (*poses.position, *poses.orientation), strict=True):
        row[:] = values
    shares = weights[parents] / np.bincount(parents)[parents] + 1e-300
    return Cloud(rows[:3].T, rows[3:].T, shares / shares.sum())


@lru_cache(maxsize=4)
def _steady_draws(rows: int, count: int) -> Floats:
    """Return the same normals each time, so that a cloud on show does not flicker."""
    return np.random.default_rng(0).standard_normal((rows, count))
