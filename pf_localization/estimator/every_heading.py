"""Linearise for a cloud that is `aligning`, whose one covariance must serve every heading.

Some slopes turn with the robot: a tilt lifts a lever arm or lowers it, by which way that points.
The slope at any one heading would give all particles a correction that suits that heading alone,
and they would soon agree on it for no reason. So only the mean slope is used, and what the slopes
Jₖ at several headings differ by counts as noise (statistical linearisation):

    J = mean Jₖ        scatter = mean (Jₖ − J) P (Jₖ − J)ᵀ
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pf_localization.motion.inertial.kinematics import YAW
from pf_localization.smc import estimates
from pf_localization.smc.arrays import Floats
from pf_localization.smc.marginalised import (
    MarginalisedFilter,
    Transition,
    differences,
    with_probes,
)
from pf_localization.smc.noise_levels import FIXED

# Of the heading. With none preferred they are a quarter turn apart, so what turns with it cancels.
_QUANTILES = 1 / 8, 3 / 8, 5 / 8, 7 / 8


class Slope(NamedTuple):
    """A function of s columns with m values, linearised."""

    jacobian: Floats  # (m, s)
    scatter: Floats  # (m, m)


def slope(cloud: MarginalisedFilter, size: int, function: Callable[[Floats], Floats]) -> Slope:
    """Linearise a function that gives (m, n) values for (n, size) states."""
    references = _at_quantiles(cloud)[:, :size]
    values = function(np.vstack([with_probes(references[:0], each) for each in references]))
    jacobians = np.array([differences(each, 0) for each in np.hsplit(values, len(references))])
    mean = jacobians.mean(axis=0)
    rest = jacobians - mean
    scatters = rest @ cloud.kalman_covariance[:size, :size] @ rest.swapaxes(1, 2)
    return Slope(mean, scatters.mean(axis=0))


def move(
    cloud: MarginalisedFilter, plain: Transition, moved: Callable[[Floats], Floats]
) -> Transition:
    """Return a move's mean slope, with its scatter beside the noises of the `plain` transition."""
    jacobian, scatter = slope(cloud, len(plain.jacobian), lambda states: moved(states).T)
    return Transition(jacobian, np.concatenate([plain.noises, [scatter]]), (*plain.levels, FIXED))


def _at_quantiles(cloud: MarginalisedFilter) -> Floats:
    """Return the particles that stand for equal shares of the headings."""
    yaws, weights = cloud.particles[:, [YAW]], cloud.weights
    order = estimates.wrap(yaws - estimates.mean(yaws, weights, [0])).ravel().argsort()
    chosen: Floats = cloud.particles[order[weights[order].cumsum().searchsorted(_QUANTILES)]]
    return chosen
