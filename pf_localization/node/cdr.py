"""Outgoing messages packed straight into CDR, the wire format that `publish(bytes)` takes.

rclpy builds and checks one Python object per field, so a cloud costs a hundred times more as a
message than as bytes. These layouts are the same in every distro from Humble on.

A pose is (x, y, z, qx, qy, qz, qw). A stamp is in nanoseconds.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pf_localization.geometry.transforms import Transform, about_z
from pf_localization.maps.grid import Grid

LITTLE_ENDIAN = b"\x00\x01\x00\x00"
IDENTITY = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)

_FLOAT32 = 7  # as PointField numbers it


class Marker(NamedTuple):
    """The fields of visualization_msgs/Marker that are in use. An action of 2 deletes."""

    namespace: str
    id: int
    type: int
    scale: tuple[float, float, float]
    color: tuple[float, float, float, float]
    points: ArrayLike = ()  # (N, 3)
    pose: Sequence[float] = IDENTITY
    text: str = ""
    action: int = 0


class _Writer:
    """Appends fields, each aligned to its own size as counted from the end of the preamble."""

    def __init__(self) -> None:
        self._body = bytearray()

    def words(self, layout: str, *values: float) -> _Writer:
        """Append fields of `struct` layout, of which the first is four bytes wide."""
        self._body += bytes(-len(self._body) % 4) + struct.pack("<" + layout, *values)
        return self

    def doubles(self, values: ArrayLike) -> _Writer:
        if data := np.asarray(values, dtype="<f8").tobytes():
            self._body += bytes(-len(self._body) % 8) + data
        return self

    def text(self, text: str) -> _Writer:
        data = text.encode() + b"\0"
        self.words("I", len(data))._body += data
        return self

    def flag(self, value: bool) -> _Writer:
        self._body.append(value)
        return self

    def header(self, stamp: int, frame: str) -> _Writer:
        return self.words("iI", *divmod(stamp, 1_000_000_000)).text(frame)

    def done(self) -> bytes:
        return LITTLE_ENDIAN + self._body


def flat(pose: Transform) -> tuple[float, ...]:
    """Return x, y, z, qx, qy, qz, qw."""
    return *pose.position, *pose.orientation


def float32(value: float) -> bytes:
    """Pack a Float32."""
    return _Writer().words("f", value).done()


def pose_with_covariance(stamp: int, frame: str, pose: ArrayLike, covariance: ArrayLike) -> bytes:
    """Pack a PoseWithCovarianceStamped. The covariance is 6x6."""
    return _Writer().header(stamp, frame).doubles(pose).doubles(covariance).done()


def odometry(
    stamp: int,
    frame: str,
    child: str,
    pose: ArrayLike,
    covariance: ArrayLike,
    twist: ArrayLike,
    twist_covariance: ArrayLike,
) -> bytes:
    """Pack an Odometry. The twist is (vx, vy, vz, wx, wy, wz), and both covariances are 6x6."""
    writer = _Writer().header(stamp, frame).text(child).doubles(pose).doubles(covariance)
    return writer.doubles(twist).doubles(twist_covariance).done()


def transform(stamp: int, frame: str, child: str, pose: ArrayLike) -> bytes:
    """Pack a TFMessage of one transform."""
    return _Writer().words("I", 1).header(stamp, frame).text(child).doubles(pose).done()


def is_same_link(data: bytes, packed: bytes) -> bool:
    """Whether a TFMessage is one transform between the same frames as one from `transform`."""
    return data[:8] == packed[:8] and data[16:].startswith(packed[16:-56].rstrip(b"\0") + b"\0")


def pose_array(stamp: int, frame: str, poses: np.ndarray) -> bytes:
    """Pack a PoseArray from (N, 7) poses, or with their weights, (N, 8), a ParticleCloud."""
    return _Writer().header(stamp, frame).words("I", len(poses)).doubles(poses).done()


def path(stamp: int, frame: str, poses: Sequence[tuple[int, ArrayLike]]) -> bytes:
    """Pack a Path from (stamp, pose) pairs."""
    writer = _Writer().header(stamp, frame).words("I", len(poses))
    for pose_stamp, pose in poses:
        writer.header(pose_stamp, frame).doubles(pose)
    return writer.done()


def occupancy_grid(stamp: int, frame: str, grid: Grid) -> bytes:
    """Pack an OccupancyGrid."""
    (height, width), (x, y, yaw) = grid.cells.shape, grid.origin
    writer = _Writer().header(stamp, frame)
    writer.words("iIfII", *divmod(stamp, 1_000_000_000), grid.resolution, width, height)
    writer.doubles((x, y, 0.0, *about_z(yaw))).words("I", grid.cells.size)
    return writer.done() + grid.cells.tobytes()


def point_cloud(stamp: int, frame: str, points: np.ndarray) -> bytes:
    """Pack (N, 3) points as a PointCloud2 of 32-bit floats, the only type that RViz draws."""
    data = points.astype("<f4").tobytes()
    writer = _Writer().header(stamp, frame).words("3I", 1, len(points), 3)
    for axis, name in enumerate("xyz"):
        writer.text(name).words("IB", 4 * axis, _FLOAT32).words("I", 1)
    writer.flag(False).words("3I", 12, len(data), len(data))
    return writer.done() + data + b"\x01"  # is_dense


def marker_array(stamp: int, frame: str, markers: Sequence[Marker]) -> bytes:
    """Pack a MarkerArray whose markers stay until replaced."""
    writer = _Writer().words("I", len(markers))
    for marker in markers:
        points = np.asarray(marker.points)
        writer.header(stamp, frame).text(marker.namespace)
        writer.words("3i", marker.id, marker.type, marker.action)
        writer.doubles(marker.pose).doubles(marker.scale).words("4f", *marker.color)
        writer.words("iI", 0, 0).flag(False)  # lifetime, frame_locked
        writer.words("I", len(points)).doubles(points).words("I", 0)  # no colour per point
        writer.text("").header(0, "").text("").words("II", 0, 0)  # no texture
        writer.text(marker.text)
        writer.text("").text("").words("I", 0).flag(False)  # no mesh
    return writer.done()
