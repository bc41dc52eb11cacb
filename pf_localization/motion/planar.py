"""A robot on the ground: x, y and yaw. The step may go sideways, so any drive will do."""

from typing import Any

import numpy as np

from pf_localization.geometry.poses import LevelPoses, Poses
from pf_localization.geometry.transforms import Vector, add, scaled
from pf_localization.motion.odometry import OdometryMotion
from pf_localization.motion.records import Step, Twist
from pf_localization.smc.arrays import Floats


class PlanarMotion(OdometryMotion):
    """Columns: x, y, yaw."""

    sampled, shape, angles, heading = 3, 3, (2,), 2

    def place(self, particles: Floats, variances: Floats, poses: Poses) -> None:
        """Write the poses with which a cloud starts into its particles."""
        self._height = float(np.mean(poses.position[2]))
        self._write(particles, poses)

    def poses(self, particles: Floats, step: Step, shift: tuple[Twist, Any] | None = None) -> Poses:
        """Return where each particle would be after `step`, without noise."""
        poses = self._standing(particles)
        if step.seconds:
            poses = self._moved(particles, step, *self._corrected(particles, step))
        if shift is not None:
            ((forward, left, _), angular), seconds = shift
            position = poses.to_parent(scaled((forward, left, 0.0), seconds))
            poses = LevelPoses(position, poses.yaw + angular[2] * seconds)
        return poses

    def _advance(self, states: Floats, step: Step, translation: Vector, extra_turn: Any) -> None:
        self._write(states, self._moved(states, step, translation, extra_turn))

    def _standing(self, particles: Floats, extra_turn: Any = 0.0) -> LevelPoses:
        position = (particles[:, 0], particles[:, 1], np.full(len(particles), self._height))
        return LevelPoses(position, particles[:, 2] + extra_turn)

    def _moved(self, particles: Floats, step: Step, translation: Vector, turn: Any) -> LevelPoses:
        halfway = self._standing(particles, turn / 2)
        position = add(halfway.position, halfway.rotate(translation))
        return LevelPoses(position, particles[:, 2] + (turn + step.delta.yaw))

    @staticmethod
    def _write(particles: Floats, poses: Poses) -> None:
        particles[:, 0], particles[:, 1], particles[:, 2] = *poses.position[:2], poses.yaw
