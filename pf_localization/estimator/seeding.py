"""The poses with which a cloud starts: about a guess, or in any direction."""

import math

import numpy as np

from pf_localization.config.settings import InitialPose
from pf_localization.estimator.records import PoseGuess
from pf_localization.geometry import transforms as geometry
from pf_localization.geometry.transforms import Quaternion, Transform, about_z, multiply
from pf_localization.smc import Gaussian
from pf_localization.smc.noise import standard_normal

UNKNOWN_HEADING = 100.0  # a variance that wraps round the circle many times

GUESSED = np.ix_([0, 1, 2, 5], [0, 1, 2, 5])  # the axes of a guess that count: its tilt does not

_LEAST_SIGMAS = np.array([0.05, 0.05, 0.05, 0.0, 0.0, 0.02])
_MOST_VARIANCE = 1e8
TILT_SIGMA = 0.02  # radians by which 3-D odometry may miss the vertical


def any_heading(
    count: int, height: float, attitude: Quaternion | None, rng: np.random.Generator
) -> Transform:
    """Return poses above the origin that head in every direction, tilted as `attitude` is."""
    yaws = (rng.permutation(count) + rng.random()) * (math.tau / count)
    position = (np.zeros(count), np.zeros(count), np.full(count, height))
    return Transform(position, _turned(yaws, attitude, rng))


def at(pose: Transform, count: int, attitude: Quaternion | None) -> Transform:
    """Return `count` times one pose. With an `attitude` from 3-D odometry, that gives the tilt."""
    tilt = pose.orientation if attitude is None else attitude
    yaws = np.full(count, pose.yaw - geometry.yaw_of(tilt))
    x, y, z = (np.full(count, part) for part in pose.position)
    return Transform((x, y, z), multiply(about_z(yaws), tilt))


def around(
    guess: PoseGuess, count: int, is_3d: bool, attitude: Quaternion | None, rng: np.random.Generator
) -> Transform:
    """Return poses about a guess. With an `attitude` from 3-D odometry, that gives the tilt."""
    x, y, z, turns = Gaussian(guess.covariance[GUESSED]).sample(count, rng).T
    yaw = guess.pose.yaw - (0.0 if attitude is None else geometry.yaw_of(attitude))
    return Transform(
        geometry.add(guess.pose.position, (x, y, z * is_3d)), _turned(yaw + turns, attitude, rng)
    )


def configured(start: InitialPose) -> PoseGuess:
    """Return the `initial_pose` setting as a guess."""
    heading = UNKNOWN_HEADING if start.yaw is None else start.angle_sigma**2
    pose = Transform((start.x, start.y, start.z), about_z(start.yaw or 0.0))
    return PoseGuess(pose, np.diag([*[start.sigma**2] * 3, 0.0, 0.0, heading]))


def with_height(guess: PoseGuess, height: float) -> PoseGuess:
    """Return a guess at `height` if it says nothing of its own, as those of RViz do not."""
    x, y, z = guess.pose.position
    if z or guess.covariance[2, 2] > 0:
        return guess
    return guess._replace(pose=guess.pose._replace(position=(x, y, height)))


def with_least_spread(guess: PoseGuess) -> PoseGuess:
    """Return a guess with a sound covariance, whatever it came with. Zero does not mean perfect."""
    covariance = np.nan_to_num(guess.covariance, nan=0.0).clip(-_MOST_VARIANCE, _MOST_VARIANCE)
    variances = covariance.diagonal()
    fallback = configured(InitialPose(yaw=0.0)).covariance.diagonal()
    sound = np.diag(np.where(variances > 0, np.maximum(variances, _LEAST_SIGMAS**2), fallback))
    if covariance[0, 1] ** 2 < 0.999 * sound[0, 0] * sound[1, 1] and variances[:2].min() > 0:
        sound[0, 1] = sound[1, 0] = covariance[0, 1]
    return PoseGuess(guess.pose, sound)


def _turned(yaws: np.ndarray, attitude: Quaternion | None, rng: np.random.Generator) -> Quaternion:
    if attitude is None:
        return about_z(yaws)
    roll, pitch = TILT_SIGMA * standard_normal(2, len(yaws), rng)
    return multiply(geometry.from_euler(roll, pitch, yaws), attitude)
