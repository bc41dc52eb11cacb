"""Tell from a table's header which column is which, and in what unit."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pf_localization.support.errors import InputError
from pf_localization.support.text import UNREADABLE, quote

METRES = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    "cm": 0.01,
    "mm": 0.001,
    "km": 1000.0,
    "ft": 0.3048,
}
DEGREES = dict.fromkeys(("deg", "degrees", "dd", "wgs84", "\N{DEGREE SIGN}", UNREADABLE), 1.0)
RADIANS = {
    **dict.fromkeys(("rad", "radians"), 1.0),
    **dict.fromkeys(("deg", "degrees", "\N{DEGREE SIGN}", UNREADABLE), math.pi / 180),
}
SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}

_LONGEST = 200  # characters
_BRACKETS = re.compile(r"(.*?)\s*[(\[]\s*(.*?)\s*[)\]]")
_OUTRIGHT, _LISTED, _FITTING = range(3)


@dataclass(frozen=True)
class Column:
    """How a column may be headed: in lower case, without spaces and punctuation.

    A heading that only fits `pattern` counts where none of `headings` is there. The pattern's
    group `source` tells apart the topics of a wide export, of which only the position's is read.
    """

    headings: tuple[str, ...]
    units: Mapping[str, float] = field(default_factory=dict)  # the factor to the base unit
    pattern: str = ""
    expendable: bool = False  # whether to do without it, rather than refuse the file


class Heading(NamedTuple):
    """A cell of the header that names a column."""

    rank: int  # the lowest wins: beside a column headed "id", one headed "name" is a remark
    place: int
    text: str
    unit: str  # empty where none is marked
    source: str

    @property
    def is_listed(self) -> bool:
        """Whether it is one of its column's `headings`, and does not just fit the pattern."""
        return self.rank < _FITTING


def find_headings(
    cells: Sequence[str],
    columns: Mapping[str, Column],
    layouts: Sequence[Sequence[str]],
    where: str,
) -> dict[str, Heading] | None:
    """Return the headings by column; None unless the row has all those of one of the `layouts`."""
    found: dict[str, list[Heading]] = {}
    for place, cell in enumerate(cells):
        if match := _recognise(place, cell, columns):
            found.setdefault(match[0], []).append(match[1])
    layout = next((layout for layout in layouts if found.keys() >= set(layout)), None)
    if layout is None:
        return None
    source = min(found[layout[-1]]).source
    chosen = {}
    for name, candidates in found.items():
        ours = [one for one in candidates if one.source in ("", source) or name == layout[-1]]
        best = [one for one in ours if one.rank == min(ours).rank]
        problem = _problem(name, best, columns[name].units) if best else None
        if problem and not columns[name].expendable:
            raise InputError(f"{where}: {problem}")
        if best and not problem:
            chosen[name] = best[0]
    return chosen if any(chosen.keys() >= set(layout) for layout in layouts) else None


def _problem(name: str, best: Sequence[Heading], units: Mapping[str, float]) -> str | None:
    if len(best) > 1:
        return (
            f"ambiguous header: {quote(best[0].text)} and {quote(best[1].text)} could both be "
            f"the {name}. Rename or remove one"
        )
    if best[0].unit and units and best[0].unit not in units:
        known = ", ".join(filter(str.isascii, units))
        return f"unknown unit in {quote(best[0].text)}; expected {known}"
    return None


def _recognise(place: int, cell: str, columns: Mapping[str, Column]) -> tuple[str, Heading] | None:
    text, marked = unicodedata.normalize("NFC", cell[:_LONGEST]).lower().lstrip("#% "), ""
    if match := _BRACKETS.fullmatch(text):
        text, marked = match.groups()
    words = re.split(r"[\s_./-]+", text.strip(" .:"))
    whole = "".join(words)
    stem = "".join(words[: -2 if words[-2:-1] == ["in"] else -1])  # "x in mm"
    for name, column in columns.items():
        readings = [(whole, marked)]
        if not marked and words[-1] in column.units:
            readings.append((stem, words[-1]))
        for heading, unit in readings:
            if heading in column.headings:
                rank = _OUTRIGHT if heading == name else _LISTED
                return name, Heading(rank, place, cell, unit, "")
            if column.pattern and (match := re.fullmatch(column.pattern, heading)):
                source = match.groupdict().get("source") or ""
                return name, Heading(_FITTING, place, cell, unit, source)
    return None
