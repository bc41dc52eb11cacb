"""What the name of a topic or a frame suggests about it."""

import re
from collections.abc import Collection

TRUTH = {"truth", "groundtruth", "gt", "true", "p3d"}
COMMAND = {
    *("goal", "initialpose", "clicked", "setpoint", "target", "waypoint", "cmd", "command"),
    *("lookahead", "desired", "waypoints", "reference", "teleop", "joy"),
}
FUSED = {"filtered", "ekf", "ukf", "fused"}
SATELLITES = {"gps", "gnss", "fix", "ublox", "navsat", "rtk"}
DRIFTING = {"vo", "vio", "vins", "visual", "t265", "lio", "rf2o"}  # whatever they call their frame
SEEING = {*DRIFTING, "camera", "zed", "stereo", "lidar", "laser", "scan", "icp", "rtabmap"}
SPEEDOMETER = {"dvl", "doppler", "flow", "radar"}
FIDUCIALS = {"aruco", "apriltag", "fiducial", "marker", "dock"}
PLACED = {"map", "costmap", "octomap", "world", "odom", "init", "registered"}  # of a point cloud
HEADING = {"heading", "navheading", "compass", "yaw"}

_WORLD_FRAMES = ("map", "world", "earth", "utm")


def words(name: str) -> set[str]:
    """Return the words of a name, also without a number at their end, as in `gps1`."""
    found = set(re.split(r"[^a-z0-9]+", name.lower()))
    return found | {word.rstrip("0123456789") for word in found}


def leaf(name: str) -> str:
    """Return a name without its namespace."""
    return name.rpartition("/")[2]


def is_world(frame: str, map_frame: str) -> bool:
    """Tell whether a frame stands still and does not drift."""
    return bool(frame) and (frame == map_frame or leaf(frame) in _WORLD_FRAMES)


def is_derived(topic: str) -> bool:
    """Tell whether a topic is another filter's output."""
    return bool(words(topic) & FUSED) or f"/{topic}".endswith("/odometry/gps")


def sensor_name(topic: str, namespace: str, taken: Collection[str]) -> str:
    """Return a new name for a topic's sensor that is valid in a ROS parameter."""
    stem = re.sub(r"[^A-Za-z0-9]+", "_", topic.removeprefix(namespace.rstrip("/") + "/"))
    name = stem.strip("_")[:60] or "sensor"
    while name in {*taken, "odometry", "initialpose", "tf_static"}:
        name += "_"
    return name
