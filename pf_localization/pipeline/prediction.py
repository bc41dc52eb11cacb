"""Carry an estimate on to a later time, for output at a fixed rate."""

import numpy as np

from pf_localization.estimator.records import Estimate
from pf_localization.geometry.rotations import rotation_matrix
from pf_localization.geometry.transforms import Transform, normalised
from pf_localization.motion.integration import screw
from pf_localization.support import SECOND

_ACCELERATION = 0.5  # m/s² and rad/s²: the standard deviation of what the twist cannot foresee


def predicted(estimate: Estimate, stamp: int) -> Estimate:
    """Return the estimate at a constant twist. Its `map_to_odom` stays the same."""
    seconds = (stamp - estimate.stamp) / SECOND
    step = screw(estimate.twist, seconds)
    position, orientation = estimate.pose.then(step)
    x, y, z = estimate.pose.rotate(step.position)
    swing = np.eye(6)  # how an error of the orientation moves the end of the step
    swing[:3, 3:] = [[0, z, -y], [-z, 0, x], [y, -x, 0]]
    axes = np.zeros((6, 6))
    axes[:3, :3] = axes[3:, 3:] = seconds * rotation_matrix(estimate.pose.orientation)
    covariance = swing @ estimate.covariance @ swing.T + axes @ estimate.twist_covariance @ axes.T
    covariance += np.eye(6) * (_ACCELERATION * seconds**2 / 2) ** 2
    estimated = estimate.covariance.diagonal() > 0
    return estimate._replace(
        stamp=stamp,
        pose=Transform(position, normalised(orientation)),
        covariance=covariance * np.outer(estimated, estimated),
        odometry=estimate.odometry and estimate.odometry.then(step),
    )
