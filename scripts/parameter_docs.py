"""Write docs/parameters.md from the declarations of the settings: `make docs`."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pf_localization.config import settings
from pf_localization.config.declaration import REQUIRED, Declaration, declarations
from pf_localization.config.sensor_types import BUILT_IN, sensor_type
from pf_localization.config.settings import SensorSettings
from pf_localization.estimator import assembly
from pf_localization.messages.frames import MOST_FRAMES
from pf_localization.pipeline import backlog
from pf_localization.sensors.beacons import FieldSettings

PAGE = Path(__file__).resolve().parents[1] / "docs" / "parameters.md"
TEMPLATE = Path(__file__).with_name("parameter_docs.md")


def page() -> str:
    """Return the template with its tables and limits filled in."""
    top, common = declarations(settings.Settings), declarations(SensorSettings)
    groups = [
        f"## `{name}`\n\n{item.meaning}\n\n{_table(declarations(item.kind))}"
        for name, item in top.items()
        if item.is_group
    ]
    types = []
    for name in BUILT_IN:
        group = sensor_type(name).settings
        own = {key: item for key, item in declarations(group).items() if item != common.get(key)}
        types.append(f"### `type: {name}`\n\n{group.__doc__}\n\n{_table(own)}")
    parts = {
        "general": _table(top),
        "groups": "\n\n".join(groups),
        "common": _table(common),
        "types": "\n\n".join(types),
        "fields": _table(declarations(FieldSettings)),
        "particles": f"{settings.MOST_PARTICLES:,}",
        "numbers": f"{assembly.MOST_NUMBERS:,}",
        "sensors": f"{settings.MOST_SENSORS:,}",
        "beacons": f"{settings.MOST_BEACONS:,}",
        "waiting": f"{backlog.MOST_WAITING:,}",
        "frames": f"{MOST_FRAMES:,}",
    }
    text = TEMPLATE.read_text(encoding="utf-8")
    for name, part in parts.items():
        text = text.replace(f"@{name}@", part)
    return "<!-- Made by `make docs` from scripts/parameter_docs.md. -->\n" + text


def _table(declared: Mapping[str, Declaration]) -> str:
    rows = [("Key", "Default", "Unit", "Values", "Live", "Meaning"), ("---",) * 6]
    for name, item in declared.items():
        if not item.is_group:
            values = item.expected.removeprefix("a number from ").removeprefix("one of ")
            values = values.replace("-1000000000 to 1000000000", "a number")
            live = "yes" * item.live
            rows.append(
                (f"`{name}`", _default(item.default), item.unit, values, live, item.meaning)
            )
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _default(value: Any) -> str:
    if value is REQUIRED:
        return "required"
    if value in (None, ""):
        return ""
    return f"`{str(value).lower() if isinstance(value, bool) else value}`"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
