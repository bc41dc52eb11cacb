"""A 3-D map from above, as occupancy grids whose walls are whatever stands upright."""

import math
from functools import lru_cache

import numpy as np

from pf_localization.maps.distances import DistanceField
from pf_localization.maps.grid import FREE, OCCUPIED, UNKNOWN, Grid
from pf_localization.smc.arrays import Floats, Indices

TILE, MARGIN = 1000, 200  # cells: a side of the part that is searched at once, and the view beyond

_FINEST, _MOST_CELLS = 0.15, 16_000_000  # of the whole
_GAP = 1.5  # metres between points on the ground, that still count as mapped
_KEPT_TILES = 32


class TopView:
    """Takes (n, 3) points about an origin, and which of them are walls."""

    def __init__(self, points: Floats, is_wall: Indices, origin: Floats) -> None:
        self._points, self._is_wall, self._origin = points[:, :2], is_wall, origin[:2]
        self._low, self._high = (
            np.array([pick(along) for along in self._points.T]) for pick in (np.min, np.max)
        )
        self.field = lru_cache(_KEPT_TILES)(self._field)
        self.tiles = lru_cache(None)(self._tiles)

    def whole(self) -> Grid:
        """Return all of it, with cells as large as that takes."""
        width, height = (self._high - self._low).tolist()
        size = max(_FINEST, math.sqrt(width * height / _MOST_CELLS), max(width, height) / 20_000)
        return self._grid(self._low, self._high, size)

    def _tiles(self, size: float) -> list[tuple[float, float]]:
        """Return the centres in the map of the squares of `TILE` cells that hold any points."""
        columns, rows = ((self._points - self._low) / (TILE * size)).astype(np.int32).T
        is_used = np.zeros((columns.max() + 1, rows.max() + 1), bool)
        is_used[columns, rows] = True
        centres = (np.argwhere(is_used) + 0.5) * (TILE * size) + self._low + self._origin
        return [(x, y) for x, y in centres.tolist()]

    def _field(self, tile: tuple[float, float], size: float) -> DistanceField:
        """Return the distances to the walls of one tile and its margin."""
        centre, reach = tile - self._origin, (TILE / 2 + MARGIN) * size
        low, high = np.maximum(centre - reach, self._low), np.minimum(centre + reach, self._high)
        return DistanceField(self._grid(low, high, size))

    def _grid(self, low: Floats, high: Floats, size: float) -> Grid:
        from scipy.ndimage import maximum_filter

        x, y = self._points.T
        inside = (x >= low[0]) & (x <= high[0]) & (y >= low[1]) & (y <= high[1])
        columns, rows = ((self._points[inside] - low) / size).astype(np.int32).T
        width, height = ((high - low) / size).astype(int) + 1
        cells, is_wall = np.full((height, width), UNKNOWN, np.int8), self._is_wall[inside]
        cells[rows, columns] = FREE
        cells = maximum_filter(cells, int(_GAP / size) | 1)
        cells[rows[is_wall], columns[is_wall]] = OCCUPIED
        east, north = (low + self._origin).tolist()
        return Grid(cells, size, (east, north, 0.0))
