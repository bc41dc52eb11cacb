# A wheeled robot with a 2-D lidar in a map, in amcl's place. It finds itself without a start pose.
/**:
  ros__parameters:
    motion:
      topic: odom
    # The map comes from map_server's topic `map`. Or read its file, relative to this one:
    # map_file: map.yaml
    sensors:
      lidar:
        type: scan
        topic: scan                  # sensor_msgs/LaserScan. Its mounting comes from /tf_static.
        # min_range: 0.3             # m, if it sees parts of the robot
      # To drive out of the map, add a receiver. Where on Earth the map lies is then learned.
      # gps: {type: gnss, topic: gps/fix}
    # With these two from the report or /diagnostics, the robot can also start outside the map:
    # datum: [47.3769, 8.5417, 410.0]
    # map_yaw: 0.0
