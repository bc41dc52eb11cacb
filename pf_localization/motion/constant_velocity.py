"""A tag or a phone without odometry: it keeps its velocity, but for white acceleration."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pf_localization.config.settings import GyroNoise, MotionSettings
from pf_localization.geometry.poses import LevelPoses, Poses
from pf_localization.geometry.transforms import (
    Transform,
    Vector,
    about_z,
    add,
    conjugate,
    multiply,
    rotate,
    scaled,
)
from pf_localization.motion.base import NOISE_LEVEL_TIME, MotionModel
from pf_localization.motion.records import Step, Twist
from pf_localization.smc.arrays import Floats
from pf_localization.smc.layout import Layout
from pf_localization.smc.noise import standard_normal

_START_SPEEDS = (0.2, 15.0)  # m/s; every order of magnitude between them is as likely
_PACES = (3.0, 20.0)  # m/s between which the noise grows with speed: a car swerves as no one walks
_CALMEST = -1.0  # log of the noise level: after a straight stretch, the next bend must still fit
_LONGEST_COAST = 30.0  # seconds after which the last velocity says nothing


class ConstantVelocityMotion(MotionModel):
    """Columns: the position (2 or 3), yaw, and the velocity in the map (2 or 3).

    Unless a sensor sees the heading, yaw is the direction of travel.
    """

    def __init__(
        self,
        settings: MotionSettings,
        layout: Layout,
        gyros: Sequence[GyroNoise],
        heading_is_seen: bool,
    ) -> None:
        axes = self._axes = settings.dimensions
        super().__init__(settings, layout, gyros, columns=2 * axes + 1)
        self.shape = axes + heading_is_seen
        self.angles = (axes,)
        self.heading = axes if heading_is_seen else None
        self._velocity = slice(axes + 1, 2 * axes + 1)
        self._level = layout.calibration(
            "acceleration_noise_log", 0.0, settings.noise_level_sigma, lasts=NOISE_LEVEL_TIME
        )

    def __call__(self, particles: Floats, step: Step, rng: np.random.Generator) -> Floats:
        """Move the (N, d) particles, with noise, in place."""
        axes, seconds = self._axes, min(step.seconds, _LONGEST_COAST)
        draws = standard_normal(2 * axes + 1, len(particles), rng)
        kick = self.settings.acceleration_noise * math.sqrt(seconds)
        position, velocity = particles[:, :axes].T, particles[:, self._velocity].T
        pace = np.sqrt((velocity * velocity).sum(axis=0)).clip(*_PACES) / _PACES[0]
        level = np.exp(np.maximum(self._level.of(particles), _CALMEST))
        kicks = kick * pace * level * draws[:-1]
        # The exact integral of white acceleration, so that the measurement rate does not matter.
        position += seconds * (velocity + kicks[:axes] / 2 + kicks[axes:] / math.sqrt(12))
        velocity += kicks[:axes]
        unsensed = max(seconds - step.gyro_seconds, 0.0)
        spread = math.sqrt(self.settings.heading_noise**2 * unsensed + self._gyro_variance(step))
        self._head(particles, particles[:, axes] + self._turn(particles, step) + spread * draws[-1])
        return particles

    def place(self, particles: Floats, poses: Poses, rng: np.random.Generator) -> None:
        """Write the poses with which a cloud starts into its particles, at unknown speeds."""
        self._height = float(np.mean(poses.position[2]))
        for axis in range(self._axes):
            particles[:, axis] = poses.position[axis]
        slowest, fastest = np.log(_START_SPEEDS)
        speeds = np.exp(rng.uniform(slowest, fastest, len(particles)))
        particles[:, self._velocity] = (speeds * standard_normal(self._axes, len(particles), rng)).T
        particles[:, self._axes] = poses.yaw

    def poses(self, particles: Floats, step: Step, shift: tuple[Twist, Any] | None = None) -> Poses:
        """Return where each particle would be after `step`, without noise."""
        seconds = step.seconds if shift is None else step.seconds + shift[1]
        moved = particles[:, : self._axes].T + seconds * particles[:, self._velocity].T
        z = moved[2] if self._axes == 3 else np.full(len(particles), self._height)
        yaw = particles[:, self._axes] + self._turn(particles, step)
        return LevelPoses((moved[0], moved[1], z), yaw)

    def carry_on(self, pose: Transform, state: Floats, step: Step) -> Transform:
        """Return `pose` after `step`, at one (d,) state's velocity."""
        coasted = scaled(self._velocity_of(state), min(step.seconds, _LONGEST_COAST))
        turn = about_z(self._turn(state, step))
        return Transform(add(pose.position, coasted), multiply(pose.orientation, turn))

    def twist(self, state: Floats, pose: Transform, sensed: Twist) -> Twist:
        """Return the estimated velocity in the base frame."""
        return Twist(rotate(conjugate(pose.orientation), self._velocity_of(state)), sensed.angular)

    def _velocity_of(self, state: Floats) -> Vector:
        x, y, *z = state[self._velocity].tolist()
        return x, y, z[0] if z else 0.0

    def _turn(self, state: Floats, step: Step) -> Any:
        if self.heading is None:
            return 0.0
        return step.delta.yaw - self.gyro_bias.of(state) * step.gyro_seconds

    def _head(self, particles: Floats, yaw: Floats) -> None:
        east, north = particles[:, self._velocity].T[:2]
        particles[:, self._axes] = np.arctan2(north, east) if self.heading is None else yaw
