"""An occupancy grid as a small picture."""

import base64
import io
import math
from typing import Any

import numpy as np

from pf_localization.maps.grid import UNKNOWN, WALL, Grid

MOST_PIXELS = 6_000_000
MOST_BYTES = 700_000

# Free, unknown and occupied cells are one grey, which suits a light page and a dark one.
_PALETTE, _OPACITIES = [112, 122, 136] * 3, bytes([0, 45, 255])


def picture(grid: Grid) -> dict[str, Any]:
    """Return a PNG of the known part of a grid, whose first row is the grid's, and its place."""
    known = grid.cells != UNKNOWN
    rows, columns = (np.flatnonzero(known.any(axis=axis)) for axis in (1, 0))
    cells = grid.cells[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    factor = math.ceil(math.sqrt(cells.size / MOST_PIXELS))
    while len(png := _png(pooled(cells, factor))) > MOST_BYTES:
        factor += max(factor // 2, 1)
    return {
        "png": "data:image/png;base64," + base64.b64encode(png).decode(),
        "corner": [float(part) for part in grid.to_map(columns[0], rows[0])],
        "yaw": grid.origin[2],
        "pixel": factor * grid.resolution,
    }


def pooled(cells: np.ndarray, factor: int) -> np.ndarray:
    """Keep the highest value of each square, so that no thin wall is lost."""
    for axis in (1, 0) if factor > 1 else ():
        cells = np.maximum.reduceat(cells, np.arange(0, cells.shape[axis], factor), axis)
    return cells


def _png(cells: np.ndarray) -> bytes:
    from PIL import Image

    shades = (cells == UNKNOWN) + np.uint8(2) * (cells >= WALL)
    image, file = Image.fromarray(shades.astype(np.uint8)), io.BytesIO()
    image.putpalette(_PALETTE)
    image.save(file, "PNG", transparency=_OPACITIES, bits=2)
    return file.getvalue()
