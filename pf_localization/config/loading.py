"""Turn flat, dotted parameters into checked `Settings`, and back."""

import dataclasses
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NoReturn

from pf_localization.config.declaration import REQUIRED, Declaration, declarations
from pf_localization.config.foreign import package_of, pointer
from pf_localization.config.place_fields import AS_POSE, BY_AXES, ON_EARTH
from pf_localization.config.sensor_types import BUILT_IN, sensor_type, type_names
from pf_localization.config.settings import (
    BEACON,
    FEWEST_PARTICLES,
    INITIAL_POSE,
    MOST_BEACONS,
    MOST_SENSORS,
    ODOMETRY,
    STATIC_FRAMES,
    SensorSettings,
    Settings,
)
from pf_localization.support.errors import InputError, suggest

SITE_FILES = ("beacons_file", "map_file")

_ROS_KEYS = (
    "use_sim_time",
    "qos_overrides",
    "start_type_description_service",
    "bond_disable_heartbeat_timeout",
    "/bond_disable_heartbeat_timeout",  # as bondpy declares it
)
_GROUPS = ("sensors", "beacons", "motion", "initial_pose", "filter", "recovery")  # may be empty
_BEACON = dataclasses.replace(
    BEACON,
    meaning="A beacon's x, y and z in the map, and for a tag its roll, pitch and yaw in radians.",
    lengths=(2, 3, 6),
)
_ANGLES = Declaration("", unit="rad", kind=tuple, low=-6.3, high=6.3)
_FRAMES = ("map_frame", "odom_frame", "base_frame")


def settings_from(
    values: Mapping[str, Any], origins: Mapping[str, str] | None = None, surveying: bool = False
) -> Settings:
    """Check every key and value. `origins` gives "file:line" for the keys that have one.

    Raises InputError, which names the key and what is expected.
    """
    return _Loader(values, origins or {}).settings(surveying)


def described(settings: Settings) -> Iterator[tuple[str, Any, Declaration]]:
    """Yield each dotted key with its value (None if left out) and its declaration."""
    yield from _described(settings, "")
    for name, sensor in settings.sensors.items():
        yield from _described(sensor, f"sensors.{name}.")
    for name, position in settings.beacons.items():
        yield f"beacons.{name}", (*position, *settings.beacon_orientations.get(name, ())), _BEACON


def flatten(settings: Settings) -> dict[str, Any]:
    """Return the values from which `settings_from` would make `settings` again."""
    return {
        key: list(value) if isinstance(value, tuple) else value
        for key, value, _ in described(settings)
        if value is not None
    }


def _described(group: Any, prefix: str) -> Iterator[tuple[str, Any, Declaration]]:
    for name, declaration in declarations(type(group)).items():
        value = getattr(group, name)
        if not declaration.is_group:
            yield prefix + name, value, declaration
        elif value is not None:
            yield from _described(value, f"{prefix}{name}.")


def _keys(group: type, prefix: str) -> Iterator[str]:
    for name, declaration in declarations(group).items():
        if declaration.is_group:
            yield from _keys(declaration.kind, f"{prefix}{name}.")
        else:
            yield prefix + name


def _optional_keys(group: type, prefix: str) -> Iterator[str]:
    for name, declaration in declarations(group).items():
        if declaration.default is None:
            yield prefix + name
        if declaration.is_group:
            yield from _optional_keys(declaration.kind, f"{prefix}{name}.")


class _Loader:
    def __init__(self, values: Mapping[str, Any], origins: Mapping[str, str]) -> None:
        self._values = {
            key: value
            for key, value in values.items()
            if key.split(".")[0] not in _ROS_KEYS and not (value is None and key in _GROUPS)
        }
        self._origins = origins

    def settings(self, surveying: bool) -> Settings:
        self._refuse_other_packages()
        classes = {name: self._sensor_class(name) for name in self._sensor_names()}
        self._leave_out_nulls(Settings, "")
        for name, group in classes.items():
            self._leave_out_nulls(group, f"sensors.{name}.")
        self._refuse_unknown_keys(classes)
        sensors = {name: self._group(group, f"sensors.{name}.") for name, group in classes.items()}
        settings: Settings = self._group(Settings, "", sensors=sensors, **self._beacons())
        tidied: dict[str, Any] = {key: getattr(settings, key).lstrip("/") for key in _FRAMES}
        tidied |= {key: self._path(key, getattr(settings, key)) for key in SITE_FILES}
        if "particles" not in self._values:
            tidied["min_particles"] = settings.min_particles or FEWEST_PARTICLES
        settings = dataclasses.replace(settings, surveying=surveying, **tidied)
        self._check_whole(settings)
        for name, sensor in sensors.items():
            self._check_sensor(f"sensors.{name}.", sensor, settings)
        return settings

    def _fail(self, key: str, problem: str) -> NoReturn:
        origin = self._origins.get(key) or self._origins.get(key.rpartition(".")[0] + ".type")
        raise InputError(f"{origin + ': ' if origin else ''}parameter '{key:.200}' {problem}")

    def _refuse_other_packages(self) -> None:
        """One such key beside our own is rather a slip, and gets the nearest of ours."""
        theirs = [key for key in self._values if package_of([key])]
        is_ours = any(key.startswith(("sensors.", "motion.")) for key in self._values)
        if package := package_of(theirs if len(theirs) > 1 or not is_ours else ()):
            path = self._origins.get(theirs[0], "").rpartition(":")[0]
            self._fail(theirs[0], f"is not ours. {pointer(package, path or 'FILE')}")

    def _sensor_names(self) -> list[str]:
        keys = [key.split(".") for key in self._values if key.startswith("sensors.")]
        names = sorted({parts[1] for parts in keys if len(parts) > 2})
        if len(names) > MOST_SENSORS:
            self._fail("sensors", f"has {len(names)} sensors; the limit is {MOST_SENSORS}.")
        for name in names:
            if name in (ODOMETRY, INITIAL_POSE, STATIC_FRAMES):
                self._fail(f"sensors.{name}.type", f"uses '{name}', which names another input.")
        return names

    def _sensor_class(self, name: str) -> type[SensorSettings]:
        key = f"sensors.{name}.type"
        kind = self._values.get(key)
        if kind is None and key not in self._values:
            given = [other for other in self._values if other.startswith(f"sensors.{name}.")]
            groups = [sensor_type(each).settings for each in BUILT_IN]
            self._refuse(given, {k for group in groups for k in _keys(group, f"sensors.{name}.")})
            self._fail(given[0], f"needs '{key}' beside it: one of {', '.join(type_names())}.")
        if not (isinstance(kind, str) and kind in BUILT_IN):
            kind = self._accept(key, Declaration("", choices=tuple(type_names())))
        group: type[SensorSettings] = sensor_type(kind).settings
        return group

    def _leave_out_nulls(self, group: type, prefix: str) -> None:
        """`ros2 param dump` writes null for a setting that was left out."""
        for key in _optional_keys(group, prefix):
            if self._values.get(key) is None:
                self._values.pop(key, None)

    def _refuse_unknown_keys(self, sensors: Mapping[str, type]) -> None:
        valid = set(_keys(Settings, ""))
        for name, group in sensors.items():
            valid.update(_keys(group, f"sensors.{name}."))
        self._refuse((key for key in self._values if not key.startswith("beacons.")), valid)

    def _refuse(self, keys: Iterable[str], valid: set[str]) -> None:
        for key in keys:
            if key in valid:
                continue
            head, dot, rest = key.partition(".")
            inside = sorted(other for other in valid if other.startswith(key + "."))
            if inside or key in ("sensors", "beacons") or (head == "sensors" and "." not in rest):
                example = f", such as '{inside[0]}'" if inside else ""
                self._fail(key, f"is a group: it takes keys{example}, not a value.")
            group = key.partition(".fields.")[0]
            if group != key and not any(other.startswith(f"{group}.fields.") for other in valid):
                self._fail(key, "is unknown: a sensor of this type has no `fields`.")
            near = [*valid, *_ROS_KEYS]
            if head != "sensors":
                near += [f"beacons{dot}{rest}", f"sensors{dot}{rest}"]
            self._fail(key, f"is unknown.{suggest(key, sorted(near))}")

    def _accept(self, key: str, declaration: Declaration) -> Any:
        try:
            return declaration.accept(self._values[key])
        except ValueError as error:
            problem = str(error)
        self._fail(key, problem)

    def _group(self, group: type, prefix: str, **found: Any) -> Any:
        for name, declaration in declarations(group).items():
            key = prefix + name
            if declaration.is_group:
                if any(other in self._values for other in _keys(declaration.kind, key + ".")):
                    found[name] = self._group(declaration.kind, key + ".")
            elif key in self._values:
                found[name] = self._accept(key, declaration)
            elif declaration.default is REQUIRED:
                self._fail(key, f"is missing. {declaration.meaning}")
        return group(**found)

    def _beacons(self) -> dict[str, Any]:
        keys = sorted(key for key in self._values if key.startswith("beacons."))
        if len(keys) > MOST_BEACONS:
            self._fail("beacons", f"has {len(keys)} beacons; the limit is {MOST_BEACONS}.")
        positions, orientations = {}, {}
        for key in keys:
            name, numbers = key.removeprefix("beacons.").lstrip("/"), self._accept(key, _BEACON)
            positions[name] = numbers[:3]
            try:
                if numbers[3:]:
                    orientations[name] = _ANGLES.accept(list(numbers[3:]))
            except ValueError as error:
                self._fail(key, f"ends in roll, pitch and yaw, which {error}")
        return {"beacons": positions, "beacon_orientations": orientations}

    def _path(self, key: str, path: str) -> str:
        """Look for a relative path beside the parameter file that names it, then where we run."""
        path = os.path.expanduser(path)
        origin = self._origins.get(key, "").rpartition(":")[0]
        beside = Path(origin).parent / path
        if origin and path and os.path.isfile(beside):
            # A map's image is sought beside the map's own name, so a link must stay a link.
            return str(beside.parent.resolve() / beside.name)
        return path

    def _check_whole(self, settings: Settings) -> None:
        frames = [getattr(settings, key) for key in _FRAMES]
        for key, frame in zip(_FRAMES, frames, strict=True):
            if not frame or frames.count(frame) > 1:
                self._fail(key, f"must name a frame of its own, not {frame!r}.")
        # A file from `tune` spells the default out, and fewer `particles` may be laid over it.
        least = settings.min_particles or 0
        if least > settings.particles and least != FEWEST_PARTICLES:
            self._fail("min_particles", f"must be at most particles ({settings.particles}).")
        if settings.search_particles < settings.particles:
            self._fail("max_particles", f"must be at least particles ({settings.particles}).")
        if settings.datum and not all(
            abs(value) <= limit for value, limit in zip(settings.datum, (90, 180, 1e5), strict=True)
        ):
            self._fail("datum", "must be latitude (±90°), longitude (±180°) and altitude (m).")
        fields = settings.truth_fields
        if fields and (conflict := fields.conflict(AS_POSE, BY_AXES, ON_EARTH)):
            self._fail(f"truth_fields.{conflict[0]}", conflict[1])
        if settings.motion.is_inertial and settings.sensors and settings.driver is None:
            self._fail("motion.model", "is inertial, which needs a sensor of type imu.")
        self._check_topic("motion.topic", settings.motion.topic)

    def _check_sensor(self, prefix: str, sensor: SensorSettings, settings: Settings) -> None:
        self._check_topic(prefix + "topic", sensor.topic)
        if conflict := sensor.conflict() or sensor.site_conflict(settings):
            self._fail(prefix + conflict[0], conflict[1])

    def _check_topic(self, key: str, topic: str) -> None:
        if not topic.strip("/ "):
            self._fail(key, "must name a topic.")
