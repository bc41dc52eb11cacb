"""One node's parameters, with an account of which were carried over."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from pf_localization.config.declaration import Declaration
from pf_localization.support.errors import InputError

_UNKNOWN = "there is no counterpart"


@dataclass
class Section:
    """`origins` has "file:line" by key."""

    node: str
    values: dict[str, Any] = field(default_factory=dict)
    origins: dict[str, str] = field(default_factory=dict)
    _taken: set[str] = field(default_factory=set)
    _reasons: dict[str, str] = field(default_factory=dict)

    def take(self, key: str, default: Any) -> Any:
        """Return a value, which must be of the default's type, and count it as carried over."""
        self._taken.add(key)
        value = self.values.get(key)
        if value is None:
            return default
        if isinstance(default, list):
            if not isinstance(value, list):
                raise self.error(key, "must be a list")
            return value
        return self._accept(key, type(default), value)

    def take_all(self, key: str, kind: type, least: int) -> list[Any]:
        """Return a list of at least some values of one type; empty if the key is absent."""
        values = self.take(key, [])
        if self.values.get(key) is not None and len(values) < least:
            raise self.error(key, f"must have {least} values, not {len(values)}")
        return [self._accept(key, kind, value) for value in values]

    def leave(self, key: str, reason: str = "") -> None:
        """Count a key as not carried over after all, for its usual reason or another."""
        self._taken.discard(key)
        self._reasons[key] = reason

    def left(self, reasons: Mapping[str, str]) -> Iterator[tuple[str, str]]:
        """Yield each key that was not carried over, and why. `reasons` is by regular expression."""
        for key in self.values:
            if key not in self._taken:
                usual = (why for pattern, why in reasons.items() if re.fullmatch(pattern, key))
                yield key, self._reasons.get(key) or next(usual, _UNKNOWN)

    def error(self, key: str, problem: str) -> InputError:
        """Return the error for a key of this section."""
        return InputError(f"{self.origins[key]}: parameter '{key}' {problem}")

    def _accept(self, key: str, kind: type, value: Any) -> Any:
        try:
            return Declaration("", kind=kind, low=-1e18, high=1e18).accept(value)
        except ValueError as error:
            raise self.error(key, str(error)) from error
