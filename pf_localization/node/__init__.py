"""The ROS 2 side: the only code that imports rclpy.

main         reads the command line and parameter files, without ROS, and starts the node
lifecycle    the node: transitions, and what exists in each state
parameters   declares the settings to ROS and checks changes to them
inputs       subscribes as types appear on the graph, and sheds what cannot be used in time
outputs      pose, odometry, TF and NavSatFix; `display` has the topics for RViz
diagnostics  /diagnostics
"""
