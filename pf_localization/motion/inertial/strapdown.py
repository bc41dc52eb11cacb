"""A robot that is driven by its IMU: strapdown inertial navigation over a flat, still Earth.

All particles share one covariance, though their headings may differ by anything. So every error is
held in the map's axes, the IMU's biases too. Then a bias tilts or pushes each particle the same way
whatever its heading, and a sensor that is fixed in the map corrects them all with one gain.
"""

import math
from collections.abc import Sequence, Set
from functools import lru_cache
from typing import Any

import numpy as np

from pf_localization.config.settings import Settings
from pf_localization.geometry import transforms as geometry
from pf_localization.geometry.poses import Poses
from pf_localization.geometry.transforms import (
    Quaternion,
    Transform,
    Vector,
    about_z,
    add,
    conjugate,
    multiply,
    rotate,
    scaled,
    subtract,
)
from pf_localization.motion.base import Chart, MotionModel
from pf_localization.motion.inertial.kinematics import (
    ATTITUDE,
    FORCE_BIAS,
    GYRO_BIAS,
    POSITION,
    TILT,
    VELOCITY,
    YAW,
    advanced,
    angles_of,
    attitude_of,
    carried,
    chart_at,
)
from pf_localization.motion.inertial.preintegration import (
    GRAVITY,
    Increment,
    Total,
    matrix,
    skew,
    upright,
)
from pf_localization.motion.integration import cross
from pf_localization.motion.mistakes import Mistake
from pf_localization.motion.records import Twist
from pf_localization.motion.track import TrackPoint
from pf_localization.smc.arrays import Floats
from pf_localization.smc.layout import Layout
from pf_localization.smc.marginalised import MarginalisedFilter
from pf_localization.smc.noise_levels import FIXED, Level, Numbers

_COLUMNS = 15
NEGATED = "force negated"

# Of the velocity, in m/s: outdoors it may be a car, but among beacons or walls things are slower.
_START_SPEEDS = (10.0, 10.0, 2.0), (1.5, 1.5, 0.5)
_WRONG_LEVER = 0.01, 0.04  # the chance that the IMU is not where it is said to be, and by how much
_START_TILT = 0.1  # radians by which the force misses the vertical, if the robot accelerates
_FAR_TILT = 1.2  # in the columns' unit, which is 62°: from there on the chart is renewed
_COURSE_SIGMAS = (
    0.05,
    0.05,
    1.0,
)  # a car's way of travel off x, in yaw and pitch; metres to its axle

# For the accelerometer and for the gyro. Learned levels scale them all.
_VIBRATION = 0.3, 0.1  # the share of the samples' scatter that does not cancel out
_SCALE_NOISE = 0.01, 0.005  # the error of 1 s of acceleration or turning, as a share of it
_BIAS_WALKS = 0.005, 0.0001  # m/s² and rad/s by which the biases wander in 1 s
# The sigma and the upper limit of each level. Vibration upsets an accelerometer more than a gyro.
_LEVELS = {
    "accelerometer": (3.0, 12.0),
    "gyro": (1.5, 5.0),
    "accelerometer_bias": (3.0, 12.0),
    "gyro_bias": (1.5, 5.0),
}
_LEAST_LEVEL = -4.0


class InertialMotion(MotionModel):
    """Columns: the base's position, yaw, tilt (2), the IMU's velocity, and its two biases."""

    sampled, shape, angles, heading = 4, 4, (YAW,), YAW
    senses_motion = False
    is_inertial = True

    def __init__(
        self, whole: Settings, layout: Layout, is_indoors: bool, mistakes: Set[Mistake]
    ) -> None:
        super().__init__(settings := whole.motion, layout, (), _COLUMNS)
        name = whole.driver or ""
        imu, self._speeds = whole.sensors.get(name), _START_SPEEDS[is_indoors]
        self._negated = Mistake(name, NEGATED)
        self._is_negated = self._negated in mistakes
        gyros = [gyro] if imu and (gyro := imu.gyro()) else []
        sigma = imu.mount_sigma if imu else 0.0
        self._mount = [layout.calibration(f"{name}.mount_{axis}", 0.0, sigma, "m") for axis in "xy"]
        layout.suspect(f"{name}.mount", *_WRONG_LEVER, *self._mount)
        self._course = [layout.calibration("", 0.0, sigma) for sigma in _COURSE_SIGMAS]
        self.gyros, self.size = gyros, layout.size
        for part, (sigma, most) in _LEVELS.items():
            level = Level(
                f"{part}_noise_log", sigma * settings.noise_level_sigma, _LEAST_LEVEL, most
            )
            self.levels[level.name] = layout.level(level)

    def mistakes(self) -> Sequence[Mistake]:
        """Some drivers give gravity's pull, where ROS wants the force that holds the robot up."""
        return (self._negated,)

    def standing(self, attitude: Quaternion) -> Quaternion:
        """Return the tilt that the accelerometer means, if its sign is the other."""
        return (
            upright(rotate(conjugate(attitude), (0.0, 0.0, -1.0))) if self._is_negated else attitude
        )

    def increment(self, start: TrackPoint, end: TrackPoint) -> Increment:
        """Return the preintegrated samples between two points."""
        increment = _between(start.inertial, end.inertial)
        return increment.negated() if self._is_negated else increment

    def place(self, poses: Poses) -> tuple[Floats, Floats, Chart]:
        """Return the columns of some poses, about the tilt of the first, at unknown speeds."""
        x, y, z, w = (float(np.ravel(part)[0]) for part in poses.orientation)
        chart = chart_at((x, y, z, w))
        pose = np.broadcast_arrays(*poses.position, *angles_of(poses.orientation, chart))
        columns, sigmas = np.zeros((len(pose[0]), _COLUMNS)), np.zeros(_COLUMNS)
        columns.T[:6] = pose
        sigmas[TILT], sigmas[VELOCITY] = _START_TILT, self._speeds
        sigmas[GYRO_BIAS] = self.settings.gyro_bias_sigma
        sigmas[FORCE_BIAS] = self.settings.accelerometer_bias_sigma
        return columns, sigmas**2, chart

    def move(self, states: Floats, chart: Chart, step: Increment) -> Floats:
        """Return the (N, size) states after an increment, without noise."""
        moved = states[:, : self.size].T.copy()
        position, attitude, velocity, biases = advanced(
            moved, chart, step, self._lever(states, step)
        )
        moved[POSITION], moved[ATTITUDE], moved[VELOCITY] = (
            position,
            angles_of(attitude, chart),
            velocity,
        )
        moved[9:15] = np.einsum("ijn,kjn->kin", matrix(attitude), biases).reshape(6, -1)
        return moved.T

    def noise(self, before: Floats, after: Floats, step: Increment) -> tuple[Floats, Numbers]:
        """Return the covariances from the accelerometer, the gyro, their biases and any gap."""
        t, noises = abs(step.seconds), np.zeros((5, self.size, self.size))
        shaken, moved, unseen = np.abs(step.variances).reshape(3, 2)
        densities = self.settings.accelerometer_noise, min(each.rate_noise for each in self.gyros)
        force, rate = (
            np.square(densities) * t + shaken * _VIBRATION + moved * np.square(_SCALE_NOISE)
        )
        pushed, turned = np.zeros((self.size, self.size)), np.zeros((self.size, 3))
        for rows, columns, share in (
            (POSITION, POSITION, t * t / 3),
            (POSITION, VELOCITY, t / 2),
            (VELOCITY, POSITION, t / 2),
            (VELOCITY, VELOCITY, 1.0),
        ):
            np.fill_diagonal(pushed[rows, columns], share)
        # A turn about the map's axes takes the biases with it, and lets gravity leak in.
        turned[ATTITUDE] = np.linalg.inv(self.axes(after)[3:, 3:])
        turned[VELOCITY] = -skew((0.0, 0.0, GRAVITY * t / 2))
        turned[POSITION] = turned[VELOCITY] * (t / 3)
        for bias in GYRO_BIAS, FORCE_BIAS:
            turned[bias] = -skew(tuple(after[bias].tolist()))
        turned = turned.dot(turned.T)
        noises[0], noises[1] = force * pushed, rate * turned
        np.fill_diagonal(noises[2, FORCE_BIAS, FORCE_BIAS], _BIAS_WALKS[0] ** 2 * t)
        np.fill_diagonal(noises[3, GYRO_BIAS, GYRO_BIAS], _BIAS_WALKS[1] ** 2 * t)
        noises[4] = unseen[0] * pushed + unseen[1] * turned
        return noises, (*self.levels.values(), FIXED)

    def poses(
        self, states: Floats, chart: Chart, step: Increment, shift: tuple[Twist, Any] | None = None
    ) -> Poses:
        """Return where each state would be after `step`. In a `shift` each keeps its velocity."""
        lever = self._lever(states, step)
        position, attitude, velocity, _ = advanced(states.T, chart, step, lever)
        if shift is not None:
            (_, rate), seconds = shift
            position = position + seconds * velocity
            position -= seconds * np.array(rotate(attitude, cross(rate, lever)))
            attitude = multiply(attitude, geometry.from_rotation_vector(scaled(rate, seconds)))
        return Transform((position[0], position[1], position[2]), attitude)

    def slip(self, states: Floats, chart: Chart, step: Increment, rate: Vector) -> Floats:
        """Return the (2, N) speeds to the left and upwards that a car's wheels would not allow."""
        lever = self._lever(states, step)
        _, attitude, velocity, _ = advanced(states.T, chart, step, lever)
        ahead, left, up = subtract(rotate(conjugate(attitude), tuple(velocity)), cross(rate, lever))
        yaw, pitch, axle = (each.of(states) for each in self._course)
        return np.array([left - yaw * ahead - axle * rate[2], up - pitch * ahead + axle * rate[1]])

    def carry_on(self, pose: Transform, state: Floats, step: Increment) -> Transform:
        """Return `pose` after `step`, with one (d,) state's velocity and biases."""
        return carried(pose, state, step, self._lever(state, step))[0]

    def twist(
        self, state: Floats, sensed: Twist, chart: Chart = Chart(), step: Increment | None = None
    ) -> Twist:
        """Return the base's velocity in its own axes after a step, given the gyro's rate then."""
        step = step or Increment()
        lever = self._lever(state, step)
        pose, velocity, bias = carried(self.pose_of(state, chart), state, step, lever)
        rate = subtract(sensed.angular, bias)
        of_imu = rotate(conjugate(pose.orientation), velocity)
        return Twist(subtract(of_imu, cross(rate, lever)), rate)

    def twist_covariance(
        self, state: Floats, cloud: MarginalisedFilter, twist: Twist, chart: Chart = Chart()
    ) -> Floats:
        """Return the covariance of the velocity and of the gyro's bias, in the base's axes."""
        to_base = matrix(self.pose_of(state, chart).orientation).T
        jacobian = np.zeros((6, _COLUMNS))
        jacobian[:3, VELOCITY], jacobian[3:, GYRO_BIAS] = to_base, -to_base
        jacobian[:3, ATTITUDE] = skew(twist.linear) @ to_base @ self.axes(state)[3:, 3:]
        covariance: Floats = jacobian @ cloud.covariance()[:_COLUMNS, :_COLUMNS] @ jacobian.T
        covariance[3:, 3:] += np.eye(3) * min(gyro.rate_noise for gyro in self.gyros) ** 2
        return covariance

    def growth(self, cloud: MarginalisedFilter) -> tuple[Floats, Floats]:
        """The error of the velocity adds to that of the position."""
        covariance, (linear, square) = cloud.covariance(), np.zeros((2, 6, 6))
        linear[:3, :3] = covariance[POSITION, VELOCITY] + covariance[VELOCITY, POSITION]
        square[:3, :3] = covariance[VELOCITY, VELOCITY]
        return linear, square

    def axes(self, state: Floats) -> Floats:
        """Yaw is about the tilted vertical, and a change of the tilt turns a little about z."""
        axes, (x, y) = np.eye(6), (state[TILT] / 2).tolist()
        axes[3:, 3:] = (2 * y, 1.0, 0.0), (-2 * x, 0.0, 1.0), (1 - x * x - y * y, -y, x)
        axes[3:, 3:] /= 1 + x * x + y * y
        return axes

    def pose_of(self, state: Floats, chart: Chart) -> Transform:
        """Return the pose of one (d,) state."""
        x, y, z, *angles = state[:6].tolist()
        return Transform((x, y, z), attitude_of(angles, chart))

    def renewed_chart(self, state: Floats, chart: Chart, lever: Vector) -> Chart | None:
        """Return a chart at the state's own tilt once that is far off, as in a drone's flip."""
        if math.hypot(*state[TILT]) < _FAR_TILT:
            return None
        attitude = self.pose_of(state, chart).orientation
        return Chart(multiply(about_z(-state.item(YAW)), attitude))

    def recharted(self, states: Floats, old: Chart, new: Chart) -> Floats:
        """Return the same (N, size) states in another chart."""
        columns = states[:, : self.size].T.copy()
        columns[ATTITUDE] = angles_of(attitude_of(columns[ATTITUDE], old), new)
        return columns.T

    def _lever(self, states: Floats, step: Increment) -> Vector:
        """Return where the IMU is on the base, by (N, d) states or by one."""
        return add(step.lever, (self._mount[0].of(states), self._mount[1].of(states), 0.0))


@lru_cache(maxsize=1)  # The pose and the twist of an estimate both ask.
def _between(start: Total, end: Total) -> Increment:
    return start.increment_to(end)
