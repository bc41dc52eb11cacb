# The simulated robot of demo.launch.py. The node learns its wheels' and radio's errors by itself.
/**:
  ros__parameters:
    motion:
      model: planar
      topic: odom
    datum: [47.3769, 8.5417, 410.0]  # latitude, longitude and altitude of the map's origin
    sensors:
      gps:
        type: gnss
        topic: gps                   # The antenna's place comes from /tf_static.
        sigma: 1.0                   # m
      uwb:
        type: range
        topic: uwb
        sigma: 0.1                   # m
        offset: [0.0, 0.0, 0.0]      # m, in base_link
      lidar:
        type: scan                   # The hall's map comes from the topic `map`.
        topic: lidar
    beacons:
      gate: [18.0, 8.0, 2.5]
      shed: [17.0, -9.0, 2.0]
      mast: [4.0, 9.0, 3.0]
