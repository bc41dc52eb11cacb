"""The ROS 2 side: the only code that imports rclpy.

`main` reads the parameters and starts the node of `lifecycle`. Configuring it makes a `session`,
in which `inbox` feeds the pipeline from the subscriptions of `inputs`, and `outputs`, `broadcast`,
`display` and `diagnostics` publish what comes of it.
"""
