"""Find all the places in a map at which a scan fits.

Correlative scan matching (Olson 2009) tries every heading at every cell of a coarse grid, where
moving the scan is adding shifted copies of that grid. The best poses are then refined.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pf_localization.maps.distances import MILLIMETRE, DistanceField
from pf_localization.maps.grid import FREE, WALL
from pf_localization.sensors.scan.matching import (
    FINE_WIDTHS,
    ROUGH_WIDTHS,
    refine,
    sharp_likeness,
)
from pf_localization.sensors.scan.overlay import Overlay, closeness
from pf_localization.smc.arrays import Floats, Indices

_CELL = 5.0  # in the field's unit
_MOST_CELLS = 1_000_000  # a larger map gets coarser cells
_BEAMS, _ON_WALL, _IN_THE_OPEN = 36, 5, 2  # a pose's score, at most 36 * (5 + 2), fits a byte
_HEADINGS = (60, 180)
_CANDIDATES, _FINALISTS = 4000, 500


class Places(NamedTuple):
    """Distinct poses, the best first."""

    poses: Floats  # (K, 3)
    scores: Floats  # (K,): 1 is a perfect fit


class _Coarse(NamedTuple):
    stride: int  # cells of the map to a side of one of these
    near_wall: Indices  # what a beam scores for ending in each cell
    in_the_open: Indices  # and for having its middle there
    is_free: Indices


def search(overlay: Overlay) -> Places:
    """Return the poses in the map's free space at which the scan fits best."""
    few = overlay.some(_BEAMS)
    poses = _correlate(few, _coarse(overlay.field))
    if not len(poses):
        return Places(poses, np.zeros(0))
    poses = refine(few, poses, ROUGH_WIDTHS)
    places = _distinct(overlay, poses, overlay.likeness(poses, FINE_WIDTHS[-1]))
    poses = refine(overlay, places.poses[:_FINALISTS], ROUGH_WIDTHS[2:] + FINE_WIDTHS)
    return _distinct(overlay, poses, sharp_likeness(overlay, poses) - overlay.tally(poses).crossing)


@lru_cache(maxsize=1)
def _coarse(field: DistanceField) -> _Coarse:
    grid = field.grid
    least = math.sqrt(field.millimetres.size / _MOST_CELLS)
    stride = max(round(_CELL * field.unit / grid.resolution), math.ceil(least))
    centres = (slice(stride // 2, None, stride),) * 2
    near = closeness(field.millimetres[centres] * MILLIMETRE, stride * grid.resolution)
    is_free = np.pad((grid.cells >= FREE) & (grid.cells < WALL), field.margin)[centres]
    near_wall = np.rint(_ON_WALL * near).astype(np.uint8)
    return _Coarse(stride, near_wall, is_free * np.uint8(_IN_THE_OPEN), is_free.copy())


def _correlate(overlay: Overlay, coarse: _Coarse) -> Floats:
    """Return the (K, 3) poses of the coarse grid that score highest."""
    field, (height, width) = overlay.field, coarse.is_free.shape
    size = coarse.stride * field.grid.resolution
    count = int(np.clip(math.tau * np.median(np.abs(overlay.ends)) / size, *_HEADINGS))
    layers = (
        (coarse.near_wall, overlay.ends),
        (coarse.in_the_open, (overlay.ends + overlay.origin) / 2),
    )
    found, least = np.zeros((3, 0), int), 1  # rows of score, heading and cell
    for heading in range(count):
        total = np.zeros((height, width), np.uint8)
        for layer, points in layers:
            shifts = np.round(points * np.exp(1j * math.tau * heading / count) / size)
            for x, y in zip(
                shifts.real.astype(int).tolist(), shifts.imag.astype(int).tolist(), strict=True
            ):
                if abs(x) < width and abs(y) < height:
                    total[_span(-y, height), _span(-x, width)] += layer[
                        _span(y, height), _span(x, width)
                    ]
        cells = np.flatnonzero((total >= least) & coarse.is_free)
        found = np.hstack([found, [total.take(cells), np.full(len(cells), heading), cells]])
        if found.shape[1] > _CANDIDATES:
            found = found[:, np.argpartition(-found[0], _CANDIDATES)[:_CANDIDATES]]
            least = found[0].min() + 1
    row, column = np.array(np.divmod(found[2], width)) * coarse.stride + coarse.stride // 2 + 0.5
    x, y = field.grid.to_map(column - field.margin, row - field.margin)
    return np.column_stack([x, y, field.grid.origin[2] + math.tau * found[1] / count])


def _span(shift: int, length: int) -> slice:
    return slice(max(shift, 0), length + min(shift, 0))


def _distinct(overlay: Overlay, poses: Floats, scores: Floats) -> Places:
    """Return the best pose of each cluster."""
    order = np.argsort(-scores)
    poses, scores = poses[order], scores[order]
    at, facing = (poses[:, 0] + 1j * poses[:, 1]) / overlay.field.unit, np.exp(1j * poses[:, 2])
    is_left = np.ones(len(poses), bool)
    kept: list[int] = []
    while is_left.any() and len(kept) < _FINALISTS:
        kept.append(best := int(is_left.argmax()))
        is_left &= (np.abs(at - at[best]) > _CELL) | (np.abs(facing - facing[best]) > 0.15)
    return Places(poses[kept], scores[kept])
