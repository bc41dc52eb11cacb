"""A 3-D map: points, with the surface at each, and a quick way to the nearest."""

from typing import NamedTuple

import numpy as np

from pf_localization.maps.grid import FARTHEST_ORIGIN, Grid
from pf_localization.maps.top_view import TopView
from pf_localization.maps.voxels import COLUMN, centroids, column_keys, is_upright, voxel_keys
from pf_localization.smc.arrays import Floats, Indices
from pf_localization.support.errors import Unusable

MOST_POINTS = 60_000_000

_LEAST_POINTS = 100
_SPANS = 100_000.0, 10_000.0  # metres, across and up
_SPACING = 0.1  # metres, which keeps the two faces of a thin wall apart
_COARSEST_STEP = 0.1  # metres between the values that a map's number type can hold
_NEIGHBOURS = 12  # coarse points, through which a surface is drawn
_PAIRS = np.array([(1, 2), (1, 3), (2, 4), (3, 5), (4, 6), (5, 7), (6, 8), (7, 9)]).T  # of those
_THICKNESS = 0.05  # metres from a plane, at which a point counts half
_POLE = 0.25, 0.9  # the most of its width² over its length², and the least cosine of its lean


class Surfaces(NamedTuple):
    """The map at the points nearest to some others. All have the shape of those, less x, y, z."""

    distances: Floats  # infinite where no point is within reach
    across: Floats  # the signed distance from the surface
    normals: Floats  # (..., 3); zero where no point is within reach
    roughness: Floats  # the variance of a normal's direction, in radians²


class PointMap:
    """Takes over (n, 3) points in the map frame. Raises Unusable if they make no map.

    They are thinned twice. A fine point says where a surface is, and the coarse points around it
    say how it is turned. That is worked out only once it is asked for, since a robot sees little
    of a large map. A search in another thread may do the same work again, to the same result.
    """

    def __init__(self, points: Floats) -> None:
        from scipy.spatial import cKDTree

        points = _checked(points)
        self.origin = np.round(points[len(points) // 2])  # of all points that are kept here
        points -= self.origin
        fine = centroids(points, _SPACING)[0]
        del points
        self._coarse, self._keys = centroids(fine, COLUMN)
        if len(self._coarse) < _LEAST_POINTS:
            raise Unusable("bad map", "the map is too small. Its points must be in metres.")
        self._fine_tree, self._coarse_tree = (
            cKDTree(each, 32, compact_nodes=False, balanced_tree=False)
            for each in (fine, self._coarse)
        )
        self._planes = np.zeros((len(self._coarse), 4), np.float32)  # the normal, and roughness
        self.top_view = TopView(self._coarse, is_upright(self._coarse), self.origin)
        self.grid: Grid = self.top_view.whole()  # to draw, and to know the site again

    def surfaces(self, points: Floats, reach: float) -> Surfaces:
        """Return the surface that is nearest to each of (..., 3) points, within `reach` metres."""
        shape, points = points.shape[:-1], points.reshape(-1, 3) - self.origin
        distances, nearest = self._fine_tree.query(points, distance_upper_bound=reach)
        found = np.flatnonzero(distances < np.inf)
        anchors = self._fine_tree.data[nearest[found]]
        planes, across = np.zeros((len(points), 4)), np.zeros(len(points))
        planes[found] = self._planes_of(np.searchsorted(self._keys, voxel_keys(anchors, COLUMN)))
        across[found] = np.einsum("ij,ij->i", points[found] - anchors, planes[found, :3])
        planes = planes.reshape(*shape, 4)
        return Surfaces(
            distances.reshape(shape), across.reshape(shape), planes[..., :3], planes[..., 3]
        )

    def distances(self, points: Floats, reach: float) -> Floats:
        """Return roughly how far (..., 3) points are from the map; infinite beyond `reach`."""
        found: Floats = self._coarse_tree.query(points - self.origin, distance_upper_bound=reach)[0]
        return found

    def rises(self, points: Floats) -> Floats:
        """Return how far each map point in the column of any of (n, 3) points is above that one."""
        points = points - self.origin
        first, end = np.searchsorted(self._keys, column_keys(voxel_keys(points, COLUMN)))
        counts = end - first
        members = np.arange(counts.sum()) + np.repeat(first - (np.cumsum(counts) - counts), counts)
        return self._coarse[members, 2] - np.repeat(points[:, 2], counts)

    def some(self, most: int) -> Floats:
        """Return at most so many points, to draw."""
        return self._coarse[:: len(self._coarse) // (most + 1) + 1] + self.origin

    def _planes_of(self, voxels: Indices) -> Floats:
        if len(new := np.unique(voxels[self._planes[voxels, 3] == 0])):
            near = self._coarse_tree.query(self._coarse[new], _NEIGHBOURS)[1]
            self._planes[new] = _fitted_planes(self._coarse[near])
        return self._planes[voxels]


def size_fault(count: int) -> str:
    """Say what is wrong with a map's number of points, before any memory is spent on them."""
    if count > MOST_POINTS:
        return (
            f"the map has {count:,} points; the limit is {MOST_POINTS:,}. Crop it, or thin it to "
            f"one point in {_SPACING} m, which loses nothing"
        )
    return f"the map has only {count} points" if count < _LEAST_POINTS else ""


def _checked(points: Floats) -> Floats:
    """Return the points without those that a driver wrote for no return: NaN, or all zero."""
    x, y, z = points.T
    is_return = np.isfinite(x) & np.isfinite(y) & np.isfinite(z) & ((x != 0) | (y != 0) | (z != 0))
    points = points if is_return.all() else points[is_return]
    if fault := size_fault(len(points)):
        raise Unusable("bad map", f"{fault} that are neither NaN nor zero.")
    for name, along, span in zip("xyz", points.T, (_SPANS[0], *_SPANS), strict=True):
        low, high = float(along.min()), float(along.max())
        if high - low > span or (farthest := max(-low, high)) > FARTHEST_ORIGIN:
            raise Unusable(
                "bad map",
                f"the map's {name} runs from {low:.8g} to {high:.8g}; the limit is {span:,.0f} m "
                "from end to end. Remove stray points, and save it in metres.",
            )
        step, some = float(np.spacing(np.float32(farthest))), along[:: len(along) // 10_000 + 1]
        if step > _COARSEST_STEP and np.abs(some - some.astype(np.float32)).max() < step / 4:
            raise Unusable(
                "bad map",
                f"the map's {name} reaches {farthest:,.0f} in 32-bit floats, which has rounded it "
                f"to steps of {step:g} m. Save it again from its source, in 64-bit floats or "
                "about a nearer origin.",
            )
    return points


def _fitted_planes(neighbours: Floats) -> Floats:
    """Return the (m, 4) normals and their roughness at the first of each of (m, k, 3) points.

    A corner or the far face of a wall would tilt a plain fit. So the plane is first drawn through
    the point and the two others with which most agree, as RANSAC does. With variances λ₀ ≤ λ₁ ≤ λ₂
    along the principal axes of those k, the normal's is λ₀ λ₁ / (k (λ₁ − λ₀)²) (Anderson, 1963).
    Any level normal is right for a pole, so there λ₂ takes the place of λ₁.
    """
    apart = neighbours - neighbours[:, :1]
    guesses = np.cross(apart[:, _PAIRS[0]], apart[:, _PAIRS[1]])
    areas = np.sqrt(np.einsum("mgi,mgi->mg", guesses, guesses))[..., None]
    misses = guesses @ apart.transpose(0, 2, 1) / (_THICKNESS * areas + 1e-12)
    agreements = 1 / (1 + np.square(misses * misses))
    best = (agreements.sum(axis=2) * (areas[..., 0] > 1e-3)).argmax(axis=1)
    weights = agreements[np.arange(len(apart)), best][..., None]
    counts = weights.sum(axis=1, keepdims=True)
    apart = apart - (weights * apart).sum(axis=1, keepdims=True) / counts
    variances, axes = np.linalg.eigh((weights * apart).transpose(0, 2, 1) @ apart)
    thin, wide, long = np.maximum(variances.T, 0.0) + 1e-4
    is_pole = (wide < _POLE[0] * long) & (np.abs(axes[:, 2, 2]) > _POLE[1])
    ratio = thin / np.where(is_pole, long, wide)
    roughness = ratio / (np.maximum(counts.ravel() - 4, 0.1) * (1.001 - ratio) ** 2)
    return np.column_stack([axes[:, :, 0], np.minimum(roughness, 0.5)])
