"""Lay each scan or cloud on the map at the estimated pose, and note how well it fits there."""

import math
from array import array
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pf_localization.estimator.filter import Filter
from pf_localization.estimator.observation import point_of
from pf_localization.estimator.records import Estimate
from pf_localization.geometry.transforms import Transform
from pf_localization.maps.distances import DistanceField
from pf_localization.maps.points import PointMap
from pf_localization.motion.records import Twist
from pf_localization.motion.track import Track
from pf_localization.sensors.cloud import scoring
from pf_localization.sensors.cloud.fix import Registered
from pf_localization.sensors.cloud.registration import View, placed
from pf_localization.sensors.cloud.slicing import overlay_of
from pf_localization.sensors.conversion import Measurement
from pf_localization.sensors.scan import Scan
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

    def add(
        self, measurement: Measurement, pose: Transform, twist: Twist, prepared: Any = None
    ) -> None:
        """Take a scan or a cloud, with the base's pose and velocity at the time, and its match."""
        stamp, _, reading, mount = measurement
        if isinstance(reading, Scan):
            laid = _on_grid(reading.field, _scan_ends(reading, mount, pose, twist))
        elif not isinstance(reading.map, PointMap):
            ends = overlay_of(reading, reading.map, mount, pose, twist).some(MOST_POINTS).ends
            ends = ends * np.exp(1j * pose.yaw) + complex(*pose.position[:2])
            laid = _on_grid(reading.map, np.column_stack([ends.real, ends.imag]))
        elif prepared is not None and prepared.found is not None:
            laid = _in_space(
                View.of(reading, reading.map, mount, prepared.twist), prepared.found, pose
            )
        else:
            return
        points, on_wall, is_mapped, self.tolerance = laid
        kinds = np.where(on_wall, ON_WALL, np.where(is_mapped, OFF_WALL, UNMAPPED))
        judged = np.count_nonzero(kinds != UNMAPPED)
        fit = np.count_nonzero(on_wall) / judged if judged >= _FEWEST_POINTS else math.nan
        self.numbers.extend((stamp / SECOND, fit))
        self.latest = LaidScan(stamp / SECOND, points, kinds.astype(np.uint8))


def as_calibrated(
    measurement: Measurement, estimate: Estimate, leader: Filter, track: Track
) -> tuple[Measurement, Transform, Twist, Any]:
    """Return what `ScanLog.add` takes. A fault that has been corrected must not spoil the fit."""
    state, name = leader.state, measurement.source
    measurement, point = state.model.mended(measurement), point_of(measurement, state, track)
    pose = estimate.pose.then(track.at(estimate.stamp).step_to(point).delta)
    on_mount = state.model.mountings[name].folded(pose, leader.estimate().state, measurement.mount)
    last = state.last.get(name)
    return (
        measurement,
        Transform(on_mount.position, on_mount.orientation),
        state.model.motion.as_mended(track.twist(point.stamp)),
        last and last.prepared,
    )


class _Laid(NamedTuple):
    points: Floats  # (n, 2)
    on_wall: np.ndarray
    is_mapped: np.ndarray
    tolerance: float


def _scan_ends(scan: Scan, mount: Transform, pose: Transform, twist: Twist) -> Floats:
    some = slice(None, None, len(scan.points) // (MOST_POINTS + 1) + 1)
    x, y, z = mount.to_parent((scan.points[some, 0], scan.points[some, 1], 0.0))
    delays = scan.delays[some]
    ends = (x + 1j * y) * np.exp(1j * twist.angular[2] * delays)
    ends += complex(*twist.linear[:2]) * delays
    return np.column_stack(pose.to_parent((ends.real, ends.imag, z))[:2])


def _on_grid(distances: DistanceField, points: Floats) -> _Laid:
    tolerance, is_mapped = (
        FITS * distances.unit,
        distances.is_mapped(*distances.to_cells(*points.T)),
    )
    return _Laid(points, distances.at(*points.T) < tolerance, is_mapped, tolerance)


def _in_space(view: View, found: Registered, pose: Transform) -> _Laid:
    """Lay the upright patches at the estimate, with the height and the tilt of their match."""
    at = np.r_[pose.position[:2], pose.yaw, found.pose[3:]]
    patches = view.points[: view.patches]
    points = placed(patches, at[None])[0]
    on_wall = scoring.on_surface(patches, view.map.surfaces(points, scoring.NEAR))
    is_mapped = view.map.distances(points, scoring.UNMAPPED) < math.inf
    return _Laid(points[:, :2], on_wall, is_mapped, scoring.FITS)
