"""Lay a cloud on a 3-D map, by robust point-to-plane ICP (Chen and Medioni, 1992).

Poses are (K, 6) arrays of x, y, yaw, z, roll and pitch in the map: a scan's three, and then the
rest. A point p that is turned into the map's axes, at a distance r from a surface with the normal
n, has the Jacobian j = ∂r/∂pose: n for the shifts, and (p × n)·a for a turn about the axis a.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pf_localization.geometry import transforms as geometry
from pf_localization.geometry.transforms import Transform
from pf_localization.maps.points import PointMap, Surfaces
from pf_localization.motion.records import Twist
from pf_localization.sensors.cloud.reading import Cloud
from pf_localization.sensors.scan.certainty import UNSEEN
from pf_localization.smc.arrays import Floats

POSITION = [0, 1, 3]

# The widths of the loss in metres, for each round of pairing (graduated non-convexity).
ROUGH_WIDTHS = (1.0, 0.5, 0.3, 0.18)
FINE_WIDTHS = (0.12, 0.08)
ROUGH_POINTS = 200

_GAP = 0.5  # metres from a point of the map, within which its surface is taken to go on
_REACH = 2.5  # widths, beyond that
_DOUBLING = 30.0  # metres of range at which a width has doubled, since angles err too
_WALL, _PARALLEL = 0.25, 0.95  # the usual metres between a wall's faces, and their least cosine
_SETTLED = 0.25  # of a width: after a smaller step, the round of that width is left out
_STEPS = 2  # of Gauss-Newton in each round
_DAMPING = 0.3  # points' worth of resistance to a step, which holds a pose still along a tunnel
_ROUGH_NORMAL = 0.02  # the roughness at which a point counts half
_POINT_SIGMA = 0.1  # metres; more than a lidar's, since points are not independent
_MAY_SLIDE = 1.0  # points that seem to resist a move by chance


@dataclass(frozen=True)
class View:
    """The points of a cloud in the base's axes at its stamp. The first are one to a patch."""

    map: PointMap
    points: Floats  # (n, 3)
    patches: int
    origin: Floats  # (3,)

    @classmethod
    def of(cls, cloud: Cloud, on: PointMap, mount: Transform, twist: Twist) -> View:
        """Pick the points, and undo the motion during the sweep."""
        numbers, patches = cloud.picked
        points, delays = cloud.on_base(mount, numbers), cloud.delays[numbers].astype(float)
        if delays.any():
            turns = geometry.from_rotation_vector(geometry.scaled(twist.angular, delays))
            moved = Transform(geometry.scaled(twist.linear, delays), turns)
            points = np.column_stack(moved.to_parent(tuple(points.T)))
        return cls(on, points, patches, np.array(mount.position))

    def some(self, count: int) -> View:
        """Return at most `count` of the points, evenly picked."""
        size = len(self.points)
        numbers = np.arange(count := min(count, size)) * size // max(count, 1)
        return replace(
            self, points=self.points[numbers], patches=int((numbers < self.patches).sum())
        )

    @property
    def lever(self) -> float:
        """The usual metres by which a turn of one radian moves a point."""
        return float(np.sqrt(np.mean(self.points**2) * 3)) + 0.1


def vector_of(pose: Transform) -> Floats:
    """Return a pose, or each of N, as x, y, yaw, z, roll and pitch."""
    (x, y, z), (roll, pitch, yaw) = pose.position, geometry.to_euler(pose.orientation)
    return np.array(np.broadcast_arrays(x, y, yaw, z, roll, pitch)).T


def transform_of(poses: Floats) -> Transform:
    """Return the inverse of `vector_of`."""
    x, y, yaw, z, roll, pitch = poses.T if poses.ndim > 1 else poses.tolist()
    return Transform((x, y, z), geometry.from_euler(roll, pitch, yaw))


def placed(points: Floats, poses: Floats) -> Floats:
    """Return the (K, n, 3) places in the map of (n, 3) points on the base."""
    angles = poses.T[[2, 4, 5]]
    (cy, cr, cp), (sy, sr, sp) = np.cos(angles), np.sin(angles)
    axes = np.array(  # the base's x, y and z in the map
        [
            [cy * cp, sy * cp, -sp],
            [cy * sp * sr - sy * cr, sy * sp * sr + cy * cr, cp * sr],
            [cy * sp * cr + sy * sr, sy * sp * cr - cy * sr, cp * cr],
        ]
    )
    return points @ axes.transpose(2, 0, 1) + poses[:, None, POSITION]


def refine(view: View, poses: Floats, widths: Sequence[float]) -> Floats:
    """Return poses after some steps δ = −(Jᵀ W J + D)⁻¹ Jᵀ W r for each of `widths`."""
    scales, moved = _scales(view), np.inf
    damping = _DAMPING * np.diag(scales**2)
    for width in widths:
        if moved < _SETTLED * width and width != widths[-1]:
            continue
        points = placed(view.points, poses)
        near = view.map.surfaces(points, _GAP + _REACH * width)
        if FINE_WIDTHS[0] < width < ROUGH_WIDTHS[0]:
            near = _near_faces(view, points, near, placed(view.origin[None], poses))
        jacobian, step = _jacobian(points, near.normals, poses), np.zeros((len(poses), 6, 1))
        for _ in range(_STEPS):
            residuals = near.across + (jacobian @ step)[..., 0]
            weighted = (jacobian * _weights(view, near, residuals, width)[..., None]).swapaxes(1, 2)
            step -= np.linalg.solve(weighted @ jacobian + damping, weighted @ residuals[..., None])
        poses, moved = poses + step[..., 0], np.abs(step[..., 0] * scales).max()
    return poses


def match_covariance(view: View, pose: Floats, near: Surfaces) -> Floats:
    """Return the (6, 6) covariance of a matched pose, given the surfaces at its points.

    The information is Σ w jᵀj. Noise turns each normal a little, which seems to fix the position
    along a tunnel or on a field. So, as for a scan, what that noise would give is taken off.
    """
    points, scales = placed(view.points, pose[None]), _scales(view)
    weights = _weights(view, near, near.across, FINE_WIDTHS[-1])[0]
    across = _jacobian(points, near.normals, pose[None])[0] / scales
    every_way = _jacobian(points, np.eye(3)[:, None], pose[None]) / scales
    noises = 2 * weights * near.roughness[0]
    information = (across.T * (weights + noises)) @ across
    information -= ((every_way.swapaxes(1, 2) * noises) @ every_way).sum(axis=0)
    counts, axes = np.linalg.eigh(information)
    variances = 1 / (np.maximum(counts - _MAY_SLIDE, 0.0) / _POINT_SIGMA**2 + UNSEEN**-2)
    directions = axes / scales[:, None]
    return (directions * variances) @ directions.T


def widths_at(points: Floats, width: float) -> Floats:
    """Return a width in metres for each of (n, 3) points on the base."""
    return width * (1 + np.linalg.norm(points, axis=1) / _DOUBLING)


def _near_faces(view: View, points: Floats, near: Surfaces, origins: Floats) -> Surfaces:
    """Where a point was paired with the far face of a wall, pair it with the one in front."""
    ahead = _WALL * np.sign(np.einsum("kni,kni->kn", origins - points, near.normals))
    front = view.map.surfaces(points + (ahead - near.across)[..., None] * near.normals, 0.7 * _WALL)
    cosines = np.einsum("kni,kni->kn", near.normals, front.normals)
    behind = ahead - np.sign(cosines) * front.across  # from the far face to the near one
    return near._replace(across=near.across - behind * (np.abs(cosines) > _PARALLEL))


def _weights(view: View, near: Surfaces, residuals: Floats, width: float) -> Floats:
    """Those of a Geman-McClure loss, less where the map has no clear surface."""
    closeness = 1 / (1 + (residuals / widths_at(view.points, width)) ** 2)
    return closeness**2 / (1 + near.roughness / _ROUGH_NORMAL) * (near.distances < np.inf)


def _jacobian(points: Floats, normals: Floats, poses: Floats) -> Floats:
    """Return the (K, n, 6) j of (K, n, 3) points in the map."""
    px, py, pz = (points - poses[:, None, POSITION]).transpose(2, 0, 1)
    nx, ny, nz = normals.transpose(2, 0, 1)
    about_x, about_y, about_z = py * nz - pz * ny, pz * nx - px * nz, px * ny - py * nx
    cos, sin, pitch = np.cos(poses[:, 2:3]), np.sin(poses[:, 2:3]), poses[:, 5:]
    roll = np.cos(pitch) * (cos * about_x + sin * about_y) - np.sin(pitch) * about_z
    columns = nx, ny, about_z, nz, roll, cos * about_y - sin * about_x
    return np.stack(np.broadcast_arrays(*columns), axis=2)


def _scales(view: View) -> Floats:
    lever = view.lever
    return np.array([1.0, 1.0, lever, 1.0, lever, lever])
