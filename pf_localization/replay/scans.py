"""Lay each scan on the map at the estimated pose, and note how well it fits there."""

import math
from array import array
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pf_localization.estimator.records import Estimate
from pf_localization.motion.track import Track
from pf_localization.sensors.conversion import Measurement
from pf_localization.sensors.scan.overlay import FITS
from pf_localization.smc.arrays import Floats
from pf_localization.support import SECOND

UNMAPPED, ON_WALL, OFF_WALL = range(3)
MOST_POINTS = 240  # of a scan

_FEWEST_POINTS = 10  # in the mapped area, from which to judge a scan


class LaidScan(NamedTuple):
    """A scan's end points in the map."""

    t: float
    points: Floats  # (n, 2)
    kinds: np.ndarray  # (n,): UNMAPPED, ON_WALL or OFF_WALL


@dataclass
class ScanLog:
    """The fit of each scan of one lidar."""

    tolerance: float = 0.0  # metres from a wall that still count as on it
    latest: LaidScan | None = None
    numbers: array = field(default_factory=lambda: array("d"))  # of `fits`

    @property
    def fits(self) -> Floats:
        """(S, 2): each stamp, and the share of the mapped end points on a wall; NaN if too few."""
        return np.array(self.numbers).reshape(-1, 2)

    def add(self, measurement: Measurement, estimate: Estimate, track: Track) -> None:
        """Take a scan with the first estimate that has seen it."""
        scan, stamp = measurement.reading, measurement.stamp
        some = slice(None, None, len(scan.points) // (MOST_POINTS + 1) + 1)
        x, y, z = measurement.mount.to_parent((scan.points[some, 0], scan.points[some, 1], 0.0))
        ends = x + 1j * y
        if scan.delays.any():
            (forward, left, _), (_, _, turn) = track.twist(stamp)
            delays = scan.delays[some]
            ends = ends * np.exp(1j * turn * delays) + complex(forward, left) * delays
        pose = estimate.pose.then(track.at(estimate.stamp).step_to(track.at(stamp)).delta)
        x, y, _ = pose.to_parent((ends.real, ends.imag, z))

        self.tolerance = FITS * scan.field.unit
        is_mapped = scan.field.is_mapped(*scan.field.to_cells(x, y))
        on_wall = scan.field.at(x, y) < self.tolerance
        kinds = np.where(on_wall, ON_WALL, np.where(is_mapped, OFF_WALL, UNMAPPED))
        judged = np.count_nonzero(kinds != UNMAPPED)
        fit = np.count_nonzero(on_wall) / judged if judged >= _FEWEST_POINTS else math.nan
        self.numbers.extend((stamp / SECOND, fit))
        self.latest = LaidScan(stamp / SECOND, np.column_stack([x, y]), kinds.astype(np.uint8))
