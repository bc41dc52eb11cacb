"""Strapdown inertial navigation, and what else an IMU's accelerations give."""
