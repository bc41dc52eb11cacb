"""Rigid motions of one body.

Rotation vectors are converted here, as transforms3d takes an arc cosine, which loses a small turn.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from transforms3d.euler import euler2quat
from transforms3d.quaternions import qmult

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]  # x, y, z, w, as in ROS

ZERO: Vector = (0.0, 0.0, 0.0)


@dataclass(frozen=True, slots=True)
class Pose:
    """A child frame in its parent. `a @ b` chains two, as their matrices would."""

    position: Vector = ZERO
    orientation: Quaternion = (0.0, 0.0, 0.0, 1.0)

    @staticmethod
    def from_angles(position: Vector, roll: float, pitch: float, yaw: float) -> Pose:
        """Build a pose from metres, and radians about the parent's x, then y, then z."""
        w, x, y, z = euler2quat(roll, pitch, yaw).tolist()
        return Pose(position, (x, y, z, w))

    @staticmethod
    def from_turn(position: Vector, turn: Vector) -> Pose:
        """Build a pose from metres and a rotation vector (axis times radians)."""
        angle = math.hypot(*turn)
        axis = scaled(turn, math.sin(angle / 2) / angle) if angle else ZERO
        return Pose(position, (*axis, math.cos(angle / 2)))

    @property
    def turn(self) -> Vector:
        """The orientation as a rotation vector no longer than pi."""
        x, y, z, w = self.orientation
        sine = math.hypot(x, y, z)
        if sine == 0.0:
            return ZERO
        return scaled((x, y, z), math.copysign(2 * math.atan2(sine, abs(w)), w) / sine)

    @property
    def yaw(self) -> float:
        """The heading of the x axis, in radians."""
        x, y, _ = self.rotate((1.0, 0.0, 0.0))
        return math.atan2(y, x)

    def rotate(self, vector: Vector) -> Vector:
        """Express a direction of the child frame in the parent."""
        x, y, z, w = self.orientation
        a, b, c = vector
        i, j, k = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
        return a + w * i + y * k - z * j, b + w * j + z * i - x * k, c + w * k + x * j - y * i

    def apply(self, point: Vector) -> Vector:
        """Express a point of the child frame in the parent."""
        return added(self.position, self.rotate(point))

    def inverse(self) -> Pose:
        """Return the parent frame in the child."""
        x, y, z, w = self.orientation
        back = Pose(ZERO, (-x, -y, -z, w))
        return Pose(back.rotate(scaled(self.position, -1.0)), back.orientation)

    def __matmul__(self, other: Pose) -> Pose:
        p, q = self.orientation, other.orientation
        w, x, y, z = map(float, qmult((p[3], *p[:3]), (q[3], *q[:3])))
        return Pose(self.apply(other.position), (x, y, z, w))


def added(a: Vector, b: Vector) -> Vector:
    """Return the sum of two vectors."""
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def scaled(vector: Vector, factor: float) -> Vector:
    """Return a vector times a number."""
    return vector[0] * factor, vector[1] * factor, vector[2] * factor
