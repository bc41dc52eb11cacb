"""Redraw an occupancy map where the scans of a drive show that it has changed for good.

Each scan votes once for each cell: a hit where a beam ends, and a miss where beams pass (the
counting model, *Probabilistic Robotics*, 9.2). A cell is redrawn only if its votes agree, come from
several places, and span more time than a passer-by takes.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from pf_localization.batch.estimate import Batch
from pf_localization.geometry.transforms import Transform
from pf_localization.maps.grid import FREE, OCCUPIED, WALL, Grid
from pf_localization.motion.records import Twist
from pf_localization.sensors.cloud.reading import Cloud
from pf_localization.sensors.cloud.slicing import slice_of
from pf_localization.sensors.scan.model import beams_of
from pf_localization.sensors.scan.reading import Scan
from pf_localization.smc.arrays import Floats, Indices
from pf_localization.support import SECOND

Mask = NDArray[np.bool_]

_NEW_VIEW = 0.15  # metres or radians between the scans that vote
_REACH = 12.0  # metres, beyond which a small error of the heading misses a wall
_TOLERANCE = 0.1  # metres by which a beam may miss a wall that has not moved
_FEWEST_VOTES = 4
_LEAST_TIME = 4.0  # seconds
_AGREEMENT = 0.75  # the share of a cell's votes
_GRAZED = 10  # misses for each hit nearby, up to which a wall is still there
_LEAST_CHANGE = 0.25  # metres of wall: less is noise, or a leg
_ONE_CHANGE = 0.5  # metres, within which changed cells are listed as one


class Change(NamedTuple):
    """One place at which the map was redrawn."""

    centre: complex
    added: int  # cells
    removed: int


class Refreshed(NamedTuple):
    """The old map and the new, which have the same frame, cells and size."""

    old: Grid
    new: Grid
    changes: list[Change]  # the largest first
    seen: float  # the share of the old walls that the drive has checked


def refreshed(old: Grid, batch: Batch) -> Refreshed | None:
    """Return the map by the scans of a solved drive, or None if it has none."""
    if not (sweeps := list(_sweeps(batch, old))):
        return None
    ends = np.concatenate([[*sweep.ends, *sweep.clear, sweep.origin] for sweep in sweeps])
    margin = math.ceil(_TOLERANCE / old.resolution)
    window = tuple(
        slice(max(int(axis.min()) - margin, 0), max(int(axis.max()) + margin + 1, 1))
        for axis in (ends.imag, ends.real)
    )
    cells = old.cells.copy()
    if not (part := cells[window]).size:
        return None
    hits, misses = _Votes(part.shape), _Votes(part.shape)
    corner, near = complex(window[1].start, window[0].start), np.zeros(part.size, bool)
    about = np.add.outer(
        np.arange(-margin, margin + 1), 1j * np.arange(-margin, margin + 1)
    ).ravel()
    for t, origin, ends, clear in sweeps:
        hits.add(_cells_of(ends - corner, part.shape), t)
        # A beam that grazes a wall passes through some of its cells.
        near[spared := _cells_of(np.add.outer(ends - corner, about), part.shape)] = True
        passed = _cells_of(_along(origin, np.append(ends, clear)) - corner, part.shape)
        misses.add(passed[~near[passed]], t)
        near[spared] = False

    was_wall, size = part >= WALL, 2 * margin + 1
    is_there = hits.outvote(misses)
    is_crest = 2 * hits.counts >= ndimage.maximum_filter(hits.counts, 3)
    # Many beams graze the edge of a pillar, but some still end close by.
    is_grazed = _GRAZED * ndimage.maximum_filter(hits.counts, size) > misses.counts
    is_gone = misses.outvote(hits) & ~is_grazed
    removed = _sizeable(was_wall & is_gone, old.resolution)
    added = is_there & is_crest & ~ndimage.maximum_filter(was_wall & ~removed, size)
    added = _sizeable(added, old.resolution)
    part[removed], part[added] = FREE, OCCUPIED
    is_checked = ndimage.maximum_filter(hits.counts + misses.counts, size) >= _FEWEST_VOTES
    seen = np.count_nonzero(is_checked & was_wall) / np.count_nonzero(old.cells >= WALL)
    return Refreshed(
        old, replace(old, cells=cells), _changes(added, removed, corner, old), float(seen)
    )


class _Sweep(NamedTuple):
    """One scan in a grid's columns and rows, as x + iy."""

    t: float
    origin: complex
    ends: Floats
    clear: Floats  # up to which other beams met nothing


class _Votes:
    """How many scans have said the same of each cell, and when the first and the last did."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.counts = np.zeros(shape, np.int32)
        self._first, self._last = np.full(shape, np.inf, np.float32), np.zeros(shape, np.float32)

    def add(self, cells: Indices, t: float) -> None:
        self.counts.ravel()[cells] += 1  # once, however often a cell is listed
        self._first.ravel()[cells] = np.minimum(self._first.ravel()[cells], t)
        self._last.ravel()[cells] = t

    def outvote(self, others: "_Votes") -> Mask:
        """Tell where these are many, lasting and far more than the others, and still held."""
        is_lasting = self._last - self._first >= _LEAST_TIME
        is_agreed = self.counts >= _AGREEMENT * (self.counts + others.counts)
        is_outdated = (others._first > self._last) & (others.counts >= _FEWEST_VOTES)
        found: Mask = (self.counts >= _FEWEST_VOTES) & is_lasting & is_agreed & ~is_outdated
        return found


def _sweeps(batch: Batch, grid: Grid) -> Iterator[_Sweep]:
    """Yield the scans that were taken from a new place or heading, at the solved poses."""
    last: dict[str, Transform] = {}
    for node, state in zip(batch.nodes, batch.states, strict=True):
        for seen in node.seen:
            stamp, name, scan, mount = seen.measurement
            if not isinstance(scan, Scan | Cloud):
                continue
            poses = seen.poses(state[None])
            x, y, z, qx, qy, qz, qw = np.hstack([*poses.position, *poses.orientation]).tolist()
            base = Transform((x, y, z), (qx, qy, qz, qw))
            if name in last and max(last[name].extent_to(base)) < _NEW_VIEW:
                continue
            last[name], twist = base, seen.motion.twist(state, seen.velocity or Twist())
            ends, origin, clear = (
                beams_of(scan, mount, base, twist)
                if isinstance(scan, Scan)
                else slice_of(scan, mount, base, twist)
            )
            lengths = np.abs(ends - origin)
            clear = np.append(
                clear, origin + ((ends - origin) * _REACH / lengths)[lengths > _REACH]
            )
            parts = np.array([origin]), ends[lengths <= _REACH], clear
            in_map = [complex(x, y) + part * np.exp(1j * base.yaw) for part in parts]
            origins, ends, clear = (np.dot([1, 1j], grid.to_cells(p.real, p.imag)) for p in in_map)
            yield _Sweep((stamp - batch.nodes[0].point.stamp) / SECOND, origins[0], ends, clear)


def _along(origin: complex, ends: Floats) -> Floats:
    """Return points a cell apart on the way to each end."""
    lengths = np.abs(ends - origin)[:, None]
    steps = np.arange(1.0, lengths.max(initial=0.0))
    points: Floats = (origin + (ends - origin)[:, None] * (steps / lengths))[steps < lengths]
    return points


def _cells_of(points: Floats, shape: tuple[int, ...]) -> Indices:
    """Return the flat numbers of the cells that hold some points, of those inside."""
    x, y = points.real.ravel(), points.imag.ravel()
    is_inside = (x >= 0) & (y >= 0) & (x < shape[1]) & (y < shape[0])
    return y[is_inside].astype(np.intp) * shape[1] + x[is_inside].astype(np.intp)


def _grouped(cells: Mask, metres: float, resolution: float) -> tuple[Indices, int]:
    """Label the cells, with one label for those that are within some distance of each other."""
    labels, count = ndimage.label(ndimage.maximum_filter(cells, math.ceil(metres / resolution) + 1))
    return labels * cells, count


def _sizeable(cells: Mask, resolution: float) -> Mask:
    labels, _ = _grouped(cells, _TOLERANCE, resolution)
    found: Mask = cells & (np.bincount(labels.ravel()) * resolution >= _LEAST_CHANGE)[labels]
    return found


def _changes(added: Mask, removed: Mask, corner: complex, grid: Grid) -> list[Change]:
    labels, count = _grouped(added | removed, _ONE_CHANGE, grid.resolution)
    numbers, changes = np.arange(1, count + 1), []
    centres = ndimage.center_of_mass(labels > 0, labels, numbers)
    sizes = [
        np.bincount(labels[cells], minlength=count + 1)[1:].tolist() for cells in (added, removed)
    ]
    for (row, column), *size in zip(centres, *sizes, strict=True):
        x, y = grid.to_map(corner.real + column + 0.5, corner.imag + row + 0.5)
        changes.append(Change(complex(x, y), *size))
    return sorted(changes, key=lambda change: -change.added - change.removed)
