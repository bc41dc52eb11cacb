"""The helper nodes of gazebo.launch.py. Neither is needed on a real robot.

`driver` steers along a `route`. `monitor` turns the ground truth into UWB ranges, and holds the
estimate against it by `comparison`. Both keep time by the stamps of the ground truth, so they
follow a pause or a reset without listening to /clock.
"""
