"""Turn the poses that a search has found into a few Gaussians, each with a prior weight."""

import math
from typing import NamedTuple

import numpy as np

from pf_localization.estimator.hypotheses.evidence import VIEW_SLACK
from pf_localization.estimator.records import PoseGuess
from pf_localization.geometry.poses import IN_PLANE
from pf_localization.geometry.transforms import Transform, about_z, multiply
from pf_localization.sensors.matching import STOREY, Places
from pf_localization.smc.arrays import Floats
from pf_localization.smc.estimates import wrap

_NEIGHBOURS = 0.6, 0.15  # metres and radians within which two poses are of one place
_ALIKE = 2 * VIEW_SLACK  # nats within which they fit alike, as along a corridor
_FOUND_SIGMAS = np.array([0.1, 0.1, 0.05, 0.0, 0.0, 0.03])  # of a pose from a search
_CELL = 0.25 * 0.25 * 0.05  # the volume of the poses that lead to one match: m² rad
_FREEDOM = 4.0  # of the Student-t that a wide hypothesis is taken for


class Place(NamedTuple):
    """Where a reading fits."""

    guess: PoseGuess
    log_weight: float
    score: float


def in_plane(poses: Transform) -> Floats:
    """Return the (K, 3) x, y and yaw."""
    return np.column_stack([*poses.position[:2], poses.yaw])


def log_share_of_wide(poses: Floats, centre: Floats, covariance: Floats) -> Floats:
    """Return the log probability that a wide hypothesis gives to each of K matched poses."""
    covariance = covariance + np.diag(_FOUND_SIGMAS[[0, 1, 5]] ** 2)
    apart = poses - centre
    apart[:, 2] = wrap(apart[:, 2])
    squares = (apart @ np.linalg.inv(covariance) * apart).sum(axis=1)
    peak = min(math.log(_CELL) - 0.5 * np.linalg.slogdet(math.tau * covariance)[1], 0.0)
    logs: Floats = peak - (_FREEDOM + 3) / 2 * np.log1p(squares / _FREEDOM)
    return logs


def clustered(found: Places, log_weights: Floats) -> list[Place]:
    """Return the places, the heaviest first. Poses that run into each other are one place."""
    poses = in_plane(found.poses)
    points, (metres, radians) = poses[:, 0] + 1j * poses[:, 1], _NEIGHBOURS
    are_near = np.abs(points - points[:, None]) < metres
    are_near &= np.abs(wrap(poses[:, 2] - poses[:, 2:])) < radians
    heights = found.poses.position[2]
    are_near &= np.abs(heights - heights[:, None]) < STOREY
    is_left, places = np.ones(len(poses), bool), []
    while is_left.any():
        best = int(np.where(is_left, log_weights, -np.inf).argmax())
        is_alike, members = (
            is_left & (found.scores > found.scores[best] - _ALIKE),
            np.arange(len(poses)) == best,
        )
        while (grown := are_near[members].any(axis=0) & is_alike).sum() > members.sum():
            members = grown
        is_left &= ~are_near[members].any(axis=0)
        shares = np.exp(log_weights[members] - log_weights[best])
        guess = _gaussian(found.poses, best, poses[members], shares / shares.sum())
        places.append(Place(guess, float(log_weights[best]), float(found.scores[best])))
    return places


def _gaussian(all_poses: Transform, best: int, poses: Floats, shares: Floats) -> PoseGuess:
    x, y, z, qx, qy, qz, qw = (
        float(part[best])
        for part in np.broadcast_arrays(*all_poses.position, *all_poses.orientation)
    )
    pose = Transform((x, y, z), (qx, qy, qz, qw))
    apart = poses - (x, y, pose.yaw)
    apart[:, 2] = wrap(apart[:, 2])
    shift = shares @ apart
    covariance = np.diag(_FOUND_SIGMAS**2)
    covariance[IN_PLANE] += ((apart - shift).T * shares) @ (apart - shift)
    east, north, turn = shift.tolist()
    return PoseGuess(
        Transform((x + east, y + north, z), multiply(about_z(turn), pose.orientation)), covariance
    )
