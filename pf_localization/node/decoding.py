"""Incoming bytes to messages."""

import struct
from types import SimpleNamespace
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import Imu

from pf_localization.messages.imu_cdr import unpack_imu
from pf_localization.messages.odometry_cdr import unpack_odometry
from pf_localization.node.cdr import LITTLE_ENDIAN
from pf_localization.support.errors import Unusable

_LENGTH = struct.Struct("<I")
_UNREADABLE = Unusable(
    "unreadable",
    "a message could not be decoded. Its publisher may be from another ROS distro, or have "
    "another version of the type.",
)


def _unpack_grid(data: bytes) -> Any:
    """Leave a map's cells in its bytes: rclpy would hold the node up while it copies each one.

    Return None for anything unusual. Fields are aligned from the end of a 4-byte preamble.
    """
    if data[:2] != LITTLE_ENDIAN[:2] or len(data) < 16:
        return None
    frame_end = 12 + _LENGTH.unpack_from(data, 12)[0]
    sizes_end = -(-frame_end // 4) * 4 + 20  # a time, the resolution, the width and the height
    at = 4 + -(-sizes_end // 8) * 8 + 56  # after the origin
    cells = np.frombuffer(data, np.int8)[at + 4 :]
    if len(data) < at + 4 or (count := _LENGTH.unpack_from(data, at)[0]) > len(cells):
        return None
    empty = deserialize_message(data[:at] + _LENGTH.pack(0), OccupancyGrid)
    return SimpleNamespace(header=empty.header, info=empty.info, data=cells[:count])


_UNPACKERS = {Odometry: unpack_odometry, Imu: unpack_imu, OccupancyGrid: _unpack_grid}


def decoded(data: bytes, kind: Any) -> Any:
    """Return an object with the message's fields. Raises Unusable."""
    try:
        return (kind in _UNPACKERS and _UNPACKERS[kind](data)) or deserialize_message(data, kind)
    except (RuntimeError, ValueError, SystemError, MemoryError):
        raise _UNREADABLE.with_traceback(None) from None
