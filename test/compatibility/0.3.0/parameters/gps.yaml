# A wheeled robot with a GNSS receiver: the default of localization.launch.py.
# docs/parameters.md lists every key, and `pf-localization init BAG` writes a file for your robot.
/**:
  ros__parameters:
    map_frame: map
    odom_frame: odom
    base_frame: base_link
    motion:
      model: planar                # any wheels; or spatial, constant_velocity
      topic: odom                  # nav_msgs/Odometry
    # Without a datum the first fix is the map's origin, so the map moves with every start.
    # datum: [47.3769, 8.5417, 410.0]   # latitude, longitude, altitude
    sensors:
      gps:
        type: gnss
        topic: fix                 # sensor_msgs/NavSatFix
        sigma: 3.0                 # m, used where the fix has no covariance
        # offset: [0.2, 0.0, 0.5]  # the antenna in base_frame, if /tf_static does not say
      # A gyro is worth adding on a skid-steered robot, whose wheels turn badly.
      # gyro:
      #   type: imu
      #   topic: imu/data
