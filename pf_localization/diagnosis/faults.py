"""What is said of a fault of the robot, by cause: in the log, the diagnostics and the report."""

ADVICE = {
    "slipping": "the wheels report motion that the other sensors do not see: they slip, or the "
    "robot is stuck. The other sensors are followed meanwhile.",
    "disturbed": "its heading has jumped away from the other sensors', as a compass does near "
    "steel or a motor. That offset is taken out while it lasts.",
    "frozen": "it repeats one reading under fresh stamps while the odometry moves, so it is "
    "ignored. Restart its driver, unless the robot is stuck.",
    "turns mirrored": "turns have the wrong sign (corrected): anticlockwise must be positive. "
    "Swap the left and right encoders, or check whether the gyro hangs upside down.",
    "gyro scale": "its turn rates are many times the wheels', so those are used. Does it give "
    "degrees a second? ROS expects radians.",
    "gyro frozen": "its turn rate stays at exactly zero while the wheels turn, so those are used. "
    "Check its driver, or set use_yaw_rate to false.",
}


def displaced(beacon: str, surveyed: tuple[float, ...], x: float, y: float) -> str:
    """Word where a beacon seems to be."""
    return (
        f"Beacon {beacon} seems to be at ({x:.1f}, {y:.1f}), not at ({surveyed[0]:.1f}, "
        f"{surveyed[1]:.1f}), unlike the others (corrected). Survey it again, and check its id."
    )
