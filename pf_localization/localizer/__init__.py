"""The localizer: records in, estimates out. It knows neither ROS nor bags."""
