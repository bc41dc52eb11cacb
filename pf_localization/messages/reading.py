"""Read the common parts of ROS messages, and refuse what is not sound."""

import math
from typing import Any

from pf_localization.geometry.transforms import Quaternion, Transform, Vector, normalised
from pf_localization.support import SECOND
from pf_localization.support.errors import Unusable

LARGEST = 1e8  # metres: well beyond any map of the Earth


def type_name(name: str) -> str:
    """Return a message type as `package/msg/Name`, also if it is given as `package/Name`."""
    return name.replace("/", "/msg/") if name.count("/") == 1 else name


def stamp_of(header: Any) -> int:
    """Return a header's stamp in nanoseconds; 0 if there is none."""
    if header is None:
        return 0
    return max(int(header.stamp.sec) * SECOND + int(header.stamp.nanosec), 0)


def frame_of(header: Any) -> str:
    """Return a header's frame without ROS 1's leading slash; empty if there is none."""
    return "" if header is None else str(header.frame_id).lstrip("/")


def child_frame_of(message: Any) -> str:
    """Return a message's child frame, likewise."""
    return str(getattr(message, "child_frame_id", "")).lstrip("/")


def vector_of(vector: Any, what: str, *, needs_z: bool = True) -> Vector:
    """Return x, y and z. Unless z is needed, a bad one counts as zero."""
    x, y, z = float(vector.x), float(vector.y), float(vector.z)
    if not needs_z and not abs(z) < LARGEST:
        z = 0.0
    if not (abs(x) < LARGEST and abs(y) < LARGEST and abs(z) < LARGEST):
        raise Unusable("not finite", f"a {what} is NaN, infinite or absurd. Check its driver.")
    return x, y, z


def quaternion_of(quaternion: Any) -> Quaternion:
    """Return x, y, z and w at unit length."""
    parts = float(quaternion.x), float(quaternion.y), float(quaternion.z), float(quaternion.w)
    if not 1e-6 < math.hypot(*parts) < LARGEST:
        raise Unusable("bad quaternion", "an orientation is zero or NaN. No rotation is w = 1.")
    return normalised(parts)


def transform_of(transform: Any) -> Transform:
    """Return a geometry_msgs/Transform."""
    return Transform(
        vector_of(transform.translation, "translation"), quaternion_of(transform.rotation)
    )


def pose_of(pose: Any, *, needs_z: bool = True) -> Transform:
    """Return a geometry_msgs/Pose."""
    return Transform(
        vector_of(pose.position, "position", needs_z=needs_z), quaternion_of(pose.orientation)
    )
