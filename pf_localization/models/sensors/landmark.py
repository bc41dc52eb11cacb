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
_EDGE_OF_VIEW = 0.5  # the cosine of the widest angle at which a camera is expected to see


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
