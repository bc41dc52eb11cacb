"""robot_localization's ekf_node and ukf_node. The inputs of all filters are taken together."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from pf_localization.configure.draft import Draft, Entry, Sensor
from pf_localization.configure.migration.section import Section
from pf_localization.replay.picking import names

REASONS = {
    r".*(noise|estimate)_covariance|alpha|beta|kappa": "noise is learned while driving",
    r".*_rejection_threshold": "outliers lose their weight without a threshold",
    r".*_queue_size|sensor_timeout|transform_timeout|smooth_lagged_data|history_length"
    r"|permit_corrected_publication|predict_to_current_time|reset_on_time_jump": (
        "measurements count at their stamps, up to max_delay late"
    ),
    r".*control.*|(ac|de)celeration_(limits|gains)": "commands are not needed beside odometry",
    r".*gravitational_acceleration": "gravity is taken out where accelerations are used",
    r"publish_acceleration": "acceleration is not published",
    r"debug.*|print_diagnostics": "/diagnostics is always published",
    r"transform_time_offset": "see transform_tolerance",
}

_STATE = (
    *("x", "y", "z", "roll", "pitch", "yaw"),
    *("vx", "vy", "vz", "vroll", "vpitch", "vyaw", "ax", "ay", "az"),
)
_ACCELERATIONS = {"ax", "ay", "az"}
_INPUT = re.compile(r"(odom|pose|twist|imu)\d+")
_FRAMES = {"map_frame": "map", "odom_frame": "odom", "base_link_frame": "base_link"}


@dataclass
class _Input:
    """A topic, with what any filter fuses of it."""

    kind: str
    topic: str
    keys: list[tuple[Section, str]] = field(default_factory=list)
    fused: set[str] = field(default_factory=set)
    absolute: set[str] = field(default_factory=set)  # fused as it is, not by its changes
    is_local: bool = False  # whether a filter for odom_frame has it

    @property
    def is_fix(self) -> bool:
        """Whether it gives positions in the map."""
        if not {"x", "y"} <= self.absolute or names.words(self.topic) & names.DRIFTING:
            return False
        is_wheels = names.leaf(self.topic) == "odom" and "vx" in self.fused
        return self.kind == "pose" or not (self.is_local or is_wheels or "wheel" in self.topic)

    def leave(self, reason: str) -> None:
        for section, key in self.keys:
            for suffix in ("", "_config", "_differential", "_relative"):
                section.leave(key + suffix, f"{self.topic} {reason}")


def carry_over(draft: Draft, filters: Sequence[Section], has_navsat: bool, has_amcl: bool) -> None:
    """Add the frames, the outputs, the odometry and the sensors."""
    if not filters:
        return
    local = [_outputs(draft, section) for section in filters]
    inputs = []
    for one in _inputs(filters, local):
        if one.kind == "odom" and f"/{one.topic}".endswith("/odometry/gps"):
            navsat_output = True
        else:
            hinted = bool(names.words(one.topic) & names.SATELLITES)
            navsat_output = has_navsat and one.kind == "odom" and hinted and "vx" not in one.fused
        if navsat_output:
            one.leave("came from navsat_transform, whose fixes are now read directly")
            if not draft.in_use("gnss"):
                draft.sensors["gps"] = Sensor("gnss", "gps/fix", guessed_topic=True)
        elif has_amcl and "amcl" in one.topic:
            one.leave("came from amcl, whose scans are now read directly")
        else:
            inputs.append(one)
    flat = all([section.take("two_d_mode", False) for section in filters])  # noqa: C419
    motion = _motion(draft, inputs, flat)
    faces_east = not has_amcl and (has_navsat or bool(draft.in_use("gnss")))
    for one in inputs:
        if one.kind == "imu":
            _imu(draft, one, faces_east, drives=one is motion)
        elif one is not motion:
            _sensor(draft, one)
    draft.notes.append("Each sensor is used in all its axes, and weighed by its covariance.")


def _outputs(draft: Draft, section: Section) -> bool:
    """Carry over what a filter publishes, and return whether it works in odom_frame."""
    settings = draft.settings
    frames = {key: section.take(key, default) for key, default in _FRAMES.items()}
    world = section.take("world_frame", frames["odom_frame"])
    if world not in (frames["map_frame"], frames["odom_frame"]):
        raise section.error(
            "world_frame", f"must be the map_frame or the odom_frame, not {world!r}"
        )
    is_local = world == frames["odom_frame"]
    prefix = section.take("tf_prefix", "").strip("/")
    for key, frame in frames.items():
        if key in section.values or prefix:
            name = "/".join(filter(None, (prefix, frame.lstrip("/"))))
            settings[key.replace("_link", "")] = Entry(name)
    rate = max(section.take("frequency", 30.0), draft.values().get("frequency", 0.0))
    settings["frequency"] = Entry(rate, "Or 0.0, to publish at the odometry's rate.")
    publishes = section.take("publish_tf", True)
    if not is_local:
        settings["publish_tf"] = Entry(publishes, "map_frame -> odom_frame.")
        if any(start := section.take_all("initial_state", float, 15)):
            for key, value in zip(_STATE, start, strict=False):
                if key in ("x", "y", "z", "yaw"):
                    settings[f"initial_pose.{key}"] = Entry(value)
    else:
        remark = "With no position sensor, map_frame -> odom_frame is another node's."
        settings.setdefault("publish_tf", Entry(False, remark, off=True))
        if publishes:
            remark = "odom_frame -> base_frame, so stop the old filter."
            settings["publish_odom_tf"] = Entry(True, remark)
    return is_local


def _inputs(filters: Sequence[Section], local: Sequence[bool]) -> list[_Input]:
    inputs: dict[str, _Input] = {}
    for section, is_local in zip(filters, local, strict=True):
        for key in sorted(filter(_INPUT.fullmatch, section.values), key=lambda k: (len(k), k)):
            kind, topic = key.rstrip("0123456789"), section.take(key, "")
            flags = section.take_all(f"{key}_config", bool, len(_STATE))
            fused = {name for name, flag in zip(_STATE, flags, strict=False) if flag}
            by_changes = [
                section.take(f"{key}_{how}", False) for how in ("differential", "relative")
            ]
            if not (topic.strip("/ ") and fused):
                _Input(kind, topic, [(section, key)]).leave("has nothing switched on")
                continue
            one = inputs.setdefault(topic.lstrip("/"), _Input(kind, topic))
            one.keys.append((section, key))
            one.fused |= fused
            one.absolute |= set() if any(by_changes) else fused
            one.is_local |= is_local
    return list(inputs.values())


def _motion(draft: Draft, inputs: Sequence[_Input], flat: bool) -> _Input | None:
    """Choose the input that the others correct."""
    settings = draft.settings
    moving = [
        one
        for one in inputs
        if one.kind in ("odom", "twist") and one.fused & {"x", "vx"} and not one.is_fix
    ]

    def doubts(one: _Input) -> tuple[bool, bool]:
        return bool(names.words(one.topic) & (names.SEEING | names.SPEEDOMETER)), one.kind != "odom"

    motion = min(moving, key=doubts, default=None)
    imu = next((one for one in inputs if one.kind == "imu" and one.fused & _ACCELERATIONS), None)
    if motion is None and imu is not None:
        settings["motion.model"] = Entry("inertial", f"{imu.topic} gave accelerations.")
        return imu
    if imu is not None:
        draft.notes.append(
            f"The odometry takes the place of the accelerations of {imu.topic}. To use those, set "
            "motion.model to inertial, and add the odometry as a sensor of type velocity."
        )
    if motion is None:
        settings["motion.model"] = Entry("constant_velocity", "No odometry was fused.")
        if not flat and any("z" in one.absolute for one in inputs):
            settings["motion.dimensions"] = Entry(3)
        if settings.pop("publish_odom_tf", None):
            draft.warnings.append("without odometry there is no odom_frame -> base_frame.")
        return None
    settings["motion.topic"] = Entry(motion.topic, f"Was {motion.keys[0][1]}.")
    if not flat and motion.fused & {"z", "vz"} and motion.fused & {"pitch", "vpitch"}:
        settings["motion.model"] = Entry("spatial", "Its height and its pitch were fused.")
    elif not flat:
        draft.notes.append(
            "two_d_mode was off, but the odometry gave no height and pitch, so the motion is "
            "planar. For odometry in 3-D, set motion.model to spatial."
        )
    # Where a driver publishes odom -> base, map -> odom has to fit the driver's pose.
    if motion.kind == "odom" and "x" not in motion.fused and "publish_odom_tf" in settings:
        settings["motion.use"] = Entry("twist", "Only its velocities were fused.")
    return motion


def _sensor(draft: Draft, one: _Input) -> None:
    if one.is_fix:
        kind = "pose" if "yaw" in one.absolute else "position"
    elif {"x", "y"} <= one.fused and one.kind != "twist":
        kind = "odometry"
    elif one.fused & {"vx", "vy"} and one.kind != "pose":
        kind = "velocity"
    else:
        one.leave(f"gave only {_listed(one.fused)}, for which there is no sensor type")
        return
    sensor = draft.add(Sensor(kind, one.topic, f"Was {one.keys[0][1]}."))
    if kind == "odometry" and draft.values().get("motion.model") == "constant_velocity":
        sensor.advice = "A second odometry needs a first, in motion.topic."


def _imu(draft: Draft, one: _Input, faces_east: bool, drives: bool) -> None:
    if drives:
        one.fused.add("vyaw")
    if not one.fused & {"yaw", "vyaw"}:
        one.leave(f"gave only {_listed(one.fused)}, and no yaw")
        return
    is_compass = "yaw" in one.absolute and faces_east
    sensor = draft.add(Sensor("imu", one.topic, f"Was {one.keys[0][1]}."))
    if is_compass:
        sensor.settings["use_heading"] = Entry(True, "Its yaw was fused, from the east.")
        if "vyaw" not in one.fused and one.is_local:
            remark = "Its gyro stands in for its yaw in odom_frame."
            sensor.settings["use_yaw_rate"] = Entry(True, remark)
            draft.warnings.append(
                f"the yaw of {one.topic} was fused into odom_frame. Here it corrects only the "
                "pose in the map, and odom_frame -> base_frame turns by this IMU's gyro. If it "
                "has none, set use_yaw_rate: false, and the wheels alone give those turns."
            )
        elif "vyaw" not in one.fused:
            sensor.settings["use_yaw_rate"] = Entry(False, "Set it, if this IMU has a gyro.")
    elif "yaw" in one.fused:
        remark = "Its gyro stands in for its yaw, whose zero is not the map's."
        sensor.settings["use_yaw_rate"] = Entry(True, remark)


def _listed(fused: set[str]) -> str:
    return ", ".join(name for name in _STATE if name in fused)
