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
    subtract,
    turned,
)
from pf_localization.motion.base import Chart, MotionModel
from pf_localization.motion.records import Step, Twist
from pf_localization.smc import estimates
from pf_localization.smc.arrays import Floats
from pf_localization.smc.layout import Layout
from pf_localization.smc.marginalised import MarginalisedFilter, Transition
from pf_localization.smc.noise_levels import FIXED, Level, Numbers
from pf_localization.smc.small import outer

# Of the velocity, in m/s: a walker or a car. Among anchors less, or wild ranges would fling it.
_START_SPEEDS = (7.0, 7.0, 2.0), (1.5, 1.5, 0.5)
_PACES = (3.0, 20.0)  # m/s between which the noise grows with speed: a car swerves as no one walks
_CALMEST = -2.0  # log of the noise variance: after a straight stretch, the next bend must still fit
_STEERAGE = 0.1  # m/s, below which there is no course to speak of
_ASKEW = 1.0  # radians by which a thing without wheels may face away from its course
_SAME_LEVER = 0.02  # metres
_LONGEST_COAST = 30.0  # seconds after which the last velocity says nothing


class ConstantVelocityMotion(MotionModel):
    """Columns: the position (2 or 3), yaw, and the velocity in the map (2 or 3).

    Unless a sensor sees the heading, yaw is the direction of travel, and the position is that of
    the finest sensor. Were it the base's, a lever arm would feed each change of course back into
    the next innovation, and the course would spin.
    """

    senses_motion = False
    tilts = 0  # columns between the yaw and the velocity, for `TiltingMotion`

    def __init__(
        self,
        settings: MotionSettings,
        layout: Layout,
        gyros: Sequence[GyroNoise],
        heading_is_seen: bool,
        is_among_anchors: bool = False,
    ) -> None:
        axes = self._axes = settings.dimensions
        super().__init__(settings, layout, gyros, columns=2 * axes + 1 + self.tilts)
        self.sampled = self.shape = axes + heading_is_seen
        self.angles, self._speeds = (axes,), _START_SPEEDS[is_among_anchors][:axes]
        self.heading = axes if heading_is_seen else None
        self._velocity = slice(axes + 1 + self.tilts, 2 * axes + 1 + self.tilts)
        self.size = layout.size
        for name in ("acceleration_noise_log", "steering_noise_log"):
            self.levels[name] = layout.level(Level(name, 2 * settings.noise_level_sigma, _CALMEST))

    def place(self, poses: Poses) -> tuple[Floats, Floats, Chart]:
        """Return the columns of some poses, at unknown speeds."""
        axes, count = self._axes, self._velocity.stop
        columns, variances = np.zeros((len(poses.yaw), count)), np.zeros(count)
        columns.T[: axes + 1] = np.broadcast_arrays(*poses.position[:axes], poses.yaw)
        variances[self._velocity] = np.square(self._speeds)
        return columns, variances, Chart(height=float(np.mean(poses.position[2])))

    def move(self, states: Floats, chart: Chart, step: Step) -> Floats:
        """Return the (N, size) states after some time, without noise."""
        axes, moved = self._axes, states[:, : self.size].copy(order="F")
        moved[:, :axes] += min(step.seconds, _LONGEST_COAST) * moved[:, self._velocity]
        if self.heading is None:
            moved[:, axes] = np.arctan2(moved[:, axes + 2], moved[:, axes + 1])
        else:
            moved[:, axes] += self._turn(moved, step)
        return moved

    def noise(self, before: Floats, after: Floats, step: Step) -> tuple[Floats, Numbers]:
        """Return the exact integral of white acceleration, so that the step's length is moot.

        For each axis and a density q, that is q [[t³/3, t²/2], [t²/2, t]]. Across the course, q
        has a level of its own, since a boat may keep its speed and yet steer.
        """
        axes, seconds = self._axes, min(step.seconds, _LONGEST_COAST)
        noises, (east, north, _) = np.zeros((3, self.size, self.size)), self._velocity_of(before)
        speed, place, velocity = math.hypot(east, north), slice(axes), self._velocity
        pace = min(max(math.hypot(*before[velocity]), _PACES[0]), _PACES[1]) / _PACES[0]
        across = outer(np.array([-north, east, 0.0][:axes]) / math.hypot(speed, _STEERAGE))
        kicks = np.array([np.eye(axes) - across, across])
        kicks *= (self.settings.acceleration_noise * pace) ** 2 * seconds
        noises[:2, place, place] = kicks * (seconds**2 / 3)
        noises[:2, place, velocity] = noises[:2, velocity, place] = kicks * (seconds / 2)
        noises[:2, velocity, velocity] = kicks
        if self.heading is not None:
            unsensed = max(seconds - step.gyro_seconds, 0.0) * self.settings.heading_noise**2
            noises[2, axes, axes] = unsensed + self._gyro_variance(step)
        return noises, (*self.levels.values(), FIXED)

    def predict(
        self, particles: Floats, reference: Floats, chart: Chart, step: Step
    ) -> tuple[Floats, Transition]:
        """A yaw that only repeats the direction of travel is no unknown of its own."""
        moved, transition = super().predict(particles, reference, chart, step)
        if self.heading is None:
            transition.jacobian[self._axes] = 0.0
        return moved, transition

    def summary(
        self, particles: Floats, weights: Floats, state: Floats, covariance: Floats, chart: Chart
    ) -> tuple[Transform, Floats]:
        """Return the pose of a (d,) state, and the whole mixture's (6, 6) spread about it."""
        shared = covariance
        pose, covariance = super().summary(particles, weights, state, shared, chart)
        if self.heading is not None:
            return pose, covariance
        level, yaw = slice(self._axes + 1, self._axes + 3), state.item(self._axes)
        if any(velocity := state[level].tolist()):
            spread = estimates.covariance(particles[:, level], weights, state[level])
            yaw, squared = math.atan2(velocity[1], velocity[0]), math.hypot(*velocity) ** 2 + 1e-12
            across = np.array([-math.sin(yaw), math.cos(yaw)])
            covariance[5] = covariance[:, 5] = 0.0
            variance = across @ (spread + shared[level, level]) @ across / squared
            covariance[5, 5] = min(variance, math.pi**2 / 3)
        # The base is on an arc about the sensor. For a yaw of variance σ², the mean of the arm is
        # exp(−σ² / 2) of it, and the rest of its square is spread.
        kept, square = mean_arm(covariance[5, 5]), math.hypot(*chart.lever) ** 2
        covariance[[0, 1], [0, 1]] += square * (1 - (kept * mean_arm(_ASKEW**2)) ** 2) / 2
        place = subtract(pose.position, scaled(turned(chart.lever, yaw), kept))
        return Transform(place, about_z(yaw)), covariance

    def renewed_chart(self, state: Floats, chart: Chart, lever: Vector) -> Chart | None:
        """Return a chart at the finest sensor, if no heading is known."""
        is_there = self.heading is not None or math.dist(lever[:2], chart.lever[:2]) < _SAME_LEVER
        return None if is_there else chart._replace(lever=(lever[0], lever[1], 0.0))

    def recharted(self, states: Floats, old: Chart, new: Chart) -> Floats:
        """Return the same (N, size) states, with the position of another point on the base."""
        moved = states[:, : self.size].copy(order="F")
        moved.T[:2] += turned(subtract(new.lever, old.lever), moved[:, self._axes])[:2]
        return moved

    def poses(
        self, particles: Floats, chart: Chart, step: Step, shift: tuple[Twist, Any] | None = None
    ) -> Poses:
        """Return where each particle would be after `step`, without noise."""
        seconds = step.seconds if shift is None else step.seconds + shift[1]
        moved = particles[:, : self._axes].T + seconds * particles[:, self._velocity].T
        z = moved[2] if self._axes == 3 else np.full(len(particles), chart.height)
        yaw = particles[:, self._axes] + self._turn(particles, step)
        if any(chart.lever):
            moved[:2] -= turned(chart.lever, yaw)[:2]
        return LevelPoses((moved[0], moved[1], z), yaw)

    def carry_on(self, pose: Transform, state: Floats, step: Step) -> Transform:
        """Return `pose` after `step`, at one (d,) state's velocity."""
        coasted = scaled(self._velocity_of(state), min(step.seconds, _LONGEST_COAST))
        turn = about_z(self._turn(state, step))
        return Transform(add(pose.position, coasted), multiply(pose.orientation, turn))

    def twist(
        self, state: Floats, sensed: Twist, chart: Chart = Chart(), step: Any = None
    ) -> Twist:
        """Return the estimated velocity in the base frame."""
        return Twist(rotate(self._to_base(state), self._velocity_of(state)), sensed.angular)

    def twist_covariance(
        self, state: Floats, cloud: MarginalisedFilter, twist: Twist, chart: Chart = Chart()
    ) -> Floats:
        """Return the covariance of the velocity's columns, in the base frame."""
        to_base, columns = rotation_matrix(self._to_base(state))[:, : self._axes], self._velocity
        spread = estimates.covariance(cloud.particles[:, columns], cloud.weights, state[columns])
        covariance = self.settings.heading_noise**2 * np.eye(6)
        covariance[:3, :3] = (
            to_base @ (spread + cloud.kalman_covariance[columns, columns]) @ to_base.T
        )
        return covariance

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


def mean_arm(variance: float) -> float:
    """Return the share of a lever arm that is left in its mean, for a variance of the yaw."""
    return math.exp(-variance / 2)
