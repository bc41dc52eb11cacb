# Parameters for pf_localization, made from bag.
# Try them with: pf-localization replay BAG --params FILE --out DIR
# Left out /ground_truth, which looks like ground truth.
# Warning: /odom has zero covariance in 100% of its messages, which is harmless: only the noise
# settings under `motion` count.
# Warning: the bag names 6 beacons, but cannot tell where they are: fill in `beacons`, and switch
# their sensor on.
/**:
  ros__parameters:
    map_frame: map                        # The fixed frame of the estimate.
    odom_frame: odom                      # The frame of the odometry.
    base_frame: base_link                 # The robot's frame.
    datum: [47.376936803, 8.54175644, 411.81]  # The map's origin, at the first fix.

    # How the robot moves. `pf-localization tune` finds the noise settings.
    motion:
      model: planar                       # Or spatial, for a drone or a legged robot.
      topic: /odom                        # nav_msgs/msg/Odometry, 10 Hz

    # Where the robot starts, if that is known. Else the sensors find it.
    # initial_pose: {x: 0.0, y: 0.0, yaw: 0.0}

    # Offsets are metres in base_frame; rotations are roll, pitch and yaw.
    sensors:
      gps:
        type: gnss
        topic: /gps                       # sensor_msgs/msg/NavSatFix, 2 Hz
        sigma: 6.0                        # Its error in metres, where a message gives none.
        offset: [0.3, 0.0, 0.6]           # 'gps_link', from /tf_static.

      # Switch this on together with `beacons`, below.
      # uwb:
        # type: range
        # topic: /uwb                     # sensor_msgs/msg/Range, 4 Hz
        # sigma: 0.2                      # Its error in metres, where a message gives none.
        # offset: [X, Y, Z]

      # Switch this on together with `beacons`, below.
      # camera:
        # type: landmark
        # topic: /camera                  # tf2_msgs/msg/TFMessage, 1 Hz
        # sigma: 0.05                     # Its error in metres, where a message gives none.
        # offset: [0.0, 0.0, 0.0]         # 'camera_link', from /tf_static.
        # rotation: [0.0, 0.0, 0.0]       # 'camera_link', from /tf_static.
      imu:
        type: imu
        topic: /imu                       # sensor_msgs/msg/Imu, 20 Hz
        rotation: [0.0, 0.0, 0.0]         # 'imu_link', from /tf_static.

    # Fill in metres in the map, or name a surveyor's CSV in beacons_file. A tag fixes the whole
    # pose if its roll, pitch and yaw follow.
    # beacons:
      # north: [X, Y, Z]
      # south: [X, Y, Z]
      # north_east: [X, Y, Z]
      # north_west: [X, Y, Z]
      # south_east: [X, Y, Z]
      # south_west: [X, Y, Z]
