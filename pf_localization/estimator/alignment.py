"""Find an inertial filter's heading, which only an acceleration reveals.

While it is `aligning`, the particles differ in their heading and in what follows from that, and
all else is left to the Kalman covariance. Any other difference would weigh them too, and chance
would then choose a heading while the robot stands still.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pf_localization.estimator import seeding
from pf_localization.estimator.observation import Sighted
from pf_localization.estimator.state import State
from pf_localization.geometry.transforms import Quaternion, about_z, multiply, rotate, yaw_of
from pf_localization.motion.inertial.kinematics import (
    ATTITUDE,
    FORCE_BIAS,
    GYRO_BIAS,
    POSITION,
    TILT,
    VELOCITY,
    YAW,
    attitude_of,
)
from pf_localization.motion.integration import cross
from pf_localization.sensors.relative import RelativeModel
from pf_localization.smc.arrays import Floats, Indices
from pf_localization.smc.estimates import wrap
from pf_localization.smc.marginalised import Transition
from pf_localization.smc.modes import cells, modes

_BOTH_SIDES = 36.0  # squared sigmas
_COMPACT = 4.0  # times the Kalman variance of the position


def peaks(state: State) -> list[Indices]:
    """Return the members of each place. One cloud has room for every heading.

    While it is aligning, its spread in the plane only follows from those.
    """
    cloud = state.cloud
    if state.aligning and not is_mirrored(state):
        return [np.arange(len(cloud.weights))]
    return modes(cloud.particles[:, 2 * state.aligning : 3], cloud.weights)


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

    What was learned of the tilt and of the biases held for the old heading alone. The position is
    the sensor's, about which the base swings: that of the base would give the old heading away.
    """
    cloud, model = state.cloud, state.model
    cloud.particles.T[POSITION] += _levers(state)
    count, mean, covariance = model.settings.particles, cloud.mean(), cloud.covariance()
    level = multiply(about_z(-yaw_of(attitude)), attitude)
    columns, variances, chart = model.motion.place(
        seeding.any_heading(count, 0.0, level, state.rng)
    )
    columns[:, ATTITUDE] = model.motion.recharted(columns, chart, state.chart)[:, ATTITUDE]
    fresh, clones = np.r_[ATTITUDE, GYRO_BIAS, FORCE_BIAS], model.angles[1:]
    particles = np.tile(mean[:, None], count).T
    particles[:, fresh] = columns[:, fresh]
    particles[:, clones], covariance[clones], covariance[:, clones] = particles[:, [YAW]], 0.0, 0.0
    covariance[fresh] = covariance[:, fresh] = 0.0
    covariance[fresh, fresh] = variances[fresh]
    state.last = {
        name: last for name, last in state.last.items() if not model.sensors[name].is_relative
    }
    cloud.restart(particles, covariance)
    cloud.particles.T[POSITION] -= _levers(state)
    state.lacks_heading, state.searching, state.aligning = False, True, True
    pool(state)


@contextmanager
def about_the_sensor(state: State) -> Iterator[None]:
    """Let a correction δθ of the tilt swing each base about the finest sensor.

    That is at the end of an arm aᵢ, of which the shared gain knows only the mean ā. The rest would
    lift it at some headings and lower it at others, and its next reading would choose between them:

        pᵢ ← pᵢ − δθᵢ × (aᵢ − ā)
    """
    cloud = state.cloud
    before = cloud.particles.T[TILT].copy() if state.aligning and any(state.lever) else None
    yield
    if before is not None:
        arms, (x, y) = _levers(state), cloud.particles.T[TILT] - before
        arms -= (arms @ cloud.weights)[:, None]
        cloud.particles.T[POSITION] -= cross((x, y, 0.0), tuple(arms))


def _levers(state: State) -> Floats:
    """Return the (3, N) way from each particle's base to the finest sensor."""
    attitudes = attitude_of(state.cloud.particles.T[ATTITUDE], state.chart)
    return np.array(rotate(attitudes, state.lever))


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


def keep_unseen(state: State, before: Floats, seen: Sighted) -> None:
    """Keep the heading unknown to a sensor of the robot's own motion, after an update.

    A turn δψ of the whole world changes each level vector x of the state by (z × x) δψ, and no such
    sensor sees that. The update has moved the mean from `before`, so the covariance must follow, as
    it does in an invariant Kalman filter (Barrau and Bonnabel, 2017). Else it would soon seem to.
    If the update was in the robot's own axes, each particle's share of it turns with that particle.
    """
    cloud, model = state.cloud, state.model
    change, swing = cloud.weights @ cloud.particles - before, np.zeros(model.modelled)
    for x in (
        part.start for part in (POSITION, TILT, VELOCITY, GYRO_BIAS, FORCE_BIAS, *model.clones)
    ):
        swing[x : x + 2] = -change[x + 1], change[x]
    if isinstance(seen.model, RelativeModel) and seen.model.is_in_own_axes(seen.prepared):
        turns = wrap(cloud.particles[:, YAW] - cloud.mean()[YAW])
        cloud.particles[:, : model.modelled] += np.outer(turns, swing)
    jacobian = np.eye(model.modelled)
    jacobian[:, YAW] += swing
    cloud.move(Transition(jacobian))


def pool(state: State) -> None:
    """Move into the Kalman covariance whatever spread the heading does not explain.

    In the map's axes, all that the IMU has sensed is linear in the heading's cosine and sine.
    """
    cloud = state.cloud
    columns, weights, clones = cloud.particles.T, cloud.weights, state.model.angles[1:]
    columns[clones] = wrap(columns[clones] - columns[YAW])
    basis = np.array([np.ones(len(weights)), np.cos(columns[YAW]), np.sin(columns[YAW])])
    if is_mirrored(state):
        basis = np.vstack([basis, columns[2] - weights @ columns[2]])
    weighted = basis * weights
    slopes = np.linalg.lstsq(weighted @ basis.T, weighted @ columns.T, rcond=1e-12)[0]
    rest = columns - slopes.T @ basis
    rest[YAW] = 0.0
    cloud.kalman_covariance += (rest * weights) @ rest.T
    columns -= rest
    columns[clones] = wrap(columns[clones] + columns[YAW])
