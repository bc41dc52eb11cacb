# A wheeled robot indoors, with ranges to UWB anchors. It finds itself without a start pose.
/**:
  ros__parameters:
    motion:
      model: planar                # constant_velocity for a tag without odometry
      topic: odom
    sensors:
      uwb:
        type: range
        topic: ranges              # sensor_msgs/Range, with the anchor's name as frame_id
        sigma: 0.15                # m
        offset: [0.0, 0.0, 0.4]    # the tag in base_frame
        # For a vendor's own message, name its type and fields:
        # message_type: vendor_msgs/msg/Ranges
        # fields: {list: nodes, id: id, range: dis, range_scale: 1.0}
    # x, y and height in the map, m. Or give a surveyor's table: beacons_file: anchors.csv
    beacons:
      anchor_a: [0.0, 0.0, 2.0]
      anchor_b: [10.0, 0.0, 2.0]
      anchor_c: [10.0, 8.0, 2.5]
      anchor_d: [0.0, 8.0, 2.0]
