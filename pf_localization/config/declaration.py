"""Declare a setting once. Validation, ROS descriptors and the docs all read that declaration."""

import dataclasses
import functools
import math
import types
import typing
from collections.abc import Mapping
from dataclasses import MISSING, dataclass
from typing import Any

from pf_localization.support.errors import suggest

REQUIRED = ...  # in place of a default

_LONGEST_TEXT = 4096
_OTHER_UNITS = {"rad": ("degrees", math.pi / 180), "m": ("millimetres", 0.001)}


@dataclass(frozen=True)
class Declaration:
    """What one setting means and which values it takes."""

    meaning: str
    unit: str = ""
    low: float = -1e9
    high: float = 1e9
    choices: tuple[Any, ...] = ()
    lengths: tuple[int, ...] = (3,)  # of a list of numbers, which is padded with zeros to three
    live: bool = False  # whether it may change while the node runs
    name: str = ""
    kind: type = str  # bool, int, float, str, tuple (of floats), or a dataclass for a group
    default: Any = REQUIRED  # None for a setting that may be left out

    @property
    def is_group(self) -> bool:
        """Whether this holds further settings."""
        return dataclasses.is_dataclass(self.kind)

    @property
    def expected(self) -> str:
        """The values that are accepted, in words."""
        if self.choices:
            return "one of " + ", ".join(map(str, self.choices))
        if self.kind in (bool, str):
            return "true or false" if self.kind is bool else "text"
        if self.kind is tuple:
            return f"a list of {' or '.join(map(str, self.lengths))} numbers"
        noun = "a whole number" if self.kind is int else "a number"
        return f"{noun} from {self.low:.10g} to {self.high:.10g}"

    def accept(self, value: Any) -> Any:
        """Return `value` as this setting's type. Raises ValueError with what is expected."""
        accepted = self._convert(value)
        if accepted is None or (self.choices and accepted not in self.choices):
            is_word = self.kind is str and value not in (None, "")
            near = suggest(str(value), self.choices) if self.choices and is_word else ""
            unit = f" ({self.unit})" if self.unit else ""
            if self.kind is tuple and self.high < 1e9:
                unit = f" from {self.low:g} to {self.high:g}{unit}"
            found = "empty" if value is None else f"{value!r:.80}"
            raise ValueError(
                f"must be {self.expected}{unit}, not {found}.{near}{self._hint(value)}"
            )
        return accepted

    def _hint(self, value: Any) -> str:
        """Say what a value that is out of range would be, if it is in the usual other unit."""
        if self.unit not in _OTHER_UNITS:
            return ""
        other, factor = _OTHER_UNITS[self.unit]
        wide = dataclasses.replace(self, low=self.low / factor, high=self.high / factor)
        if (meant := wide._convert(value)) is None or (self.unit == "m" and self.kind is not tuple):
            return ""
        if self.kind is tuple:
            return f" If that is in {other}, write {[round(one * factor, 4) for one in meant]}."
        return f" If that is in {other}, write {round(meant * factor, 4)}."

    def _convert(self, value: Any) -> Any:
        if self.kind is bool:
            return value if isinstance(value, bool) else None
        if self.kind is str:
            is_id = isinstance(value, int | float) and type(value) not in (bool, float)
            text = str(value) if is_id else value  # a beacon may be called 7, or 007
            return text if isinstance(text, str) and len(text) <= _LONGEST_TEXT else None
        if self.kind is tuple:
            return self._vector(value)
        number = self._number(value)
        if self.kind is int and number is not None:
            return int(number) if number.is_integer() else None
        return number

    def _vector(self, value: Any) -> tuple[float, ...] | None:
        if isinstance(value, str | bytes | Mapping) or not hasattr(value, "__len__"):
            return None
        if len(value) not in self.lengths:
            return None
        numbers = [number for item in value if (number := self._number(item)) is not None]
        return (*numbers, 0.0)[: max(3, len(numbers))] if len(numbers) == len(value) else None

    def _number(self, value: Any) -> float | None:
        if isinstance(value, bool):
            return None
        try:
            number = float(value)  # also from text, which is how YAML 1.1 reads 1e-3
        except (TypeError, ValueError, OverflowError):
            return None
        return number if math.isfinite(number) and self.low <= number <= self.high else None


def setting(default: Any, meaning: str, **details: Any) -> Any:
    """Declare a field of a frozen dataclass. `details` are fields of `Declaration`."""
    declaration = Declaration(meaning, default=default, **details)
    value: Any = MISSING if default is REQUIRED else default
    return dataclasses.field(default=value, metadata={"declaration": declaration})


def declarations(group: type) -> dict[str, Declaration]:
    """Return the settings that a dataclass declares, by name."""
    return dict(_declarations(group))


@functools.cache  # Type hints are slow to read.
def _declarations(group: type) -> Mapping[str, Declaration]:
    hints = typing.get_type_hints(group)
    return {
        field.name: dataclasses.replace(
            field.metadata["declaration"], name=field.name, kind=_kind(hints[field.name])
        )
        for field in dataclasses.fields(group)
        if "declaration" in field.metadata
    }


def _kind(hint: Any) -> type:
    if typing.get_origin(hint) in (typing.Union, types.UnionType):
        hint = next(option for option in typing.get_args(hint) if option is not type(None))
    kind: type = typing.get_origin(hint) or hint
    return kind
