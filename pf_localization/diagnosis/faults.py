"""What is said of a fault of the robot, by cause: in the log, the diagnostics and the report."""

from collections.abc import Mapping

from pf_localization.diagnosis.wording import figure
from pf_localization.geometry.transforms import Vector
from pf_localization.smc.layout import Learned

ADVICE = {
    "map placed": "where on Earth the map lies has been learned. Set `datum` and `map_yaw`.",
    "beacon displaced": "a beacon is not where the site says, unlike the others (corrected). "
    "Survey it again, and check its id.",
    "slipping": "the wheels report motion that the other sensors do not see: they slip, or the "
    "robot is stuck. The other sensors are followed meanwhile.",
    "disturbed": "its heading has jumped away from the other sensors', as a compass does near "
    "steel or a motor. That offset is taken out while it lasts.",
    "frozen": "it repeats one reading under fresh stamps while the odometry moves, so it is "
    "ignored. Restart its driver, unless the robot is stuck.",
    "turns mirrored": "turns have the wrong sign (corrected): anticlockwise must be positive. "
    "Swap the left and right encoders, or check whether the gyro hangs upside down.",
    "scale": "its distances are off by a factor of about two (corrected), as when a wheel's "
    "diameter is taken for its radius, or an encoder's counts for a turn are wrong.",
    "mount turned": "its readings fit only if it is mounted otherwise than stated (corrected).",
    "heading convention": "its heading does not run anticlockwise from east (corrected).",
    "beam order": "its beams are listed against the order in time (corrected), as the drivers of "
    "RPLIDAR, YDLIDAR and LD19 list them. Nothing needs to be done.",
    "force negated": "its accelerations have the wrong sign (corrected). At rest they must point "
    "up: +9.8 m/s² along z on a level robot. Negate all three in its driver.",
    "travels askew": "through every bend, the robot travels another way than its x axis points.",
    "latency": "its stamps are off against the odometry's (corrected).",
    "mount": "it does not sit where its mount says (corrected).",
    "mount_yaw": "it does not look the way that its mount says (corrected).",
    "pivot": "the robot does not turn about its base frame (corrected).",
    "range_scale": "its ranges have a wrong scale (corrected). Check their unit, and the survey.",
    "sideways_scale": "its steps to the side have another scale than those ahead (corrected).",
    "twist axes": "its twist is along the axes of the odometry frame, not the robot's (corrected). "
    "Spot's driver, OpenVINS and old Gazebo plugins have done this. Update or mend the driver, "
    "as Nav2's controller reads that twist too.",
    "two publishers": "its poses hop between two paths, as when two nodes publish on one topic, so "
    "only one is followed. Find them with `ros2 topic info --verbose`, and stop or remap one.",
    "gyro scale": "its turn rates are many times the wheels', so those are used. Does it give "
    "degrees a second? ROS expects radians.",
    "gyro frozen": "its turn rate stays at exactly zero while the wheels turn, so those are used. "
    "Check its driver, or set use_yaw_rate to false.",
}
# How some robots are built, which is worth knowing, and needs no cure.
HARMLESS = ("map placed", "beam order", "pivot", "sideways_scale")


def displaced(surveyed: Mapping[str, Vector], found: Mapping[str, Learned], sensor: str) -> str:
    """Word where a sensor's displaced beacons seem to be, given the calibration."""
    sentences = []
    for name, (x, sigma, _) in found.items():
        if name.startswith(f"{sensor}.") and name.endswith(".beacon_x"):
            beacon = name.removeprefix(f"{sensor}.").removesuffix(".beacon_x")
            y, (old_x, old_y, _) = found[f"{sensor}.{beacon}.beacon_y"].value, surveyed[beacon]
            sentences.append(
                f"Beacon {beacon} seems to be at ({x:.1f}, {y:.1f}), give or take "
                f"{figure(2 * sigma, 'm', digits=1)}, and not at ({old_x:.1f}, {old_y:.1f})."
            )
    return " ".join(sentences)
