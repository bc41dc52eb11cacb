"""How far each point of a map is from the nearest wall: the base of the likelihood field."""

import math
from typing import Any

import numpy as np

from pf_localization.maps.grid import UNKNOWN, WALL, Grid
from pf_localization.smc.arrays import Floats, Indices

MILLIMETRE = 0.001

_REACH = 2.0  # metres, beyond which all distances count alike
_REACH_CELLS = (8, 128)
_LEAST_UNIT = 0.05  # metres: finer cells make neither walls nor lidars any better
_TILE = 1024  # cells a side that are transformed at once, which bounds the memory
_SOLID = 4  # cells: a wall this thick was drawn, not mapped, and beams end on its face


class DistanceField:
    """The distance transform of a grid, in a margin that lets walls lie at its very edge.

    Attributes:
        millimetres: (rows, columns) from each cell's centre to that of the nearest wall cell.
        margin: The cells that were added on each side.
        reach: The largest distance in metres, which all points outside have too.
        unit: The length in metres below which the map shows no detail.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.unit = max(grid.resolution, _LEAST_UNIT)
        self.margin = int(np.clip(math.ceil(_REACH / grid.resolution), *_REACH_CELLS))
        self.reach = min(self.margin * grid.resolution, 60.0)
        walls = np.pad(grid.cells >= WALL, self.margin)
        self.millimetres = _transform(walls, self.margin, grid.resolution, self.reach)

    def at(self, x: Any, y: Any) -> Floats:
        """Return the distance in metres at points of the map, from the nearest cell."""
        return self.nearest(*self.to_cells(x, y)) * MILLIMETRE

    def to_cells(self, x: Any, y: Any) -> tuple[Floats, Floats]:
        """Return the column and row in `millimetres` of points of the map."""
        column, row = self.grid.to_cells(x, y)
        return column + self.margin, row + self.margin

    def nearest(self, column: Floats, row: Floats) -> Indices:
        """Return the millimetres of the cells that hold some points."""
        height, width = self.millimetres.shape
        index = _clipped(row, height - 1).astype(np.int32)
        index *= width
        index += _clipped(column, width - 1).astype(np.int32)
        return self.millimetres.take(index)

    def interpolated(self, column: Floats, row: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the bilinear distance in metres, and its slopes per column and per row."""
        height, width = self.millimetres.shape
        column, row = _clipped(column - 0.5, width - 2), _clipped(row - 0.5, height - 2)
        left, below = column.astype(np.intp), row.astype(np.intp)
        corners = np.add.outer((0, 1, width, width + 1), below * width + left)
        a, b, c, d = self.millimetres.take(corners) * MILLIMETRE
        across, up = column - left, row - below
        lower, twist = b - a, a - b - c + d
        rise = c - a + across * twist
        return a + across * lower + up * rise, lower + up * twist, rise

    def occupancy(self, column: Floats, row: Floats) -> Indices:
        """Return the grid's values at some points. All outside it is unknown."""
        height, width = self.grid.cells.shape
        column, row = column - self.margin, row - self.margin
        inside = (column >= 0) & (column < width) & (row >= 0) & (row < height)
        index = row.astype(np.intp) * width + column.astype(np.intp)
        return np.where(inside, self.grid.cells.take(index, mode="clip"), UNKNOWN)

    def is_mapped(self, column: Floats, row: Floats) -> Indices:
        """Return whether the map knows the cells that hold some points."""
        return self.occupancy(column, row) != UNKNOWN


def _clipped(values: Floats, most: int) -> Floats:
    return np.minimum(np.maximum(values, 0), most)  # np.clip is slow on small arrays


def _transform(walls: Indices, margin: int, resolution: float, reach: float) -> Indices:
    from scipy.ndimage import distance_transform_edt

    millimetres = np.full(walls.shape, round(reach / MILLIMETRE), np.uint16)
    overlap = margin + _SOLID
    for top in range(0, walls.shape[0], _TILE):
        for left in range(0, walls.shape[1], _TILE):
            up, back = min(top, overlap), min(left, overlap)
            piece = walls[top - up : top + _TILE + overlap, left - back : left + _TILE + overlap]
            if piece.any():
                cells = distance_transform_edt(~_hollowed(piece))
                metres = np.minimum(cells[up:, back:][:_TILE, :_TILE] * resolution, reach)
                millimetres[top : top + _TILE, left : left + _TILE] = np.rint(metres / MILLIMETRE)
    return millimetres


def _hollowed(walls: Indices) -> Indices:
    """Return walls without the inside of solid blocks, where a scan would fit at any depth."""
    from scipy.ndimage import binary_erosion, binary_opening

    solid = binary_opening(walls, np.ones((_SOLID, _SOLID), bool))
    return walls & ~binary_erosion(solid)
