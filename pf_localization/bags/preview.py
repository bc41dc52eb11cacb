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
from pf_localization.messages.point_cloud import CLOUD_TYPE
from pf_localization.messages.reading import child_frame_of, frame_of, stamp_of, vector_of
from pf_localization.support.errors import Unusable

ODOMETRY_TYPE = "nav_msgs/msg/Odometry"
TWIST_TYPES = ("geometry_msgs/msg/TwistWithCovarianceStamped", "geometry_msgs/msg/TwistStamped")
GPS_FIX_TYPE = "gps_msgs/msg/GPSFix"
GNSS_TYPES = ("sensor_msgs/msg/NavSatFix", GPS_FIX_TYPE)
DETECTIONS_TYPE = "geometry_msgs/msg/PoseArray"
POINT_TYPE = "geometry_msgs/msg/PointStamped"
QUATERNION_TYPE = "geometry_msgs/msg/QuaternionStamped"
IMU_TYPE = "sensor_msgs/msg/Imu"
RANGE_TYPE = "sensor_msgs/msg/Range"
MAP_TYPE = "nav_msgs/msg/OccupancyGrid"
SCAN_TYPE = "sensor_msgs/msg/LaserScan"
TF_TYPE = "tf2_msgs/msg/TFMessage"
FIX_TYPES = (
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    ODOMETRY_TYPE,
    "geometry_msgs/msg/PoseStamped",
    POINT_TYPE,
)

_FIRST = 200  # messages


class Preview:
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
                    self.frame_names |= {frame_of(stamped.header), child_frame_of(stamped)}
                    with suppress(Unusable):
                        self.frames.add(stamped)

    def of_type(self, *typenames: str) -> list[str]:
        """Return the topics of some types, in the order of the types."""
        topics = self.topics.items()
        return [name for kind in typenames for name, topic in topics if topic.typename == kind]

    def first(self, topic: str) -> list[Any]:
        """Return a topic's first messages; of maps and clouds, which are large, only one."""
        if topic not in self._first:
            most = 1 if self.topics[topic].typename in (MAP_TYPE, CLOUD_TYPE) else _FIRST
            self._first[topic] = [item[2] for item in islice(self.bag.messages([topic]), most)]
        return self._first[topic]

    def frame(self, topic: str) -> str:
        """Return the usual frame in a topic's headers."""
        return _commonest(frame_of(getattr(one, "header", None)) for one in self.first(topic))

    def child(self, topic: str) -> str:
        """Return a topic's usual `child_frame_id`."""
        return _commonest(map(child_frame_of, self.first(topic)))

    def links(self, topic: str) -> list[tuple[str, str]]:
        """Return the parent and the child of the first transforms on a topic."""
        transforms = (one for message in self.first(topic) for one in message.transforms)
        return sorted({(frame_of(one.header), child_frame_of(one)) for one in transforms})

    def joined(self, frame: str, other: str) -> bool:
        """Tell whether two frames are the same or rigidly joined."""
        return self.frames.pose(frame, other) is not None

    def places(self, topic: str) -> dict[int, Vector]:
        """Return by stamp what `position_of` finds in a topic's first messages."""
        points = {}
        for message in self.first(topic):
            with suppress(Unusable, AttributeError):  # A twist has no position.
                points[stamp_of(message.header)] = position_of(message)
        return points

    def common_positions(self, one: str, other: str) -> list[tuple[Any, Any]]:
        """Return x and y of two topics at their first common stamps, each about its own origin."""
        ours, theirs = self._metres(one), self._metres(other)
        return [(ours[t][:2], theirs[t][:2]) for t in sorted(ours.keys() & theirs.keys())]

    def _metres(self, topic: str) -> dict[int, Vector]:
        points = self.places(topic)
        if self.topics[topic].typename in GNSS_TYPES and points:
            plane = TangentPlane((*next(iter(points.values()))[:2], 0.0))
            return {stamp: plane.to_map(*point) for stamp, point in points.items()}
        return points


def position_of(message: Any) -> Vector:
    """Return the position in a message: of a satellite fix, as latitude, longitude and altitude."""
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
