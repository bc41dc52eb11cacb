"""Find all the places in a map at which a scan fits.

Correlative scan matching (Olson 2009) tries every heading at every cell of a coarse grid, where
moving the scan is adding shifted copies of that grid. The best poses are then refined and scored.
"""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pf_localization.maps.distances import MILLIMETRE, DistanceField
from pf_localization.maps.grid import FREE, WALL
from pf_localization.sensors.matching import Region
from pf_localization.sensors.scan.matching import FINE_WIDTHS, ROUGH_WIDTHS, refine
from pf_localization.sensors.scan.overlay import Overlay, batches, closeness
from pf_localization.sensors.scan.scoring import tally
from pf_localization.smc.arrays import Floats, Indices
from pf_localization.smc.estimates import wrap

_CELL = 5.0  # in the field's unit: from within one, a pose can be refined
_MOST_CELLS = 1_000_000  # a larger map gets coarser cells
_BEAMS, _ON_WALL, _IN_THE_OPEN = 36, 5, 2  # a pose's score, at most 36 * (5 + 2), fits a byte
_HEADINGS = (60, 180)  # between which a step of the heading moves the end points by about a cell
_CANDIDATES, _FINALISTS = 3000, 300  # in a whole map; a region takes a third of each
_SAME_HEADING = 0.15  # radians


class _Coarse(NamedTuple):
    stride: int  # cells of the map to a side of one of these
    near_wall: Indices  # what a beam scores for ending in each cell
    in_the_open: Indices  # and for having its middle there
    is_free: Indices
    is_known: Indices


_COARSE: WeakKeyDictionary[DistanceField, _Coarse] = WeakKeyDictionary()


def search(overlay: Overlay, is_alone: bool, within: Region | None = None) -> tuple[Floats, Floats]:
    """Return (K, 3) distinct poses in the map's free space, and their scores, the best first."""
    poses = candidates(overlay, within)
    if not len(poses):
        return poses, np.zeros(0)
    scores = tally(overlay, poses).scores(is_alone)
    best = distinct(overlay, poses, scores, _FINALISTS)
    return poses[best], scores[best]


def candidates(overlay: Overlay, within: Region | None, in_walls: bool = False) -> Floats:
    """Return (K, 3) poses at which the beams end near walls. `in_walls` lets it stand in one."""
    few, share, coarse = overlay.some(_BEAMS), 1 if within is None else 3, _coarse(overlay.field)
    coarse = coarse._replace(is_free=coarse.is_known) if in_walls else coarse
    poses = _correlate(few, coarse, within, _CANDIDATES // share)
    if not len(poses):
        return poses
    poses = _refined(few, poses, ROUGH_WIDTHS)
    poses = poses[
        distinct(overlay, poses, overlay.likeness(poses, FINE_WIDTHS[-1]), _FINALISTS // share)
    ]
    return _refined(overlay.some(4 * _BEAMS), poses, (4.0, *FINE_WIDTHS))


def _refined(overlay: Overlay, poses: Floats, widths: tuple[float, ...]) -> Floats:
    parts = batches(poses, 8 * len(overlay.ends))  # a step makes many arrays
    return np.vstack([refine(overlay, part, widths) for part in parts])


def _coarse(field: DistanceField) -> _Coarse:
    if field not in _COARSE:
        grid = field.grid
        least = math.sqrt(field.millimetres.size / _MOST_CELLS)
        stride = max(round(_CELL * field.unit / grid.resolution), math.ceil(least))
        centres = (slice(stride // 2, None, stride),) * 2
        near = closeness(field.millimetres[centres] * MILLIMETRE, stride * grid.resolution)
        is_free = np.pad((grid.cells >= FREE) & (grid.cells < WALL), field.margin)[centres]
        is_known = np.pad(grid.cells >= FREE, field.margin)[centres]
        near_wall = np.rint(_ON_WALL * near).astype(np.uint8)
        _COARSE[field] = _Coarse(
            stride, near_wall, is_free * np.uint8(_IN_THE_OPEN), is_free.copy(), is_known.copy()
        )
    return _COARSE[field]


def _correlate(overlay: Overlay, coarse: _Coarse, within: Region | None, most: int) -> Floats:
    """Return the (K, 3) poses of the coarse grid that score highest."""
    field = overlay.field
    size, turn = coarse.stride * field.grid.resolution, field.grid.origin[2]
    count = int(np.clip(math.tau * np.median(np.abs(overlay.ends)) / size, *_HEADINGS))
    headings, (top, bottom), (left, right) = (
        np.arange(count) * (math.tau / count),
        *((0, n) for n in coarse.is_free.shape),
    )
    if within is not None:
        headings = headings[
            np.abs(wrap(headings + turn - within.yaw)) < within.turn + math.tau / count
        ]
        column, row = (float(part) / coarse.stride for part in field.to_cells(within.x, within.y))
        (top, bottom), (left, right) = (
            _about(row, within.radius / size, bottom),
            _about(column, within.radius / size, right),
        )
    is_free = coarse.is_free[top:bottom, left:right]
    if not is_free.any():
        return np.zeros((0, 3))
    layers = (
        (coarse.near_wall, overlay.ends),
        (coarse.in_the_open, (overlay.ends + overlay.origin) / 2),
    )
    found, least = np.zeros((3, 0), int), 1  # rows of score, heading and cell
    for number, heading in enumerate(headings):
        total = np.zeros(is_free.shape, np.uint8)
        for layer, points in layers:
            shifts = np.round(points * (np.exp(1j * heading) / size)) + complex(left, top)
            for x, y in zip(
                shifts.real.astype(int).tolist(), shifts.imag.astype(int).tolist(), strict=True
            ):
                _add_shifted(total, layer, x, y)
        cells = np.flatnonzero((total >= least) & is_free)
        found = np.hstack([found, [total.take(cells), np.full(len(cells), number), cells]])
        if found.shape[1] > most:
            found = found[:, np.argpartition(-found[0], most)[:most]]
            least = found[0].min() + 1
    cells = np.array(np.divmod(found[2], is_free.shape[1])) + np.array([[top], [left]])
    rows, columns = cells * coarse.stride + coarse.stride // 2 + 0.5 - field.margin
    return np.column_stack([*field.grid.to_map(columns, rows), turn + headings[found[1]]])


def _about(centre: float, reach: float, length: int) -> tuple[int, int]:
    return max(math.floor(centre - reach), 0), min(max(math.ceil(centre + reach) + 1, 0), length)


def _add_shifted(total: Indices, layer: Indices, x: int, y: int) -> None:
    """Add layer[row + y, column + x] to each total[row, column], where the layer has one."""
    down, along = max(-y, 0), max(-x, 0)
    part = layer[y + down : max(y + total.shape[0], 0), x + along : max(x + total.shape[1], 0)]
    total[down : down + part.shape[0], along : along + part.shape[1]] += part


def distinct(overlay: Overlay, poses: Floats, scores: Floats, most: int) -> Indices:
    """Return the number of the best pose of each cluster, the best first."""
    order = np.argsort(-scores, kind="stable")
    at = (poses[order, 0] + 1j * poses[order, 1]) / overlay.field.unit
    facing, is_left = np.exp(1j * poses[order, 2]), np.ones(len(poses), bool)
    kept: list[int] = []
    while is_left.any() and len(kept) < most:
        kept.append(best := int(is_left.argmax()))
        is_left &= (np.abs(at - at[best]) > _CELL) | (np.abs(facing - facing[best]) > _SAME_HEADING)
    return order[kept]
