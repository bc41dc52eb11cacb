"""Incoming bytes to messages. Odometry comes so often that it is unpacked here, not by rclpy."""

import struct
from types import SimpleNamespace as Fields
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message

from pf_localization.node.cdr import LITTLE_ENDIAN
from pf_localization.support.errors import Unusable

_POSE_AND_TWIST = struct.Struct("<7d288x6d288x")  # each is followed by its covariance
_UNREADABLE = Unusable(
    "unreadable",
    "a message could not be decoded. Its publisher may be from another ROS distro, or have "
    "another version of the type.",
)


def decoded(data: bytes, kind: Any, *, needs_covariance: bool = True) -> Any:
    """Return an object with the message's fields. Raises Unusable."""
    try:
        if kind is Odometry and not needs_covariance and data[:2] == LITTLE_ENDIAN[:2]:
            return _odometry(data)
        return deserialize_message(data, kind)
    except (RuntimeError, ValueError, SystemError, MemoryError, struct.error):
        raise _UNREADABLE.with_traceback(None) from None


def _odometry(data: bytes) -> Fields:
    seconds, nanoseconds = struct.unpack_from("<iI", data, 4)
    frame, end = _text(data, 12)
    child, end = _text(data, end + -end % 4)
    x, y, z, qx, qy, qz, qw, *twist = _POSE_AND_TWIST.unpack_from(data, end + (4 - end) % 8)
    vx, vy, vz, wx, wy, wz = twist
    pose = Fields(position=Fields(x=x, y=y, z=z), orientation=Fields(x=qx, y=qy, z=qz, w=qw))
    speeds = Fields(linear=Fields(x=vx, y=vy, z=vz), angular=Fields(x=wx, y=wy, z=wz))
    return Fields(
        header=Fields(stamp=Fields(sec=seconds, nanosec=nanoseconds), frame_id=frame),
        child_frame_id=child,
        pose=Fields(pose=pose),
        twist=Fields(twist=speeds),
    )


def _text(data: bytes, start: int) -> tuple[str, int]:
    end = start + 4 + struct.unpack_from("<I", data, start)[0]
    return data[start + 4 : end - 1].decode(), end
