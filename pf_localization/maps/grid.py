"""An occupancy grid, as nav_msgs/OccupancyGrid lays it out."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pf_localization.smc.arrays import Floats
from pf_localization.support.errors import Unusable

UNKNOWN, FREE, OCCUPIED = -1, 0, 100
WALL = 65  # per cent: map_saver's threshold, for grids that hold probabilities
MOST_CELLS, LONGEST_SIDE = 150_000_000, 100_000
RESOLUTIONS = (0.001, 10.0)  # metres
FARTHEST_ORIGIN = 1e8  # metres


@dataclass(frozen=True, eq=False)
class Grid:
    """`cells[row, column]` is the chance in per cent that a cell is occupied, or -1 if unknown.

    `origin` is x, y and yaw in the map frame of the outer corner of `cells[0, 0]`. Columns run
    along its x axis and rows along its y axis. `resolution` is a cell's side in metres.
    """

    cells: NDArray[np.int8]
    resolution: float
    origin: tuple[float, float, float]

    def to_cells(self, x: Any, y: Any) -> tuple[Floats, Floats]:
        """Return column and row of points in the map. A cell's centre is at a half."""
        east, north, yaw = self.origin
        cos, sin = math.cos(yaw) / self.resolution, math.sin(yaw) / self.resolution
        x, y = np.subtract(x, east), np.subtract(y, north)
        return cos * x + sin * y, cos * y - sin * x

    def to_map(self, column: Any, row: Any) -> tuple[Floats, Floats]:
        """Return x and y in the map: the inverse of `to_cells`."""
        east, north, yaw = self.origin
        cos, sin = math.cos(yaw) * self.resolution, math.sin(yaw) * self.resolution
        column, row = np.asarray(column), np.asarray(row)
        return east + cos * column - sin * row, north + sin * column + cos * row


def layout_fault(width: int, height: int, resolution: float, origin: tuple[float, ...]) -> str:
    """Say what is wrong with a grid's size or place, before any memory is spent on it."""
    if width < 1 or height < 1:
        return "the map has no cells"
    if width * height > MOST_CELLS or max(width, height) > LONGEST_SIDE:
        return (
            f"the map has {width:,} x {height:,} cells; the limit is {MOST_CELLS:,} in all, "
            f"and {LONGEST_SIDE:,} a side. Crop it, or make its cells larger"
        )
    if not RESOLUTIONS[0] <= resolution <= RESOLUTIONS[1]:
        return (
            f"the map's resolution is {resolution:g}; expected metres per cell, "
            f"from {RESOLUTIONS[0]:g} to {RESOLUTIONS[1]:g}"
        )
    if not all(abs(part) < FARTHEST_ORIGIN for part in origin):
        return "the map's origin is NaN, infinite or absurd"
    return ""


def grid_from_message(message: Any) -> Grid:
    """Return the grid of a nav_msgs/OccupancyGrid."""
    info = message.info
    width, height, resolution = int(info.width), int(info.height), float(info.resolution)
    position, q = info.origin.position, info.origin.orientation
    # An orientation that was left at zero gives a yaw of zero.
    yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z)
    origin = float(position.x), float(position.y), yaw
    if fault := layout_fault(width, height, resolution, origin):
        raise Unusable("bad map", f"{fault}.")
    if len(message.data) != width * height:
        raise Unusable(
            "bad map",
            f"the map is {width} x {height} cells but holds {len(message.data)}. Check its source.",
        )
    if math.hypot(q.x, q.y) > 0.05 * math.hypot(q.z, q.w):
        raise Unusable("bad map", "the map's origin is tilted. It may only be turned about z.")
    cells = np.asarray(message.data).astype(np.int8).reshape(height, width)
    cells[cells.view(np.uint8) > OCCUPIED] = UNKNOWN  # negative ones too
    if cells.max() < WALL:
        raise Unusable("bad map", "the map has no occupied cell, so no scan can be matched to it.")
    # The message holds a float32, whose error would add up over thousands of cells.
    return Grid(cells, float(f"{resolution:.7g}"), origin)
