"""Unpack a nav_msgs/Odometry from CDR, several times as fast as rclpy or rosbags.

Its layout is the same in every distro.
"""

import struct
from dataclasses import make_dataclass
from typing import Any

import numpy as np

_LITTLE_ENDIAN = b"\x00\x01"
_START, _LENGTH = struct.Struct("<4xiII"), struct.Struct("<I")
_POSE_AND_TWIST = struct.Struct("<7d288x6d288x")  # each is followed by its covariance
_FLOAT = np.dtype("<f8")


def _kind(name: str, fields: str) -> Any:
    kind = make_dataclass(name, fields.split())
    kind.__module__ = __name__  # so that `tune` can send its messages to workers
    return kind


Time, Header = _kind("Time", "sec nanosec"), _kind("Header", "stamp frame_id")
Vector3, Quaternion = _kind("Vector3", "x y z"), _kind("Quaternion", "x y z w")
Pose, Twist = _kind("Pose", "position orientation"), _kind("Twist", "linear angular")
PoseWithCovariance = _kind("PoseWithCovariance", "pose covariance")
TwistWithCovariance = _kind("TwistWithCovariance", "twist covariance")
Odometry = _kind("Odometry", "header child_frame_id pose twist")


def unpack_odometry(data: bytes) -> Any:
    """Return an object with the message's fields, or None for bytes not laid out as usual."""
    try:
        seconds, nanoseconds, length = _START.unpack_from(data)
        frame, at = data[16 : 15 + length].decode(), 16 + length + -length % 4
        end = at + 4 + _LENGTH.unpack_from(data, at)[0]
        child, at = data[at + 4 : end - 1].decode(), end + (4 - end) % 8
        x, y, z, qx, qy, qz, qw, vx, vy, vz, wx, wy, wz = _POSE_AND_TWIST.unpack_from(data, at)
    except (struct.error, UnicodeError):
        return None
    if data[:2] != _LITTLE_ENDIAN or len(data) != at + _POSE_AND_TWIST.size:
        return None
    numbers = np.frombuffer(data, _FLOAT, -1, at)
    return Odometry(
        Header(Time(seconds, nanoseconds), frame),
        child,
        PoseWithCovariance(Pose(Vector3(x, y, z), Quaternion(qx, qy, qz, qw)), numbers[7:43]),
        TwistWithCovariance(Twist(Vector3(vx, vy, vz), Vector3(wx, wy, wz)), numbers[49:]),
    )
