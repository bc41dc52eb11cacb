"""Vectors, unit quaternions (x, y, z, w) and rigid transforms, as tuples.

Each component may be a float or an (N,) array. So the same lines move one pose at odometry rate,
where NumPy's overhead would dominate, and a whole cloud at once. transforms3d does neither: it
serves the single rotations of `rotations.py`.
"""

from __future__ import annotations

import math
from operator import mul
from typing import Any, NamedTuple

import numpy as np

Vector = tuple[Any, Any, Any]
Quaternion = tuple[Any, Any, Any, Any]

ORIGIN: Vector = (0.0, 0.0, 0.0)
NO_ROTATION: Quaternion = (0.0, 0.0, 0.0, 1.0)

_new = tuple.__new__  # twice as fast as a named tuple's own constructor


def _maths(value: Any) -> Any:
    return np if isinstance(value, np.ndarray) else math


def _atan2(y: Any, x: Any) -> Any:
    return np.arctan2(y, x) if isinstance(y, np.ndarray) else math.atan2(y, x)


def add(a: Vector, b: Vector) -> Vector:
    """Return a + b."""
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def subtract(a: Vector, b: Vector) -> Vector:
    """Return a - b."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def scaled(v: Vector, factor: Any) -> Vector:
    """Return v times a number."""
    return v[0] * factor, v[1] * factor, v[2] * factor


def multiply(p: Quaternion, q: Quaternion) -> Quaternion:
    """Return the rotation p, followed by q about the new axes."""
    (px, py, pz, pw), (qx, qy, qz, qw) = p, q
    return (
        pw * qx + px * qw + py * qz - pz * qy,
        pw * qy - px * qz + py * qw + pz * qx,
        pw * qz + px * qy - py * qx + pz * qw,
        pw * qw - px * qx - py * qy - pz * qz,
    )


def conjugate(q: Quaternion) -> Quaternion:
    """Return the opposite rotation."""
    return -q[0], -q[1], -q[2], q[3]


def normalised(q: Quaternion) -> Quaternion:
    """Return one quaternion at unit length."""
    x, y, z, w = q
    length = math.hypot(x, y, z, w)
    return x / length, y / length, z / length, w / length


def rotate(q: Quaternion, v: Vector) -> Vector:
    """Return v rotated by q."""
    (qx, qy, qz, qw), (x, y, z) = q, v
    tx, ty, tz = 2 * (qy * z - qz * y), 2 * (qz * x - qx * z), 2 * (qx * y - qy * x)
    return (
        x + qw * tx + qy * tz - qz * ty,
        y + qw * ty + qz * tx - qx * tz,
        z + qw * tz + qx * ty - qy * tx,
    )


def _rotated(p: Quaternion, v: Vector, q: Quaternion) -> tuple[Vector, Quaternion]:
    """Return v and q, both rotated by p. Most robots are level, which halves the arithmetic."""
    (px, py, pz, pw), (x, y, z), (qx, qy, qz, qw) = p, v, q
    if not (type(pz) is type(x) is float) or px or py:
        return rotate(p, v), multiply(p, q)
    cos, sin = 1 - 2 * pz * pz, 2 * pw * pz
    return (
        (cos * x - sin * y, sin * x + cos * y, z),
        (pw * qx - pz * qy, pw * qy + pz * qx, pw * qz + pz * qw, pw * qw - pz * qz),
    )


def about_z(yaw: Any) -> Quaternion:
    """Return a turn about the z axis."""
    maths = _maths(yaw)
    return 0.0, 0.0, maths.sin(yaw / 2), maths.cos(yaw / 2)


def turned(v: Vector, yaw: Any) -> Vector:
    """Return v turned about the z axis."""
    maths, (x, y, z) = _maths(yaw), v
    cos, sin = maths.cos(yaw), maths.sin(yaw)
    return cos * x - sin * y, sin * x + cos * y, z


def yaw_of(q: Quaternion) -> Any:
    """Return the heading of the x axis."""
    x, y, z, w = q
    return _atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))


def turn_between(start: Quaternion, end: Quaternion) -> Any:
    """Return the turn about the parent's z axis from one orientation to another, within ±2π."""
    _, _, z, w = multiply(end, conjugate(start))
    return 2 * _atan2(z, w)


def from_euler(roll: Any, pitch: Any, yaw: Any) -> Quaternion:
    """Return the rotation about the fixed axes x, y and z, in that order, as in REP 103."""
    maths = _maths(roll)
    about_x = (maths.sin(roll / 2), 0.0, 0.0, maths.cos(roll / 2))
    about_y = (0.0, maths.sin(pitch / 2), 0.0, maths.cos(pitch / 2))
    return multiply(about_z(yaw), multiply(about_y, about_x))


def to_euler(q: Quaternion) -> Vector:
    """Return roll, pitch and yaw."""
    x, y, z, w = q
    left, up = 2 * (w * x + y * z), 1 - 2 * (x * x + y * y)
    pitch = _atan2(2 * (w * y - z * x), (left * left + up * up) ** 0.5)
    return _atan2(left, up), pitch, yaw_of(q)


def from_rotation_vector(v: Vector) -> Quaternion:
    """Return the rotation by |v| radians about v."""
    angle = (v[0] * v[0] + v[1] * v[1] + v[2] * v[2] + 1e-300) ** 0.5
    maths = _maths(angle)
    return *scaled(v, maths.sin(angle / 2) / angle), maths.cos(angle / 2)


def to_rotation_vector(q: Quaternion) -> Vector:
    """Return axis times angle, the short way round."""
    x, y, z, w = q
    sine = (x * x + y * y + z * z + 1e-300) ** 0.5
    factor = 2 * _atan2(sine, abs(w)) / sine * (1 - 2 * (w < 0))
    return x * factor, y * factor, z * factor


class Transform(NamedTuple):
    """The pose of a child frame in its parent frame."""

    position: Vector = ORIGIN
    orientation: Quaternion = NO_ROTATION

    @property
    def yaw(self) -> Any:
        """The heading in radians."""
        return yaw_of(self.orientation)

    def rotate(self, direction: Vector) -> Vector:
        """Return a direction of the child frame in the parent frame."""
        return rotate(self.orientation, direction)

    def to_parent(self, point: Vector) -> Vector:
        """Return a point of the child frame in the parent frame."""
        return add(self.position, rotate(self.orientation, point))

    def to_child(self, point: Vector) -> Vector:
        """Return a point of the parent frame in the child frame."""
        return rotate(conjugate(self.orientation), subtract(point, self.position))

    def then(self, step: Transform) -> Transform:
        """Return the pose reached by a step that is given in the child frame."""
        (x, y, z), q = self
        (dx, dy, dz), orientation = _rotated(q, *step)
        return _new(Transform, ((x + dx, y + dy, z + dz), orientation))

    def towards(self, other: Transform) -> Transform:
        """Return the step for which `self.then(step)` is `other`."""
        ((x, y, z), (qx, qy, qz, qw)), ((to_x, to_y, to_z), to_q) = self, other
        return _new(Transform, _rotated((-qx, -qy, -qz, qw), (to_x - x, to_y - y, to_z - z), to_q))

    def inverse(self) -> Transform:
        """Return the parent's pose in the child frame."""
        return Transform(self.to_child(ORIGIN), conjugate(self.orientation))

    def bent(self, turn: Any) -> Transform:
        """Return this step with a further turn about z, spread evenly along it."""
        maths, ((x, y, z), (qx, qy, qz, qw)) = _maths(turn), self
        cos, sin = maths.cos(turn / 2), maths.sin(turn / 2)
        position = (cos * x - sin * y, sin * x + cos * y, z)
        q = (qx * cos + qy * sin, qy * cos - qx * sin, qz * cos + qw * sin, qw * cos - qz * sin)
        return _new(Transform, (position, q))

    def extent(self) -> tuple[float, float]:
        """Return the metres and the radians of one step."""
        x, y, z, w = self.orientation
        return math.hypot(*self.position), 2 * math.atan2(math.hypot(x, y, z), abs(w))

    def extent_to(self, other: Transform) -> tuple[float, float]:
        """Return the `extent` of the step to another pose, without making that step."""
        cosine = min(abs(sum(map(mul, self.orientation, other.orientation))), 1.0)
        return math.dist(self.position, other.position), 2 * math.acos(cosine)

    def flattened(self) -> Transform:
        """Return x, y and yaw alone."""
        (x, y, z), (qx, qy, _, _) = self
        return self if z == qx == qy == 0 else Transform((x, y, 0.0), about_z(self.yaw))


IDENTITY = Transform()
