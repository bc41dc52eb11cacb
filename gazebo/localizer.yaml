# What the localizer is told about the robot of gazebo.launch.py. It gets no start pose, and
# learns the errors of the wheels and the gyro by itself.
/**:
  ros__parameters:
    motion:
      model: planar
      topic: odom
    datum: [47.3769, 8.5417, 410.0]  # the world's <spherical_coordinates>
    map_file: map.yaml               # the world's walls
    sensors:                         # Nothing publishes /tf_static, so the mounts are given here.
      gps:
        type: gnss
        topic: gps
        offset: [-0.3, 0.0, 0.6]     # m, in base_link
        sigma: 1.0                   # m. The bridge leaves the covariance at zero.
        bias_share: 0.0              # Unlike a real receiver's, this error does not linger.
      gyro:
        type: imu                    # No use_heading: Gazebo's orientation is the exact truth.
        topic: imu
        offset: [0.0, 0.0, 0.3]
        rotation: [0.0, 0.0, 0.0]
      lidar:
        type: scan
        topic: scan
        offset: [0.1, 0.0, 0.4]
        rotation: [0.0, 0.0, 0.0]
      # Or the 3-D lidar in its place:
      # lidar: {type: cloud, topic: points, offset: [0.1, 0.0, 0.7], rotation: [0.0, 0.0, 0.0]}
      uwb:
        type: range
        topic: uwb
        offset: [0.0, 0.0, 0.4]
        sigma: 0.1                   # m
    beacons:
      north_east: [10.0, 6.0, 2.0]
      north_west: [-10.0, 6.0, 2.5]
      south_west: [-10.0, -6.0, 2.0]
      south_east: [10.0, -6.0, 2.5]
