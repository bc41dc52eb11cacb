"""The topics for RViz. Each is bounded in size, and is built only while it has a subscriber."""

import math
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseArray
from nav_msgs.msg import Path
from rclpy.qos import qos_profile_sensor_data
from visualization_msgs.msg import Marker, MarkerArray

from pf_localization.estimator.records import Cloud, Estimate
from pf_localization.geometry.transforms import Vector
from pf_localization.node import cdr
from pf_localization.node.entities import Entities
from pf_localization.node.interfaces import optional
from pf_localization.node.outputs import listens_to_amcl
from pf_localization.pipeline.pipeline import Pipeline
from pf_localization.support import SECOND

PATH_POSES = 1000
_PATH_STEP = 0.1  # m between poses
_DOTS = 500
_BEACONS = 50  # the nearest
_WEIGHT_CLASSES = 4
_FRESH = 2 * SECOND  # how long a measurement stays in view

_GREEN, _RED, _WHITE = (0.0, 0.8, 0.5, 1.0), (0.9, 0.3, 0.1, 1.0), (1.0, 1.0, 1.0, 1.0)


def thinned(weights: np.ndarray, count: int) -> np.ndarray:
    """Return at most `count` indices, dense where the weight is. It draws no random numbers."""
    if len(weights) <= count:
        return np.arange(len(weights))
    steps = (np.arange(count) + 0.5) / count
    return np.minimum(np.searchsorted(np.cumsum(weights), steps), len(weights) - 1)


class Display:
    """The cloud, the markers and the path."""

    def __init__(self, pipeline: Pipeline, entities: Entities) -> None:
        self._pipeline = pipeline
        self._particles = entities.publisher(PoseArray, "~/particles", 1)
        is_taken = listens_to_amcl(pipeline, entities)
        kind: Any = None if is_taken else optional("nav2_msgs/msg/ParticleCloud")
        self._weighted = kind and entities.publisher(
            kind, "particle_cloud", qos_profile_sensor_data
        )
        self._markers = entities.publisher(MarkerArray, "~/markers", 1)
        self._path = entities.publisher(Path, "~/path", 1)
        self._trail: deque[tuple[int, tuple[float, ...]]] = deque(maxlen=PATH_POSES)
        self._segment = 0
        self._beacon_names = list(pipeline.settings.beacons)
        self._beacons = np.reshape(list(pipeline.settings.beacons.values()), (-1, 3))

    def remember(self, estimate: Estimate) -> None:
        """Extend the path."""
        if estimate.segment != self._segment:
            self._segment = estimate.segment
            self._trail.clear()
        position = estimate.pose.position
        if not self._trail or math.dist(self._trail[-1][1][:3], position) >= _PATH_STEP:
            self._trail.append((estimate.stamp, cdr.flat(estimate.pose)))

    def publish_path(self) -> None:
        """Send the recent path."""
        if self._trail and self._path.get_subscription_count():
            frame = self._pipeline.settings.map_frame
            self._path.publish(cdr.path(self._trail[-1][0], frame, self._trail))

    def publish_cloud(self) -> None:
        """Send the particles and the markers."""
        localizer, settings = self._pipeline.localizer, self._pipeline.settings
        wants_poses = self._particles.get_subscription_count()
        wants_markers = self._markers.get_subscription_count()
        wants_weighted = self._weighted and self._weighted.get_subscription_count()
        if not (wants_poses or wants_markers or wants_weighted):
            return
        count = max(localizer.particle_count, settings.particles)  # however few it needs itself
        if (estimate := localizer.estimate) is None or (cloud := localizer.cloud(count)) is None:
            return
        rows = np.column_stack([cloud.positions, cloud.orientations, cloud.weights])
        if len(rows) > settings.cloud_size:
            rows = rows[thinned(cloud.weights, settings.cloud_size)]
            rows[:, 7] = 1 / len(rows)  # Their density now tells the weight.
        if wants_poses:
            self._particles.publish(cdr.pose_array(estimate.stamp, settings.map_frame, rows[:, :7]))
        if wants_weighted:
            self._weighted.publish(cdr.pose_array(estimate.stamp, settings.map_frame, rows))
        if wants_markers:
            markers = [*_weights(cloud), *self._site(estimate), *self._measurements(estimate)]
            self._markers.publish(cdr.marker_array(estimate.stamp, settings.map_frame, markers))

    def _site(self, estimate: Estimate) -> Iterator[cdr.Marker]:
        distances = np.linalg.norm(self._beacons - estimate.pose.position, axis=1)
        nearest = np.sort(np.argsort(distances)[:_BEACONS])
        yield _points("beacons", 0, 0.3, _WHITE, self._beacons[nearest], Marker.CUBE_LIST)
        for number, index in enumerate(nearest):
            x, y, z = self._beacons[index]
            yield cdr.Marker(
                "beacon names",
                number,
                Marker.TEXT_VIEW_FACING,
                (0.0, 0.0, 0.4),
                _WHITE,
                pose=(x, y + 0.5, z, *cdr.IDENTITY[3:]),
                text=self._beacon_names[index],
            )

    def _measurements(self, estimate: Estimate) -> Iterator[cdr.Marker]:
        localizer = self._pipeline.localizer
        used: list[Vector] = []
        rejected: list[Vector] = []
        for outcome in localizer.outcomes.values():
            if estimate.stamp - (stamp := outcome.measurement.stamp) < _FRESH:
                back = localizer.track.end.step_to(localizer.track.at(stamp)).delta
                marks = outcome.marks(estimate.pose.then(back))
                for mark, is_outlier in zip(marks, outcome.outliers, strict=False):
                    (rejected if is_outlier else used).append(mark)
        yield _points("measurements", 0, 0.25, _GREEN, np.reshape(used, (-1, 3)))
        yield _points("measurements", 1, 0.25, _RED, np.reshape(rejected, (-1, 3)))


def _weights(cloud: Cloud) -> Iterator[cdr.Marker]:
    """A marker's points share one size, so there is one marker for each class of weight."""
    every = math.ceil(len(cloud.weights) / _DOTS)
    positions, weights = cloud.positions[::every], cloud.weights[::every]
    relative = np.sqrt(weights / max(weights.max(), 1e-300))
    classes = np.minimum((relative * _WEIGHT_CLASSES).astype(int), _WEIGHT_CLASSES - 1)
    for number in range(_WEIGHT_CLASSES):
        level = (number + 1) / _WEIGHT_CLASSES
        color = (level, 0.8 * level, 0.2 * level, 1.0)
        yield _points("weights", number, 0.08 * level, color, positions[classes == number])


def _points(
    namespace: str,
    number: int,
    size: float,
    color: tuple[float, float, float, float],
    points: np.ndarray,
    shape: int = Marker.SPHERE_LIST,
) -> cdr.Marker:
    """RViz flags an empty list as an error, so that becomes a deletion."""
    points = points[np.isfinite(points).all(axis=1)]
    action = Marker.ADD if len(points) else Marker.DELETE
    return cdr.Marker(namespace, number, shape, (size, size, size), color, points, action=action)
