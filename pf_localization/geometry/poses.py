"""The poses of all particles at one moment, as sensor models see them."""

from functools import cached_property
from typing import Any, Protocol

import numpy as np

from pf_localization.geometry.transforms import ORIGIN, Quaternion, Vector, about_z, add, subtract
from pf_localization.smc.arrays import Floats

IN_PLANE = np.ix_([0, 1, 5], [0, 1, 5])  # x, y and yaw of a (6, 6) covariance in ROS's order


class Poses(Protocol):
    """N poses of the robot's base in the map. A `Transform` of (N,) arrays is one of these."""

    @property
    def position(self) -> Vector:
        """Three (N,) arrays."""

    @property
    def orientation(self) -> Quaternion:
        """x, y, z and w, each an (N,) array or a constant."""

    @property
    def yaw(self) -> Any:
        """The (N,) headings."""

    def rotate(self, direction: Vector) -> Vector:
        """Return a direction on the robot in the map."""

    def to_parent(self, point: Vector) -> Vector:
        """Return a point on the robot in the map."""

    def to_child(self, point: Vector) -> Vector:
        """Return a point of the map as the robot sees it."""


class LevelPoses:
    """`Poses` without roll or pitch, which take a fraction of the arithmetic."""

    def __init__(self, position: Vector, yaw: Floats) -> None:
        self.position = position
        self.yaw = yaw

    @property
    def orientation(self) -> Quaternion:
        """The headings as quaternions."""
        return about_z(self.yaw)

    def rotate(self, direction: Vector) -> Vector:
        """Return a direction on the robot in the map."""
        (cos, sin), (x, y, z) = self._direction, direction
        return cos * x - sin * y, sin * x + cos * y, z

    def to_parent(self, point: Vector) -> Vector:
        """Return a point on the robot in the map."""
        if isinstance(point[0], float) and point == ORIGIN:
            return self.position
        return add(self.position, self.rotate(point))

    def to_child(self, point: Vector) -> Vector:
        """Return a point of the map as the robot sees it."""
        (cos, sin), (x, y, z) = self._direction, subtract(point, self.position)
        return cos * x + sin * y, cos * y - sin * x, z

    def then(self, offset: Vector, turn: Floats | None) -> "LevelPoses":
        """Return the poses after a step in their own axes, and a turn if there is one."""
        moved = LevelPoses(self.to_parent(offset), self.yaw if turn is None else self.yaw + turn)
        if turn is None:
            moved._direction = self._direction
        return moved

    @cached_property
    def _direction(self) -> tuple[Floats, Floats]:
        return np.cos(self.yaw), np.sin(self.yaw)
