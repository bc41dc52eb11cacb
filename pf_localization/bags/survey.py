"""A first look at a bag: its static frames, and the first messages of any topic."""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from typing import Any

from pf_localization.bags.bag import Bag
from pf_localization.geometry.geodesy import TangentPlane
from pf_localization.geometry.transforms import Vector
from pf_localization.messages.frames import StaticFrames
from pf_localization.messages.reading import frame_of, stamp_of, vector_of
from pf_localization.support.errors import Unusable

ODOMETRY_TYPE = "nav_msgs/msg/Odometry"
GNSS_TYPE = "sensor_msgs/msg/NavSatFix"
IMU_TYPE = "sensor_msgs/msg/Imu"
RANGE_TYPE = "sensor_msgs/msg/Range"
MAP_TYPE = "nav_msgs/msg/OccupancyGrid"
SCAN_TYPE = "sensor_msgs/msg/LaserScan"
TF_TYPE = "tf2_msgs/msg/TFMessage"
FIX_TYPES = (
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    ODOMETRY_TYPE,
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PointStamped",
)

_FIRST = 200  # messages


class Survey:
    """Decodes only the topics that it is asked about."""

    def __init__(self, bag: Bag) -> None:
        self.bag = bag
        self.topics = bag.topics
        self._first: dict[str, list[Any]] = {}
        self.frames = StaticFrames()
        self.frame_names: set[str] = set()

    def learn_frames(self, topics: Iterable[str]) -> None:
        """Read static transforms; of a frame that is published again, the first counts."""
        for topic in topics:
            for message in reversed(self.first(topic)):
                for stamped in message.transforms:
                    self.frame_names |= {frame_of(stamped.header), child_of(stamped)}
                    with suppress(Unusable):
                        self.frames.add(stamped)

    def of_type(self, *typenames: str) -> list[str]:
        """Return the topics of some types, in the order of the types."""
        topics = self.topics.items()
        return [name for kind in typenames for name, topic in topics if topic.typename == kind]

    def first(self, topic: str) -> list[Any]:
        """Return a topic's first messages; of maps, which are large, only one."""
        if topic not in self._first:
            most = 1 if self.topics[topic].typename == MAP_TYPE else _FIRST
            self._first[topic] = [item[2] for item in islice(self.bag.messages([topic]), most)]
        return self._first[topic]

    def frame(self, topic: str) -> str:
        """Return the usual frame in a topic's headers."""
        return _commonest(frame_of(getattr(one, "header", None)) for one in self.first(topic))

    def child(self, topic: str) -> str:
        """Return a topic's usual `child_frame_id`."""
        return _commonest(map(child_of, self.first(topic)))

    def joined(self, frame: str, other: str) -> bool:
        """Tell whether two frames are the same or rigidly joined."""
        return self.frames.pose(frame, other) is not None

    def positions(self, topic: str) -> dict[int, Vector]:
        """Return a topic's first positions in metres by stamp, about an origin of its own."""
        points = {}
        for message in self.first(topic):
            with suppress(Unusable):
                points[stamp_of(message.header)] = position_of(message)
        if self.topics[topic].typename == GNSS_TYPE and points:
            plane = TangentPlane((*next(iter(points.values()))[:2], 0.0))
            return {stamp: plane.to_map(*point) for stamp, point in points.items()}
        return points


def child_of(message: Any) -> str:
    """Return a message's `child_frame_id`; empty if it has none."""
    return str(getattr(message, "child_frame_id", "")).lstrip("/")


def position_of(message: Any) -> Vector:
    """Return the position in a message: of a NavSatFix, as latitude, longitude and altitude."""
    if hasattr(message, "latitude"):
        place = float(message.latitude), float(message.longitude), float(message.altitude)
        on_earth = abs(place[0]) <= 90 and abs(place[1]) <= 180 and place[:2] != (0, 0)
        if message.status.status == -1 or not on_earth:
            raise Unusable("no fix", "the receiver has no fix.")
        return place
    for part in ("pose", "pose", "transform", "position", "translation", "point"):
        message = getattr(message, part, message)
    return vector_of(message, "position", needs_z=False)


def _commonest(names: Iterable[str]) -> str:
    return next((name for name, _ in Counter(names).most_common(1)), "")
