"""Look up the fields that a sensor's settings name. A name is only ever a name, never code."""

import numbers
from collections.abc import Sequence
from typing import Any

from pf_localization.support.errors import Unusable

ITSELF = "."  # the path to an item of a plain list of numbers


def field(message: Any, path: str) -> Any:
    """Return the value at a dotted path. A part made of digits is a place in a list."""
    value = message
    for name in [] if path == ITSELF else path.split("."):
        if name.isdecimal() and hasattr(value, "__len__") and int(name) < len(value):
            value = value[int(name)]
        elif name in (names := _field_names(value)):
            value = getattr(value, name)
        else:
            there = f"There are: {', '.join(names)}." if names else "It has no such part."
            raise Unusable("no such field", f"the message has no field '{path}'. {there}")
    return value


def number(message: Any, path: str) -> float:
    """Return the number at a path."""
    value = field(message, path)
    if not isinstance(value, numbers.Real):
        raise Unusable("no such field", f"the field '{path}' holds no number.")
    return float(value)


def items(message: Any, path: str) -> Sequence[Any]:
    """Return the list at a path."""
    value: Sequence[Any] = field(message, path)
    if isinstance(value, str) or not hasattr(value, "__len__"):
        raise Unusable("no such field", f"the field '{path}' holds no list.")
    return value


def identifier(value: Any) -> str:
    """Return an id as the text that names it in `beacons`: 7 and 7.0 are both '7'."""
    if isinstance(value, bytes) and len(value) == 1:  # rclpy's form of a byte
        value = value[0]
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        value = int(float(value)) if float(value).is_integer() else value
    return str(value).lstrip("/")


def _field_names(message: Any) -> list[str]:
    if hasattr(message, "get_fields_and_field_types"):
        return list(message.get_fields_and_field_types())
    names = getattr(message, "__dataclass_fields__", None) or getattr(message, "__dict__", ())
    return [name for name in names if not name.startswith("_")]
