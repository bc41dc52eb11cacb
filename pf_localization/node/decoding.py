"""Incoming bytes to messages."""

from typing import Any

from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import Imu

from pf_localization.messages.imu_cdr import unpack_imu
from pf_localization.messages.odometry_cdr import unpack_odometry
from pf_localization.support.errors import Unusable

_UNPACKERS = {Odometry: unpack_odometry, Imu: unpack_imu}
_UNREADABLE = Unusable(
    "unreadable",
    "a message could not be decoded. Its publisher may be from another ROS distro, or have "
    "another version of the type.",
)


def decoded(data: bytes, kind: Any) -> Any:
    """Return an object with the message's fields. Raises Unusable."""
    try:
        return (kind in _UNPACKERS and _UNPACKERS[kind](data)) or deserialize_message(data, kind)
    except (RuntimeError, ValueError, SystemError, MemoryError):
        raise _UNREADABLE.with_traceback(None) from None
