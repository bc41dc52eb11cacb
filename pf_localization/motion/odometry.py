"""The calibration and the noise of odometry, in the plane and in space alike."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pf_localization.config.settings import GyroNoise, MotionSettings
from pf_localization.geometry.transforms import Transform, Vector, about_z, rotate, scaled
from pf_localization.motion.base import NOISE_LEVEL_TIME, MotionModel
from pf_localization.motion.records import Step, Twist
from pf_localization.smc.arrays import Floats
from pf_localization.smc.layout import Layout
from pf_localization.smc.noise import standard_normal

_GYRO_TURN_NOISE = 0.2  # of `rotation_noise`: a gyro does not slip, but its scale is a little off
_USUAL_HOLD = -1.0  # Only values above 0 act, so a hold has to be shown by the data.
_HOLD_DISTANCE = 30.0  # metres, over which the error of a fully held heading fades
_SWAY_DISTANCE = 3000.0  # metres, after which an old correction counts as the way things are


class OdometryMotion(MotionModel):
    """Variances grow with distance and turn, not their squares, so the odometry rate is moot."""

    def __init__(
        self, settings: MotionSettings, layout: Layout, gyros: Sequence[GyroNoise], columns: int
    ) -> None:
        super().__init__(settings, layout, gyros, columns)
        self._scale = layout.calibration("odometry_scale", 1.0, settings.scale_sigma)
        self._turn_scale = layout.calibration("turn_scale", 1.0, settings.turn_scale_sigma)
        self._drift = layout.calibration("heading_drift", 0, settings.heading_drift_sigma, "rad/s")
        self._crab = layout.calibration("crab_angle", 0.0, settings.crab_angle_sigma, "rad")
        self._along_level, self._across_level, self._rotation_level = (
            layout.calibration(name, 0.0, settings.noise_level_sigma, lasts=NOISE_LEVEL_TIME)
            for name in ("translation_noise_log", "sideways_noise_log", "rotation_noise_log")
        )
        self._hold = layout.calibration("heading_hold", _USUAL_HOLD, settings.heading_hold_sigma)
        self._sway = None if self._hold.column is None else layout.columns(1)

    def carry_on(self, pose: Transform, state: Floats, step: Step) -> Transform:
        """Return `pose` after `step`, as one (d,) state's calibration has it."""
        return pose.then(self._bent(step, *self._corrected(state, step)))

    def twist(self, state: Floats, pose: Transform, sensed: Twist) -> Twist:
        """Return the sensed velocity with the odometry's scale taken out."""
        return Twist(scaled(sensed.linear, 1 / max(self._scale.of(state), 0.1)), sensed.angular)

    @staticmethod
    def _bent(step: Step, translation: Vector, extra_turn: Any) -> Transform:
        return Transform(translation, step.delta.orientation).bent(extra_turn)

    def _corrected(self, state: Floats, step: Step) -> tuple[Vector, Any]:
        """Return the true translation, and the turn to add, for one state or for N particles."""
        extra_turn = step.wheel_turn * (_inverse(self._turn_scale.of(state)) - 1)
        extra_turn -= self._drift.of(state) * step.wheel_seconds
        if step.gyro_seconds:
            extra_turn -= self.gyro_bias.of(state) * step.gyro_seconds
        translation = step.delta.position
        if self._crab.column is not None:
            translation = rotate(about_z(self._crab.of(state)), translation)
        return scaled(translation, _inverse(self._scale.of(state))), extra_turn

    def _sampled(
        self, particles: Floats, step: Step, rng: np.random.Generator
    ) -> tuple[Vector, Floats]:
        """Return `_corrected` with noise, which lies along and across the direction of travel."""
        noise, axes = self.settings, 3 if self.settings.is_3d else 2
        distance, turn = step.delta.extent()
        gyro_share = step.gyro_seconds / ((step.wheel_seconds + step.gyro_seconds) or 1.0)
        slip = noise.translation_noise_from_rotation**2 * turn + step.blind_distance**2
        along = math.sqrt(noise.translation_noise**2 * distance + slip)
        across = math.sqrt(noise.sideways_noise**2 * distance + slip)
        turning = (
            noise.rotation_noise**2 * turn + noise.rotation_noise_from_translation**2 * distance
        )
        turning *= 1 - gyro_share * (1 - _GYRO_TURN_NOISE**2)
        heading = math.sqrt(turning + self._gyro_variance(step))

        direction = np.array(step.delta.position[:axes]) / (distance or 1.0)
        draws = standard_normal(axes + 1, len(particles), rng)
        ahead = np.outer(direction, direction @ draws[:axes])
        error = along * np.exp(self._along_level.of(particles)) * ahead
        error += across * np.exp(self._across_level.of(particles)) * (draws[:axes] - ahead)
        (x, y, z), extra_turn = self._corrected(particles, step)
        extra_turn += heading * draws[axes] * np.exp(self._rotation_level.of(particles))
        return (
            (x + error[0], y + error[1], z + error[2] if axes == 3 else z),
            self._held(particles, extra_turn, distance),
        )

    def _held(self, particles: Floats, extra_turn: Floats, distance: float) -> Floats:
        """Return `extra_turn` with the pull back to the odometry's heading, and book it as sway.

        A heading from wheels or a gyro wanders without bound. One that a compass holds only sways,
        and is still good after a long outage. The sway is all that a particle has added to the
        odometry's turns, and its `heading_hold` says how firmly that is undone.
        """
        if self._sway is None:
            return extra_turn
        sway, hold = particles[:, self._sway], self._hold.of(particles).clip(0.0, 1.0)
        extra_turn = extra_turn + sway * np.expm1(hold * (-distance / _HOLD_DISTANCE))
        sway += extra_turn
        sway *= math.exp(-distance / _SWAY_DISTANCE)
        return extra_turn


def _inverse(scale: Any) -> Any:
    return 1 / (np.maximum(scale, 0.1) if isinstance(scale, np.ndarray) else max(scale, 0.1))
