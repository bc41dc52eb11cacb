"""Constant velocity in space, for a robot with a sensor that sees its roll and pitch."""

import math
from typing import Any

from pf_localization.geometry import transforms as geometry
from pf_localization.geometry.poses import Poses
from pf_localization.geometry.transforms import Quaternion, Transform, multiply
from pf_localization.motion.base import Chart
from pf_localization.motion.constant_velocity import ConstantVelocityMotion
from pf_localization.motion.records import Step, Twist
from pf_localization.motion.spatial import euler_axes
from pf_localization.smc.arrays import Floats
from pf_localization.smc.noise_levels import Numbers

_PITCH, _ROLL = 4, 5
_START_TILT = 0.1  # radians of standard deviation: a steep road
_TILT_NOISE = 0.2  # of `heading_noise`
_TILT_TIME = 20.0  # seconds in which a tilt that is no longer measured is forgotten


class TiltingMotion(ConstantVelocityMotion):
    """Columns: x, y, z, yaw, pitch, roll, and the velocity in the map.

    Pitch and roll are Gauss-Markov processes about level, so their variance stays bounded:

        θ ← a θ + w,   a = exp(−t / τ),   var w = q τ (1 − a²) / 2
    """

    tilts = 2

    def place(self, poses: Poses) -> tuple[Floats, Floats, Chart]:
        """Return the columns of some poses, whose tilts are only a guess."""
        columns, variances, chart = super().place(poses)
        columns[:, _ROLL], columns[:, _PITCH], _ = geometry.to_euler(poses.orientation)
        variances[[_PITCH, _ROLL]] = _START_TILT**2
        return columns, variances, chart

    def move(self, states: Floats, chart: Chart, step: Step) -> Floats:
        """Return the (N, size) states after some time, without noise."""
        moved = super().move(states, chart, step)
        moved[:, _PITCH : _ROLL + 1] *= _kept(step)
        return moved

    def noise(self, before: Floats, after: Floats, step: Step) -> tuple[Floats, Numbers]:
        """Add the tilts' to the noise that is not learned."""
        noises, levels = super().noise(before, after, step)
        density = (_TILT_NOISE * self.settings.heading_noise) ** 2
        tilts = [_PITCH, _ROLL]
        noises[-1, tilts, tilts] = density * _TILT_TIME * (1 - _kept(step) ** 2) / 2
        return noises, levels

    def poses(
        self, particles: Floats, chart: Chart, step: Step, shift: tuple[Twist, Any] | None = None
    ) -> Poses:
        """Return where each particle would be after `step`, without noise."""
        level = super().poses(particles, chart, step, shift)
        turned = geometry.from_euler(particles[:, _ROLL], particles[:, _PITCH], level.yaw)
        return Transform(level.position, turned)

    def carry_on(self, pose: Transform, state: Floats, step: Step) -> Transform:
        """Return `pose` after `step`. It turns about the vertical, not about its own axis."""
        position, turn = super().carry_on(Transform(pose.position), state, step)
        return Transform(position, multiply(turn, pose.orientation))

    def axes(self, state: Floats) -> Floats:
        """Return the matrix that takes small changes of the first six columns to ROS's axes."""
        return euler_axes(state)

    def pose_of(self, state: Floats, chart: Chart) -> Transform:
        """Return the pose of one (d,) state."""
        x, y, z, yaw, pitch, roll = state[:6].tolist()
        return Transform((x, y, z), geometry.from_euler(roll, pitch, yaw))

    def _to_base(self, state: Floats) -> Quaternion:
        return geometry.conjugate(self.pose_of(state, Chart()).orientation)


def _kept(step: Step) -> float:
    return math.exp(-max(step.seconds, 0.0) / _TILT_TIME)
