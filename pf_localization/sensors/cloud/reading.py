"""The settings of a 3-D lidar or a depth camera, and the few points of a cloud that are used."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from pf_localization.config.declaration import setting
from pf_localization.config.settings import sigma_setting
from pf_localization.geometry.rotations import rotation_matrix
from pf_localization.geometry.transforms import Transform
from pf_localization.maps.distances import DistanceField
from pf_localization.maps.points import PointMap
from pf_localization.maps.voxels import is_upright, one_to_a_voxel
from pf_localization.messages.point_cloud import CLOUD_TYPE, PointCloud
from pf_localization.messages.reading import frame_of, stamp_of
from pf_localization.sensors.conversion import Record
from pf_localization.sensors.matching import PATCH
from pf_localization.sensors.scan.overlay import LEAST_POINTS, one_to_a_cell
from pf_localization.sensors.scan.reading import LidarConversion, ScanSettings
from pf_localization.smc.arrays import Floats, Indices
from pf_localization.support import SECOND
from pf_localization.support.errors import Unusable

_SAMPLE = 10_000  # points that are read of a cloud, so that its size costs nothing
_SPACING = 0.25  # metres: points that are nearer to each other share their errors
_MOST_PATCHES, _MOST_MATCHED = 120, 600
_UPRIGHT_SHARE = 2 / 3  # of those, at most


@dataclass(frozen=True, kw_only=True)
class CloudSettings(ScanSettings):
    """A 3-D lidar or a depth camera, in an occupancy map or a map of points."""

    sigma: float = sigma_setting(0.025, "The least error of a matched position.", "m")
    deskew: bool = setting(True, "Undo the motion during a sweep, by each point's time.", live=True)
    min_height: float = setting(
        0.2, "In a 2-D map, leave out points lower above `base_frame`.", unit="m", live=True
    )
    max_height: float = setting(1.8, "And leave out higher ones.", unit="m", live=True)

    def conflict(self) -> tuple[str, str] | None:
        """The limits must leave some points."""
        if self.min_height >= self.max_height:
            return "min_height", "must be less than max_height."
        return super().conflict()


@dataclass(frozen=True, eq=False)
class Cloud:
    """A sample of the returns in a random order, and the map that was current."""

    stamp: int
    points: Floats  # (n, 3), in the sensor's frame
    delays: Floats  # (n,): seconds after the stamp of the measurement
    mount: Transform  # on the base itself, however that leans
    heights: tuple[float, float]  # between which a 2-D map shows what there is
    map: DistanceField | PointMap
    is_alone: bool  # as for a scan
    floor: float = 0.0  # the base's z in a 2-D map

    def on_base(self, mount: Transform, numbers: Indices | slice = slice(None)) -> Floats:
        """Return some of the points from the base, for a sensor that sits at `mount`."""
        return self.points[numbers] @ rotation_matrix(mount.orientation).T + mount.position

    @cached_property
    def picked(self) -> tuple[Indices, int]:
        """The points for a 3-D map, and how many of the first are one to an upright patch.

        Most returns are from the ground nearby, so they are spread out, and walls come first.
        """
        points = self.on_base(self.mount)
        spread = one_to_a_voxel(points, _SPACING) if len(points) else np.zeros(0, int)
        stands = is_upright(points)[spread]
        upright, flat = spread[stands], spread[~stands]
        # The lowest of a patch is not on the ceiling, which would fit anywhere.
        rising = upright[np.argsort(points[upright, 2])]
        patches = rising[one_to_a_cell(points[rising, 0] + 1j * points[rising, 1], PATCH)]
        patches = np.sort(patches)[
            np.arange(count := min(len(patches), _MOST_PATCHES)) * len(patches) // max(count, 1)
        ]
        room = max(round(_UPRIGHT_SHARE * _MOST_MATCHED), _MOST_MATCHED - len(flat)) - count
        upright = np.setdiff1d(upright, patches, assume_unique=True)[:room]
        others = np.concatenate([upright, flat])[: _MOST_MATCHED - count]
        return np.concatenate([patches, others]), count


class CloudConversion(LidarConversion):
    """Stamps a cloud at the middle of its sweep."""

    message_types = (CLOUD_TYPE,)

    def records(self, message: Any) -> Iterable[Record]:
        """Return the cloud, unless the last one was too recent, or the map is being prepared."""
        stamp, settings = self.stamp(message.header), self.settings
        if self._is_too_soon(stamp) or (current := self._current_map()) is None:
            return []
        if (frame := frame_of(message.header)) in self._fixed_frames() and not settings.frame:
            raise Unusable(
                "not the sensor's frame",
                f"its points are in '{frame}', so something has already placed them. "
                "Take the topic of the driver, whose points are in the sensor's own frame.",
            )
        cloud = PointCloud(message)
        points = cloud.points(numbers := _sample(cloud.count))
        with np.errstate(invalid="ignore", over="ignore"):
            squares = np.einsum("ij,ij->i", points, points)
        kept = np.flatnonzero((squares > settings.min_range**2) & (squares < settings.max_range**2))
        times, middle = cloud.times(numbers[kept], stamp_of(message.header)), 0.0
        delays = np.zeros(len(kept), np.float32)
        if times is not None:
            middle = float(times.min() + times.max()) / 2
            delays[:] = settings.deskew * (times - middle)
        measurement = self.measurement(stamp and stamp + round(middle * SECOND), frame, None)
        heights, is_alone = (settings.min_height, settings.max_height), self._is_alone()
        points = points[kept].astype(np.float32)
        if is_alone and len(points) < LEAST_POINTS:
            self._note_no_returns()
        self._last_stamp = stamp
        floor = start.z if (start := self.context.settings.initial_pose) else 0.0
        reading = Cloud(
            measurement.stamp, points, delays, measurement.mount, heights, current, is_alone, floor
        )
        return [measurement._replace(reading=reading)]

    def _current_map(self) -> Any:
        return self.context.point_map() if self.context.has_points else self._current_field()

    def _fixed_frames(self) -> tuple[str, str]:
        return self.context.settings.map_frame, self.context.settings.odom_frame


def _sample(count: int) -> Indices:
    """Return the numbers of some points. Even steps would keep to a few of a lidar's rings."""
    if count <= _SAMPLE:
        return np.random.default_rng(0).permutation(count)
    return (_shares() * count).astype(np.intp)


@lru_cache(maxsize=1)
def _shares() -> Floats:
    """One from each of `_SAMPLE` equal parts of 0 to 1, in a random order."""
    rng = np.random.default_rng(0)
    return (rng.permutation(_SAMPLE) + rng.random(_SAMPLE)) / _SAMPLE
