"""From ROS messages to records. Duck-typed, so rclpy and rosbags objects both work."""
