"""A stamped pose out of a ROS message."""

import math
from typing import Any, NamedTuple

from pf_localization.sim.geometry import Pose
from pf_localization.support import SECOND


class Located(NamedTuple):
    """The robot's base in the world at `time`, in seconds."""

    time: float
    pose: Pose


def located(message: Any) -> Located | None:
    """Read an Odometry or a PoseWithCovarianceStamped. None if it is not finite."""
    stamp, p, q = message.header.stamp, message.pose.pose.position, message.pose.pose.orientation
    pose = Pose((p.x, p.y, p.z), (q.x, q.y, q.z, q.w))
    if not all(map(math.isfinite, (*pose.position, *pose.orientation))):
        return None
    return Located((stamp.sec * SECOND + stamp.nanosec) / SECOND, pose)
