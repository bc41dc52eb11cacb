"""Write docs/parameters.md from the declarations of the settings: `make docs`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pf_localization.config import settings
from pf_localization.config.declaration import REQUIRED, Declaration, declarations
from pf_localization.config.place_fields import PlaceFields
from pf_localization.config.sensor_types import BUILT_IN, sensor_type
from pf_localization.config.settings import SensorSettings
from pf_localization.estimator import state_model
from pf_localization.messages.frames import MOST_FRAMES
from pf_localization.pipeline import backlog
from pf_localization.sensors.beacons import FieldSettings

PAGE = Path(__file__).resolve().parents[1] / "docs" / "parameters.md"
TEMPLATE = Path(__file__).with_name("parameter_docs.md")

_KEY_COLUMNS = ("Key", "Default", "Unit", "Values", "Live", "Meaning")
Row = tuple[str, ...]


def page() -> str:
    """Return the template with its tables and limits filled in."""
    parts = {
        "general": _table(_KEY_COLUMNS, _general_rows(declarations(settings.Settings))),
        "common": _table(_KEY_COLUMNS, _general_rows(declarations(SensorSettings))),
        "types": _table(("Type", "Messages", "`sigma`", "Other defaults"), _type_rows()),
        "own": _table(("Types", *_KEY_COLUMNS), _own_rows()),
        "fields": _table(_KEY_COLUMNS, _general_rows(declarations(FieldSettings))),
        "place_fields": _table(_KEY_COLUMNS, _general_rows(declarations(PlaceFields))),
        "particles": f"{settings.MOST_PARTICLES:,}",
        "numbers": f"{state_model.MOST_NUMBERS:,}",
        "sensors": f"{settings.MOST_SENSORS:,}",
        "beacons": f"{settings.MOST_BEACONS:,}",
        "waiting": f"{backlog.MOST_WAITING:,}",
        "frames": f"{MOST_FRAMES:,}",
    }
    text = TEMPLATE.read_text(encoding="utf-8")
    for name, part in parts.items():
        text = text.replace(f"@{name}@", part)
    return "<!-- Made by `make docs` from scripts/parameter_docs.md. -->\n" + text


def _general_rows(declared: Mapping[str, Declaration], prefix: str = "") -> Iterator[Row]:
    """Yield a row for each key, and then for each key of each group."""
    yield from (_row(prefix + name, item) for name, item in declared.items() if not item.is_group)
    for name, item in declared.items():
        if item.is_group:
            yield (f"**`{name}`**", "", "", "", "", item.meaning)
            if item.kind is not PlaceFields:  # which has a table of its own
                yield from _general_rows(declarations(item.kind), f"{name}.")


def _type_rows() -> Iterator[Row]:
    """Yield what each sensor type takes, and how it changes the keys that all have."""
    common = declarations(SensorSettings)
    for name in BUILT_IN:
        kind = sensor_type(name)
        own = declarations(kind.settings)
        sigma = own["sigma"]
        changed = [k for k in common if k != "sigma" and own[k].default != common[k].default]
        yield (
            f"`{name}`",
            ", ".join(full.rpartition("/")[2] for full in kind.conversion.message_types),
            f"{_default(sigma.default)} {sigma.unit}. {sigma.meaning}",
            ", ".join(f"`{key}` {_default(own[key].default)}" for key in changed),
        )


def _own_rows() -> Iterator[Row]:
    """Yield each further key once, with the types that have it."""
    common, types = declarations(SensorSettings), dict[Row, list[str]]()
    for name in BUILT_IN:
        for key, item in declarations(sensor_type(name).settings).items():
            if key not in common and not item.is_group:
                types.setdefault(_row(key, item), []).append(f"`{name}`")
    return ((", ".join(names), *row) for row, names in types.items())


def _row(key: str, item: Declaration) -> Row:
    values = item.expected.removeprefix("a number from ").removeprefix("one of ")
    values = values.replace("-1000000000 to 1000000000", "a number")
    return f"`{key}`", _default(item.default), item.unit, values, "yes" * item.live, item.meaning


def _table(columns: Row, rows: Iterable[Row]) -> str:
    lines = [columns, ("---",) * len(columns), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _default(value: Any) -> str:
    if value is REQUIRED:
        return "required"
    if value in (None, ""):
        return ""
    return f"`{str(value).lower() if isinstance(value, bool) else value}`"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
