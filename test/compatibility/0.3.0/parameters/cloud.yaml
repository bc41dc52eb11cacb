# A wheeled robot with a 3-D lidar or a depth camera. It finds itself without a start pose.
/**:
  ros__parameters:
    motion:
      topic: odom
      # model: spatial               # to publish the height, roll and pitch from a 3-D map too
      # Without odometry: {model: constant_velocity, dimensions: 3}
    # The map comes from the topic `map`, as an OccupancyGrid or a latched PointCloud2. Or read a
    # file, relative to this one: a PCD, a PLY, or map_server's YAML.
    # map_file: map.pcd
    sensors:
      lidar:
        type: cloud
        topic: points                # sensor_msgs/PointCloud2. Its mounting comes from /tf_static.
        # min_range: 0.5             # m, if it sees parts of the robot
        # In a 2-D map, the points between these heights above base_frame act as a scan:
        # min_height: 0.2
        # max_height: 1.8
