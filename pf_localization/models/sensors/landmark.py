"""Directions to beacons, usually with their distances: cameras with tags, lasers with poles."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...smc.arrays import Floats
from ...smc.noise import standard_normal
from ..geometry import Transform, Vector, add, scaled, subtract
from ..poses import Poses
from ..state import Layout
from .base import SEED_WIDTH, Residuals, Site
from .beacon import BeaconModel, Sighting

_LEAST_REACH = 10.0  # metres within which to search when there are only bearings


class LandmarkModel(BeaconModel):
    """Where height is not estimated, all is seen from above and the beacons' heights are moot.

    Angles are measured from the sighted direction, sideways and upwards, so that looking straight
    down is no special case.
    """

    sees_heading = True

    def __init__(self, name: str, settings: Any, site: Site, layout: Layout) -> None:
        super().__init__(name, settings, site, layout)
        self._has_range = settings.measures != "bearing"
        every = (("range", "m"), ("bearing", "rad"), ("elevation", "rad"))
        self._rows = slice(0 if self._has_range else 1, 3 if site.is_3d else 2)
        self.components = every[self._rows]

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
            rows.insert(
                0, np.array(ranges)[:, None] - self._as_measured(np.sqrt(squared), particles)
            )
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
        if self.settings.measures == "depth":  # along x, or along z in an optical frame
            distance /= max(seen.direction[0], seen.direction[2], 0.1)
        x, y, z = mount.rotate(seen.direction)
        if self.site.is_3d and seen.has_elevation:
            return distance, (x, y, z)
        level = math.hypot(x, y) or 1e-9
        return distance * level, (x / level, y / level, 0.0)
