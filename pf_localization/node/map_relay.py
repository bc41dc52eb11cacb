"""Publish the map of `map_file` for RViz, as long as no map_server does; and any 3-D map."""

from typing import Any

from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import PointCloud2

from pf_localization.maps.points import PointMap
from pf_localization.node import cdr
from pf_localization.node.entities import Entities
from pf_localization.node.interfaces import LATCHED
from pf_localization.pipeline.pipeline import Pipeline

_TOPIC = "map"
_MOST_POINTS = 500_000


class MapRelay:
    """Makes way for any other publisher, whose map may differ and is the one to plan in."""

    def __init__(self, pipeline: Pipeline, entities: Entities) -> None:
        self._pipeline, self._node = pipeline, entities.node
        self._while_alone = entities.enter_context(entities.group())
        self._publisher: Any = None
        self._is_sent = False

    def review(self) -> None:
        """Look at the graph. A large map is costly, so it is sent only once it is asked for."""
        node, grid = self._node, self._pipeline.grid
        ours = node.get_namespace(), node.get_name()
        others = node.get_publishers_info_by_topic(node.resolve_topic_name(_TOPIC))
        if any((one.node_namespace, one.node_name) != ours for one in others):
            self._while_alone.close()
            self._publisher, self._is_sent = None, False
        elif self._publisher is None:
            self._publisher = self._while_alone.publisher(OccupancyGrid, _TOPIC, LATCHED)
        elif not self._is_sent and grid is not None and self._publisher.get_subscription_count():
            stamp, frame = node.get_clock().now().nanoseconds, self._pipeline.settings.map_frame
            self._publisher.publish(cdr.occupancy_grid(stamp, frame, grid))
            self._is_sent = True


class PointMapRelay:
    """Sends a thinned copy on a topic of its own, where no planner takes it for its map."""

    def __init__(self, pipeline: Pipeline, entities: Entities) -> None:
        self._pipeline, self._clock = pipeline, entities.node.get_clock()
        self._publisher = entities.publisher(PointCloud2, "~/map_points", LATCHED)
        self._sent: PointMap | None = None

    def review(self) -> None:
        """Send each map once, when it is asked for."""
        points = self._pipeline.point_map
        if points and points is not self._sent and self._publisher.get_subscription_count():
            stamp, frame = self._clock.now().nanoseconds, self._pipeline.settings.map_frame
            self._publisher.publish(cdr.point_cloud(stamp, frame, points.some(_MOST_POINTS)))
            self._sent = points
