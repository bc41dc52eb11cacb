"""A robot in space, with all six degrees of freedom.

Odometry turns the attitude of the `Chart`, which all particles share. A particle holds only its
correction to that, as yaw, pitch and roll about the map's axes. The last two stay small, so the
state is a plain vector that never nears gimbal lock, even when the robot flies a loop.
"""

import math
from typing import Any

import numpy as np

from pf_localization.geometry import transforms as geometry
from pf_localization.geometry.poses import Poses
from pf_localization.geometry.transforms import Transform, conjugate, multiply, scaled
from pf_localization.motion.base import Chart
from pf_localization.motion.odometry import Corrections, OdometryMotion
from pf_localization.motion.records import Step, Twist
from pf_localization.smc.arrays import Floats


class SpatialMotion(OdometryMotion):
    """Columns: x, y, z, and the corrections in yaw, pitch and roll."""

    sampled, shape, angles, heading = 6, 4, (3,), 3

    def place(self, poses: Poses) -> tuple[Floats, Floats, Chart]:
        """Return the columns of some poses, about the attitude of the first."""
        x, y, z, w = (float(np.ravel(part)[0]) for part in poses.orientation)
        chart = Chart((x, y, z, w))
        return _columns(poses, chart), np.zeros(6), chart

    def chart_after(self, chart: Chart, step: Step) -> Chart:
        """Turn the attitude as the odometry has."""
        return Chart(geometry.normalised(multiply(chart.attitude, step.delta.orientation)))

    def poses(
        self, states: Floats, chart: Chart, step: Step, shift: tuple[Twist, Any] | None = None
    ) -> Poses:
        """Return where each state would be after `step`, without noise."""
        poses = _standing(states.T, chart)
        if step.seconds:
            corrections = self._corrections(states)
            poses = poses.then(self._bent(step, corrections, self._extra_turn(corrections, step)))
        if shift is not None:
            (linear, angular), seconds = shift
            turn = geometry.from_rotation_vector(scaled(angular, seconds))
            poses = poses.then(Transform(scaled(linear, seconds), turn))
        return poses

    def axes(self, state: Floats) -> Floats:
        """Pitch and roll are about axes that the correction in yaw has turned."""
        return euler_axes(state)

    def pose_of(self, state: Floats, chart: Chart) -> Transform:
        """Return the pose of one (d,) state."""
        return _standing(state.tolist(), chart)

    def _advance(
        self, states: Floats, chart: Chart, step: Step, corrections: Corrections, turn: Any
    ) -> None:
        moved = _standing(states.T, chart).then(self._bent(step, corrections, turn))
        states[:, :6] = _columns(moved, self.chart_after(chart, step))


def euler_axes(state: Floats) -> Floats:
    """Return the matrix from small changes of x, y, z, yaw, pitch and roll to ROS's six axes."""
    cos, sin, level = math.cos(state[3]), math.sin(state[3]), math.cos(state[4])
    axes = np.eye(6)
    axes[3:, 3:] = (
        (0.0, -sin, cos * level),
        (0.0, cos, sin * level),
        (1.0, 0.0, -math.sin(state[4])),
    )
    return axes


def _standing(columns: Any, chart: Chart) -> Transform:
    x, y, z, yaw, pitch, roll = columns[:6]
    return Transform((x, y, z), multiply(geometry.from_euler(roll, pitch, yaw), chart.attitude))


def _columns(poses: Poses, chart: Chart) -> Floats:
    roll, pitch, yaw = geometry.to_euler(multiply(poses.orientation, conjugate(chart.attitude)))
    return np.array(np.broadcast_arrays(*poses.position, yaw, pitch, roll)).T
