"""How landmarks with ids are seen."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pf_localization.geometry.poses import Poses
from pf_localization.geometry.rotations import from_angles
from pf_localization.geometry.transforms import (
    Quaternion,
    Transform,
    Vector,
    about_z,
    add,
    conjugate,
    multiply,
    scaled,
    subtract,
    turn_between,
)
from pf_localization.sensors.beacon_model import BeaconModel
from pf_localization.sensors.beacons import (
    Sighting,
)
from pf_localization.sensors.model import SEED_WIDTH, Judged, Residuals, Site
from pf_localization.sensors.mounts import ANY, turned_mounts
from pf_localization.smc.arrays import Floats
from pf_localization.smc.estimates import wrap
from pf_localization.smc.layout import Layout
from pf_localization.smc.noise import standard_normal

_LEAST_REACH = 10.0  # metres within which to search when there are only bearings
_USUAL_REACH = 3.0  # metres to a beacon of which only the bearing is known
_CLOSE = 1.0  # metres. A nearer tag fills more pixels, and so is measured better.
_NEAREST = 0.1  # of that distance, from which the camera's own errors are the larger
_FLIPPED = 0.25  # the share of a planar tag's detections that have the wrong one of two poses
_OTHER_ZERO = 0.03, 0.02  # the chance that ranges have an offset, and the least metres to correct
_DEPTHS = 0.1, 0.3  # likewise, that they are depths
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
        self._has_facing = bool(site.orientations)
        self.components = (*every[self._rows], *[("facing", "rad")] * self._has_facing)
        self.mistakes = turned_mounts(name, ANY)
        # 1 if what is taken for a range is really a camera's depth.
        prior = settings.depth_sigma if settings.measures == "range" else 0.0
        self._depth = layout.calibration(f"{name}.depth_share", 0.0, prior)
        layout.suspect(self._depth.name, *_DEPTHS, self._depth)
        layout.suspect(self._offset.name, *_OTHER_ZERO, self._offset)

    def residuals(
        self, reading: Sequence[Sighting], mount: Transform, poses: Poses, particles: Floats
    ) -> Residuals:
        """Return the errors in range, bearing, elevation in 3-D, and how a tag faces."""
        values, sigmas = self._compare(reading, self._positions(reading), mount, poses, particles)
        names, log_weights = [seen.beacon for seen in reading], np.zeros(values.shape[2])
        if not self._has_facing:
            return Residuals(values, sigmas, names)
        for row, seen in enumerate(reading):
            if seen.orientation is not None:
                given, flipped = self._turns(seen, mount, poses.orientation)
                is_flipped = np.abs(flipped) < np.abs(given)
                values[row, -1] = np.where(is_flipped, flipped, given)
                sigmas[row, -1] = self.settings.orientation_sigma * self._nearness(seen)
                log_weights += np.log(np.where(is_flipped, _FLIPPED, 1 - _FLIPPED))
        return Judged(values, sigmas, names, log_weights)

    def _turns(self, seen: Sighting, mount: Transform, base: Quaternion) -> list[Floats]:
        """Return the turns about z from N orientations to the two that a planar tag allows.

        Its image is almost the same when its normal, z, is mirrored about the line of sight.
        """
        assert seen.orientation is not None and seen.direction is not None
        flipped = multiply((*seen.direction, 0.0), multiply(seen.orientation, (0.0, 0.0, 1.0, 0.0)))
        in_map, turns = from_angles(*self.site.orientations[seen.beacon]), []
        for tag in (seen.orientation, flipped):
            implied = multiply(in_map, conjugate(multiply(mount.orientation, tag)))
            turns.append(wrap(turn_between(base, implied)))
        return turns

    def _compare(
        self,
        reading: Sequence[Sighting],
        places: Vector,
        mount: Transform,
        poses: Poses,
        particles: Floats,
    ) -> tuple[Floats, Floats]:
        """Return the residuals and the sigmas, for landmarks at (G, 1) or (G, N) places."""
        ranges, directions = zip(*(self._on_base(seen, mount) for seen in reading), strict=True)
        x, y, z = np.array(directions).T[:, :, None]
        azimuth, level = np.arctan2(y, x), np.hypot(x, y)
        cos, sin = np.cos(azimuth), np.sin(azimuth)
        east, north, up = subtract(poses.to_child(places), mount.position)
        ahead, right = east * cos + north * sin, east * sin - north * cos
        # From above, a code on the floor is right under its camera, where a bearing means nothing.
        # So beyond 45° of elevation, angles are taken from further back.
        pairs = list(zip(reading, ranges, strict=True))
        back = np.array([[max(0.0, _height(seen, level) - level)] for seen, level in pairs])
        ahead, below = ahead + back, None
        if self.site.is_3d:
            up = up * np.array([[seen.has_elevation] for seen in reading])
            ahead, below = ahead * level + up * z, ahead * z - up * level
        squared = ahead * ahead + right * right
        rows = [np.arctan2(right, ahead)]
        if below is not None:
            rows.append(np.arctan2(below, np.sqrt(squared)))
            squared += below * below
        if self._has_range:
            distances = np.sqrt(squared) - back
            if self._depth.column is not None:
                cosines = np.array([[_off_axis_cosine(seen, mount)] for seen in reading])
                shortfall = np.where(cosines > _EDGE_OF_VIEW, 1 - cosines, 0.0)
                distances *= 1 - shortfall * self._depth.of(particles)
            rows.insert(0, np.array(ranges)[:, None] - self._as_measured(distances, particles))
        rows += [np.zeros_like(squared)] * self._has_facing
        sigmas = np.full((len(reading), len(rows)), math.inf)
        sigmas[:, : len(rows) - self._has_facing] = [self._sigmas(*p)[self._rows] for p in pairs]
        return np.stack(rows, axis=1), sigmas

    def seed(
        self, reading: Sequence[Sighting], mount: Transform, poses: Poses, rng: np.random.Generator
    ) -> Poses:
        """Return a ring about the nearest beacon, on which every pose sees it as reported."""
        seen, count = min(reading, key=lambda seen: seen.range), len(poses.yaw)
        beacon = self.site.beacons[seen.beacon]
        measured, direction = self._on_base(seen, mount)
        if seen.orientation is not None:
            turns = np.where(np.arange(count) % 2, *self._turns(seen, mount, poses.orientation))
            turns += SEED_WIDTH * self.settings.orientation_sigma * rng.standard_normal(count)
            poses = Transform(poses.position, multiply(about_z(turns), poses.orientation))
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

    def _nearness(self, seen: Sighting) -> float:
        return min(max(seen.range / _CLOSE, _NEAREST), 1.0)

    def _sigmas(self, seen: Sighting, level: float) -> tuple[float, float, float]:
        """Return the errors of the three rows, for a sighting whose range from above is `level`."""
        distance, angle = self._range_sigma(seen), self.settings.angle_sigma
        if survey := self.site.sigmas.get(seen.beacon):
            angle = math.hypot(angle, survey / (seen.range if self._has_range else _USUAL_REACH))
        if self._has_range and (height := _height(seen, level)):  # the elevation's error joins in
            distance = math.hypot(distance * level / seen.range, angle * height)
        return distance, angle, angle if seen.has_elevation else math.inf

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


def _height(seen: Sighting, level: float) -> float:
    """Return how far above or below the sensor a sighting is, whose range from above is `level`."""
    return math.sqrt(seen.range**2 - level**2) if level < seen.range else 0.0


def _off_axis_cosine(seen: Sighting, mount: Transform) -> float:
    """Return the cosine of the angle from a camera's axis, which is x, or z in an optical frame."""
    assert seen.direction is not None
    x, _, z = seen.direction
    _, y_up, z_up = mount.to_child(add(mount.position, (0.0, 0.0, 1.0)))
    if not seen.has_elevation or z_up > 0.8:
        return float(x)
    return float(z if abs(y_up) > 0.8 else max(x, z))
