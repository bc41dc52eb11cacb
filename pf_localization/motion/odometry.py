"""The calibration and the noise of odometry, in the plane and in space alike."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from pf_localization.config.settings import GyroNoise, MotionSettings
from pf_localization.geometry.transforms import Transform, Vector, about_z, rotate, scaled
from pf_localization.motion.base import MotionModel
from pf_localization.motion.records import Step, Twist
from pf_localization.smc.arrays import Floats
from pf_localization.smc.layout import Fault, Layout
from pf_localization.smc.marginalised import MarginalisedFilter, Transition, slopes, with_probes
from pf_localization.smc.noise_levels import FIXED, Level

_GYRO_TURN_NOISE = 0.2  # of `rotation_noise`: a gyro does not slip, but its scale is a little off
_HOLD_SIGMA = 0.25  # at a `heading_hold_sigma` of 1
_HOLD_DISTANCE = 30.0  # metres, over which the error of a fully held heading fades
_CORRECTION_DISTANCE = 3000.0  # metres, after which an old correction counts as the way things are
_CRAB_SIGMA = 0.03  # radians by which a sensor that sees the heading is usually mounted askew
_SLIP, _LEAST_SLIP, _SLIP_LIMITS = 0.5, 0.2, (-0.1, 1.5)  # shares of the motion that is not real
_SLIP_TIME = 60.0  # seconds
_MISSED_TURN = 0.7  # radians
_LEVELS = ("translation_noise_log", "sideways_noise_log", "rotation_noise_log", "veering_noise_log")
_UNIT = np.eye(3)
_AT_REST = 1e-6 * np.eye(6)  # of a velocity: consumers take a variance of zero for none


class OdometryMotion(MotionModel):
    """Variances grow with distance and turn, not their squares, so the odometry rate is moot."""

    heading: int

    def __init__(
        self,
        settings: MotionSettings,
        layout: Layout,
        gyros: Sequence[GyroNoise],
        heading_is_seen: bool,
    ) -> None:
        super().__init__(settings, layout, gyros, self.sampled)
        self._scale = layout.calibration("odometry_scale", 1.0, settings.scale_sigma)
        self._turn_scale = layout.calibration("turn_scale", 1.0, settings.turn_scale_sigma)
        self._drift = layout.calibration("heading_drift", 0, settings.heading_drift_sigma, "rad/s")
        crab = settings.crab_angle_sigma
        crab = _CRAB_SIGMA * heading_is_seen if crab is None else crab
        self._crab = layout.calibration("crab_angle", 0.0, crab, "rad")
        self._hold = layout.calibration(
            "heading_hold", 0, _HOLD_SIGMA * settings.heading_hold_sigma
        )
        self._correction = None if self._hold.column is None else layout.columns(1)
        self._slip = layout.fault("slipping", _SLIP, _LEAST_SLIP, _SLIP_LIMITS)
        self._turn_slip = layout.calibration("", 0.0, _SLIP, lasts=_SLIP_TIME)
        if heading_is_seen and not gyros and layout.learning:  # the wheels may miss a whole turn
            layout.faults.append(Fault("", self.heading, _MISSED_TURN, 0.0))
        self.non_negative = self._hold.column  # less than no hold would be unstable
        self._size = layout.size
        for name in _LEVELS:
            self.levels[name] = layout.level(Level(name, 2 * settings.noise_level_sigma))

    def move(self, particles: Floats, reference: Floats, step: Step) -> Transition:
        """Move the (N, d) particles in place, without noise. Linearise that about one state."""
        count, size = len(particles), self._size
        states = with_probes(particles, reference[:size])
        start, extent = states[count, : self.heading].copy(), step.delta.extent()
        translation, extra_turn = self._corrected(states, step)
        self._advance(states, step, translation, self._held(states, extra_turn, extent[0]))
        particles[:, :size] = states[:count]
        noises = self._noises(step, states[count, : self.heading] - start, *extent)
        return Transition(slopes(states.T, count), noises, [*self.levels.values(), FIXED])

    def carry_on(self, pose: Transform, state: Floats, step: Step) -> Transform:
        """Return `pose` after `step`, as one (d,) state's calibration has it."""
        return pose.then(self._bent(step, *self._corrected(state, step)))

    def twist(self, state: Floats, sensed: Twist) -> Twist:
        """Return the sensed velocity with the calibration taken out."""
        linear, (roll, pitch, turn) = sensed
        if not (turn or any(linear)):
            return sensed
        if self._crab.column is not None:
            linear = rotate(about_z(self._crab.of(state)), linear)
        linear = scaled(linear, (1 - self._slip.of(state)) * _inverse(self._scale.of(state)))
        if self.gyros:
            turn -= self.gyro_bias.of(state)
        else:
            turn = turn * _inverse(self._turn_scale.of(state)) - self._drift.of(state)
        return Twist(linear, (roll, pitch, -turn if self.is_mirrored else turn))

    def twist_covariance(self, state: Floats, cloud: MarginalisedFilter, twist: Twist) -> Floats:
        """Return the covariance of the mean velocity over a second, by the learned noise."""
        step = Step(Transform(twist.linear, about_z(twist.angular[2])), 1.0)
        step = step._replace(gyro_seconds=1.0) if self.gyros else step
        distance, axes = math.hypot(*twist.linear), self.heading
        ahead = np.array(twist.linear[:axes]) if distance else _UNIT[0, :axes]
        factors = cloud.levels.factors[[*self.levels.values(), FIXED]]
        noises = self._noises(step, 1e-6 * ahead, distance, abs(twist.angular[2]))
        noise, covariance = np.tensordot(factors, noises, 1), _AT_REST.copy()
        doubts = (cloud.shared[c, c] for c in (self._scale.column, self._slip.column) if c)
        covariance[:axes, :axes] += noise[:axes, :axes] + sum(doubts) * bool(distance) * np.outer(
            ahead, ahead
        )
        covariance[5, 5] += noise[axes, axes]
        return covariance

    def steer(self, moves: Floats, particles: Floats, reference: Floats) -> None:
        """Turn (d, N) draws from the heading of `reference` to each particle's own, in place."""
        turns = particles[:, self.heading] - reference[self.heading]
        cos, sin = np.cos(turns), np.sin(turns)
        moves[:2] = cos * moves[0] - sin * moves[1], sin * moves[0] + cos * moves[1]

    @abstractmethod
    def _advance(self, states: Floats, step: Step, translation: Vector, extra_turn: Any) -> None:
        """Write the poses after a corrected step into the states."""

    @staticmethod
    def _bent(step: Step, translation: Vector, extra_turn: Any) -> Transform:
        return Transform(translation, step.delta.orientation).bent(extra_turn)

    def _corrected(self, state: Floats, step: Step) -> tuple[Vector, Any]:
        """Return the true translation, and the turn to add, for one state or for N particles."""
        # A robot that is stuck does not turn either. How a lesser slip affects turns is learned.
        slip = self._slip.of(state)
        grip, turn_grip = 1 - slip, 1 - slip * (slip * slip + self._turn_slip.of(state))
        extra_turn = step.wheel_turn * (turn_grip * _inverse(self._turn_scale.of(state)) - 1)
        extra_turn -= self._drift.of(state) * step.wheel_seconds
        if step.gyro_seconds:
            extra_turn -= self.gyro_bias.of(state) * step.gyro_seconds
        if self.is_mirrored:
            extra_turn = -extra_turn - 2 * step.delta.yaw
        translation = step.delta.position
        if self._crab.column is not None:
            translation = rotate(about_z(self._crab.of(state)), translation)
        return scaled(translation, grip * _inverse(self._scale.of(state))), extra_turn

    def _noises(self, step: Step, moved: Floats, distance: float, turn: float) -> Floats:
        """Return the covariance of each level, and the fixed one, of a step that `moved` so."""
        noise, axes, yaw = self.settings, len(moved), self.heading
        noises = np.zeros((len(_LEVELS) + 1, self._size, self._size))
        ahead = moved[:, None] * moved / (moved @ moved + 1e-300)
        unit = _UNIT[:axes, :axes]
        slip = noise.translation_noise_from_rotation**2 * turn
        noises[0, :axes, :axes] = (noise.translation_noise**2 * distance + slip) * ahead
        noises[1, :axes, :axes] = (noise.sideways_noise**2 * distance + slip) * (unit - ahead)
        # An error in the heading arises all along the step, and swings the rest of the step aside.
        swing = np.zeros(self._size)
        swing[0], swing[1], swing[yaw] = -moved[1] / 2, moved[0] / 2, 1.0
        if self._correction is not None:
            swing[self._correction] = 1.0
        turning = swing[:, None] * swing
        turning[:2, :2] *= 4 / 3
        gyro_share = step.gyro_seconds / ((step.wheel_seconds + step.gyro_seconds) or 1.0)
        of_wheels = 1 - gyro_share * (1 - _GYRO_TURN_NOISE**2)
        noises[2] = of_wheels * noise.rotation_noise**2 * turn * turning
        noises[3] = of_wheels * noise.rotation_noise_from_translation**2 * distance * turning
        noises[4] = self._gyro_variance(step) * turning
        noises[4, :axes, :axes] += step.blind_distance**2 * unit
        for tilt in range(yaw + 1, self.sampled):
            noises[2, tilt, tilt] = noise.tilt_noise**2 * (distance + turn)
        return noises

    def _held(self, states: Floats, extra_turn: Any, distance: float) -> Any:
        """Return `extra_turn` with a pull back to the odometry's heading (Ornstein-Uhlenbeck).

        A heading from wheels or a gyro wanders without bound. One that a compass holds does not,
        and is still good after a long outage. `heading_hold` says how firmly all that a particle
        has added to the odometry's turns is undone.
        """
        if self._correction is None:
            return extra_turn
        correction, hold = states[:, self._correction], self._hold.of(states)
        extra_turn = extra_turn + correction * np.expm1(hold * (-distance / _HOLD_DISTANCE))
        correction += extra_turn
        correction *= math.exp(-distance / _CORRECTION_DISTANCE)
        return extra_turn


def _inverse(scale: Any) -> Any:
    return 1 / (np.maximum(scale, 0.1) if isinstance(scale, np.ndarray) else max(scale, 0.1))
