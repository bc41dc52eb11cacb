"""`type: range`: distances to beacons, such as UWB anchors."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pf_localization.config.declaration import setting
from pf_localization.config.settings import prior_setting, sigma_setting
from pf_localization.geometry.poses import Poses
from pf_localization.geometry.transforms import Transform, Vector, add, scaled, subtract
from pf_localization.messages.reading import frame_of
from pf_localization.sensors.beacon_model import BeaconModel
from pf_localization.sensors.beacons import (
    LONGEST_RANGE,
    BeaconConversion,
    BeaconSensorSettings,
    Sighting,
    checked_range,
    max_rate_setting,
)
from pf_localization.sensors.conversion import SensorType
from pf_localization.sensors.model import Residuals
from pf_localization.smc.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class RangeSettings(BeaconSensorSettings):
    """The distance to a beacon."""

    blocked_share: float = setting(
        0.05, "The share of ranges without line of sight.", low=0, high=0.9, live=True
    )
    offset_sigma: float = prior_setting(0.5, "the zero of its ranges", "m", high=100)
    use_covariance: bool = setting(True, "False puts `sigma` before the message's word.", live=True)
    max_rate: float = max_rate_setting(12.0)
    blocked_excess: float = sigma_setting(1.0, "How much too long those read, on average.", "m")


class RangeConversion(BeaconConversion):
    """The header's frame names the beacon; with a `beacon` setting it names the sensor."""

    message_types = ("sensor_msgs/msg/Range",)

    def _standard(self, message: Any) -> Iterator[tuple[Any, str, Sighting]]:
        frame, beacon = frame_of(message.header), self.settings.beacon
        distance = checked_range(float(message.range), message.min_range, message.max_range)
        variance = getattr(message, "variance", 0.0)  # Humble has none
        is_given = self.settings.use_covariance and 1e-12 < variance < LONGEST_RANGE
        sigma = math.sqrt(variance) if is_given else None
        seen = Sighting(self._known(beacon or frame), distance, sigma=sigma)
        yield message.header, frame if beacon and frame != beacon else "", seen


class RangeModel(BeaconModel):
    """The slant range from the sensor, so heights count even for a robot on the ground."""

    components = (("range", "m"),)
    draws_rings = True

    def residuals(
        self, reading: Sequence[Sighting], mount: Transform, poses: Poses, particles: Floats
    ) -> Residuals:
        """Return how much longer each range is than each particle expects."""
        x, y, z = subtract(self._positions(reading), poses.to_parent(mount.position))
        expected = self._as_measured(np.sqrt(x * x + y * y + z * z), particles)
        return Residuals(
            (np.array([[seen.range] for seen in reading]) - expected)[:, None],
            np.array([[self._range_sigma(seen)] for seen in reading]),
            [seen.beacon for seen in reading],
        )

    def seed(
        self, reading: Sequence[Sighting], mount: Transform, poses: Poses, rng: np.random.Generator
    ) -> Poses:
        """Return a ring about the nearest beacon, or a sphere where height is unknown."""
        seen, count = min(reading, key=lambda seen: seen.range), len(poses.yaw)
        x, y, z = subtract(self.site.beacons[seen.beacon], poses.rotate(mount.position))
        ranges = self._plausible_ranges(seen, seen.range, count, rng)
        height = z + ranges * rng.uniform(-1, 1, count) if self.site.is_3d else poses.position[2]
        radius = np.sqrt(np.abs(ranges**2 - (height - z) ** 2))
        around = rng.uniform(0, math.tau, count)
        position = (x + radius * np.cos(around), y + radius * np.sin(around), height)
        return Transform(position, poses.orientation)

    def excess(self) -> tuple[float, float]:
        """Without line of sight a signal takes a detour: it reads long, never short."""
        return self.settings.blocked_share, self.settings.blocked_excess

    def marks(self, reading: Sequence[Sighting], mount: Transform, pose: Transform) -> list[Vector]:
        """Return the point at each range from its beacon that is nearest to the sensor."""
        marks = []
        for seen in reading:
            beacon = self.site.beacons[seen.beacon]
            outwards = subtract(pose.to_parent(mount.position), beacon)
            marks.append(add(beacon, scaled(outwards, seen.range / (math.hypot(*outwards) or 1))))
        return marks


RANGE = SensorType(RangeSettings, RangeConversion, RangeModel)
