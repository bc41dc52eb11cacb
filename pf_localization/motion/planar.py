"""A robot on the ground: x, y and yaw. The step may go sideways, so any drive will do."""

import math
from typing import Any

import numpy as np

from pf_localization.geometry.poses import LevelPoses, Poses
from pf_localization.geometry.transforms import Vector
from pf_localization.motion.odometry import Corrections, OdometryMotion
from pf_localization.motion.records import Step, Twist
from pf_localization.smc.arrays import Floats
from pf_localization.smc.small import ones


class PlanarMotion(OdometryMotion):
    """Columns: x, y, yaw."""

    sampled, shape, angles, heading = 3, 3, (2,), 2

    def place(self, particles: Floats, variances: Floats, poses: Poses) -> None:
        """Write the poses with which a cloud starts into its particles."""
        self._height = float(np.mean(poses.position[2]))
        particles[:, 0], particles[:, 1], particles[:, 2] = *poses.position[:2], poses.yaw

    def poses(self, particles: Floats, step: Step, shift: tuple[Twist, Any] | None = None) -> Poses:
        """Return where each particle would be after `step`, without noise."""
        x, y, yaw = particles[:, 0], particles[:, 1], particles[:, 2].copy()
        if step.seconds:
            corrections = self._corrections(particles)
            x, y, yaw = _moved(particles, step, corrections, self._extra_turn(corrections, step))
        if shift is not None:
            (linear, angular), seconds = shift
            x, y = _stepped(x, y, yaw, linear, seconds)
            yaw += angular[2] * seconds
        return LevelPoses((x, y, self._height * ones(len(x))), yaw)

    def _advance(self, states: Floats, step: Step, corrections: Corrections, turn: Any) -> None:
        states[:, 0], states[:, 1], states[:, 2] = _moved(states, step, corrections, turn)


def _moved(states: Floats, step: Step, corrections: Corrections, turn: Any) -> Vector:
    """Return x, y and yaw after a corrected step, along which a further turn is spread."""
    yaw, (stretch, crab) = states[:, 2], corrections[:2]
    course = yaw + 0.5 * turn if crab is None else yaw + 0.5 * turn + crab
    x, y = _stepped(states[:, 0], states[:, 1], course, step.delta.position, stretch)
    return x, y, yaw + (turn + step.delta.yaw)


def _stepped(x: Floats, y: Floats, yaw: Floats, step: Vector, factor: Any) -> tuple[Floats, Floats]:
    """Return the places after `factor` times a step, which is in axes turned by `yaw`."""
    length, direction = factor * math.hypot(*step[:2]), yaw + math.atan2(step[1], step[0])
    return x + length * np.cos(direction), y + length * np.sin(direction)
