"""A parameter file in the making, which a bag and other packages' files both add to."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pf_localization.config.declaration import declarations
from pf_localization.config.settings import Settings
from pf_localization.configure.parameter_text import ParameterText
from pf_localization.geometry.transforms import Vector
from pf_localization.replay.picking.names import sensor_name

LIDARS = ("scan", "cloud")
PLACING = ("position", "pose", "gnss", "range", "landmark", *LIDARS)  # the types that stop drift


class Blank(str):
    """Stands for a value that the user has to fill in."""


class Entry(NamedTuple):
    """A value with its remark. One that is `off`, or a `Blank`, is written as a comment."""

    value: Any
    remark: str = ""
    off: bool = False


@dataclass
class Sensor:
    """One of `sensors`. With `advice` on what it still needs, it is switched off."""

    kind: str
    topic: str
    about: str = ""  # a remark on the topic
    advice: str = ""
    settings: dict[str, Entry] = field(default_factory=dict)
    guessed_topic: bool = False  # whether a launch file usually remaps it


@dataclass
class Draft:
    """`settings` has the keys outside `sensors` and `beacons`, dotted."""

    settings: dict[str, Entry] = field(default_factory=dict)
    sensors: dict[str, Sensor] = field(default_factory=dict)
    beacons: dict[str, Vector | None] | None = None  # by id; None is to be filled in
    sources: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    not_carried: list[str] = field(default_factory=list)

    def add(self, sensor: Sensor, namespace: str = "/") -> Sensor:
        """Add a sensor under a name made from its topic."""
        self.sensors[sensor_name(sensor.topic, namespace, self.sensors)] = sensor
        return sensor

    def in_use(self, *kinds: str) -> list[Sensor]:
        """Return the sensors of some types that are switched on."""
        return [one for one in self.sensors.values() if one.kind in kinds and not one.advice]

    def values(self) -> dict[str, Any]:
        """Return the settings that are switched on."""
        return {key: entry.value for key, entry in self.settings.items() if not _is_off(entry)}

    def __str__(self) -> str:
        text = ParameterText()
        text.introduce(f"Parameters for pf_localization, made from {', '.join(self.sources)}.")
        text.introduce("Try them with: pf-localization replay BAG --params FILE --out DIR")
        for line in (*self.notes, *(f"Warning: {warning}" for warning in self.warnings)):
            text.introduce(line)
        order = [*declarations(Settings), "use_sim_time"]
        for key in sorted((key for key in self.settings if "." not in key), key=order.index):
            _write(text, 0, key, self.settings[key])
        text.explain(0, "How the robot moves. `pf-localization tune` finds the noise settings.")
        self._group(text, "motion")
        text.explain(0, "Where the robot starts, if that is known. Else the sensors find it.")
        if not self._group(text, "initial_pose"):
            text.add_blank(0, "initial_pose", "{x: 0.0, y: 0.0, yaw: 0.0}")
        self._sensors(text)
        if self.beacons is not None:
            self._beacons(text, self.beacons)
        if self.not_carried:
            text.conclude("Not carried over:", self.not_carried)
        return str(text)

    def _group(self, text: ParameterText, group: str) -> bool:
        keys = sorted(key for key in self.settings if key.startswith(group + "."))
        if keys:
            text.add(0, group)
        for key in keys:
            _write(text, 1, key.removeprefix(group + "."), self.settings[key])
        return bool(keys)

    def _beacons(self, text: ParameterText, places: dict[str, Vector | None]) -> None:
        advice = "Fill in metres in the map, or name a surveyor's CSV in beacons_file."
        if any(sensor.kind == "landmark" for sensor in self.sensors.values()):
            advice += " A tag fixes the whole pose if its roll, pitch and yaw follow."
        text.explain(0, "Metres in the map." if all(places.values()) else advice)
        text.add(0, "beacons", off=not any(places.values()))
        for name, place in places.items():
            if place is None:
                text.add_blank(1, name, "[X, Y, Z]")
            else:
                text.add(1, name, [round(part, 4) for part in place])

    def _sensors(self, text: ParameterText) -> None:
        text.explain(0, "Offsets are metres in base_frame; rotations are roll, pitch and yaw.")
        text.add(0, "sensors", off=all(sensor.advice for sensor in self.sensors.values()))
        for name, sensor in self.sensors.items():
            if off := bool(sensor.advice):
                text.explain(1, sensor.advice)
            text.add(1, name, off=off)
            text.add(2, "type", sensor.kind, off=off)
            text.add(2, "topic", sensor.topic, sensor.about, off)
            for key, entry in sensor.settings.items():
                _write(text, 2, key, entry._replace(off=off or entry.off))


def _is_off(entry: Entry) -> bool:
    return entry.off or isinstance(entry.value, Blank)


def _write(text: ParameterText, depth: int, key: str, entry: Entry) -> None:
    if isinstance(entry.value, Blank):
        text.add_blank(depth, key, entry.value, entry.remark)
    elif isinstance(entry.value, dict):
        text.add(depth, key, off=entry.off)
        for name, inner in entry.value.items():
            _write(text, depth + 1, name, inner._replace(off=entry.off))
    else:
        text.add(depth, key, entry.value, entry.remark, entry.off)
