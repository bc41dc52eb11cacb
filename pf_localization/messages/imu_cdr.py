"""Unpack a sensor_msgs/Imu from CDR. It may come hundreds of times a second."""

import struct
from dataclasses import make_dataclass
from typing import Any

from pf_localization.messages.odometry_cdr import Header, Quaternion, Time, Vector3

_START, _NUMBERS = struct.Struct("<2s2xiII"), struct.Struct("<37d")
_PARTS = "orientation", "angular_velocity", "linear_acceleration"

Imu: Any = make_dataclass("Imu", ["header", *_PARTS, *(f"{part}_covariance" for part in _PARTS)])
Imu.__module__ = __name__  # so that `tune` can send its messages to workers


def unpack_imu(data: bytes) -> Any:
    """Return an object with the message's fields, or None for bytes not laid out as usual."""
    try:
        encoding, seconds, nanoseconds, length = _START.unpack_from(data)
        frame, at = data[16 : 15 + length].decode(), 16 + length + (4 - length) % 8
        numbers = _NUMBERS.unpack_from(data, at)
    except (struct.error, UnicodeError):
        return None
    if encoding != b"\x00\x01" or len(data) != at + _NUMBERS.size:
        return None
    return Imu(
        Header(Time(seconds, nanoseconds), frame),
        *(Quaternion(*numbers[:4]), Vector3(*numbers[13:16]), Vector3(*numbers[25:28])),
        *(numbers[4:13], numbers[16:25], numbers[28:]),
    )
