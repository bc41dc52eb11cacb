"""Fixes of position, or of position and orientation, in the map."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...smc.arrays import Floats
from ...smc.estimates import wrap
from ...smc.noise import standard_normal
from .. import geometry
from ..geometry import Quaternion, Transform, Vector, conjugate, multiply, subtract
from ..poses import Poses
from ..state import Layout
from .base import SEED_WIDTH, Residuals, SensorModel, Site

AXES = (("x", "m"), ("y", "m"), ("z", "m"), ("roll", "rad"), ("pitch", "rad"), ("yaw", "rad"))
_UNMEASURED_HEIGHT = 1.0  # metres of spread about zero for a first fix without one


class Fix(NamedTuple):
    """The sensor's own pose in the map."""

    pose: Transform
    covariance: Floats  # of the `fix_axes`: positive definite, and infinite where not measured


def fix_axes(is_3d: bool, with_orientation: bool) -> list[int]:
    """Return which of ROS's six axes a fix uses."""
    position, orientation = ([0, 1, 2], [3, 4, 5]) if is_3d else ([0, 1], [5])
    return position + orientation if with_orientation else position


class PositionModel(SensorModel):
    """Where a point on the robot is."""

    finds_position = True

    def __init__(self, name: str, settings: Any, site: Site, layout: Layout) -> None:
        super().__init__(name, settings, site, layout)
        self.components = tuple(AXES[axis] for axis in fix_axes(site.is_3d, self.sees_heading))
        self._dimensions = 3 if site.is_3d else 2

    def residuals(
        self, reading: Fix, mount: Transform, poses: Poses, particles: Floats
    ) -> Residuals:
        """Return the differences along each axis, with their correlation taken out."""
        values = np.array(self._differences(reading, mount, poses))
        sigmas = np.sqrt(reading.covariance.diagonal())
        if np.count_nonzero(reading.covariance) > len(sigmas):
            measured = np.flatnonzero(np.isfinite(sigmas))
            root = np.linalg.cholesky(reading.covariance[np.ix_(measured, measured)])
            sigmas[measured] = root.diagonal()
            values[measured] = np.linalg.inv(root / root.diagonal()) @ values[measured]
        return Residuals(values[None], sigmas[None])

    def seed(self, reading: Fix, mount: Transform, poses: Poses, rng: np.random.Generator) -> Poses:
        """Return a blob about the fix."""
        sigmas = np.sqrt(reading.covariance.diagonal())
        widths = np.where(np.isfinite(sigmas), SEED_WIDTH * sigmas, _UNMEASURED_HEIGHT)
        draws = widths[:, None] * standard_normal(len(sigmas), len(poses.yaw), rng)
        orientation = self._orientations(reading, mount, poses, draws[self._dimensions :])
        x, y, z = subtract(reading.pose.position, geometry.rotate(orientation, mount.position))
        height = z + draws[2] if self.site.is_3d else poses.position[2]
        return Transform((x + draws[0], y + draws[1], height), orientation)

    def marks(self, reading: Fix, mount: Transform, pose: Transform) -> list[Vector]:
        """Return the fix itself."""
        return [reading.pose.position]

    def _differences(self, reading: Fix, mount: Transform, poses: Poses) -> list[Floats]:
        expected = poses.to_parent(mount.position)
        return [reading.pose.position[axis] - expected[axis] for axis in range(self._dimensions)]

    def _orientations(self, fix: Fix, mount: Transform, poses: Poses, draws: Floats) -> Quaternion:
        return poses.orientation


class GnssModel(PositionModel):
    """A position that reflected signals can lead astray for a minute or two."""

    def slow_tails(self) -> float:
        """Return the `multipath` setting."""
        return float(self.settings.multipath)


class PoseModel(PositionModel):
    """Where a frame on the robot is, and how it is turned."""

    sees_heading = True

    def _differences(self, reading: Fix, mount: Transform, poses: Poses) -> list[Floats]:
        base = _base_orientation(reading, mount)
        if self.site.is_3d:
            turns = [*geometry.to_rotation_vector(multiply(base, conjugate(poses.orientation)))]
        else:
            turns = [wrap(geometry.yaw_of(base) - poses.yaw)]
        return super()._differences(reading, mount, poses) + turns

    def _orientations(self, fix: Fix, mount: Transform, poses: Poses, draws: Floats) -> Quaternion:
        if not np.isfinite(fix.covariance[-1, -1]):
            return poses.orientation
        base = _base_orientation(fix, mount)
        if not self.site.is_3d:
            return geometry.about_z(geometry.yaw_of(base) + draws[0])
        tilt = np.where(np.isfinite(fix.covariance.diagonal()[3:5, None]), draws[:2], 0.0)
        roll, pitch = tilt.clip(-0.5, 0.5)
        return multiply(geometry.from_euler(roll, pitch, draws[2]), base)


def _base_orientation(fix: Fix, mount: Transform) -> Quaternion:
    return multiply(fix.pose.orientation, conjugate(mount.orientation))
