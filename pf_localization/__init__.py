"""Particle filter localization for ROS 2, live or from a bag."""

__version__ = "0.3.0"
