"""Lay one scan over the map at many poses.

Points in the plane are complex numbers, so that a turn is a product. Poses are (K, 3) arrays of x,
y and yaw in the map. Lengths in capitals are in the field's `unit`, which is 5 cm in most maps.
"""

from __future__ import annotations

import cmath
from dataclasses import dataclass, replace

import numpy as np

from pf_localization.maps.distances import MILLIMETRE, DistanceField
from pf_localization.smc.arrays import Floats, Indices

FITS = 3.0  # an end point this near a wall lies on it: the errors of the map, the lidar and a pose
LEAST_POINTS = 12  # that must lie on walls: four times the unknowns of a pose

_SPACING = 2.0  # end points that are nearer to each other share their errors
_MOST_POINTS = 360  # more add cost and no accuracy
_NEIGHBOUR = 2  # end points to each side, through which a surface is drawn
_STRAIGHT = 0.12  # the most that the middle point may lie off that chord, over its length
_BATCH = 60_000  # points at once, so that they stay in the cache


@dataclass(frozen=True)
class Overlay:
    """The beams of a scan, in metres from the base along its level axes."""

    field: DistanceField
    ends: Floats  # (n,)
    origin: complex
    chords: Floats  # (n,): along the surface on which each beam ends; 0 if that is not straight
    clear: Floats  # (m,): points up to which the lidar saw nothing

    @classmethod
    def of(cls, field: DistanceField, ends: Floats, origin: complex, clear: Floats) -> Overlay:
        """Take beams in their order, and keep one for each bit of wall, however dense they are."""
        ends = ends[one_to_a_cell(ends, _SPACING * field.unit)]
        return cls(field, ends, origin, _chords(ends), clear).some(_MOST_POINTS)

    def only(self, beams: Indices) -> Overlay:
        """Return some of the beams, by number or by a mask."""
        return replace(self, ends=self.ends[beams], chords=self.chords[beams])

    def some(self, count: int) -> Overlay:
        """Return at most `count` of the beams, evenly picked."""
        size = len(self.ends)
        return self if size <= count else self.only(np.arange(count) * size // count)

    def distances(self, poses: Floats) -> Floats:
        """Return the (K, n) metres from each end point to a wall."""
        return self.field.interpolated(*self.cells(poses, self.ends))[0]

    def gradients(self, poses: Floats) -> tuple[Floats, Floats]:
        """Return the (K, n) distances, and the directions on the base in which they grow."""
        distances, across, up = self.field.interpolated(*self.cells(poses, self.ends))
        return distances, (across + 1j * up) * self._into_cells(poses).conj()

    def likeness(self, poses: Floats, width: float) -> Floats:
        """Return the likelihood field's (K,) mean `closeness`, from the nearest cells alone."""
        ends, scale = self.ends.astype(np.complex64), np.float32(MILLIMETRE / self.field.unit)
        means = [
            closeness(self.field.nearest(*self.cells(part, ends)) * scale, width).mean(axis=1)
            for part in batches(poses, len(ends))
        ]
        return np.concatenate(means).astype(float)

    def short_of_ends(self, poses: Floats, length: float) -> Indices:
        """Return the grid's (K, n) values at some length before the end of each beam."""
        rays = self.ends - self.origin
        points = self.ends - length * self.field.unit * rays / (np.abs(rays) + 1e-9)
        return self.field.occupancy(*self.cells(poses, points))

    def cells(self, poses: Floats, points: Floats) -> tuple[Floats, Floats]:
        """Return the (K, n) columns and rows in the field of some points on the base."""
        field = self.field
        (east, north, yaw), size = field.grid.origin, field.grid.resolution
        places = (poses[:, :1] + 1j * poses[:, 1:2] - complex(east, north)) * cmath.rect(
            1 / size, -yaw
        )
        cells = self._into_cells(poses).astype(points.dtype) * points
        cells += (places + field.margin * (1 + 1j)).astype(points.dtype)
        return cells.real, cells.imag

    def _into_cells(self, poses: Floats) -> Floats:
        grid = self.field.grid
        return np.exp(1j * poses[:, 2:]) * cmath.rect(1 / grid.resolution, -grid.origin[2])


def closeness(distances: Floats, width: float) -> Floats:
    """Return 1 on a wall, a half at `width` from it, and nearly 0 for whatever is not in the map.

    This is one less the Geman-McClure loss, and stands for a beam's log likelihood.
    """
    return width**2 / (width**2 + distances * distances)


def one_to_a_cell(points: Floats, size: float) -> Indices:
    """Return the numbers of the first points in each square cell, in their order."""
    return np.sort(np.unique(np.round(points * (1 / size)), return_index=True)[1])


def batches(poses: Floats, points: int) -> list[Floats]:
    """Return the poses in parts, for work on so many points at each."""
    size = max(_BATCH // max(points, 1), 1)
    return [poses[start : start + size] for start in range(0, len(poses), size)]


def _chords(ends: Floats) -> Floats:
    """Return the straightest of three chords through each point: before, about and after it.

    So a point beside a corner or a gap takes the chord of its own surface.
    """
    count, step = len(ends), _NEIGHBOUR
    if count <= 2 * step:
        return np.zeros(count, complex)
    chords, bends = np.zeros(count + 2 * step, complex), np.full(count + 2 * step, np.inf)
    chords[2 * step : count] = spans = ends[2 * step :] - ends[: -2 * step]
    middles = (ends[step:-step] - ends[: -2 * step]) / spans  # 0.5 on an even, straight wall
    bends[2 * step : count] = np.where(np.abs(middles.real - 0.5) < 0.3, np.abs(middles.imag), 1.0)
    best = np.arange(count) + step * np.argmin(
        [bends[:count], bends[step:-step], bends[2 * step :]], 0
    )
    return chords[best] * (bends[best] < _STRAIGHT)
