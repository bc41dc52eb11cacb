"""A robot in space, with all six degrees of freedom.

Odometry turns one reference orientation that all particles share. A particle holds only its
correction to that, as yaw, pitch and roll about the map's axes. The last two stay small, so the
state is a plain vector that never nears gimbal lock, even when the robot flies a loop.
"""

import math
from typing import Any

import numpy as np

from pf_localization.geometry import transforms as geometry
from pf_localization.geometry.poses import Poses
from pf_localization.geometry.transforms import Transform, conjugate, multiply, scaled
from pf_localization.motion.odometry import Corrections, OdometryMotion
from pf_localization.motion.records import Step, Twist
from pf_localization.smc import estimates
from pf_localization.smc.arrays import Floats


class SpatialMotion(OdometryMotion):
    """Columns: x, y, z, and the corrections in yaw, pitch and roll."""

    sampled, shape, angles, heading = 6, 4, (3,), 3
    _reference = geometry.NO_ROTATION

    def place(self, particles: Floats, variances: Floats, poses: Poses) -> None:
        """Write the poses with which a cloud starts into its particles."""
        x, y, z, w = (float(np.ravel(part)[0]) for part in poses.orientation)
        self._reference = (x, y, z, w)
        self._write(particles, poses)

    def poses(self, particles: Floats, step: Step, shift: tuple[Twist, Any] | None = None) -> Poses:
        """Return where each particle would be after `step`, without noise."""
        poses = self._standing(particles)
        if step.seconds:
            corrections = self._corrections(particles)
            poses = poses.then(self._bent(step, corrections, self._extra_turn(corrections, step)))
        if shift is not None:
            (linear, angular), seconds = shift
            turn = geometry.from_rotation_vector(scaled(angular, seconds))
            poses = poses.then(Transform(scaled(linear, seconds), turn))
        return poses

    def summary(
        self, particles: Floats, weights: Floats, state: Floats, shared: Floats
    ) -> tuple[Transform, Floats]:
        """Return the pose of a (d,) state, and the whole mixture's (6, 6) spread about it."""
        spread = estimates.covariance(particles[:, :6], weights, state[:6], self.angles)
        x, y, z, yaw, pitch, roll = state[:6].tolist()
        axes = np.eye(6)
        cos, sin = math.cos(yaw), math.sin(yaw)
        axes[3:, 3:] = (0.0, -sin, cos), (0.0, cos, sin), (1.0, 0.0, 0.0)
        orientation = multiply(geometry.from_euler(roll, pitch, yaw), self._reference)
        return Transform((x, y, z), orientation), axes @ (spread + shared[:6, :6]) @ axes.T

    def _advance(self, states: Floats, step: Step, corrections: Corrections, turn: Any) -> None:
        moved = self._standing(states).then(self._bent(step, corrections, turn))
        self._reference = geometry.normalised(multiply(self._reference, step.delta.orientation))
        self._write(states, moved)

    def _standing(self, particles: Floats) -> Transform:
        x, y, z, yaw, pitch, roll = particles[:, :6].T
        return Transform(
            (x, y, z), multiply(geometry.from_euler(roll, pitch, yaw), self._reference)
        )

    def _write(self, particles: Floats, poses: Poses) -> None:
        roll, pitch, yaw = geometry.to_euler(
            multiply(poses.orientation, conjugate(self._reference))
        )
        for column, values in enumerate((*poses.position, yaw, pitch, roll)):
            particles[:, column] = values
