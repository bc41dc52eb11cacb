"""Every Jacobian against differences and every covariance against sampling.

No two noises are equal and nothing lies along an axis, so a swap or a sign cannot hide.
"""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from helpers.moments import SAMPLES, assert_covariance_of, differences, general_covariance
from helpers.motion import Motion
from helpers.robot import pose
from pf_localization.geometry.transforms import Transform
from pf_localization.motion.records import Step, Twist
from pf_localization.sensors.imu import ImuSettings

LEVEL, TILTED = pose(3, -2, 0.9), pose(3, -2, 0.9, z=1.0, roll=0.5, pitch=-0.7)
GYRO = ImuSettings(type="imu", topic="imu", rate_noise=0.006)
NOISES = {
    "translation_noise": 0.03,
    "sideways_noise": 0.011,
    "translation_noise_from_rotation": 0.017,
    "rotation_noise": 0.013,
    "rotation_noise_from_translation": 0.005,
    "tilt_noise": 0.002,
}
MODELS = {
    "planar": ("planar", LEVEL, NOISES),
    "spatial": ("spatial", TILTED, NOISES),
    "tag_2d": ("constant_velocity", LEVEL, {"dimensions": 2}),
    "tag_3d": ("constant_velocity", LEVEL, {"dimensions": 3}),
}
ALL = pytest.mark.parametrize("name", MODELS)
WITH_ODOMETRY = pytest.mark.parametrize("name", ["planar", "spatial"])
TAGS = pytest.mark.parametrize("name", ["tag_2d", "tag_3d"])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def motion_of(name, **options):
    model, start, settings = MODELS[name]
    return Motion(model, start, **settings | options)


def general_state(motion, rng):
    """Return a state with something in every column, far from the heading it was placed at."""
    state = motion.state + rng.uniform(0.004, 0.01, len(motion.state))
    if motion.heading is not None:
        state[motion.heading] += 1.2
    return state


def general_step(name, gyro_seconds=0.0):
    tilt = {"z": 0.4, "roll": 0.1, "pitch": -0.15} if name == "spatial" else {}
    delta, by_wheels = pose(1.8, -0.7, 0.4, **tilt), 1 - gyro_seconds / 2
    delta = Transform(delta.position, delta.orientation)
    return Step(delta, 2.0, 0.4 * by_wheels, 2.0 * by_wheels, gyro_seconds)


def errors_of(motion, states, about):
    """Return (N, 6) offsets and rotation vectors in the map's axes, as ROS orders them."""
    (positions, rotations), (centre, attitude) = motion.poses(states), motion.poses(about[None])
    return np.hstack([positions - centre, (rotations * attitude[0].inv()).as_rotvec()])


@ALL
@pytest.mark.parametrize("gyro_seconds", [0.0, 0.7])
def test_the_jacobian_of_a_move(name, gyro_seconds, rng):
    motion = motion_of(name, learning=True, gyros=[GYRO] if gyro_seconds else [])
    state, step = general_state(motion, rng), general_step(name, gyro_seconds)
    _, jacobian, _, _ = motion.moved(state, step)
    expected = differences(lambda one: motion.moved(one, step)[0], state)
    assert jacobian == pytest.approx(expected, abs=2e-4)


@ALL
def test_the_covariance_of_the_pose(name, rng):
    motion = motion_of(name)
    state = general_state(motion, rng)
    covariance = general_covariance(len(state), 0.02, rng)
    states = rng.multivariate_normal(state, covariance, SAMPLES)
    assert_covariance_of(
        errors_of(motion, states, state), motion.pose_covariance(state, covariance)
    )


@TAGS
def test_the_variance_of_a_heading_that_is_the_direction_of_travel(name, rng):
    motion, axes = motion_of(name, seen=False), MODELS[name][2]["dimensions"]
    state = general_state(motion, rng)
    state[axes + 1 : axes + 3] = -1.5, 0.8
    covariance = general_covariance(len(state), 0.05, rng)
    east, north = rng.multivariate_normal(state, covariance, SAMPLES).T[axes + 1 : axes + 3]
    variance = motion.pose_covariance(state, covariance)[5, 5]
    assert variance == pytest.approx(np.var(np.arctan2(north, east)), rel=0.05)


def walked(travel, turn, is_3d, rng, parts=20):
    """Return (N, 6) errors after a `travel` in the map, of noise that enters all along the way."""
    distance, noise = np.linalg.norm(travel), {key: value**2 for key, value in NOISES.items()}
    scrub = noise["translation_noise_from_rotation"] * turn
    along, across = (
        noise[f"{kind}_noise"] * distance + scrub for kind in ("translation", "sideways")
    )
    turning = noise["rotation_noise"] * turn + noise["rotation_noise_from_translation"] * distance
    kicks = rng.normal(0, (turning / parts) ** 0.5, (parts, SAMPLES))
    yaws = np.cumsum(kicks, axis=0) - kicks / 2  # halfway through each part
    level = complex(*travel[:2]) * np.exp(1j * yaws).mean(axis=0)
    ahead, draws = travel / distance, rng.normal(size=(SAMPLES, 3)) * (1, 1, is_3d)
    forward = np.outer(draws @ ahead, ahead)
    offsets = along**0.5 * forward + across**0.5 * (draws - forward)
    offsets[:, :2] += np.column_stack([level.real, level.imag])
    tilts = rng.normal(0, is_3d * (noise["tilt_noise"] * (distance + turn)) ** 0.5, (SAMPLES, 2))
    return np.column_stack([offsets, tilts, kicks.sum(axis=0)])


@WITH_ODOMETRY
def test_the_noise_of_a_step(name, rng):
    motion, step = motion_of(name), general_step(name)
    state = general_state(motion, rng)
    end, _, noise, there = motion.moved(state, step)
    travel = there.poses(end[None])[0][0] - motion.poses(state[None])[0][0]
    turn = Rotation.from_quat(step.delta.orientation).magnitude()
    errors = walked(travel, turn, name == "spatial", rng)
    assert_covariance_of(errors, there.pose_covariance(end, noise))


@WITH_ODOMETRY
def test_a_draw_is_turned_into_the_noise_of_each_particles_own_heading(name, rng):
    motion, step = motion_of(name), general_step(name)
    reference, other = motion.state, motion.state.copy()
    other[motion.heading] += 1.1
    draws = rng.multivariate_normal(0 * reference, motion.moved(reference, step)[2], SAMPLES)
    assert_covariance_of(motion.steered(draws, other, reference), motion.moved(other, step)[2])


@WITH_ODOMETRY
def test_the_covariance_of_the_odometrys_velocity(name, rng):
    """It is that of a second's travel, without the swing that an error in the heading adds."""
    motion, is_3d = motion_of(name), name == "spatial"
    twist = Twist((0.4, -0.3, 0.2 * is_3d), (0.0, 0.0, -0.6))
    errors = walked(np.array(twist.linear), 0.6, is_3d, rng)
    errors[:, :2] -= np.outer(errors[:, 5], (0.15, 0.2))
    errors[:, 3:5] = 0.0  # no rate of roll or pitch is estimated
    known = np.zeros((len(motion.state),) * 2)
    assert_covariance_of(errors, motion.velocity_covariance(motion.state, known, twist), 3e-6)


@TAGS
def test_the_covariance_of_a_tags_velocity(name, rng):
    motion = motion_of(name)
    state = general_state(motion, rng)
    covariance = general_covariance(len(state), 0.05, rng)
    states = rng.multivariate_normal(state, covariance, 4000)
    states[:, motion.heading] = state[motion.heading]  # in the axes of the published pose
    velocities = np.array([motion.velocity(one, Twist())[:3] for one in states])
    assert_covariance_of(velocities, motion.velocity_covariance(state, covariance, Twist())[:3, :3])


@TAGS
def test_the_noise_of_a_tag_with_a_gyro(name, rng):
    motion = motion_of(name, gyros=[GYRO], acceleration_noise=0.4, heading_noise=0.01)
    axes, parts, step = MODELS[name][2]["dimensions"], 20, general_step(name, gyro_seconds=1.5)
    kicks = rng.normal(0, 0.4 * (step.seconds / parts) ** 0.5, (parts, SAMPLES, axes))
    travel = (np.cumsum(kicks, axis=0) - kicks / 2).mean(axis=0) * step.seconds
    yaws = rng.normal(0, [0.006 * 1.5**0.5, 0.01 * 0.5**0.5], (SAMPLES, 2)).sum(axis=1)
    errors = np.column_stack([travel, yaws, kicks.sum(axis=0)])
    assert_covariance_of(errors, motion.moved(motion.state, step)[2])
