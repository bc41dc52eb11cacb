"""`type: landmark`: directions to beacons, usually with distances, from a camera or a laser."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pf_localization.config.declaration import setting
from pf_localization.config.settings import (
    bias_share_setting,
    bias_time_setting,
    noise_setting,
    prior_setting,
    sigma_setting,
)
from pf_localization.geometry.poses import Poses
from pf_localization.geometry.transforms import Transform, Vector, add, scaled, subtract
from pf_localization.messages.reading import frame_of, vector_of
from pf_localization.sensors.beacons import (
    BeaconConversion,
    BeaconModel,
    BeaconSensorSettings,
    Sighting,
    checked_range,
)
from pf_localization.sensors.conversion import SensorType
from pf_localization.sensors.model import SEED_WIDTH, Residuals, Site
from pf_localization.smc.arrays import Floats
from pf_localization.smc.layout import Layout
from pf_localization.smc.noise import standard_normal

_LEAST_REACH = 10.0  # metres within which to search when there are only bearings
_EDGE_OF_VIEW = 0.5  # the cosine of the widest angle at which a camera is expected to see


@dataclass(frozen=True, kw_only=True)
class LandmarkSettings(BeaconSensorSettings):
    """The direction of a beacon, and usually its distance."""

    measures: str = setting(
        "range",
        "Beside the bearing: `range`, `depth` along a camera's axis, or `bearing` alone.",
        choices=("range", "depth", "bearing"),
    )
    sigma: float = sigma_setting(0.05, "The error of a range.", "m")
    sigma_per_metre: float = noise_setting(
        0.01, "A further error that grows with the range.", "m/m"
    )
    angle_sigma: float = sigma_setting(0.03, "The error of a bearing.", "rad")
    bias_share: float = bias_share_setting(0.6)
    bias_time: float = bias_time_setting(5.0)
    depth_sigma: float = prior_setting(0.4, "the belief that `range` is no depth", high=1)

    def needed_fields(self) -> tuple[str, ...]:
        """Return which of `fields` must be named."""
        return ("bearing",) if self.measures == "bearing" else ("range", "bearing")


class LandmarkConversion(BeaconConversion):
    """Each transform leads from the sensor's frame to a beacon."""

    message_types = ("tf2_msgs/msg/TFMessage",)

    def _standard(self, message: Any) -> Iterator[tuple[Any, str, Sighting]]:
        settings = self.context.settings
        is_shared = self.settings.topic.rpartition("/")[2] == "tf"
        for stamped in message.transforms:
            frame, name = frame_of(stamped.header), str(stamped.child_frame_id).lstrip("/")
            surveyed = frame in (settings.map_frame, settings.odom_frame)
            foreign = self.settings.frame and frame != self.settings.frame.lstrip("/")
            if is_shared and (surveyed or foreign or name not in settings.beacons):
                continue
            with self._dropping():
                name = self._known(self.settings.beacon or name)
                vector = vector_of(stamped.transform.translation, "translation")
                distance = checked_range(math.hypot(*vector))
                yield stamped.header, frame, Sighting(name, distance, scaled(vector, 1 / distance))


class LandmarkModel(BeaconModel):
    """Where height is not estimated, all is seen from above and the beacons' heights are moot.

    Angles are measured from the sighted direction, sideways and upwards, so that looking straight
    down is no special case.
    """

    sees_heading = True

    def __init__(self, name: str, settings: Any, site: Site, layout: Layout) -> None:
        super().__init__(name, settings, site, layout)
        self._has_range = settings.measures != "bearing"
        every = [("range", "m"), ("bearing", "rad"), ("elevation", "rad")]
        self._rows = slice(0 if self._has_range else 1, 3 if site.is_3d else 2)
        self.components = tuple(every[self._rows])
        # 1 if what is taken for a range is really a camera's depth.
        prior = settings.depth_sigma if settings.measures == "range" else 0.0
        self._depth = layout.calibration(f"{name}.depth_share", 0.0, prior)

    def residuals(
        self, reading: Sequence[Sighting], mount: Transform, poses: Poses, particles: Floats
    ) -> Residuals:
        """Return the errors in range, bearing and, in 3-D, elevation."""
        ranges, directions = zip(*(self._on_base(seen, mount) for seen in reading), strict=True)
        x, y, z = np.array(directions).T[:, :, None]
        azimuth, level = np.arctan2(y, x), np.hypot(x, y)
        cos, sin = np.cos(azimuth), np.sin(azimuth)
        east, north, up = subtract(poses.to_child(self._positions(reading)), mount.position)
        ahead, right = east * cos + north * sin, east * sin - north * cos
        below = None
        if self.site.is_3d:
            up = up * np.array([[seen.has_elevation] for seen in reading])
            ahead, below = ahead * level + up * z, ahead * z - up * level
        squared = ahead * ahead + right * right
        rows = [np.arctan2(right, ahead)]
        if below is not None:
            rows.append(np.arctan2(below, np.sqrt(squared)))
            squared += below * below
        if self._has_range:
            distances = np.sqrt(squared)
            if self._depth.column is not None:
                cosines = np.array([[_off_axis_cosine(seen, mount)] for seen in reading])
                shortfall = np.where(cosines > _EDGE_OF_VIEW, 1 - cosines, 0.0)
                distances *= 1 - shortfall * self._depth.of(particles)
            rows.insert(0, np.array(ranges)[:, None] - self._as_measured(distances, particles))
        sigmas = np.array([self._sigmas(seen)[self._rows] for seen in reading])
        return Residuals(np.stack(rows, axis=1), sigmas, [seen.beacon for seen in reading])

    def seed(
        self, reading: Sequence[Sighting], mount: Transform, poses: Poses, rng: np.random.Generator
    ) -> Poses:
        """Return a ring about the nearest beacon, on which every pose sees it as reported."""
        seen, count = min(reading, key=lambda seen: seen.range), len(poses.yaw)
        beacon = self.site.beacons[seen.beacon]
        measured, direction = self._on_base(seen, mount)
        if self._has_range:
            ranges = self._plausible_ranges(seen, measured, count, rng)
        else:
            furthest = max(math.dist(beacon, other) for other in self.site.beacons.values())
            ranges = rng.uniform(0, max(1.5 * furthest, _LEAST_REACH), count)
        x, y, z = SEED_WIDTH * self.settings.angle_sigma * standard_normal(3, count, rng)
        on_base = add(mount.position, scaled(add(direction, (x, y, z)), ranges))
        x, y, z = subtract(beacon, poses.rotate(on_base))
        return Transform((x, y, z if self.site.is_3d else poses.position[2]), poses.orientation)

    def marks(self, reading: Sequence[Sighting], mount: Transform, pose: Transform) -> list[Vector]:
        """Return where each beacon seems to be."""
        marks = []
        for seen in reading:
            distance, direction = self._on_base(seen, mount)
            if not self._has_range:
                distance = math.dist(self.site.beacons[seen.beacon], pose.position)
            marks.append(pose.to_parent(add(mount.position, scaled(direction, distance))))
        return marks

    def _sigmas(self, seen: Sighting) -> tuple[float, float, float]:
        angle = self.settings.angle_sigma
        return self._range_sigma(seen), angle, angle if seen.has_elevation else math.inf

    def _on_base(self, seen: Sighting, mount: Transform) -> tuple[float, Vector]:
        """Return the range, and the unit direction in the base's axes."""
        assert seen.direction is not None
        distance = seen.range
        if self.settings.measures == "depth":
            distance /= max(_off_axis_cosine(seen, mount), 0.1)
        x, y, z = mount.rotate(seen.direction)
        if self.site.is_3d and seen.has_elevation:
            return distance, (x, y, z)
        level = math.hypot(x, y) or 1e-9
        return distance * level, (x / level, y / level, 0.0)


def _off_axis_cosine(seen: Sighting, mount: Transform) -> float:
    """Return the cosine of the angle from a camera's axis, which is x, or z in an optical frame."""
    assert seen.direction is not None
    x, _, z = seen.direction
    _, y_up, z_up = mount.to_child(add(mount.position, (0.0, 0.0, 1.0)))
    if not seen.has_elevation or z_up > 0.8:
        return float(x)
    return float(z if abs(y_up) > 0.8 else max(x, z))


LANDMARK = SensorType(LandmarkSettings, LandmarkConversion, LandmarkModel)
