"""A few walls and beacons by which a saved pose knows its site again.

A checksum would not do: a map that was touched up, cropped or saved again is still the same map.
"""

import math
from typing import NamedTuple

import numpy as np

from pf_localization.config.settings import Settings
from pf_localization.maps.grid import WALL, Grid

Points = tuple[tuple[float, float], ...]

_COUNT = 64
_WALL_REACH, _BEACON_REACH = 0.15, 1.0  # m within which a mark counts as found again
_MOST_WALLS, _MOST_BEACONS = 0.75, 0.5  # the share that must be


class SiteMarks(NamedTuple):
    """Places in the map. What was not saved, or is not in use now, speaks against no site."""

    walls: Points = ()
    beacons: Points = ()

    def fit_map(self, grid: Grid) -> bool:
        """Whether most of the walls are still there."""
        if not self.walls:
            return True
        reach = math.ceil(_WALL_REACH / grid.resolution)
        columns, rows = np.floor(grid.to_cells(*np.transpose(self.walls))).astype(int)

        def around(index: int) -> slice:
            return slice(max(index - reach, 0), max(index + reach + 1, 0))

        pairs = zip(rows, columns, strict=True)
        found = sum(
            (grid.cells[around(row), around(column)] >= WALL).any() for row, column in pairs
        )
        return bool(found >= _MOST_WALLS * len(self.walls))

    def fit_beacons(self, settings: Settings) -> bool:
        """Whether most of the beacons are still there."""
        if not (self.beacons and settings.beacons):
            return True
        places = np.array([place[:2] for place in settings.beacons.values()])
        nearest = [np.hypot(*(places - mark).T).min() for mark in self.beacons]
        return bool(np.mean(np.less(nearest, _BEACON_REACH)) >= _MOST_BEACONS)


def marks_of(grid: Grid | None, settings: Settings) -> SiteMarks:
    """Pick the marks. In a large map, that takes some 10 ms."""
    beacons = _some(np.reshape([place[:2] for place in settings.beacons.values()], (-1, 2)))
    if grid is None:
        return SiteMarks((), _rounded(beacons))
    rows, columns = np.divmod(_some(np.flatnonzero(grid.cells >= WALL)), grid.cells.shape[1])
    walls = np.column_stack(grid.to_map(columns + 0.5, rows + 0.5))
    return SiteMarks(_rounded(walls), _rounded(beacons))


def _some(items: np.ndarray) -> np.ndarray:
    """At random, since even steps could all land on one outer wall."""
    count = min(len(items), _COUNT)
    return items[np.random.default_rng(0).choice(len(items), count, replace=False)]


def _rounded(points: np.ndarray) -> Points:
    return tuple((round(x, 3), round(y, 3)) for x, y in points.tolist())
