"""Lay one scan over the map at many poses, and say how well it fits at each.

Points in the plane are complex numbers, so that a turn is a product. Poses are (K, 3) arrays of x,
y and yaw in the map. Lengths in capitals are in the field's `unit`, which is 5 cm in most maps.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pf_localization.maps.distances import MILLIMETRE, DistanceField
from pf_localization.smc.arrays import Floats, Indices

FITS = 3.0  # an end point this near a wall lies on it

_SPACING = 2.0  # end points that are nearer to each other share their errors
_MOST_POINTS = 360
_TRACED_BEAMS = 48
_TRACED_LENGTH = 300.0
_GRAZING = (6.0, 0.1)  # the last length and share of a beam, which may touch the wall it ends on
_BATCH = 60_000  # points at once, so that they stay in the cache


class Tally(NamedTuple):
    """(K,) shares of the beams. Those that are in none end short of a wall, as on a person."""

    fitting: Floats  # end on a wall
    crossing: Floats  # pass through a wall, and end on none
    unmapped: Floats  # end where the map knows nothing, without passing through a wall


class Overlay:
    """`ends` of beams and their `origin`, in metres from the base along its level axes."""

    def __init__(self, field: DistanceField, ends: Floats, origin: complex) -> None:
        self.field, self.ends, self.origin = field, ends, origin
        grid = field.grid
        self._into_cells = np.exp(-1j * grid.origin[2]) / grid.resolution

    def spaced(self) -> Overlay:
        """Return one end point for each patch of wall, however dense the lidar is or how near."""
        patches = np.round(self.ends / (_SPACING * self.field.unit))
        first = np.unique(patches, return_index=True)[1]
        return Overlay(self.field, self.ends[np.sort(first)], self.origin).some(_MOST_POINTS)

    def some(self, count: int) -> Overlay:
        """Return at most `count` of the beams, evenly picked."""
        if len(self.ends) <= count:
            return self
        picked = np.linspace(0, len(self.ends) - 1, count).round().astype(int)
        return Overlay(self.field, self.ends[picked], self.origin)

    def distances(self, poses: Floats) -> Floats:
        """Return the (K, n) metres from each end point to a wall."""
        return self.field.interpolated(*self._cells(poses, self.ends))[0]

    def linearised(self, poses: Floats) -> tuple[Floats, Floats]:
        """Return the (K, n) distances, and their (K, 3, n) derivatives by x, y and yaw."""
        distances, across, up = self.field.interpolated(*self._cells(poses, self.ends))
        slopes = (across + 1j * up) * np.conj(self._into_cells)
        levers = np.exp(1j * poses[:, 2:]) * self.ends
        return distances, np.stack([slopes.real, slopes.imag, (levers.conj() * slopes).imag], 1)

    def likeness(self, poses: Floats, width: float) -> Floats:
        """Return the likelihood field's (K,) mean `closeness`, from the nearest cells alone."""
        ends, scale = self.ends.astype(np.complex64), np.float32(MILLIMETRE / self.field.unit)
        means = [
            closeness(self.field.nearest(*self._cells(part, ends)) * scale, width).mean(axis=1)
            for part in _batches(poses, len(ends))
        ]
        return np.concatenate(means).astype(float)

    def short_of_ends(self, poses: Floats, length: float) -> Indices:
        """Return the grid's (K, n) values at some length before the end of each beam."""
        rays = self.ends - self.origin
        points = self.ends - length * self.field.unit * rays / (np.abs(rays) + 1e-9)
        return self.field.occupancy(*self._cells(poses, points))

    def tally(self, poses: Floats) -> Tally:
        """Follow some of the beams through the map."""
        field, few = self.field, self.some(_TRACED_BEAMS)
        cells = self._cells(poses, few.ends)
        fitting = field.nearest(*cells) * MILLIMETRE < FITS * field.unit
        crossing = few._crosses_wall(poses) & ~fitting
        unmapped = ~(field.is_mapped(*cells) | fitting | crossing)
        return Tally(fitting.mean(axis=1), crossing.mean(axis=1), unmapped.mean(axis=1))

    def _crosses_wall(self, poses: Floats) -> Floats:
        field, rays = self.field, self.ends - self.origin
        ranges, step = np.abs(rays) + 1e-9, 0.7 * field.unit
        clear = ranges * (1 - _GRAZING[1]) - _GRAZING[0] * field.unit
        counts = np.ceil(np.clip(clear, step, _TRACED_LENGTH * field.unit) / step).astype(int)
        starts = np.cumsum(counts) - counts
        along = step * (np.arange(counts.sum()) - np.repeat(starts, counts))
        points = (self.origin + along * np.repeat(rays / ranges, counts)).astype(np.complex64)
        nearest = [
            np.minimum.reduceat(field.nearest(*self._cells(part, points)), starts, axis=1)
            for part in _batches(poses, len(points))
        ]
        return np.concatenate(nearest) * MILLIMETRE < 0.4 * field.unit

    def _cells(self, poses: Floats, points: Floats) -> tuple[Floats, Floats]:
        column, row = self.field.to_cells(poses[:, :1], poses[:, 1:2])
        cells = (np.exp(1j * poses[:, 2:]) * self._into_cells).astype(points.dtype) * points
        cells += (column + 1j * row).astype(points.dtype)
        return cells.real, cells.imag


def closeness(distances: Floats, width: float) -> Floats:
    """Return 1 on a wall, a half at `width` from it, and nearly 0 for whatever is not in the map.

    This is one less the Geman-McClure loss, and stands for a beam's log likelihood.
    """
    return width**2 / (width**2 + distances * distances)


def _batches(poses: Floats, points: int) -> list[Floats]:
    size = max(_BATCH // points, 1)
    return [poses[start : start + size] for start in range(0, len(poses), size)]
