"""The topics for RViz. Each is bounded in size, and is built only while it has a subscriber."""

from typing import Any

import numpy as np
from geometry_msgs.msg import PoseArray
from nav_msgs.msg import Path
from rclpy.qos import qos_profile_sensor_data
from visualization_msgs.msg import Marker, MarkerArray

from pf_localization.config.settings import INITIAL_POSE
from pf_localization.estimator.records import Cloud, Estimate
from pf_localization.geometry.transforms import ORIGIN
from pf_localization.node import cdr, markers
from pf_localization.node.entities import Entities
from pf_localization.node.interfaces import optional
from pf_localization.node.outputs import listens_to_amcl
from pf_localization.node.trail import Trail
from pf_localization.pipeline.pipeline import Pipeline

_DELETE_ALL = cdr.Marker("", 0, 0, (1, 1, 1), (0, 0, 0, 0), action=Marker.DELETEALL)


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
        self._trail = Trail()
        self._site = markers.Site(pipeline.settings.beacons)
        self._shows_cloud = False

    def remember(self, estimate: Estimate) -> None:
        """Extend the path."""
        localizer, given = self._pipeline.localizer, self._pipeline.health.inputs[INITIAL_POSE]
        self._trail.extend(estimate, localizer.state, (localizer.recoveries, given.used))

    def publish_path(self) -> None:
        """Send the recent path. An empty one wipes what RViz still shows."""
        if (
            now := self._pipeline.localizer.now
        ) is not None and self._path.get_subscription_count():
            self._path.publish(cdr.path(now, self._pipeline.settings.map_frame, self._trail.poses))

    def publish_cloud(self) -> None:
        """Send the particles and the markers."""
        localizer, settings = self._pipeline.localizer, self._pipeline.settings
        wants_poses = self._particles.get_subscription_count()
        wants_markers = self._markers.get_subscription_count()
        wants_weighted = self._weighted and self._weighted.get_subscription_count()
        if not (wants_poses or wants_markers or wants_weighted):
            return
        count = max(localizer.particle_count, settings.particles)  # however few it needs itself
        estimate = localizer.estimate
        cloud = None if estimate is None else localizer.cloud(count)
        stamp = estimate.stamp if estimate else 0
        if cloud is not None or self._shows_cloud:  # A pose that is forgotten is wiped once.
            rows = _rows(cloud, settings.cloud_size)
            if wants_poses:
                self._particles.publish(cdr.pose_array(stamp, settings.map_frame, rows[:, :7]))
            if wants_weighted:
                self._weighted.publish(cdr.pose_array(stamp, settings.map_frame, rows))
        if wants_markers:
            self._markers.publish(cdr.marker_array(stamp, settings.map_frame, self._drawn(cloud)))
        self._shows_cloud = cloud is not None

    def _drawn(self, cloud: Cloud | None) -> list[cdr.Marker]:
        localizer = self._pipeline.localizer
        estimate, rivals = localizer.estimate, localizer.rivals()
        drawn = [_DELETE_ALL] if cloud is None and self._shows_cloud else []
        drawn += self._site.markers(estimate.pose.position if estimate else ORIGIN)
        drawn.append(markers.state(localizer, 1 + len(rivals)))
        if cloud is not None and estimate is not None:
            drawn += [*markers.weights(cloud), *markers.measurements(localizer, estimate)]
            drawn += markers.rivals(rivals)
        return drawn


def _rows(cloud: Cloud | None, most: int) -> np.ndarray:
    """Return (N, 8) poses and weights."""
    if cloud is None:
        return np.empty((0, 8))
    rows = np.column_stack([cloud.positions, cloud.orientations, cloud.weights])
    if len(rows) > most:
        rows = rows[thinned(cloud.weights, most)]
        rows[:, 7] = 1 / len(rows)  # Their density now tells the weight.
    return rows
