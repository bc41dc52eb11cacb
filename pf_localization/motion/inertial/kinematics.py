"""The columns of an inertial state, and how an increment moves them.

    R ← R ΔR        v ← v + g t + R Δv        p ← p + v t + g t²/2 + R Δp

The attitude R is Tilt · Rz(yaw) · `Chart.attitude`. The tilt is about a level axis of the map, and
its columns are that axis times 2 tan(angle / 2), which for a small angle is the angle.
"""

from typing import Any

import numpy as np

from pf_localization.geometry import transforms as geometry
from pf_localization.geometry.transforms import (
    Quaternion,
    Transform,
    Vector,
    about_z,
    add,
    conjugate,
    multiply,
    rotate,
    scaled,
    subtract,
)
from pf_localization.motion.base import Chart
from pf_localization.motion.inertial.preintegration import (
    GRAVITY,
    Increment,
    matrix,
)
from pf_localization.smc.arrays import Floats

POSITION, YAW, TILT, ATTITUDE = slice(0, 3), 3, slice(4, 6), slice(3, 6)
VELOCITY, GYRO_BIAS, FORCE_BIAS = slice(6, 9), slice(9, 12), slice(12, 15)


def chart_at(attitude: Quaternion) -> Chart:
    """Return the chart that has an attitude's tilt, and no yaw."""
    return Chart(multiply(about_z(-geometry.yaw_of(attitude)), attitude))


def attitude_of(angles: Any, chart: Chart) -> Quaternion:
    """Return the attitude of yaw and the tilt's two columns."""
    yaw, x, y = angles
    _, _, sin, cos = about_z(yaw)
    scale = (4 + x * x + y * y) ** -0.5
    sin, cos = sin * scale, cos * scale
    return multiply((x * cos + y * sin, y * cos - x * sin, 2 * sin, 2 * cos), chart.attitude)


def angles_of(attitude: Quaternion, chart: Chart) -> Vector:
    """Return yaw and the tilt's two columns: the twist and the swing of a rotation."""
    x, y, z, w = multiply(attitude, conjugate(chart.attitude))
    scale = 2 / (z * z + w * w + 1e-12)
    return np.arctan2(2 * z * w, w * w - z * z), scale * (x * w - y * z), scale * (y * w + x * z)


def advanced(
    columns: Floats, chart: Chart, step: Increment, lever: Vector
) -> tuple[Floats, Any, Floats, Floats]:
    """Return the position, attitude and velocity of (d, N) columns after a step.

    The last result holds their (2, 3, N) biases in the base's axes.
    """
    attitude, t = attitude_of(columns[ATTITUDE], chart), step.seconds
    rotation = matrix(attitude)
    biases = np.einsum("jin,kjn->kin", rotation, columns[9:15].reshape(2, 3, -1))
    sensed = step.terms[:, 1:].dot(biases.reshape(6, -1)) + step.terms[:, :1]
    turn = multiply(geometry.from_rotation_vector(tuple(sensed[:3])), step.turn)
    sensed[6:] += subtract(lever, rotate(turn, lever))
    velocity, position = np.einsum("ijn,kjn->kin", rotation, sensed[3:].reshape(2, 3, -1))
    position += columns[POSITION] + t * columns[VELOCITY]
    velocity += columns[VELOCITY]
    position[2] -= GRAVITY * t * t / 2
    velocity[2] -= GRAVITY * t
    return position, multiply(attitude, turn), velocity, biases


def carried(
    pose: Transform, state: Floats, step: Increment, lever: Vector
) -> tuple[Transform, Vector, Vector]:
    """Return one pose after a step, the velocity then, and the gyro's bias in the base's axes.

    This is `advanced` without arrays, since it runs for every sample.
    """
    (position, attitude), t, values = pose, step.seconds, state[6:15].tolist()
    back, velocity = conjugate(attitude), values[:3]
    gyro_bias = rotate(back, values[3:6])
    sensed = step.terms.dot((1.0, *gyro_bias, *rotate(back, values[6:]))).tolist()
    turn = multiply(geometry.from_rotation_vector(sensed[:3]), step.turn)
    x, y, z = rotate(attitude, add(sensed[6:], subtract(lever, rotate(turn, lever))))
    position = add(add(position, scaled(velocity, t)), (x, y, z - GRAVITY * t * t / 2))
    x, y, z = add(velocity, rotate(attitude, sensed[3:6]))
    return Transform(position, multiply(attitude, turn)), (x, y, z - GRAVITY * t), gyro_bias
