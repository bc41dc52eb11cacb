"""Find the sensor types that other packages register as entry points."""

from __future__ import annotations

from typing import Any

from .errors import InputError

GROUP = "pf_localization.sensors"


def plugin_names() -> list[str]:
    """Return the names of the installed sensor types, without loading any."""
    from importlib.metadata import entry_points

    return sorted(entry_points(group=GROUP).names)


def load_plugin(name: str) -> Any:
    """Return the `SensorType` that is registered under one of `plugin_names()`."""
    from importlib.metadata import entry_points

    entry = entry_points(group=GROUP)[name]
    try:
        plugin = entry.load()
    except Exception as error:
        raise InputError(f"sensor type '{name}' ({entry.value}) does not load: {error}") from error
    if not all(hasattr(plugin, part) for part in ("settings", "conversion", "model")):
        raise InputError(f"sensor type '{name}' ({entry.value}) must be a SensorType")
    return plugin
