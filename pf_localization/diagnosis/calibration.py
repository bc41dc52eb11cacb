"""What a learned calibration says about the robot, and the setting that would mend it.

A learned value says how two inputs disagree, and seldom which of them is wrong. So a finding
says what was seen, and lists the causes that would look the same.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pf_localization.config.settings import Settings
from pf_localization.diagnosis.finding import Finding
from pf_localization.diagnosis.wording import figure, setting
from pf_localization.geometry.transforms import Vector
from pf_localization.smc.layout import Learned

History = Sequence[tuple[float, Mapping[str, Learned]]]
"""What had been learned by name, at evenly spread times in seconds after the start."""

_SURE_SIGMAS = 4.0  # With a dozen calibrations, three would accuse one sound robot in thirty.
_REVEALED = 0.7  # of its first sigma, below which the drive has said something of a calibration
_ON_TRUST = "mount_", "pivot_", "sideways_"  # taken as stated, until a drive speaks against them


class Robot(NamedTuple):
    """What the advice on one learned value may draw on."""

    settings: Settings
    learned: Mapping[str, Learned]  # at the end of the run
    heading_sensors: Sequence[str]  # the names of those that saw the heading
    offsets: Mapping[str, Vector]  # each sensor's position on the base, as its readings had it


class Flaw(NamedTuple):
    """How to word a calibration that is off by at least `least`, in the unit that is shown."""

    nominal: float
    factor: float
    unit: str
    least: float
    sentence: str
    above: str
    below: str
    cure: Callable[[Robot, str, float], str] | None = None  # given the sensor's name and the value


def calibration_findings(history: History, robot: Robot) -> Iterator[Finding]:
    """Name each value that is surely off, with the time from which that stayed sure."""
    cures = set()  # One setting may mend two values.
    for name, (value, _, _) in robot.learned.items():
        sensor, _, kind = name.rpartition(".")
        if (flaw := FLAWS.get(kind)) is None:
            continue
        course = [(t, learned[name]) for t, learned in history if name in learned]
        off = value - flaw.nominal
        # A value that still wanders is making up for something else.
        wander = np.std([one.value for t, one in course if t >= history[len(history) // 2][0]])
        if abs(off) <= 2 * wander or abs(off) * flaw.factor < flaw.least:
            continue
        found = None
        for t, one in reversed(course):
            if math.copysign(1, off) * (one.value - flaw.nominal) <= _SURE_SIGMAS * one.sigma:
                break
            found = t
        if found is not None:
            text, cure = _worded(name, robot)
            finding = Finding("note", text if cure in cures else f"{text} {cure}".strip(), found)
            cures.add(cure)
            yield finding.about(sensor) if sensor else finding


def worded_flaws(names: Sequence[str], robot: Robot) -> str:
    """Word those of some learned values that are far enough off, and their one cure."""
    parts = []
    for name in names:
        flaw = FLAWS[name.rpartition(".")[2]]
        if abs(robot.learned[name].value - flaw.nominal) * flaw.factor >= flaw.least:
            parts.append(_worded(name, robot))
    return " ".join([*(text for text, _ in parts), *(cure for _, cure in parts[:1])]).strip()


def _worded(name: str, robot: Robot) -> tuple[str, str]:
    """Return what a learned value says, and what would mend it."""
    (sensor, _, kind), value = name.rpartition("."), robot.learned[name].value
    flaw, has_settings = FLAWS[kind], not sensor or sensor in robot.settings.sensors
    size = figure(abs(value - flaw.nominal) * flaw.factor, flaw.unit)
    text = flaw.sentence.format(f"{size} {flaw.above if value > flaw.nominal else flaw.below}")
    return text, flaw.cure(robot, sensor, value) if flaw.cure and has_settings else ""


def unrevealed(history: History, settings: Settings) -> Iterator[Finding]:
    """List the values of which the drive said next to nothing."""
    first, names = history[0][1], []
    turns_are_gyros = any(sensor.gyro() for sensor in settings.sensors.values())
    for name, (_, sigma, _) in history[-1][1].items():
        is_unused = turns_are_gyros and name in ("turn_scale", "heading_drift")
        kind = name.rpartition(".")[2]
        is_worded = kind in FLAWS and name in first and not kind.startswith(_ON_TRUST)
        if is_worded and not is_unused and sigma > _REVEALED * first[name].sigma:
            names.append(name)
    if names and len(history) > 1:
        yield Finding("note", f"The drive did not reveal: {', '.join(names)}.")


def depth_findings(learned: Mapping[str, Learned], sensor: str) -> Iterator[Finding]:
    """Tell a camera that reports depths from one that reports ranges."""
    depth = learned.get(f"{sensor}.depth_share")
    if depth is not None and depth.value > max(0.5, _SURE_SIGMAS * depth.sigma):
        yield Finding(
            "note",
            "Its ranges are really depths along its axis (corrected). "
            f"Set `sensors.{sensor}.measures: depth`.",
        )


def _wheel_radius(robot: Robot, _: str, scale: float) -> str:
    cure = f"multiply their radius by {1 / scale:.3f}."
    if any(sensor.type == "gnss" for sensor in robot.settings.sensors.values()):
        return f"Unless the wheels slip, {cure}"
    return f"The wheels or the map's scale may be off. If it is the wheels, {cure}"


def _wheel_separation(robot: Robot, _: str, scale: float) -> str:
    # A turn is the difference of the wheels' distances over their separation.
    distances = robot.learned.get("odometry_scale", Learned(1.0, 0.0)).value
    return (
        "Skidding, a wrong wheel separation and a sensor's late stamps can each do that. If it is "
        f"the separation, multiply it by {scale / distances:.3f}, once distances read true."
    )


def _crab_angle(robot: Robot, _: str, angle: float) -> str:
    causes = "A sensor may be turned on its mount, or the chassis may run askew."
    if len(robot.heading_sensors) != 1:
        return causes
    (name,) = robot.heading_sensors
    return f"{causes} If it is {name}, {_turning(robot, name, -angle)}."


def _mount_yaw(robot: Robot, name: str, angle: float) -> str:
    return f"If that is how it is mounted, {_turning(robot, name, angle)}."


def _turning(robot: Robot, name: str, angle: float) -> str:
    """Word how to tell the filter that a sensor looks further to the left than was stated."""
    sensor = robot.settings.sensors[name]
    if (offset := getattr(sensor, "heading_offset", None)) is not None:
        return "set " + setting(f"sensors.{name}.heading_offset", offset - angle)
    if sensor.rotation is not None:
        roll, pitch, yaw = sensor.rotation
        return "set " + setting(f"sensors.{name}.rotation", (roll, pitch, yaw + angle))
    return f"correct the yaw of {name}'s mount in /tf_static by {angle:+.3f} rad"


def _mount_offset(robot: Robot, name: str, _: float) -> str:
    dx, dy = (robot.learned.get(f"{name}.mount_{axis}", Learned(0.0, 0.0)).value for axis in "xy")
    return f"If that is where it is mounted, set {_shifting(robot, name, dx, dy)}."


def _shifting(robot: Robot, name: str, dx: float, dy: float) -> str:
    """Word the setting that moves a sensor from its stated mount."""
    x, y, z = robot.settings.sensors[name].offset or robot.offsets.get(name, (0.0, 0.0, 0.0))
    return setting(f"sensors.{name}.offset", (x + dx, y + dy, z), 2)


def _base_frame(robot: Robot, _: str, pivot: float) -> str:
    text = (
        "Tracks and skid steering do that, and need no cure. With a driven axle, "
        f"{robot.settings.base_frame} belongs at its middle."
    )
    witnesses = [name for name in robot.settings.sensors if f"{name}.mount_x" in robot.learned]
    if len(witnesses) != 1:
        return text
    (name,) = witnesses
    line = _shifting(robot, name, -pivot, 0.0)
    return f"{text} It looks the same if {name} does not sit where it is said to: then set {line}."


def _range_unit(robot: Robot, name: str, scale: float) -> str:
    causes = "The sensor's scale or the survey's may be off."
    fields = getattr(robot.settings.sensors.get(name), "fields", None)
    if fields is None:
        return f"{causes} If it is the sensor, multiply its ranges by {1 / scale:.3f}."
    unit = fields.range_scale / scale
    decimals = max(3 - math.floor(math.log10(unit)), 1)
    line = setting(f"sensors.{name}.fields.range_scale", unit, decimals)
    return f"{causes} If it is the sensor, set {line}."


def _time_offset(robot: Robot, name: str, latency: float) -> str:
    offset = robot.settings.sensors[name].time_offset - latency
    return f"To start with that known, set {setting(f'sensors.{name}.time_offset', offset)}."


_PERCENT, _PER_MINUTE = (1.0, 100.0, "%", 1.0), (0.0, 60 * math.degrees(1), "°", 2.0)
_DEGREES, _MILLISECONDS = (0.0, math.degrees(1), "°", 1.0), (0.0, 1e3, "ms", 20.0)
_METRES, _SITS = (0.0, 1.0, "m", 0.03), "It seems to sit {} its stated mount (corrected)."
_LONG, _LEFT = ("long", "short"), ("left", "right")
FLAWS = {
    "odometry_scale": Flaw(
        *_PERCENT, "Odometry distances read {} (corrected).", *_LONG, _wheel_radius
    ),
    "turn_scale": Flaw(
        *_PERCENT, "Odometry turns read {} (corrected).", "large", "small", _wheel_separation
    ),
    "heading_drift": Flaw(
        *_PER_MINUTE, "The odometry's heading drifts {} each minute (corrected).", *_LEFT
    ),
    "crab_angle": Flaw(
        *_DEGREES, "The robot travels {} of its heading (corrected).", *_LEFT, _crab_angle
    ),
    "gyro_bias": Flaw(*_PER_MINUTE, "The gyro drifts {} each minute (corrected).", *_LEFT),
    "pivot_x": Flaw(
        *_METRES,
        "The robot turns about a point {} its base frame (corrected).",
        "ahead of",
        "behind",
        _base_frame,
    ),
    "sideways_scale": Flaw(*_PERCENT, "Steps to the side read {} (corrected).", *_LONG),
    "range_scale": Flaw(*_PERCENT, "Ranges read {} (corrected).", *_LONG, _range_unit),
    "range_offset": Flaw(*_METRES, "Ranges read {} at any distance (corrected).", *_LONG),
    "mount_x": Flaw(*_METRES, _SITS, "ahead of", "behind", _mount_offset),
    "mount_y": Flaw(*_METRES, _SITS, "left of", "right of", _mount_offset),
    "mount_yaw": Flaw(
        *_DEGREES, "It seems to look {} of its stated mount (corrected).", *_LEFT, _mount_yaw
    ),
    "latency": Flaw(
        *_MILLISECONDS,
        "Its stamps run {} the odometry's (corrected).",
        "ahead of",
        "behind",
        _time_offset,
    ),
}
