"""robot_localization's navsat_transform_node."""

import math

from pf_localization.configure.draft import Draft, Entry, Sensor
from pf_localization.configure.migration.section import Section

REASONS = {
    r"frequency|delay|transform_timeout": "each fix counts at its stamp",
    r"use_odometry_yaw|magnetic_declination_radians|yaw_offset": (
        "the heading is found from the fixes while driving"
    ),
    r"zero_altitude": "height is estimated only if motion.model is spatial",
    r"broadcast_.*|use_local_cartesian": (
        "the map lies in the east-north-up plane at the datum, and there is no utm frame"
    ),
    r"publish_filtered_gps": "~/fix is published while it has a subscriber",
    r"datum": "wait_for_datum was off, so the first fix was the origin, as it is here",
}


def carry_over(draft: Draft, section: Section | None, has_amcl: bool) -> None:
    """Add the receiver, the datum, and the corrections of a compass."""
    if section is not None:
        if not draft.in_use("gnss"):
            draft.sensors["gps"] = Sensor("gnss", "gps/fix", guessed_topic=True)
        corrections = ("magnetic_declination_radians", "yaw_offset")
        offset = math.remainder(sum(section.take(key, 0.0) for key in corrections), math.tau)
        imus = [] if has_amcl or not offset else draft.in_use("imu")
        compasses = [one for one in imus if "use_heading" in one.settings]
        for sensor in compasses or imus[:1]:
            sensor.settings.setdefault("use_heading", Entry(True, "If it has a compass.", off=True))
            remark = "Was magnetic_declination_radians + yaw_offset."
            sensor.settings["heading_offset"] = Entry(round(offset, 7), remark, off=not compasses)
        for key in () if compasses else corrections:
            section.leave(key)
        if section.take("wait_for_datum", False):
            _datum(draft, section, offset)
    for sensor in draft.in_use("gnss"):
        sensor.about = "Unless your launch file remaps it."


def _datum(draft: Draft, section: Section, offset: float) -> None:
    """Its third number is a heading, where ours is an altitude."""
    if isinstance(given := section.values.get("datum"), list):
        section.values["datum"] = given[:3]  # ROS 1 allowed two frames after the numbers.
    if not (datum := section.take_all("datum", float, 3)):
        draft.warnings.append(
            "navsat_transform waited for its datum service. Set `datum`, or call that service; "
            "until then the first fix is the origin."
        )
        return
    draft.settings["datum"] = Entry([*datum[:2], 0.0], "The map's origin. Fill in its altitude.")
    if abs(turn := math.remainder(datum[2] + offset, math.tau)) > 1e-6:
        remark = "Was the datum's heading, with magnetic_declination_radians and yaw_offset."
        draft.settings["map_yaw"] = Entry(round(turn, 7), remark)
