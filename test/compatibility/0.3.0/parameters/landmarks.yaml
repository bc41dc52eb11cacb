# A wheeled robot whose camera sees fiducial tags at known places, as with apriltag_ros.
/**:
  ros__parameters:
    motion:
      topic: odom
    sensors:
      camera:
        type: landmark
        topic: /tf                 # camera -> tag; the camera's mount comes from /tf_static
        sigma: 0.05                # m
        angle_sigma: 0.03          # rad
    # Each tag's frame name, with its x, y and height in the map, m.
    beacons:
      "tag36h11:0": [0.0, 2.0, 0.5]
      "tag36h11:1": [4.0, 2.0, 0.5]
      "tag36h11:2": [4.0, -2.0, 0.5]
