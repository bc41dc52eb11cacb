"""A tag or a phone without odometry: it keeps its velocity, but for white acceleration."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pf_localization.config.settings import GyroNoise, MotionSettings
from pf_localization.geometry.poses import LevelPoses, Poses
from pf_localization.geometry.rotations import rotation_matrix
from pf_localization.geometry.transforms import (
    Quaternion,
    Transform,
    Vector,
    about_z,
    add,
    multiply,
    rotate,
    scaled,
)
from pf_localization.motion.base import MotionModel
from pf_localization.motion.records import Step, Twist
from pf_localization.smc import estimates
from pf_localization.smc.arrays import Floats
from pf_localization.smc.layout import Layout
from pf_localization.smc.marginalised import MarginalisedFilter, Transition
from pf_localization.smc.noise_levels import FIXED, Level

_START_SPEED = 7.0  # m/s of standard deviation: a walker or a car
_PACES = (3.0, 20.0)  # m/s between which the noise grows with speed: a car swerves as no one walks
_CALMEST = -2.0  # log of the noise variance: after a straight stretch, the next bend must still fit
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
        self.sampled = self.shape = axes + heading_is_seen
        self.angles = (axes,)
        self.heading = axes if heading_is_seen else None
        self._velocity = slice(axes + 1, 2 * axes + 1)
        self._size = layout.size
        name = "acceleration_noise_log"
        self.levels[name] = layout.level(Level(name, 2 * settings.noise_level_sigma, _CALMEST))

    def move(self, particles: Floats, reference: Floats, step: Step) -> Transition:
        """Move the (N, d) particles in place, without noise. Linearise that about one state."""
        axes, seconds = self._axes, min(step.seconds, _LONGEST_COAST)
        particles[:, :axes] += seconds * particles[:, self._velocity]
        self._head(particles, particles[:, axes] + self._turn(particles, step))
        jacobian, noises = np.eye(self._size), np.zeros((2, self._size, self._size))
        position, velocity = np.arange(axes), np.arange(axes) + axes + 1
        jacobian[position, velocity] = seconds
        pace = np.clip(math.hypot(*reference[self._velocity]), *_PACES) / _PACES[0]
        kick = (self.settings.acceleration_noise * pace) ** 2 * seconds
        # The exact integral of white acceleration, so that the measurement rate does not matter.
        noises[0, position, position] = kick * seconds**2 / 3
        noises[0, position, velocity] = noises[0, velocity, position] = kick * seconds / 2
        noises[0, velocity, velocity] = kick
        if self.heading is None:
            jacobian[axes, axes] = 0.0
        else:
            unsensed = max(seconds - step.gyro_seconds, 0.0) * self.settings.heading_noise**2
            noises[1, axes, axes] = unsensed + self._gyro_variance(step)
            if self.gyro_bias.column is not None:
                jacobian[axes, self.gyro_bias.column] = -step.gyro_seconds
        return Transition(jacobian, noises, (*self.levels.values(), FIXED))

    def place(self, particles: Floats, variances: Floats, poses: Poses) -> None:
        """Write the poses with which a cloud starts into its particles, at unknown speeds."""
        self._height = float(np.mean(poses.position[2]))
        for axis in range(self._axes):
            particles[:, axis] = poses.position[axis]
        particles[:, self._axes] = poses.yaw
        variances[self._velocity] = _START_SPEED**2

    def summary(
        self, particles: Floats, weights: Floats, state: Floats, shared: Floats
    ) -> tuple[Transform, Floats]:
        """Return the pose of a (d,) state, and the whole mixture's (6, 6) spread about it."""
        pose, covariance = super().summary(particles, weights, state, shared)
        level = slice(self._axes + 1, self._axes + 3)
        east, north = state[level].tolist()
        if self.heading is not None or east == north == 0:
            return pose, covariance
        spread = estimates.covariance(particles[:, level], weights, state[level])
        yaw = math.atan2(north, east)
        across, squared = np.array([-math.sin(yaw), math.cos(yaw)]), east**2 + north**2 + 1e-12
        covariance[5] = covariance[:, 5] = 0.0
        variance = across @ (spread + shared[level, level]) @ across / squared
        covariance[5, 5] = min(variance, math.pi**2 / 3)
        return pose._replace(orientation=about_z(yaw)), covariance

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

    def twist(self, state: Floats, sensed: Twist) -> Twist:
        """Return the estimated velocity in the base frame."""
        return Twist(rotate(self._to_base(state), self._velocity_of(state)), sensed.angular)

    def twist_covariance(self, state: Floats, cloud: MarginalisedFilter, twist: Twist) -> Floats:
        """Return the covariance of the velocity's columns, in the base frame."""
        to_base, columns = rotation_matrix(self._to_base(state))[:, : self._axes], self._velocity
        spread = estimates.covariance(cloud.particles[:, columns], cloud.weights, state[columns])
        covariance = self.settings.heading_noise**2 * np.eye(6)
        covariance[:3, :3] = to_base @ (spread + cloud.shared[columns, columns]) @ to_base.T
        return covariance

    def steer(self, moves: Floats, particles: Floats, reference: Floats) -> None:
        """Leave the draws alone: this model is linear, whatever the heading."""

    def _to_base(self, state: Floats) -> Quaternion:
        east, north, _ = self._velocity_of(state)
        return about_z(-(math.atan2(north, east) if self.heading is None else state[self._axes]))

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
