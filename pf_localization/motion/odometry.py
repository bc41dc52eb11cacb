"""The calibration and the noise of odometry, in the plane and in space alike."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from operator import mul
from typing import Any, NamedTuple

import numpy as np

from pf_localization.config.settings import GyroNoise, MotionSettings
from pf_localization.geometry.transforms import Transform, scaled, turned
from pf_localization.motion.base import MotionModel
from pf_localization.motion.records import Step, Twist
from pf_localization.smc.arrays import Floats
from pf_localization.smc.layout import Fault, Layout
from pf_localization.smc.marginalised import MarginalisedFilter, Transition, slopes, with_probes
from pf_localization.smc.noise_levels import FIXED, Level
from pf_localization.smc.small import diagonals, outer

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


class Corrections(NamedTuple):
    """What a calibration does to the odometry: floats for one state, or (N,) arrays."""

    stretch: Any  # of a distance
    crab: Any  # radians, or None if that is not learned
    turn_grip: Any  # the share of a turn that slip leaves
    turn_gain: Any
    drift: Any
    gyro_bias: Any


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
        self._latest: tuple[Floats, Corrections] | None = None
        self._shapes = np.zeros((5, self._size, self._size))  # of which the noises are sums
        diagonals(self._shapes)[3, : self.heading] = 1.0
        diagonals(self._shapes)[4, self.heading + 1 : self.sampled] = 1.0
        for name in _LEVELS:
            self.levels[name] = layout.level(Level(name, 2 * settings.noise_level_sigma))

    def move(self, particles: Floats, reference: Floats, step: Step) -> Transition:
        """Move the (N, d) particles in place, without noise. Linearise that about one state."""
        count, size, (distance, turn) = len(particles), self._size, step.delta.extent()
        states = with_probes(particles, reference[:size])
        corrections = self._corrections(states)
        extra_turn = self._held(states, self._extra_turn(corrections, step), distance)
        self._advance(states, step, corrections, extra_turn)
        particles[:, :size] = states[:count]
        moved = (states[count, : self.heading] - reference[: self.heading]).tolist()
        noises = self._noises(step, moved, distance, turn)
        return Transition(slopes(states.T, count), noises, (*self.levels.values(), FIXED))

    def carry_on(self, pose: Transform, state: Floats, step: Step) -> Transform:
        """Return `pose` after `step`, as one (d,) state's calibration has it."""
        corrections = self._corrections_of_one(state)
        return pose.then(self._bent(step, corrections, self._extra_turn(corrections, step)))

    def twist(self, state: Floats, sensed: Twist) -> Twist:
        """Return the sensed velocity with the calibration taken out."""
        linear, (roll, pitch, turn) = sensed
        if not (turn or any(linear)):
            return sensed
        stretch, crab, _, turn_gain, drift, gyro_bias = self._corrections_of_one(state)
        turn = turn - gyro_bias if self.gyros else turn * turn_gain - drift
        linear = scaled(linear if crab is None else turned(linear, crab), stretch)
        return Twist(linear, (roll, pitch, -turn if self.is_mirrored else turn))

    def twist_covariance(self, state: Floats, cloud: MarginalisedFilter, twist: Twist) -> Floats:
        """Return the covariance of the mean velocity over a second, by the learned noise."""
        speed, axes = math.hypot(*twist.linear), self.heading
        step = Step(seconds=1.0, gyro_seconds=1.0 if self.gyros else 0.0)
        *variances, of_gyro = self._variances(step, speed, abs(twist.angular[2]))
        factors = map(cloud.levels.factors.item, self.levels.values())
        along, across, turning, veering = map(mul, variances, factors)
        for column in filter(None, (self._scale.column, self._slip.column)):
            along += cloud.shared.item(column, column) * speed**2
        ahead = np.array(twist.linear[:axes]) / speed if speed else _UNIT[0, :axes]
        covariance = _AT_REST.copy()
        covariance[:axes, :axes] += (along - across) * outer(ahead) + across * _UNIT[:axes, :axes]
        covariance[5, 5] += turning + veering + of_gyro
        return covariance

    def steer(self, moves: Floats, particles: Floats, reference: Floats) -> None:
        """Turn (d, N) draws from the heading of `reference` to each particle's own, in place."""
        turns = particles[:, self.heading] - reference[self.heading]
        cos, sin = np.cos(turns), np.sin(turns)
        moves[:2] = cos * moves[0] - sin * moves[1], sin * moves[0] + cos * moves[1]

    @abstractmethod
    def _advance(self, states: Floats, step: Step, corrections: Corrections, turn: Any) -> None:
        """Write the poses after a corrected step, with a further turn, into the states."""

    def _corrections(self, state: Floats) -> Corrections:
        """Return those of one state, or of N particles."""
        # A robot that is stuck does not turn either. How a lesser slip affects turns is learned.
        slip = self._slip.of(state)
        return Corrections(
            (1 - slip) * _inverse(self._scale.of(state)),
            None if self._crab.column is None else self._crab.of(state),
            1 - slip * (slip * slip + self._turn_slip.of(state)),
            _inverse(self._turn_scale.of(state)),
            self._drift.of(state),
            self.gyro_bias.of(state),
        )

    def _corrections_of_one(self, state: Floats) -> Corrections:
        """The same state is asked about for every odometry message, until the cloud changes."""
        if self._latest is None or self._latest[0] is not state:
            self._latest = state, self._corrections(state)
        return self._latest[1]

    def _extra_turn(self, corrections: Corrections, step: Step) -> Any:
        """Return the true turn of a step, less the sensed one."""
        _, _, turn_grip, turn_gain, drift, gyro_bias = corrections
        turn = step.wheel_turn * (turn_grip * turn_gain - 1) - drift * step.wheel_seconds
        if step.gyro_seconds:
            turn -= gyro_bias * step.gyro_seconds
        return -turn - 2 * step.delta.yaw if self.is_mirrored else turn

    @staticmethod
    def _bent(step: Step, corrections: Corrections, extra_turn: Any) -> Transform:
        (translation, rotation), crab = step.delta, corrections.crab
        translation = translation if crab is None else turned(translation, crab)
        return Transform(scaled(translation, corrections.stretch), rotation).bent(extra_turn)

    def _variances(self, step: Step, distance: float, turn: float) -> tuple[float, ...]:
        """Return what a step adds under each of `_LEVELS`, and last what a gyro adds."""
        noise = self.settings
        slip = noise.translation_noise_from_rotation**2 * turn
        gyro_share = step.gyro_seconds / ((step.wheel_seconds + step.gyro_seconds) or 1.0)
        of_wheels = 1 - gyro_share * (1 - _GYRO_TURN_NOISE**2)
        return (
            noise.translation_noise**2 * distance + slip,
            noise.sideways_noise**2 * distance + slip,
            of_wheels * noise.rotation_noise**2 * turn,
            of_wheels * noise.rotation_noise_from_translation**2 * distance,
            self._gyro_variance(step),
        )

    def _noises(self, step: Step, moved: list[float], distance: float, turn: float) -> Floats:
        """Return the covariance of each level, and the fixed one, of a step that `moved` so."""
        along, across, turning, veering, of_gyro = self._variances(step, distance, turn)
        length, size = math.hypot(*moved) + 1e-300, self._size
        # An error in the heading arises all along the step, and swings the rest of the step aside.
        ahead, swing, aside = directions = [[0.0] * size for _ in range(3)]
        ahead[: len(moved)] = [part / length for part in moved]
        aside[:2] = swing[:2] = -moved[1] / 2, moved[0] / 2
        swing[self.heading] = swing[self._correction or self.heading] = 1.0
        vectors = np.array(directions)
        self._shapes[:3] = vectors[:, :, None] * vectors[:, None]
        tilting = self.settings.tilt_noise**2 * (distance + turn)
        weights = [  # of ahead, swing, aside, all axes of position, and the tilts
            [along, 0.0, 0.0, 0.0, 0.0],
            [-across, 0.0, 0.0, across, 0.0],
            [0.0, turning, turning / 3, 0.0, tilting],
            [0.0, veering, veering / 3, 0.0, 0.0],
            [0.0, of_gyro, of_gyro / 3, step.blind_distance**2, 0.0],
        ]
        noises: Floats = np.array(weights).dot(self._shapes.reshape(len(self._shapes), -1))
        return noises.reshape(-1, size, size)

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
