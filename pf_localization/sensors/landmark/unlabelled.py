"""The landmark model for detections with or without ids. Without, each particle associates them."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pf_localization.geometry.poses import Poses
from pf_localization.geometry.transforms import Transform, about_z, add, multiply, scaled
from pf_localization.sensors.beacons import Sighting
from pf_localization.sensors.landmark.association import LOG_CLUTTER, Landmarks
from pf_localization.sensors.landmark.model import LandmarkModel
from pf_localization.sensors.model import Judged, Prior, Residuals, in_plane
from pf_localization.smc.arrays import Floats, Indices
from pf_localization.smc.noise import standard_normal

_NEW_VIEW, _LEAST_NEWS = 0.3, 0.1  # metres and radians after which detections are wholly news
_RING_SHARE = 0.2  # of a first cloud, which allows for all but one detection being false


class _Detections(NamedTuple):
    sightings: Sequence[Sighting]
    points: Floats  # (G,) on the base, as complex numbers
    sigmas: Floats  # (G,) in metres
    news: float = 1.0  # the share of their evidence that counts in a search
    rivals: Indices | None = None  # (G, r) landmarks, while tracking
    is_matched: Floats | None = None


class AssociatingModel(LandmarkModel):
    """While tracking, a detection is of one of the few landmarks near it; in a search, of any."""

    @cached_property
    def _landmarks(self) -> Landmarks:
        return Landmarks(self.site.beacons)

    def prepare(self, reading: Sequence[Sighting], mount: Transform, prior: Prior) -> Any:
        """Find the landmarks that are worth considering."""
        reading = super().prepare(reading, mount, prior)
        if reading[0].beacon:
            return reading
        found = self._detections(reading, mount)
        if prior.searching:
            return found._replace(news=min(max(sum(prior.moved) / _NEW_VIEW, _LEAST_NEWS), 1.0))
        pose, spread = in_plane(prior)
        rivals, matched = self._landmarks.match(found.points, found.sigmas, pose, spread, prior.rng)
        return found._replace(rivals=rivals, is_matched=matched)

    def residuals(
        self, reading: Any, mount: Transform, poses: Poses, particles: Floats
    ) -> Residuals:
        """Compare each detection with the landmark that each particle takes it for."""
        if not isinstance(reading, _Detections):
            return super().residuals(reading, mount, poses, particles)
        sightings, seen, sigmas, news, rivals, is_matched = reading
        landmarks, count = self._landmarks, len(sightings)
        x, y, _ = poses.position
        points = x + 1j * y + seen[:, None] * np.exp(1j * poses.yaw)
        if rivals is None or is_matched is None:
            support = landmarks.support(seen, sigmas, points)
            total, shape = support.sum(axis=0), (count, len(self.components))
            return Judged(
                np.zeros((*shape, len(total))),
                np.full(shape, math.inf),
                [""] * count,
                log_weights=count * LOG_CLUTTER + news * total,
                unexplained=support[:, total.argmax()] < 1.0,
            )
        choices = np.abs(points[:, None] - landmarks.points[rivals][:, :, None]).argmin(axis=1)
        names = [
            landmarks.names[i] * bool(ok) for i, ok in zip(rivals[:, 0], is_matched, strict=True)
        ]
        displaced = getattr(sightings, "places", {})
        places = landmarks.places.copy() if displaced else landmarks.places
        for name, place in displaced.items():
            places[landmarks.names.index(name)] = place
        east, north, up = places.T[:, np.take_along_axis(rivals, choices, axis=1)]
        values, claims = self._compare(sightings, (east, north, up), mount, poses, particles)
        claims[~is_matched] = math.inf
        clutter = np.full(values.shape[2], LOG_CLUTTER * (count - is_matched.sum()))
        return Judged(values, claims, names, log_weights=clutter, unexplained=~is_matched)

    def seed(
        self, reading: Sequence[Sighting], mount: Transform, poses: Poses, rng: np.random.Generator
    ) -> Poses:
        """Return a blob about each pose that fits two detections, and rings about all landmarks."""
        if reading[0].beacon:
            return super().seed(reading, mount, poses, rng)
        _, seen, sigmas, *_ = self._detections(reading, mount)
        count, landmarks = len(poses.yaw), self._landmarks
        yaws, which = np.array(poses.yaw), rng.integers(len(seen), size=count)
        origins = rng.choice(landmarks.points, count) - seen[which] * np.exp(1j * yaws)
        found, support = landmarks.hypotheses(seen, sigmas, rng)
        if len(found):
            chances, kept = np.exp((support - support.max()) / 4), int(_RING_SHARE * count)
            x, y, yaw = found[rng.choice(len(found), count - kept, p=chances / chances.sum())].T
            origins[kept:], yaws[kept:] = x + 1j * y, yaw
        sigma = float(np.median(sigmas))
        x, y, turn = sigma * standard_normal(3, count, rng)
        yaws += turn / max(float(np.median(np.abs(seen))), 1.0)
        turned = multiply(about_z(yaws - poses.yaw), poses.orientation)
        return Transform((origins.real + x, origins.imag + y, poses.position[2]), turned)

    def _detections(self, reading: Sequence[Sighting], mount: Transform) -> _Detections:
        points, sigmas = [], []
        for seen in reading:
            distance, direction = self._on_base(seen, mount)
            points.append(complex(*add(mount.position, scaled(direction, distance))[:2]))
            sigmas.append(max(self._range_sigma(seen), distance * self.settings.angle_sigma))
        return _Detections(reading, np.array(points), np.array(sigmas))
