"""The yardstick for bench.live: a node that takes the same inputs and computes nothing."""

from __future__ import annotations

import sys
from typing import Any

import rclpy
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage


def main(with_imu: bool, is_inertial: bool) -> None:
    """Answer each odometry or else IMU message with a pose, odometry and TF, built once."""
    rclpy.init()
    node = rclpy.create_node("pf_localization")
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    pose = PoseWithCovarianceStamped()
    outputs = [
        (node.create_publisher(PoseWithCovarianceStamped, "~/pose", latched), pose),
        (node.create_publisher(Odometry, "~/odometry", 10), Odometry()),
        (node.create_publisher(TFMessage, "/tf", 10), TFMessage()),
    ]

    def answer(odometry: Any) -> None:
        pose.header.stamp = odometry.header.stamp  # so that the delay can be measured
        for publisher, message in outputs:
            publisher.publish(message)

    driver = (Imu, "imu") if is_inertial else (Odometry, "odom")
    node.create_subscription(*driver, answer, qos_profile_sensor_data)
    for kind, topic in [(PoseWithCovarianceStamped, "fix"), *[(Imu, "imu")] * with_imu]:
        node.create_subscription(kind, topic, lambda _: None, qos_profile_sensor_data)
    rclpy.spin(node)


if __name__ == "__main__":
    main(with_imu="--imu" in sys.argv, is_inertial="--inertial" in sys.argv)
