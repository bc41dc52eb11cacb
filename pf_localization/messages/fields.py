"""Look up the fields that a sensor's settings name. A name is only ever a name, never code."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

from pf_localization.config.place_fields import PlaceFields
from pf_localization.geometry.transforms import Vector, scaled
from pf_localization.messages.reading import LARGEST, vector_of
from pf_localization.support.errors import Unusable

ITSELF = "."  # the path to an item of a plain list of numbers


def field(message: Any, path: str) -> Any:
    """Return the value at a dotted path. A part made of digits is a place in a list."""
    value = message
    for name in [] if path == ITSELF else path.split("."):
        if name.isdecimal() and hasattr(value, "__len__") and int(name) < len(value):
            value = value[int(name)]
        elif name in (names := field_names(value)):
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


def point_and_turn(message: Any, path: str, scale: float) -> tuple[Vector, Any]:
    """Return the metres of the Pose, Transform or Point at a path, and its Quaternion or None.

    It may be stamped, or have a covariance.
    """
    body = field(message, path)
    for part in ("pose", "pose", "transform"):
        body = getattr(body, part, body)
    point = body
    for part in ("position", "translation", "point", "vector"):
        point = getattr(point, part, point)
    if not all(hasattr(point, axis) for axis in "xyz"):
        raise Unusable("no such field", f"the field '{path}' holds no Pose, Transform or Point.")
    turn = getattr(body, "orientation", None) or getattr(body, "rotation", None)
    return scaled(vector_of(point, "position"), scale), turn


def place_in_frame(message: Any, fields: PlaceFields) -> tuple[Vector, Any]:
    """Return the metres that `pose` or `x`, `y` and `z` name, and a Quaternion or None."""
    if fields.pose:
        return point_and_turn(message, fields.pose, fields.scale)
    x, y, z = (
        fields.scale * number(message, path) if path else 0.0
        for path in (fields.x, fields.y, fields.z)
    )
    if not math.hypot(x, y, z) < LARGEST:
        raise Unusable("not finite", "a position is NaN, infinite or absurd. Check fields.scale.")
    return (x, y, z), None


def place_on_earth(message: Any, fields: PlaceFields) -> Vector:
    """Return latitude and longitude in degrees, and the altitude in metres or NaN."""
    return (
        fields.scale * number(message, fields.latitude),
        fields.scale * number(message, fields.longitude),
        fields.altitude_scale * number(message, fields.altitude) if fields.altitude else math.nan,
    )


def claimed_variance(message: Any, fields: PlaceFields) -> float | None:
    """Return the square of the field `sigma` in m², if one is named."""
    if not fields.sigma:
        return None
    sigma = fields.sigma_scale * number(message, fields.sigma)
    return sigma * abs(sigma)  # a negative one stays unsound


def identifier(value: Any) -> str:
    """Return an id as the text that names it in `beacons`: 7 and 7.0 are both '7'."""
    if isinstance(value, bytes) and len(value) == 1:  # rclpy's form of a byte
        value = value[0]
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        value = int(float(value)) if float(value).is_integer() else value
    return str(value).lstrip("/")


def field_names(message: Any) -> list[str]:
    """Return the names of a message's fields, from rclpy or from a bag."""
    if hasattr(message, "get_fields_and_field_types"):
        return list(message.get_fields_and_field_types())
    names = getattr(message, "__dataclass_fields__", None) or getattr(message, "__dict__", ())
    return [name for name in names if not name.startswith("_")]
