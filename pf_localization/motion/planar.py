"""A robot on the ground: x, y and yaw. The step may go sideways, so any drive will do."""

import math
from typing import Any

import numpy as np

from pf_localization.geometry.poses import LevelPoses, Poses
from pf_localization.geometry.transforms import Vector
from pf_localization.motion.base import Chart
from pf_localization.motion.odometry import Corrections, OdometryMotion, along_arc
from pf_localization.motion.records import Step, Twist
from pf_localization.smc.arrays import Floats
from pf_localization.smc.small import ones


class PlanarMotion(OdometryMotion):
    """Columns: x, y, yaw."""

    sampled, shape, angles, heading = 3, 3, (2,), 2

    def place(self, poses: Poses) -> tuple[Floats, Floats, Chart]:
        """Return x, y and yaw. The height stays as it is."""
        columns = np.column_stack([*poses.position[:2], poses.yaw])
        return columns, np.zeros(3), Chart(height=float(np.mean(poses.position[2])))

    def poses(
        self, states: Floats, chart: Chart, step: Step, shift: tuple[Twist, Any] | None = None
    ) -> Poses:
        """Return where each state would be after `step`, without noise."""
        x, y, yaw = states[:, 0], states[:, 1], states[:, 2]
        if step.seconds:
            corrections = self._corrections(states)
            x, y, yaw = _moved(states, step, corrections, self._extra_turn(corrections, step))
        if shift is not None:
            (linear, angular), seconds = shift
            length, course = (
                seconds * math.hypot(*linear[:2]),
                yaw + math.atan2(linear[1], linear[0]),
            )
            x, y, yaw = (
                x + length * np.cos(course),
                y + length * np.sin(course),
                yaw + angular[2] * seconds,
            )
        return LevelPoses((x, y, chart.height * ones(len(x))), yaw)

    def _advance(
        self, states: Floats, chart: Chart, step: Step, corrections: Corrections, turn: Any
    ) -> None:
        states[:, 0], states[:, 1], states[:, 2] = _moved(states, step, corrections, turn)


def _moved(states: Floats, step: Step, corrections: Corrections, turn: Any) -> Vector:
    """Return x, y and yaw after a corrected step, along which a further turn is spread."""
    yaw, crab, whole = states[:, 2], corrections.crab, turn + step.delta.yaw
    course = yaw + 0.5 * whole if crab is None else yaw + (0.5 * whole + crab)
    x, y = _stepped(states[:, 0], states[:, 1], course, along_arc(step, corrections, turn))
    return x, y, yaw + whole


def _stepped(x: Floats, y: Floats, yaw: Floats, step: Vector) -> tuple[Floats, Floats]:
    """Return the places after a step, which is in axes turned by `yaw`."""
    cos, sin, (ahead, left, _) = np.cos(yaw), np.sin(yaw), step
    return x + (ahead * cos - left * sin), y + (ahead * sin + left * cos)
