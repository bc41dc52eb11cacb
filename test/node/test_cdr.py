"""Our bytes against rclpy's own deserializer, with every alignment of the text fields."""

import numpy as np
import pytest
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from rclpy.serialization import deserialize_message, serialize_message
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from pf_localization.maps.grid import Grid, grid_from_message
from pf_localization.node import cdr
from pf_localization.node.decoding import decoded
from pf_localization.support.errors import Unusable

STAMP = 1_700_000_000_123_456_789
POSE = (5e6 + 0.001, -2.0, 3.0, 0.1, 0.2, 0.3, 0.4)
COVARIANCE = np.arange(36.0).reshape(6, 6)
pytestmark = pytest.mark.parametrize("frame", [*("abcdefgh"[:n] for n in range(9)), "kärry/map"])


def xyz(point):
    return point.x, point.y, point.z


def seven(pose):
    return *xyz(pose.position), *xyz(pose.orientation), pose.orientation.w


def head(message):
    header = message.header
    return header.stamp.sec * 10**9 + header.stamp.nanosec, header.frame_id


def test_pose(frame):
    data = cdr.pose_with_covariance(STAMP, frame, POSE, COVARIANCE.T)
    message = deserialize_message(data, PoseWithCovarianceStamped)
    assert (head(message), seven(message.pose.pose)) == ((STAMP, frame), POSE)
    assert list(message.pose.covariance) == list(COVARIANCE.T.flat)


def test_occupancy_grid(frame):
    grid = Grid(np.array([[0, -1], [100, 0], [70, 0]], np.int8)[::-1], 0.05, (1.0, -2.0, 0.3))
    message = deserialize_message(cdr.occupancy_grid(STAMP, frame, grid), OccupancyGrid)
    read = grid_from_message(message)
    assert (head(message), read.resolution) == ((STAMP, frame), 0.05)
    assert read.cells.tolist() == grid.cells.tolist()
    assert read.origin == pytest.approx(grid.origin)


def test_a_map_is_decoded_without_copying_its_cells(frame):
    grid = Grid(np.array([[0, -1, 100], [100, 0, 70], [0, 0, 5]], np.int8), 0.05, (1.0, -2.0, 0.3))
    message = deserialize_message(cdr.occupancy_grid(STAMP, frame, grid), OccupancyGrid)
    data = serialize_message(message)
    found = decoded(data, OccupancyGrid)
    assert (found.header, found.info) == (message.header, message.info)
    assert found.data.tolist() == list(message.data) and not found.data.flags.owndata
    for length in (3, 20, len(data) - 12, len(data) - 6):
        with pytest.raises(Unusable, match="could not be decoded"):
            decoded(data[:length], OccupancyGrid)


def test_odometry(frame):
    data = cdr.odometry(STAMP, "map", frame, POSE, COVARIANCE, range(6), -COVARIANCE)
    message = deserialize_message(data, Odometry)
    assert (head(message), message.child_frame_id) == ((STAMP, "map"), frame)
    assert seven(message.pose.pose) == POSE
    assert (*xyz(message.twist.twist.linear), *xyz(message.twist.twist.angular)) == (*range(6),)
    assert (message.pose.covariance[35], message.twist.covariance[35]) == (35, -35)


def test_odometry_is_unpacked_from_rclpys_bytes_or_refused(frame):
    for parent, child in (("odom", frame), (frame, "base")):
        data = cdr.odometry(STAMP, parent, child, POSE, COVARIANCE, range(6), COVARIANCE)
        data = serialize_message(deserialize_message(data, Odometry))
        message = decoded(data, Odometry)
        assert (head(message), message.child_frame_id) == ((STAMP, parent), child)
        assert seven(message.pose.pose) == POSE
        assert (*xyz(message.twist.twist.linear), *xyz(message.twist.twist.angular)) == (*range(6),)
    for broken in (data[:10], data[:-8], data[:12] + b"\xff" * 800):
        with pytest.raises(Unusable):
            decoded(broken, Odometry)


def test_transform(frame):
    (one,) = deserialize_message(cdr.transform(STAMP, frame, "odom", POSE), TFMessage).transforms
    assert (head(one), one.child_frame_id) == ((STAMP, frame), "odom")
    rotation = one.transform.rotation
    assert (*xyz(one.transform.translation), *xyz(rotation), rotation.w) == POSE


def test_our_own_link_is_known_without_decoding(frame):
    ours = cdr.transform(0, frame, "odom", cdr.IDENTITY)
    assert cdr.is_same_link(cdr.transform(STAMP, frame, "odom", POSE), ours)
    for parent, child in ((frame, "odom2"), ("odom", "base_link")):
        assert not cdr.is_same_link(cdr.transform(STAMP, parent, child, POSE), ours)


@pytest.mark.parametrize("count", [0, 3])
def test_pose_array_and_path(frame, count):
    poses = np.asfortranarray(np.random.default_rng(0).normal(size=(count, 7)))
    cloud = deserialize_message(cdr.pose_array(STAMP, frame, poses), PoseArray)
    path = deserialize_message(cdr.path(STAMP, frame, list(enumerate(poses))), Path)
    assert head(cloud) == head(path) == (STAMP, frame)
    assert [list(seven(pose)) for pose in cloud.poses] == poses.tolist()
    assert [list(seven(one.pose)) for one in path.poses] == poses.tolist()
    assert [head(one) for one in path.poses] == [(n, frame) for n in range(count)]


def test_markers(frame):
    dots = cdr.Marker("dots", 3, 7, (1, 2, 3), (1, 0.5, 0.25, 1), points=[(1, 2, 3), (4, 5, 6)])
    label = cdr.Marker(frame, 4, 9, (0, 0, 1), (1, 1, 1, 1), pose=POSE, text=frame, action=2)
    data = cdr.marker_array(STAMP, frame, [dots, label, dots])
    first, second, third = deserialize_message(data, MarkerArray).markers
    assert first == third
    assert head(first) == (STAMP, frame)
    assert (first.ns, first.id, first.type) == ("dots", 3, Marker.SPHERE_LIST)
    assert (xyz(first.scale), first.color.b) == ((1, 2, 3), 0.25)
    assert [xyz(point) for point in first.points] == [(1, 2, 3), (4, 5, 6)]
    assert (second.text, seven(second.pose), second.action) == (frame, POSE, Marker.DELETE)
