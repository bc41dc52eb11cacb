"""Find all the places in a 3-D map at which a cloud fits.

From above, the upright things of both are a scan and an occupancy map, which are searched as such.
At each pose found there, the points vote for a height. Then it is matched and scored in 3-D.
"""

from collections.abc import Iterator

import numpy as np

from pf_localization.geometry.transforms import Transform
from pf_localization.maps.top_view import MARGIN, TILE, TopView
from pf_localization.sensors.cloud.registration import (
    FINE_WIDTHS,
    ROUGH_POINTS,
    ROUGH_WIDTHS,
    View,
    placed,
    refine,
    transform_of,
    vector_of,
)
from pf_localization.sensors.cloud.scoring import NEAR, on_surface, tally
from pf_localization.sensors.matching import STOREY, Places, Region
from pf_localization.sensors.scan.model import SEES_TOO_LITTLE
from pf_localization.sensors.scan.overlay import LEAST_POINTS, Overlay
from pf_localization.sensors.scan.scoring import ON_WALL
from pf_localization.sensors.scan.search import candidates, distinct
from pf_localization.smc.arrays import Floats

_CELLS = 0.1, 0.2  # metres, for a view of a room and of a street
_ROOM = 10.0  # metres of usual range
_FROM_ABOVE = 64  # poses that are tried in 3-D; a region takes a quarter
_VOTERS, _BIN = 200, 0.2  # points, and the metres to which each votes
_RUNNER_UP, _MOST_HEIGHTS = 0.6, 4  # of the best height's votes
_HOPEFUL = 0.6  # of the best pose's share of points on a surface, for a fine match


def search(view: View, base: Transform, is_alone: bool, within: Region | None) -> Places:
    """Return where a cloud fits, at any height, and with about the tilt of `base`."""
    if view.patches < LEAST_POINTS:
        raise SEES_TOO_LITTLE.with_traceback(None)
    stance = vector_of(base) * (0, 0, 0, 1, 1, 1)
    poses = np.reshape(
        [
            (*level, height, *stance[4:])
            for level in _from_above(view, stance, within)
            for height in _heights(view, np.r_[level, stance[3:]])
        ],
        (-1, 6),
    )
    scores = np.zeros(0)
    if len(poses):
        few = view.some(ROUGH_POINTS)
        poses = refine(few, poses, ROUGH_WIDTHS)
        fits = on_surface(few.points, view.map.surfaces(placed(few.points, poses), NEAR))
        shares = fits.mean(axis=1)
        poses = refine(
            view.some(2 * ROUGH_POINTS), poses[shares >= _HOPEFUL * shares.max()], FINE_WIDTHS
        )
        scores = tally(view, poses).scores(is_alone)
    order = np.argsort(-scores, kind="stable")
    return Places(transform_of(poses[order]), scores[order], ON_WALL * view.patches)


def _from_above(view: View, stance: Floats, within: Region | None) -> Floats:
    """Return the (K, 3) x, y and yaw at which the most patches lie near something upright."""
    x, y, _ = placed(view.points[: view.patches], stance[None])[0].T
    ends, top = x + 1j * y, view.map.top_view
    size = _CELLS[bool(np.median(np.abs(ends)) > _ROOM)]
    ends = ends[np.abs(ends) < max(MARGIN * size, np.sort(np.abs(ends))[LEAST_POINTS - 1] + size)]
    ends, most = ends[np.argsort(np.angle(ends))], _FROM_ABOVE // (1 if within is None else 4)
    found = [np.zeros((0, 4))]
    for tile in _tiles(top, size, within):
        overlay = Overlay(top.field(tile, size), ends, 0j, np.zeros_like(ends), ends[:0])
        if len(poses := candidates(overlay, within, in_walls=True)):
            likeness = overlay.likeness(poses, 2.0)
            best = distinct(overlay, poses, likeness, most)
            found.append(np.column_stack([poses, likeness])[best])
    rows = np.vstack(found)
    return rows[np.argsort(-rows[:, 3], kind="stable")[:most], :3]


def _tiles(top: TopView, size: float, within: Region | None) -> Iterator[tuple[float, float]]:
    for x, y in top.tiles(size):
        if within is None or (
            max(abs(x - within.x), abs(y - within.y)) < TILE * size / 2 + within.radius
        ):
            yield x, y


def _heights(view: View, pose: Floats) -> list[float]:
    """Return the heights of the base at which many points meet the map: one for each storey.

    The last points of a view are those on the ground, whose votes are sharp.
    """
    rises = view.map.rises(placed(view.points[-_VOTERS:], pose[None])[0])
    bins, votes = np.unique(
        np.rint(np.r_[rises, rises + _BIN / 2, rises - _BIN / 2] / _BIN), return_counts=True
    )
    heights: list[float] = []
    least = _RUNNER_UP * votes.max(initial=1)
    while len(heights) < _MOST_HEIGHTS and votes.max(initial=0) >= least:
        heights.append(pose[3] + _BIN * (best := bins[votes.argmax()]))
        votes = votes * (np.abs(bins - best) * _BIN > STOREY)
    return heights
