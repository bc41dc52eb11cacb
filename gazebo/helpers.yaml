# The two helper nodes of gazebo.launch.py. The localizer reads none of this.
route_driver:
  ros__parameters:
    speed: 1.0                       # m/s
    waypoints:                       # x and y in the world, in order: a figure of eight
      north_east: [5.0, 3.0]
      east: [8.0, 0.0]
      south_east: [5.0, -3.0]
      north_west: [-5.0, 3.0]
      west: [-8.0, 0.0]
      south_west: [-5.0, -3.0]

truth_monitor:
  ros__parameters:
    rate: 10.0                       # ranges a second, to one anchor after another
    sigma: 0.1                       # m
    offset: [0.0, 0.0, 0.4]          # m, the tag in base_link
    anchors:                         # where they really are
      north_east: [10.0, 6.0, 2.0]
      north_west: [-10.0, 6.0, 2.5]
      south_west: [-10.0, -6.0, 2.0]
      south_east: [10.0, -6.0, 2.5]
