"""The calibration and the noise of odometry, in the plane and in space alike."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from operator import mul
from typing import Any, NamedTuple

import numpy as np

from pf_localization.config.settings import ODOMETRY, GyroNoise, MotionSettings
from pf_localization.geometry.transforms import Transform, Vector, scaled, turned
from pf_localization.motion.base import Chart, MotionModel
from pf_localization.motion.mistakes import MIRRORED, Mistake
from pf_localization.motion.records import Step, Twist
from pf_localization.smc.arrays import Floats
from pf_localization.smc.layout import Fault, Layout
from pf_localization.smc.marginalised import MarginalisedFilter
from pf_localization.smc.noise_levels import FIXED, Level, Numbers
from pf_localization.smc.small import diagonals, outer

_GYRO_TURN_NOISE = 0.2  # of `rotation_noise`: a gyro does not slip, but its scale is a little off
_HOLD_SIGMA = 0.25  # at a `heading_hold_sigma` of 1
_HOLD_DISTANCE = 30.0  # metres, over which the error of a fully held heading fades
_CORRECTION_DISTANCE = 3000.0  # metres, after which an old correction counts as the way things are
_CRAB_SIGMA = 0.03  # radians by which a sensor that sees the heading is usually mounted askew
_SLIP, _LEAST_SLIP, _SLIP_LIMITS = 0.5, 0.2, (-0.1, 1.5)  # shares of the motion that is not real
_SLIP_TIME = 60.0  # seconds
_MISSED_TURN = 0.7  # radians
_SIDESTEP = 0.08  # m/√m: a few sigmas of the sideways noise of wheels
_SWERVE = 1.0  # rad/s at which a robot may turn out and back within one step
PIVOT = "pivot"
# The chance that each is off, and the least error that is worth correcting.
_OTHER_PIVOT, _OTHER_SIDEWAYS = (0.0003, 0.03), (0.01, 0.05)
_GROSS_SIGMA = 0.1  # the share by which a scale that is about double or half may be otherwise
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
    pivot: Any  # metres ahead of the base, about which it turns
    sideways: Any  # the further stretch of a step to the side


class OdometryMotion(MotionModel):
    """Variances grow with distance and turn, not their squares, so the odometry rate is moot."""

    heading: int
    _carried: tuple[Any, Any] = None, None  # a cache: one state, and its corrections

    def __init__(
        self,
        settings: MotionSettings,
        layout: Layout,
        gyros: Sequence[GyroNoise],
        heading_is_seen: bool,
        is_mirrored: bool = False,
    ) -> None:
        super().__init__(settings, layout, gyros, self.sampled)
        self._is_mirrored = is_mirrored  # whether the sensed turns have the wrong sign
        self._scale = layout.calibration("odometry_scale", 1.0, settings.scale_sigma)
        self._turn_scale = layout.calibration("turn_scale", 1.0, settings.turn_scale_sigma)
        self._drift = layout.calibration("heading_drift", 0, settings.heading_drift_sigma, "rad/s")
        crab = settings.crab_angle_sigma
        crab = _CRAB_SIGMA * heading_is_seen if crab is None else crab
        self._crab = layout.calibration("crab_angle", 0.0, crab, "rad")
        self._pivot = layout.calibration("pivot_x", 0.0, settings.pivot_sigma, "m")
        self._sideways = layout.calibration("sideways_scale", 1.0, settings.sideways_scale_sigma)
        layout.suspect(PIVOT, *_OTHER_PIVOT, self._pivot)
        layout.suspect("sideways_scale", *_OTHER_SIDEWAYS, self._sideways)
        self._hold = layout.calibration(
            "heading_hold", 0, _HOLD_SIGMA * settings.heading_hold_sigma
        )
        self._correction = None if self._hold.column is None else layout.columns(1)
        self._slip = layout.fault("slipping", _SLIP, _LEAST_SLIP, _SLIP_LIMITS)
        self._turn_slip = layout.calibration("", 0.0, _SLIP, lasts=_SLIP_TIME)
        if heading_is_seen and not gyros and layout.learning:  # the wheels may miss a whole turn
            layout.faults.append(Fault("", self.heading, _MISSED_TURN, 0.0))
        self.non_negative = self._hold.column  # less than no hold would be unstable
        self.size = layout.size
        self._blocks = np.zeros((2, self.size, self.size))  # unit variance in position; in tilt
        diagonals(self._blocks)[0, : self.heading] = 1.0
        diagonals(self._blocks)[1, self.heading + 1 : self.sampled] = 1.0
        for name in _LEVELS:
            self.levels[name] = layout.level(Level(name, 2 * settings.noise_level_sigma))

    def mistakes(self) -> Sequence[Mistake]:
        """Return swapped encoders, and a wheel's diameter taken for its radius or the reverse."""
        found = [MIRRORED]
        if self._scale.column is not None:
            for kind, factor in (("double", 2.0), ("half", 0.5)):
                prior = factor, _GROSS_SIGMA * factor
                priors = {"odometry_scale": prior, "turn_scale": (factor, 2 * prior[1])}
                found.append(Mistake(ODOMETRY, "scale", kind, priors))
        return found

    def as_mended(self, sensed: Twist) -> Twist:
        """Return a velocity of the track without the gross errors that this model assumes."""
        if not self._is_mirrored and self._scale.nominal == 1:
            return sensed
        linear, (roll, pitch, turn) = sensed
        turn *= (1 - 2 * self._is_mirrored) / (1.0 if self.gyros else self._turn_scale.nominal)
        return Twist(scaled(linear, 1 / self._scale.nominal), (roll, pitch, turn))

    def move(self, states: Floats, chart: Chart, step: Step) -> Floats:
        """Return the (N, size) states after a step, without noise."""
        moved = states[:, : self.size].copy(order="F")
        corrections = self._corrections(moved)
        turn = self._held(moved, self._extra_turn(corrections, step), math.hypot(*step.delta[0]))
        self._advance(moved, chart, step, corrections, turn)
        return moved

    def carry_on(self, pose: Transform, state: Floats, step: Step) -> Transform:
        """Return `pose` after `step`, as one (d,) state's calibration has it."""
        if self._carried[0] is not state:  # An estimate is carried on many times.
            self._carried = state, self._corrections(state)
        corrections = self._carried[1]
        return pose.then(self._bent(step, corrections, self._extra_turn(corrections, step)))

    def twist(
        self, state: Floats, sensed: Twist, chart: Chart = Chart(), step: Any = None
    ) -> Twist:
        """Return the sensed velocity with the calibration taken out."""
        linear, (roll, pitch, turn) = sensed
        if not (turn or any(linear)):
            return sensed
        stretch, crab, _, turn_gain, drift, gyro_bias, pivot, sideways = self._corrections(state)
        turn = turn - gyro_bias if self.gyros else turn * turn_gain - drift
        turn = -turn if self._is_mirrored else turn
        x, y, z = scaled(linear, stretch)
        linear = x, y * sideways - pivot * turn, z
        return Twist(linear if crab is None else turned(linear, crab), (roll, pitch, turn))

    def twist_covariance(
        self, state: Floats, cloud: MarginalisedFilter, twist: Twist, chart: Chart = Chart()
    ) -> Floats:
        """Return the covariance of the mean velocity over a second, by the learned noise."""
        speed, axes = math.hypot(*twist.linear), self.heading
        step = Step(seconds=1.0, gyro_seconds=1.0 if self.gyros else 0.0)
        *variances, of_gyro = self._variances(step, speed, abs(twist.angular[2]))
        factors = map(cloud.levels.factors.item, self.levels.values())
        along, across, turning, veering = map(mul, variances, factors)
        for column in filter(None, (self._scale.column, self._slip.column)):
            along += cloud.kalman_covariance.item(column, column) * speed**2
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
    def _advance(
        self, states: Floats, chart: Chart, step: Step, corrections: Corrections, turn: Any
    ) -> None:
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
            self._pivot.of(state),
            _inverse(self._sideways.of(state)),
        )

    def _extra_turn(self, corrections: Corrections, step: Step) -> Any:
        """Return the true turn of a step, less the sensed one."""
        turn_grip, turn_gain, drift, gyro_bias = corrections[2:6]
        turn = step.wheel_turn * (turn_grip * turn_gain - 1) - drift * step.wheel_seconds
        if step.gyro_seconds:
            turn -= gyro_bias * step.gyro_seconds
        return -turn - 2 * step.delta.yaw if self._is_mirrored else turn

    @staticmethod
    def _bent(step: Step, corrections: Corrections, extra_turn: Any) -> Transform:
        ahead, left, up = along_arc(step, corrections, extra_turn)
        half = step.delta.yaw / 2
        chord = turned(
            (ahead, left, up), half if corrections.crab is None else half + corrections.crab
        )
        return Transform(chord, step.delta.orientation).bent(extra_turn)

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

    def noise(self, before: Floats, after: Floats, step: Step) -> tuple[Floats, Numbers]:
        """Return the covariance of each of `_LEVELS`, and last the one that is not learned."""
        moved, (distance, turn) = (
            (after - before[: self.size])[: self.heading].tolist(),
            step.delta.extent(),
        )
        along, across, turning, veering, of_gyro = self._variances(step, distance, turn)
        length, size = math.hypot(*moved) + 1e-300, self.size
        # An error in the heading arises all along the step, and swings the rest of the step aside.
        ahead, swing, aside = directions = [[0.0] * size for _ in range(3)]
        ahead[: len(moved)] = [part / length for part in moved]
        aside[:2] = swing[:2] = -moved[1] / 2, moved[0] / 2
        swing[self.heading] = swing[self._correction or self.heading] = 1.0
        vectors = np.array(directions)
        shapes = np.concatenate([vectors[:, :, None] * vectors[:, None], self._blocks])
        tilting = self.settings.tilt_noise**2 * (distance + turn)
        weights = [  # of ahead, swing, aside, all axes of position, and the tilts
            [along, 0.0, 0.0, 0.0, 0.0],
            [-across, 0.0, 0.0, across, 0.0],
            [0.0, turning, turning / 3, 0.0, tilting],
            [0.0, veering, veering / 3, 0.0, 0.0],
            [0.0, of_gyro, of_gyro / 3, step.blind_distance**2, 0.0],
        ]
        noises = np.array(weights).dot(shapes.reshape(len(shapes), -1))
        return noises.reshape(-1, size, size), (*self.levels.values(), FIXED)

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


def along_arc(step: Step, corrections: Corrections, extra_turn: Any) -> Vector:
    """Return a corrected step's chord, in the axes that the base has halfway along it.

    A base that pivots about a point p ahead of it swings out by p times the turn.
    """
    yaw, stretch = step.delta.yaw, corrections.stretch
    ahead, left, up = turned(step.delta.position, -yaw / 2)
    swing = corrections.pivot * (2 * math.sin(yaw / 2) + extra_turn)
    # Wheels that only steer also end up aside of the arc, the more so the longer the step is.
    steered = abs(ahead) * (abs(yaw) + _SWERVE * abs(step.seconds)) / 2
    if abs(left) > steered + _SIDESTEP * math.hypot(ahead, left) ** 0.5:
        left = left * corrections.sideways
    return ahead * stretch, left * stretch - swing, up and up * stretch


def _inverse(scale: Any) -> Any:
    return 1 / (np.maximum(scale, 0.1) if isinstance(scale, np.ndarray) else max(scale, 0.1))
