"""Read tables as spreadsheets save them. What could be read in two ways is refused."""

import csv
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from pf_localization.support.errors import InputError
from pf_localization.support.text import UNREADABLE, quote, read_text, require_readable

METRES = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    "cm": 0.01,
    "mm": 0.001,
    "km": 1000.0,
    "ft": 0.3048,
}
DEGREES = dict.fromkeys(("deg", "degrees", "dd", "wgs84", "\N{DEGREE SIGN}", UNREADABLE), 1.0)
SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}

_DELIMITERS = "\t;,| "
_OPEN_QUOTE = "\0"  # No text has this, so it can flag a row.
_SUMS = ("total", "sum", "average", "mean")
_TITLE_ROWS = 50  # how far down the header may be
_BRACKETS = re.compile(r"(.*?)\s*[(\[]\s*(.*?)\s*[)\]]")
_FAILED_FORMULA = re.compile(r"#(N/[AV]|#+|[A-Z/0]+[!?])")
_PLAIN = re.compile(r"[-+]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}(?P<by>[.,' ])[0-9]{3}((?P=by)[0-9]{3})*([.,][0-9]+)?")
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1.234: about one, or over a thousand?

Row = tuple[int, list[str]]
"""A line number and that line's cells."""


@dataclass(frozen=True)
class Column:
    """The headings of a column, in lower case, and factors for the units that may follow them."""

    headings: tuple[str, ...]
    units: Mapping[str, float] = field(default_factory=dict)


@dataclass
class Table:
    """The cells of the recognised columns, by the caller's names for them."""

    path: str
    delimiter: str
    lines: list[int]
    cells: dict[str, list[str]]
    factors: dict[str, float]

    def where(self, row: int) -> str:
        """Return "file:line" for a row."""
        return f"{self.path}:{self.lines[row]}"

    def names(self, column: str) -> list[str]:
        """Return a column of text, in which no cell may be empty."""
        for row, cell in enumerate(self.cells[column]):
            if not require_readable(cell, self.where(row)):
                raise InputError(f"{self.where(row)}: the {column} is empty")
            if _FAILED_FORMULA.fullmatch(cell) or cell.lower().rstrip(":") in _SUMS:
                raise InputError(
                    f"{self.where(row)}: {quote(cell)} looks like a spreadsheet's sum or error, "
                    f"not like an {column}. Remove or rename the row"
                )
        return self.cells[column]

    def numbers(self, required: Sequence[str], optional: Sequence[str] = ()) -> list[list[float]]:
        """Return columns of finite numbers in base units; NaN where an optional one is absent."""
        present = [name for name in (*required, *optional) if name in self.cells]
        mark = self._decimal_mark(present)
        columns = {name: self._column(name, mark, name in required) for name in present}
        return [columns.get(name, [math.nan] * len(self.lines)) for name in (*required, *optional)]

    def _decimal_mark(self, names: Sequence[str]) -> str:
        """Find the decimal mark from the cells that can be read in only one way."""
        certain: dict[str, tuple[int, str]] = {}
        doubtful: dict[str, tuple[int, str]] = {}
        whole = False
        for name in names:
            for row, cell in enumerate(self.cells[name]):
                mark = "," if cell.rfind(",") > cell.rfind(".") else "."
                if mark not in cell:
                    whole = whole or bool(cell)
                elif mark in certain or not is_number(cell):
                    continue
                elif cell.count(mark) > 1:
                    certain.setdefault("." if mark == "," else ",", (row, cell))
                else:
                    (doubtful if _EITHER.fullmatch(cell) else certain).setdefault(mark, (row, cell))
        seen = doubtful | certain
        if len(seen) == 2:
            (first, one), (row, other) = sorted(seen.values())
            raise InputError(
                f"{self.where(row)}: {quote(other)} and {quote(one)} on line {self.lines[first]} "
                "mix points and commas, which is ambiguous. Use one decimal mark and no "
                "thousands separator"
            )
        mark = next(iter(seen), ".")
        if seen and not certain and whole and (mark == ",") != (self.delimiter == ";"):
            row, cell = seen[mark]
            raise InputError(
                f"{self.where(row)}: {quote(cell)} is ambiguous: '{mark}' may mark decimals or "
                f"thousands. Write {cell}0 or {cell.replace(mark, '')}"
            )
        return mark

    def _column(self, name: str, mark: str, required: bool) -> list[float]:
        separators = str.maketrans({" ": "", "'": "", "." if mark == "," else ",": "", mark: "."})
        values = []
        for row, cell in enumerate(self.cells[name]):
            value = math.nan
            if is_number(cell):
                value = _float(cell.translate(separators)) * self.factors[name]
            if not math.isfinite(value) and (required or cell):
                found = quote(cell) if cell else "an empty cell"
                raise InputError(f"{self.where(row)}: expected a number for {name}, found {found}")
            values.append(value)
        return values


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number, with either decimal mark."""
    return bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell))


def read_table(
    path: str | Path,
    limit_bytes: int,
    columns: Mapping[str, Column],
    layouts: Sequence[Sequence[str]],
    headless: Sequence[str] = (),
) -> Table:
    """Read the rows below the first header that has all the columns of one of the `layouts`.

    Other columns, titles, empty rows and `#` comments are passed over. A file with no header
    is taken only if it has numbers in exactly the `headless` columns, as a TUM file has.
    """
    path = str(path)
    lines = read_text(path, limit_bytes).split("\n")
    rows: Iterator[Row]
    for delimiter in _DELIMITERS:
        for line, cells in islice(_rows(lines, delimiter, path), _TITLE_ROWS):
            if delimiter == " " and cells[0] == "#":
                cells = cells[1:]
            found = [_recognise(cell, columns) for cell in cells]
            names = {match[0] for match in found if match}
            if any(names.issuperset(layout) for layout in layouts):
                places, factors = _place(cells, found, columns, f"{path}:{line}")
                rows = (r for r in _rows(lines, delimiter, path, line) if r[1] != cells)
                return _collect(path, delimiter, rows, places, factors, len(cells))
    for delimiter in _DELIMITERS if headless else "":
        for line, cells in islice(_rows(lines, delimiter, path), _TITLE_ROWS):
            if len(cells) == len(headless) and all(map(is_number, cells)):
                places = {name: place for place, name in enumerate(headless) if name in columns}
                rows = _rows(lines, delimiter, path, line - 1)
                factors = dict.fromkeys(places, 1.0)
                return _collect(path, delimiter, rows, places, factors, len(cells), exact=True)
            if not cells[0].startswith("#") and sum(map(is_number, cells)) > len(cells) / 2 > 1:
                break  # Data of another shape, which must not pass for a title.
    wanted = " or ".join(f"'{','.join(layout)}'" for layout in layouts)
    other = f", or rows of the {len(headless)} numbers '{' '.join(headless)}'" if headless else ""
    raise InputError(
        f"{path}: cannot tell which column is which. Expected a header row with {wanted}{other}"
    )


def _float(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _rows(lines: Sequence[str], delimiter: str, path: str, after: int = 0) -> Iterator[Row]:
    """Yield the rows that are not empty, without their trailing empty cells."""
    if delimiter == " ":
        source = (line.replace("\t", " ").strip() + "\n" for line in lines[after:])
    else:
        source = (line + "\n" for line in lines[after:])
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    try:
        for raw in reader:
            # A quote that is never closed swallows the rows below it, and the last line end.
            if reader.line_num == len(lines) - after and raw and raw[-1].endswith("\n"):
                raw.append(_OPEN_QUOTE)
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield after + reader.line_num, cells
    except csv.Error as error:
        where = f"{path}:{after + reader.line_num}"
        raise InputError(f"{where}: {error}; is a quote never closed?") from error


def _recognise(cell: str, columns: Mapping[str, Column]) -> tuple[str, str, str] | None:
    """Return the column that a header cell names, with its heading and its unit."""
    text, unit = cell[:80].lower().lstrip("#% "), ""
    if match := _BRACKETS.fullmatch(text):
        text, unit = match.groups()
    words = re.split(r"[\s_./-]+", text.strip(" .:"))
    for name, column in columns.items():
        if "".join(words) in column.headings:
            return name, "".join(words), unit
        if not unit and words[-1] in column.units and "".join(words[:-1]) in column.headings:
            return name, "".join(words[:-1]), words[-1]
    return None


def _place(
    cells: Sequence[str],
    found: Sequence[tuple[str, str, str] | None],
    columns: Mapping[str, Column],
    where: str,
) -> tuple[dict[str, int], dict[str, float]]:
    """Return each column's place in a row, and the factor for its unit."""
    places: dict[str, int] = {}
    factors: dict[str, float] = {}
    # Beside a column headed "id", one headed "name" is only a remark.
    outright = {match[0] for match in found if match and match[0] == match[1]}
    for place, match in enumerate(found):
        if match is None or (match[0] in outright and match[0] != match[1]):
            continue
        name, _, unit = match
        units = columns[name].units
        if name in places:
            raise InputError(
                f"{where}: ambiguous header: {quote(cells[places[name]])} and "
                f"{quote(cells[place])} could both be the {name}. Rename or remove one"
            )
        if unit and units and unit not in units:
            known = ", ".join(filter(str.isascii, units))
            raise InputError(f"{where}: unknown unit in {quote(cells[place])}; expected {known}")
        places[name], factors[name] = place, units.get(unit, 1.0)
    return places, factors


def _collect(
    path: str,
    delimiter: str,
    rows: Iterator[Row],
    places: Mapping[str, int],
    factors: dict[str, float],
    width: int,
    exact: bool = False,
) -> Table:
    table = Table(path, delimiter, [], {name: [] for name in places}, factors)
    for line, cells in rows:
        if cells[-1] == _OPEN_QUOTE:
            raise InputError(f"{path}: a quote in the row of {quote(cells[0])} is never closed")
        # "#3,1.0,2.0" is a row that is switched off, or a beacon called #3.
        if cells[0].startswith("#") and not _FAILED_FORMULA.fullmatch(cells[0]):
            if places.get("id") == 0 and re.fullmatch(r"#\d+", cells[0]):
                raise InputError(
                    f"{path}:{line}: {quote(cells[0])} is ambiguous, a comment or an id. "
                    "Remove the row or the '#'"
                )
            continue
        if len(cells) > width or (exact and len(cells) < width):
            hint = ". With decimal commas, separate cells by semicolons" if delimiter == "," else ""
            raise InputError(f"{path}:{line}: {len(cells)} cells; expected {width}{hint}")
        table.lines.append(line)
        for name, place in places.items():
            table.cells[name].append(cells[place] if place < len(cells) else "")
    if not table.lines:
        raise InputError(f"{path} has a header but no rows")
    return table
