"""Other packages' message types, and bags that hold them."""

import math

import numpy as np
from rosbags import rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from helpers.robot import navsat
from pf_localization import sim
from pf_localization.sim import Message, messages

HEADER = "std_msgs/Header header\n"
ARUCO_MARKERS, MARKER_ARRAY = "ros2_aruco_interfaces/msg/ArucoMarkers", "aruco_msgs/msg/MarkerArray"
GPS_FIX = "gps_msgs/msg/GPSFix"
_GPS_NUMBERS = ("latitude", "longitude", "altitude", "track", "speed", "err_speed", "err_vert")
DEFINITIONS = {
    ARUCO_MARKERS: HEADER + "int64[] marker_ids\ngeometry_msgs/Pose[] poses",
    "aruco_msgs/msg/Marker": HEADER + "uint32 id\ngeometry_msgs/PoseWithCovariance pose",
    MARKER_ARRAY: HEADER + "aruco_msgs/Marker[] markers",
    "gps_msgs/msg/GPSStatus": "int16 status",
    GPS_FIX: HEADER
    + "gps_msgs/GPSStatus status\nfloat64[9] position_covariance\n"
    + "".join(f"float64 {name}\n" for name in _GPS_NUMBERS),
}


def write(path, timed, definitions=()):
    """Write (stamp, topic, message) triples, whose types may be defined here or by the caller."""
    store, topics = get_typestore(Stores.ROS2_JAZZY), {}
    for name, text in (DEFINITIONS | dict(definitions)).items():
        store.register(get_types_from_msg(text, name))
    with rosbag2.Writer(path, version=8) as writer:
        for stamp, topic, message in sorted(timed, key=lambda one: one[0]):
            kind, topic = message.__msgtype__, "/" + topic.lstrip("/")
            topics[topic] = topics.get(topic) or writer.add_connection(topic, kind, typestore=store)
            data = store.serialize_cdr(sim.convert(message, store.types.__getitem__), kind)
            writer.write(topics[topic], round(stamp * 1e9), data)
    return path


def simulated(scenario):
    return [(event.stamp, event.topic, event.message) for event in sim.simulate(scenario)]


def _poses(tags, kind):
    return [messages.located(kind, None, "", where).pose for where in tags.values()]


def aruco_markers(head, tags):
    """`tags` has the poses in the camera's frame, by number."""
    poses = _poses(tags, messages.POSE_STAMPED)
    return Message(ARUCO_MARKERS, header=head, marker_ids=np.array(list(tags), int), poses=poses)


def marker_array(head, tags):
    found = zip(tags, _poses(tags, messages.POSE_WITH_COVARIANCE_STAMPED), strict=True)
    markers = [Message("aruco_msgs/msg/Marker", header=head, id=n, pose=one) for n, one in found]
    return Message(MARKER_ARRAY, header=head, markers=markers)


def pose_array(head, tags):
    poses = _poses(tags, messages.POSE_STAMPED)
    return Message("geometry_msgs/msg/PoseArray", header=head, poses=poses)


def pose_stamped(head, tags):
    return messages.located(messages.POSE_STAMPED, head, "", *tags.values())


def gps_fix(stamp, where, speed, *, in_radians=False, variance=0.09, status=0, err_vert=0.0):
    """Of a robot that drives ahead. With `in_radians`, its track is as Gazebo's bridge sends it."""
    track = where.yaw if in_radians else (90 - math.degrees(where.yaw)) % 360
    fix = navsat(stamp, where, variance, track=track, speed=speed, err_speed=0.1, err_vert=err_vert)
    fix.__msgtype__, fix.status = GPS_FIX, Message("gps_msgs/msg/GPSStatus", status=status)
    return fix
