"""Distances to beacons, such as UWB anchors."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...smc.arrays import Floats
from ..geometry import Transform, Vector, add, scaled, subtract
from ..poses import Poses
from .base import Residuals
from .beacon import BeaconModel, Sighting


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
