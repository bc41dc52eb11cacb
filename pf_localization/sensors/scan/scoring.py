"""How well a scan fits a place, as a log likelihood ratio against a place picked by chance.

One beam is scored for each patch of what the lidar sees, since neighbours say the same. A beam
ends on a wall, or short of any as on a person, or has passed through a wall (Akai's classes).
Each class scores the logarithm of its share at the right place over that at a look-alike:

                    on a wall   short   through a wall
    right place       0.8       0.19      0.01
    look-alike        0.45      0.3       0.08, and the rest outside the map
"""

from typing import NamedTuple

import numpy as np

from pf_localization.maps.distances import MILLIMETRE
from pf_localization.sensors.matching import PATCH, Fit
from pf_localization.sensors.scan.overlay import FITS, Overlay, batches, one_to_a_cell
from pf_localization.smc.arrays import Floats, Indices

ON_WALL, SHORT, THROUGH = 0.6, -0.4, -2.0
_UNSEEN_WALL = -0.5  # for a sector without returns: glass or a mask would do that too

_TRACED_BEAMS = 64
_TRACED_LENGTH = 300.0
_STEP, _IN_WALL = 0.7, 0.4  # along a beam, and from a wall's centre: no beam slips between cells
_GRAZING = (6.0, 0.1)  # the last length and share of a beam, which may touch the wall it ends on


class Tally(NamedTuple):
    """(K,) counts of patches, out of `total`. The rest end short of a wall."""

    total: int
    on_wall: Floats
    through: Floats
    unmapped: Floats  # end where the map knows nothing
    unseen_walls: Floats  # sectors without a return, in which the map has a wall

    def scores(self, is_alone: bool) -> Floats:
        """Return the (K,) nats. Beside another sensor, the robot may well see out of the map."""
        short = self.total - self.on_wall - self.through - self.unmapped * (not is_alone)
        walls = ON_WALL * self.on_wall + THROUGH * self.through
        return walls + SHORT * short + _UNSEEN_WALL * self.unseen_walls

    def fit(self, is_alone: bool) -> Fit:
        """Return the fit at the first pose.

        At a place that is known, what ends short is only something unmapped, and a beam through a
        wall is half excused, since the wall may have been stock.
        """
        on_wall, through = float(self.on_wall[0]), float(self.through[0])
        lenient = ON_WALL * on_wall + THROUGH / 2 * through
        lenient += SHORT * float(self.unmapped[0]) * is_alone
        return Fit(float(self.scores(is_alone)[0]), lenient, ON_WALL * self.total, through >= 2)


def tally(overlay: Overlay, poses: Floats) -> Tally:
    """Follow the beams through the map, from each of K poses."""
    patches = overlay.only(one_to_a_cell(overlay.ends, PATCH))
    field, ends = overlay.field, patches.ends
    cells = overlay.cells(poses, ends)
    on_wall = field.nearest(*cells) * MILLIMETRE < FITS * field.unit
    # Only what is off the walls needs tracing, and of much of that a sample will do.
    off = np.flatnonzero(~on_wall.all(axis=0))
    traced = off[np.arange(count := min(len(off), _TRACED_BEAMS)) * len(off) // max(count, 1)]
    crosses = _crosses_wall(overlay, poses, np.concatenate([ends[traced], overlay.clear]))
    is_off, is_through = ~on_wall[:, traced], crosses[:, :count]
    is_unmapped = ~field.is_mapped(cells[0][:, traced], cells[1][:, traced])
    hits = on_wall.sum(axis=1)
    each = (len(ends) - hits) / np.maximum(is_off.sum(axis=1), 1)
    return Tally(
        len(ends),
        hits,
        each * (is_off & is_through).sum(axis=1),
        each * (is_off & is_unmapped & ~is_through).sum(axis=1),
        crosses[:, count:].sum(axis=1),
    )


def _crosses_wall(overlay: Overlay, poses: Floats, ends: Floats) -> Indices:
    """Return (K, n) booleans for the rays from the lidar to n points."""
    if not len(ends):
        return np.zeros((len(poses), 0), bool)
    field, rays = overlay.field, ends - overlay.origin
    ranges, step = np.abs(rays) + 1e-9, _STEP * field.unit
    clear = ranges * (1 - _GRAZING[1]) - _GRAZING[0] * field.unit
    counts = np.ceil(np.clip(clear, step, _TRACED_LENGTH * field.unit) / step).astype(int)
    starts = np.cumsum(counts) - counts
    along = step * (np.arange(counts.sum()) - np.repeat(starts, counts))
    points = (overlay.origin + along * np.repeat(rays / ranges, counts)).astype(np.complex64)
    nearest = [
        np.minimum.reduceat(field.nearest(*overlay.cells(part, points)), starts, axis=1)
        for part in batches(poses, len(points))
    ]
    return np.concatenate(nearest) * MILLIMETRE < _IN_WALL * field.unit
