"""The sensor types by name: our own, and those that other packages register as entry points."""

from importlib.metadata import EntryPoint, entry_points
from typing import Any

from pf_localization.support.errors import InputError

GROUP = "pf_localization.sensors"

BUILT_IN = {
    "position": "pf_localization.sensors.position:POSITION",
    "pose": "pf_localization.sensors.pose:POSE",
    "gnss": "pf_localization.sensors.gnss:GNSS",
    "range": "pf_localization.sensors.range:RANGE",
    "tdoa": "pf_localization.sensors.tdoa:TDOA",
    "landmark": "pf_localization.sensors.landmark:LANDMARK",
    "scan": "pf_localization.sensors.scan:SCAN",
    "cloud": "pf_localization.sensors.cloud:CLOUD",
    "odometry": "pf_localization.sensors.odometry:ODOMETRY",
    "velocity": "pf_localization.sensors.velocity:VELOCITY",
    "heading": "pf_localization.sensors.heading:HEADING",
    "imu": "pf_localization.sensors.imu:IMU",
}


def type_names() -> list[str]:
    """Return the names of all sensor types, without loading any."""
    return [*BUILT_IN, *sorted(entry_points(group=GROUP).names - BUILT_IN.keys())]


def sensor_type(name: str) -> Any:
    """Return the `SensorType` that is registered under one of `type_names()`."""
    if name in BUILT_IN:
        return EntryPoint(name, BUILT_IN[name], GROUP).load()
    entry = entry_points(group=GROUP)[name]
    try:
        plugin = entry.load()
    except Exception as error:
        raise InputError(f"sensor type '{name}' ({entry.value}) does not load: {error}") from error
    if not all(hasattr(plugin, part) for part in ("settings", "conversion", "model")):
        raise InputError(f"sensor type '{name}' ({entry.value}) must be a SensorType")
    return plugin
