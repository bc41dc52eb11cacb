"""The SDF, the bridge file and the parameters agree on topics, types, frames and geometry."""

import math
import re

import numpy as np
import pytest

from helpers import gazebo
from helpers.gazebo import (
    BRIDGE,
    IMU,
    LIDAR,
    LIDAR_3D,
    LOCALIZER,
    MODEL,
    MONITOR,
    NAVSAT,
    TRUTH,
    WHEELS,
    WORLD,
    number,
    pose_of,
    ros_topic,
)
from pf_localization.maps.grid import grid_from_message
from pf_localization.maps.map_file import read_map_file
from pf_localization.pipeline.pipeline import Pipeline
from pf_localization.sim.geometry import Pose
from pf_localization.sim.messages import header

GPS, GYRO, SCAN, UWB = (LOCALIZER.sensors[name] for name in ("gps", "gyro", "lidar", "uwb"))
# The pairs that ros_gz_bridge can convert, of those that matter here.
ROS_TYPES = {
    "gz.msgs.Clock": "rosgraph_msgs/msg/Clock",
    "gz.msgs.IMU": "sensor_msgs/msg/Imu",
    "gz.msgs.LaserScan": "sensor_msgs/msg/LaserScan",
    "gz.msgs.NavSat": "sensor_msgs/msg/NavSatFix",
    "gz.msgs.Odometry": "nav_msgs/msg/Odometry",
    "gz.msgs.PointCloudPacked": "sensor_msgs/msg/PointCloud2",
    "gz.msgs.Pose_V": "tf2_msgs/msg/TFMessage",
    "gz.msgs.Twist": "geometry_msgs/msg/Twist",
}


def test_the_bridge_carries_what_the_model_sends_and_takes_but_not_the_true_transform():
    assert sorted(
        (r["gz_topic_name"], r["gz_type_name"], r["direction"]) for r in BRIDGE
    ) == sorted(
        [
            ("/clock", "gz.msgs.Clock", "GZ_TO_ROS"),
            (WHEELS.findtext("topic"), "gz.msgs.Twist", "ROS_TO_GZ"),
            (WHEELS.findtext("odom_topic"), "gz.msgs.Odometry", "GZ_TO_ROS"),
            (WHEELS.findtext("tf_topic"), "gz.msgs.Pose_V", "GZ_TO_ROS"),
            (TRUTH.findtext("odom_topic"), "gz.msgs.Odometry", "GZ_TO_ROS"),
            (NAVSAT.findtext("topic"), "gz.msgs.NavSat", "GZ_TO_ROS"),
            (IMU.findtext("topic"), "gz.msgs.IMU", "GZ_TO_ROS"),
            (LIDAR.findtext("topic"), "gz.msgs.LaserScan", "GZ_TO_ROS"),
            (LIDAR_3D.findtext("topic") + "/points", "gz.msgs.PointCloudPacked", "GZ_TO_ROS"),
        ]
    )
    assert [row["ros_type_name"] for row in BRIDGE] == [
        ROS_TYPES[row["gz_type_name"]] for row in BRIDGE
    ]


def test_no_topic_has_two_sources():
    in_gazebo = [element.text for element in MODEL.iter() if element.tag.endswith("topic")]
    assert TRUTH.findtext("tf_topic") in in_gazebo
    for topics in (in_gazebo, [row["ros_topic_name"] for row in BRIDGE]):
        assert len(set(topics)) == len(topics)


def test_each_device_reaches_the_topic_that_is_listened_to():
    assert ros_topic(WHEELS.findtext("odom_topic")) == "/" + LOCALIZER.motion.topic
    assert ros_topic(NAVSAT.findtext("topic")) == "/" + GPS.topic
    assert ros_topic(IMU.findtext("topic")) == "/" + GYRO.topic
    assert ros_topic(LIDAR.findtext("topic")) == "/" + SCAN.topic
    assert ros_topic(WHEELS.findtext("tf_topic")) == "/tf"
    assert ros_topic("/clock") == "/clock"


def test_the_localizer_takes_the_bridged_types_and_never_the_truth():
    taken = {"/" + one.topic.lstrip("/"): one.message_types for one in Pipeline(LOCALIZER).inputs}
    bridged = {row["ros_topic_name"]: row["ros_type_name"] for row in BRIDGE}
    assert taken.keys() & bridged.keys() == {"/odom", "/gps", "/imu", "/scan"}
    assert all(bridged[topic] in taken[topic] for topic in taken.keys() & bridged.keys())
    assert not GYRO.use_heading  # Gazebo adds no noise to the orientation
    assert LOCALIZER.initial_pose is None


def test_the_frames_agree():
    assert WHEELS.findtext("frame_id") == LOCALIZER.odom_frame
    assert TRUTH.findtext("odom_frame") == LOCALIZER.map_frame
    assert WHEELS.findtext("child_frame_id") == LOCALIZER.base_frame
    assert TRUTH.findtext("robot_base_frame") == LOCALIZER.base_frame
    # The truth is the model's pose, and the wheels' odometry that of the middle of their axle.
    base = MODEL.find(f"link[@name='{LOCALIZER.base_frame}']")
    assert base.find("pose") is None
    assert base.findall("sensor") == [NAVSAT, IMU, LIDAR, LIDAR_3D]
    for side, sign in (("left", 1), ("right", -1)):
        joint = MODEL.find(f"joint[@name='{WHEELS.findtext(f'{side}_joint')}']")
        wheel = MODEL.find(f"link[@name='{joint.findtext('child')}']")
        assert pose_of(wheel) == Pose((0.0, sign * 0.25, number(wheel, "collision//radius")))
        assert joint.findtext("axis/xyz") == "0 1 0"  # so a positive speed is forwards


def test_the_mounts_agree():
    assert pose_of(NAVSAT).position == GPS.offset
    assert pose_of(IMU) == Pose.from_angles(GYRO.offset, *GYRO.rotation)
    assert pose_of(LIDAR) == Pose.from_angles(SCAN.offset, *SCAN.rotation)
    assert MONITOR.offset == UWB.offset
    assert TRUTH.findtext("dimensions") == "3"  # else the tag's height would be lost on a ramp


def test_the_map_is_the_world():
    assert LOCALIZER.datum == gazebo.DATUM
    assert WORLD.findtext("spherical_coordinates/world_frame_orientation") == "ENU"
    assert number(WORLD, "spherical_coordinates/heading_deg") == 0
    posts = WORLD.findall("model[@name='anchors']/link")
    assert {post.get("name"): pose_of(post).position for post in posts} == LOCALIZER.beacons
    assert MONITOR.points == LOCALIZER.beacons


def test_the_occupancy_map_shows_the_walls():
    shipped = read_map_file(LOCALIZER.map_file)
    drawn = grid_from_message(gazebo.YARD.map_message(header(0, "map")))
    assert np.array_equal(shipped.cells, drawn.cells)
    assert (shipped.resolution, *shipped.origin) == pytest.approx((drawn.resolution, *drawn.origin))


def test_the_noise_agrees_though_gazebo_takes_degrees():
    degrees = number(NAVSAT, "navsat/position_sensing/horizontal/noise/stddev")
    assert math.radians(degrees) * 6_371_000 == pytest.approx(GPS.sigma, rel=0.01)
    assert MONITOR.sigma == UWB.sigma


def test_every_system_that_is_needed_is_loaded_from_its_own_library():
    systems = {}
    for parent in (WORLD, MODEL):
        for plugin in parent.findall("plugin"):
            name = plugin.get("name").removeprefix("gz::sim::systems::")
            words = "navsat" if name == "NavSat" else re.sub(r"\B([A-Z])", r"-\1", name).lower()
            assert plugin.get("filename") == f"gz-sim-{words}-system"
            systems.setdefault(parent.tag, set()).add(name)
    assert systems == {
        "world": {"Physics", "UserCommands", "SceneBroadcaster", "NavSat", "Imu", "Sensors"},
        "model": {"DiffDrive", "OdometryPublisher"},
    }
