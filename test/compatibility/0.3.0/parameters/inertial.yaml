# A drone with an IMU and a UWB tag that gives differences of ranges. It has no odometry.
/**:
  ros__parameters:
    motion:
      model: inertial
    sensors:
      imu:
        type: imu
        topic: imu
      uwb:
        type: tdoa  # a Range with the frame_id "A,B": the distance to A less that to B
        topic: uwb
        offset: [0.0, 0.0, 0.1]
    beacons:  # low and high in turn, so that the height can be told
      a0: [-8.0, -6.0, 0.2]
      a1: [-8.0, 6.0, 6.0]
      a2: [8.0, 6.0, 0.2]
      a3: [8.0, -6.0, 6.0]
      a4: [-8.0, -6.0, 6.0]
      a5: [-8.0, 6.0, 0.2]
      a6: [8.0, 6.0, 6.0]
      a7: [8.0, -6.0, 0.2]
