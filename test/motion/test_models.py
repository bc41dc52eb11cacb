"""Each motion model twice: its exact moves, then the distributions that it samples."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from pf_localization.config.declaration import declarations
from pf_localization.config.settings import MotionSettings
from pf_localization.geometry.transforms import Transform, about_z, from_euler
from pf_localization.motion.constant_velocity import ConstantVelocityMotion
from pf_localization.motion.planar import PlanarMotion
from pf_localization.motion.records import Step, Twist
from pf_localization.motion.spatial import SpatialMotion
from pf_localization.sensors.imu import ImuSettings
from pf_localization.smc import Regulariser
from pf_localization.smc.layout import Layout
from pf_localization.smc.marginalised import MarginalisedFilter
from pf_localization.smc.noise_levels import NoiseLevels

SILENT = {name: 0.0 for name in declarations(MotionSettings) if "noise" in name}
ODOMETRY_MODELS = pytest.mark.parametrize("model", ["planar", "spatial"])
MODELS = {
    "planar": PlanarMotion,
    "spatial": SpatialMotion,
    "constant_velocity": ConstantVelocityMotion,
}
MANY = 20_000


class Cloud:
    """A filter at one pose, with no noise but that which is named. It draws after each move."""

    def __init__(self, model, start=None, count=3, learning=False, gyros=(), seen=True, **named):
        settings, self.layout = MotionSettings(model=model, **SILENT | named), Layout(learning)
        self.motion = MODELS[model](settings, self.layout, gyros, seen)
        means, variances = self.layout.prior({}, set())
        particles = np.tile(means, (count, 1))
        poses = (tuple(np.full(count, part) for part in group) for group in start or Transform())
        columns, _, self.chart = self.motion.place(Transform(*poses))
        particles[:, : columns.shape[1]] = columns
        levels = NoiseLevels(self.layout.levels, self.layout.size)
        regulariser = Regulariser(0.5, self.motion.shape, self.motion.sampled)
        rng, angles = np.random.default_rng(0), self.motion.angles
        self.filter = MarginalisedFilter(
            particles, np.diag(0 * variances), levels, regulariser, rng, angles=angles
        )
        self.particles = self.filter.particles

    def move(self, step, times=1):
        for _ in range(times):
            mean = self.filter.mean()
            self.particles[:], transition = self.motion.predict(
                self.particles, mean, self.chart, step
            )
            self.chart = self.motion.chart_after(self.chart, step)
            self.filter.move(transition)
            self.filter.draw()
        cloud = self.filter
        return self.motion.summary(
            self.particles, cloud.weights, cloud.mean(), cloud.kalman_covariance, self.chart
        )


def step(x=0.0, y=0.0, yaw=0.0, seconds=1.0):
    delta = Transform((x, y, 0.0), about_z(yaw))
    return Step(delta, seconds, wheel_turn=yaw, wheel_seconds=seconds)


@ODOMETRY_MODELS
@pytest.mark.parametrize(
    ("move", "expected"),
    [
        (step(2), (1, 4, math.pi / 2)),
        (step(-2), (1, 0, math.pi / 2)),
        (step(y=1), (0, 2, math.pi / 2)),
        (step(yaw=math.pi), (1, 2, -math.pi / 2)),
        (step(1, -1, -math.pi / 2), (2, 3, 0)),
    ],
)
def test_exact_moves_agree_three_ways(model, move, expected):
    start = Transform((1.0, 2.0, 0.0), about_z(math.pi / 2))
    cloud = Cloud(model, start)
    ahead = cloud.motion.poses(cloud.particles, cloud.chart, move)
    assert [part[0] for part in ahead.position[:2]] == pytest.approx(expected[:2])
    for pose in cloud.motion.carry_on(start, cloud.particles[0], move), cloud.move(move)[0]:
        assert (*pose.position[:2], pose.yaw) == pytest.approx(expected)


def test_a_loop_through_the_vertical_meets_no_gimbal_lock():
    cloud = Cloud("spatial", Transform(orientation=about_z(0.7)))
    turn, position = Rotation.from_rotvec([0, -math.pi / 8, 0]), np.zeros(3)
    attitude = Rotation.from_rotvec([0, 0, 0.7])
    for _ in range(16):
        pose, _ = cloud.move(Step(Transform((1.0, 0.0, 0.0), tuple(turn.as_quat())), 1.0))
        position, attitude = position + attitude.apply([1, 0, 0]), attitude * turn
        assert pose.position == pytest.approx(position, abs=1e-9)
        assert (Rotation.from_quat(pose.orientation) * attitude.inv()).magnitude() < 1e-9


@ODOMETRY_MODELS
def test_each_particle_undoes_its_own_calibration(model):
    cloud = Cloud(model, count=1, learning=True, gyros=[ImuSettings(type="imu", topic="imu")])
    found = {"turn_scale": 1.1, "heading_drift": 0.01, "gyro_bias": -0.02, "odometry_scale": 0.9}
    for item in cloud.layout.calibrations:
        cloud.particles[:, item.column] = found.get(item.name, item.nominal)
    sensed = Step(step(2, 0, 0.5).delta, 3.0, wheel_turn=0.3, wheel_seconds=2.0, gyro_seconds=1.0)
    pose = cloud.motion.carry_on(Transform(), cloud.particles[0], sensed)
    by_wheels = 0.3 / found["turn_scale"] - 2 * found["heading_drift"]
    assert pose.yaw == pytest.approx(by_wheels + 0.2 - found["gyro_bias"])
    assert math.hypot(*pose.position) == pytest.approx(2 / found["odometry_scale"])


@ODOMETRY_MODELS
def test_a_shift_in_time_goes_on_at_the_twist(model):
    cloud, twist = Cloud(model), Twist((2.0, 0.0, 0.0), (0.0, 0.0, 0.5))
    poses = cloud.motion.poses(
        cloud.particles, cloud.chart, Step(), (twist, np.array([-0.1, 0.0, 0.1]))
    )
    assert poses.position[0] == pytest.approx([-0.2, 0, 0.2])
    assert poses.yaw == pytest.approx([-0.05, 0, 0.05])


@ODOMETRY_MODELS
@pytest.mark.parametrize("parts", [1, 16])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("noise", "move", "variances"),
    [
        ("translation_noise", (4, 0, 0), {0: 0.04}),
        ("translation_noise", (0, 4, 0), {1: 0.04}),
        ("sideways_noise", (4, 0, 0), {0: 0, 1: 0.04}),
        ("rotation_noise", (0, 0, 2), {0: 0, 1: 0, 5: 0.02}),
        ("translation_noise_from_rotation", (0, 0, 2), {0: 0.02, 1: 0.02, 5: 0}),
        ("rotation_noise_from_translation", (4, 0, 0), {5: 0.04}),
    ],
)
def test_variance_grows_with_the_motion_at_any_rate(model, parts, sign, noise, move, variances):
    cloud = Cloud(model, count=MANY // 4, **{noise: 0.1})
    _, covariance = cloud.move(step(*(sign * amount / parts for amount in move)), parts)
    for axis, variance in variances.items():
        assert covariance[axis, axis] == pytest.approx(variance, rel=0.1, abs=1e-12)


@ODOMETRY_MODELS
@pytest.mark.parametrize("parts", [60, 240])
@pytest.mark.parametrize(("hold", "metres"), [(0, 120), (0.5, 30), (1, 15)])
def test_a_held_heading_errs_no_more_than_after_some_metres(model, parts, hold, metres):
    priors = {"turn_scale_sigma": 0.0, "heading_drift_sigma": 0.0}
    cloud = Cloud(model, count=3000, learning=True, rotation_noise_from_translation=0.01, **priors)
    cloud.particles[:, cloud.motion._hold.column] = hold
    _, covariance = cloud.move(step(120 / parts), parts)
    # An Ornstein-Uhlenbeck process that fades over L settles at the variance of a walk of L / 2.
    assert covariance[5, 5] == pytest.approx(0.01**2 * metres, rel=0.15)


@ODOMETRY_MODELS
def test_default_noise_leaves_a_still_robot_alone(model):
    defaults = {name: getattr(MotionSettings(), name) for name in SILENT}
    _, covariance = Cloud(model, count=50, **defaults).move(Step(seconds=100.0))
    assert covariance == pytest.approx(np.zeros((6, 6)), abs=1e-20)


def test_the_spatial_covariance_is_about_the_maps_axes_at_any_attitude():
    start = Transform(orientation=from_euler(0.3, 1.5, 2.0))
    pose, covariance = Cloud("spatial", start, MANY, tilt_noise=0.02).move(step(4))
    assert covariance.diagonal()[3:] == pytest.approx([0.0016, 0.0016, 0], rel=0.06, abs=1e-5)
    assert abs(np.dot(pose.orientation, start.orientation)) == pytest.approx(1)


def coasting(dimensions, **named):
    cloud = Cloud("constant_velocity", dimensions=dimensions, **named)
    cloud.particles[:, dimensions + 1 : 2 * dimensions + 1] = (-1.0, 1.0, 0.5)[:dimensions]
    return cloud


@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_tag_coasts_and_heads_where_it_goes(dimensions):
    cloud, expected = coasting(dimensions, seen=False), (-2, 2, dimensions - 2)
    carried = cloud.motion.carry_on(Transform(), cloud.particles[0], Step(seconds=2.0))
    pose, _ = cloud.move(Step(seconds=2.0))
    assert pose.position == pytest.approx(expected) == carried.position
    assert pose.yaw == pytest.approx(0.75 * math.pi)
    twist = cloud.motion.twist(cloud.particles[0], Twist())
    assert twist.linear == pytest.approx((math.sqrt(2), 0, (dimensions - 2) / 2))


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("parts", [1, 10])
def test_a_tags_noise_is_white_acceleration_at_any_rate(dimensions, parts):
    cloud = coasting(dimensions, count=MANY, acceleration_noise=0.5, heading_noise=0.1)
    _, covariance = cloud.move(Step(seconds=2 / parts), parts)
    exact = 0.25 * np.array([[8 / 3, 2], [2, 2]])  # q [[t³/3, t²/2], [t²/2, t]]
    for axis in range(dimensions):
        both = [axis, axis + dimensions + 1]
        sampled = cloud.filter.covariance()[np.ix_(both, both)]
        assert sampled == pytest.approx(exact, rel=0.06)
    assert covariance[5, 5] == pytest.approx(0.02, rel=0.06)
