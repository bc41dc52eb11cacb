"""The common parts of ROS messages. Only fields are read, so rclpy's and a bag's both do."""
