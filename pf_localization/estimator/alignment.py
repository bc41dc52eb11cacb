"""Find an inertial filter's heading, which only an acceleration reveals.

While it is `aligning`, the particles differ in their heading and in what follows from that, and
all else is left to the Kalman covariance. Any other difference would weigh them too, and chance
would then choose a heading while the robot stands still.
"""

import numpy as np

from pf_localization.estimator import seeding
from pf_localization.estimator.state import State
from pf_localization.geometry.transforms import Quaternion, about_z, multiply, yaw_of
from pf_localization.motion.inertial.strapdown import ATTITUDE, FORCE_BIAS, GYRO_BIAS, YAW
from pf_localization.smc.modes import cells

_BOTH_SIDES = 36.0  # squared sigmas
_COMPACT = 4.0  # times the Kalman variance of the position


def is_placed(state: State) -> bool:
    """Tell whether one Gaussian describes the position."""
    cloud = state.cloud
    positions = cloud.particles[:, :3]
    offsets = positions - cloud.weights @ positions
    spread = cloud.weights @ (offsets * offsets).sum(axis=1)
    is_compact = spread < _COMPACT * cloud.kalman_covariance[:3, :3].trace()
    return bool(is_compact) or len(cells(positions, cloud.weights)) == 1


def begin(state: State, attitude: Quaternion) -> None:
    """Keep the position and the velocity, but take every heading at the tilt of an attitude.

    What was learned of the tilt and of the biases held for the old heading alone.
    """
    cloud, model = state.cloud, state.model
    count, mean, covariance = model.settings.particles, cloud.mean(), cloud.covariance()
    level = multiply(about_z(-yaw_of(attitude)), attitude)
    columns, variances, chart = model.motion.place(
        seeding.any_heading(count, 0.0, level, state.rng)
    )
    columns[:, ATTITUDE] = model.motion.recharted(columns, chart, state.chart)[:, ATTITUDE]
    fresh = np.r_[ATTITUDE, GYRO_BIAS, FORCE_BIAS]
    particles = np.tile(mean[:, None], count).T
    particles[:, fresh] = columns[:, fresh]
    covariance[fresh] = covariance[:, fresh] = 0.0
    covariance[fresh, fresh] = variances[fresh]
    cloud.restart(particles, covariance)
    state.lacks_heading, state.searching, state.aligning = False, True, True
    pool(state)


def is_mirrored(state: State) -> bool:
    """Tell whether the robot may be on either side of beacons that are all at one height.

    Ranges are the same on both sides, so no one slope holds, and the particles carry the height.
    """
    if (plane := state.model.beacon_plane) is None:
        return False
    cloud = state.cloud
    heights = cloud.particles[:, 2] - plane
    mean = cloud.weights @ heights
    return bool(
        mean**2
        < _BOTH_SIDES * (cloud.weights @ (heights - mean) ** 2 + cloud.kalman_covariance[2, 2])
    )


def pool(state: State) -> None:
    """Move into the Kalman covariance whatever spread the heading does not explain.

    In the map's axes, all that the IMU has sensed is linear in the heading's cosine and sine.
    """
    cloud = state.cloud
    columns, weights = cloud.particles.T, cloud.weights
    basis = np.array([np.ones(len(weights)), np.cos(columns[YAW]), np.sin(columns[YAW])])
    if is_mirrored(state):
        basis = np.vstack([basis, columns[2] - weights @ columns[2]])
    weighted = basis * weights
    slopes = np.linalg.lstsq(weighted @ basis.T, weighted @ columns.T, rcond=1e-12)[0]
    rest = columns - slopes.T @ basis
    rest[YAW] = 0.0
    cloud.kalman_covariance += (rest * weights) @ rest.T
    columns -= rest
