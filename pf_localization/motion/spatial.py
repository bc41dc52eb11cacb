"""A robot in space, with all six degrees of freedom.

Odometry turns one reference orientation that all particles share. A particle holds only its
correction to that, as yaw, pitch and roll about the map's axes. The last two stay small, so the
state is a plain vector that never nears gimbal lock, even when the robot flies a loop.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pf_localization.config.settings import GyroNoise, MotionSettings
from pf_localization.geometry import transforms as geometry
from pf_localization.geometry.poses import Poses
from pf_localization.geometry.transforms import Transform, conjugate, multiply, scaled
from pf_localization.motion.odometry import OdometryMotion
from pf_localization.motion.records import Step, Twist
from pf_localization.smc.arrays import Floats
from pf_localization.smc.layout import Layout
from pf_localization.smc.noise import standard_normal


class SpatialMotion(OdometryMotion):
    """Columns: x, y, z, and the corrections in yaw, pitch and roll."""

    shape, angles, heading = 4, (3,), 3

    def __init__(self, settings: MotionSettings, layout: Layout, gyros: Sequence[GyroNoise]):
        super().__init__(settings, layout, gyros, columns=6)
        self._reference = geometry.NO_ROTATION

    def __call__(self, particles: Floats, step: Step, rng: np.random.Generator) -> Floats:
        """Move the (N, d) particles, with noise, in place."""
        moved = self._standing(particles).then(
            self._bent(step, *self._sampled(particles, step, rng))
        )
        self._reference = geometry.normalised(multiply(self._reference, step.delta.orientation))
        self._write(particles, moved)
        tilt = self.settings.tilt_noise * math.sqrt(sum(step.delta.extent()))
        level = np.exp(self._rotation_level.of(particles))
        particles[:, 4:6] += (tilt * level * standard_normal(2, len(particles), rng)).T
        return particles

    def place(self, particles: Floats, poses: Poses, rng: np.random.Generator) -> None:
        """Write the poses with which a cloud starts into its particles."""
        x, y, z, w = (float(np.ravel(part)[0]) for part in poses.orientation)
        self._reference = (x, y, z, w)
        self._write(particles, poses)

    def poses(self, particles: Floats, step: Step, shift: tuple[Twist, Any] | None = None) -> Poses:
        """Return where each particle would be after `step`, without noise."""
        poses = self._standing(particles)
        if step.seconds:
            poses = poses.then(self._bent(step, *self._corrected(particles, step)))
        if shift is not None:
            (linear, angular), seconds = shift
            turn = geometry.from_rotation_vector(scaled(angular, seconds))
            poses = poses.then(Transform(scaled(linear, seconds), turn))
        return poses

    def summary(self, particles: Floats, weights: Floats, peak: Floats) -> tuple[Transform, Floats]:
        """Return the mean pose of the `peak` weights, and the whole cloud's spread about it."""
        orientations = self._standing(particles).orientation
        orientation = geometry.mean_quaternion(orientations, peak)
        position = peak @ particles[:, :3]
        turns = geometry.to_rotation_vector(multiply(orientations, conjugate(orientation)))
        offsets = np.vstack([particles[:, :3].T - position[:, None], turns])
        covariance = (offsets * weights) @ offsets.T
        x, y, z = position.tolist()
        return Transform((x, y, z), orientation), 0.5 * (covariance + covariance.T)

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
