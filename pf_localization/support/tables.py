"""Read tables as spreadsheets save them. What could be read in two ways is refused."""

import csv
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from pf_localization.support.errors import InputError
from pf_localization.support.headings import Column, Heading, find_headings
from pf_localization.support.text import quote, read_text, require_readable

_DELIMITERS = "\t;,| "
_OPEN_QUOTE = "\0"  # No text has this, so it can flag a row.
_SUMS = ("total", "sum", "average", "mean")
_TITLE_ROWS = 50  # how far down the header may be
_TITLE_LINES = 10_000  # with the empty ones
_TITLE_CELLS = 20_000
_FIRST_ROWS = 10_000
_NAN = ("nan", "-nan")
_MISSING = ("", "na", "n/a", *_NAN)
_FAILED_FORMULA = re.compile(r"#(N/[AV]|#+|[A-Z/0]+[!?])")
_PLAIN = re.compile(r"[-+]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_ONLY_PLAIN = re.compile("[-+.0-9eE]*")  # in which `float` takes just what _PLAIN does
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}(?P<by>[.,' ])[0-9]{3}((?P=by)[0-9]{3})*([.,][0-9]+)?")
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1.234: about one, or over a thousand?

Row = tuple[int, list[str]]
"""A line number and that line's cells."""


@dataclass
class Table:
    """The cells of the recognised columns, by the caller's names for them."""

    path: str
    delimiter: str
    columns: Mapping[str, Column]
    headings: dict[str, Heading]
    header: list[str]
    passed_header: bool = False  # whether a file that is read by position has other headings
    lines: list[int] = field(default_factory=list)
    cells: dict[str, list[str]] = field(default_factory=dict)
    first_rows: list[list[str]] = field(default_factory=list)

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
        """Return columns of finite numbers in base units; NaN where an optional one has none."""
        present = [name for name in (*required, *optional) if name in self.cells]
        mark = self._decimal_mark(present)
        columns = {name: self._column(name, mark, name in required) for name in present}
        return [columns.get(name, [math.nan] * len(self.lines)) for name in (*required, *optional)]

    def unused_numbers(self) -> list[str]:
        """Name the columns that are not read although they hold numbers."""
        names = []
        for place in sorted({*range(len(self.header))} - {h.place for h in self.headings.values()}):
            filled = [row[place] for row in self.first_rows if row[place : place + 1] > [""]]
            if 2 * sum(is_number(cell.rstrip(" cfkmt")) for cell in filled) >= len(filled) > 0:
                names.append(quote(self.header[place]) if self.header[place] else str(place + 1))
        return names

    def require_one_unit(
        self, plane: Sequence[str], height: str, warn: Callable[[str], object]
    ) -> None:
        """Refuse a length with no unit beside a coordinate that is not in metres."""
        names = [name for name in (*plane, height) if name in self.cells]
        scaled = [name for name in names if self._factor(name) != 1]
        for name in names if scaled else ():
            if self.headings[name].unit or not any(c.strip("0.,") for c in self.cells[name]):
                continue
            bare, marked = self.headings[name], self.headings[scaled[0]]
            problem = f"{self.path}: {quote(bare.text)} has no unit, beside {quote(marked.text)}"
            cure = f"Head it '{name} ({marked.unit})' or '{name} (m)'"
            if scaled[0] in plane:
                raise InputError(f"{problem}, which is ambiguous. {cure}")
            warn(f"{problem}, and is read as metres. {cure}")
            return

    def _factor(self, name: str) -> float:
        return self.columns[name].units.get(self.headings[name].unit, 1.0)

    def _decimal_mark(self, names: Sequence[str]) -> str:
        """Find the decimal mark from the cells that can be read in only one way."""
        certain: dict[str, tuple[int, str]] = {}
        doubtful: dict[str, tuple[int, str]] = {}
        whole = False
        for name in names:
            if "." in certain and "," not in "".join(self.cells[name]):
                continue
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
        factor = self._factor(name)
        if mark == "." and _ONLY_PLAIN.fullmatch("".join(self.cells[name])):
            values = [_float(cell) * factor for cell in self.cells[name]]
            if math.isfinite(sum(values)):
                return values
        separators = str.maketrans({" ": "", "'": "", "." if mark == "," else ",": "", mark: "."})
        values = []
        for row, cell in enumerate(self.cells[name]):
            value = _float(cell.translate(separators)) * factor if is_number(cell) else math.nan
            if not math.isfinite(value):
                if required or not (cell.lower() in _MISSING or self.columns[name].expendable):
                    found = quote(cell) if cell else "an empty cell"
                    where = self.where(row)
                    raise InputError(f"{where}: expected a number for {name}, found {found}")
                value = math.nan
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
    most_rows: float = math.inf,
) -> Table:
    """Read the rows below the first header that has all the columns of one of the `layouts`.

    Other columns, titles, empty rows and `#` comments are passed over. A file with no header
    is taken only if it has numbers in exactly the `headless` columns, as a TUM file has.
    """
    path = str(path)
    lines = read_text(path, limit_bytes).split("\n")
    for delimiter in _DELIMITERS:
        for line, cells in _top_rows(lines, delimiter, path):
            if delimiter == " " and cells[0] == "#":
                cells = cells[1:]
            if headings := find_headings(cells, columns, layouts, f"{path}:{line}"):
                rows = (r for r in _rows(lines, delimiter, path, line) if r[1] != cells)
                return _collect(Table(path, delimiter, columns, headings, cells), rows, most_rows)
    for delimiter in _DELIMITERS if headless else "":
        above: list[str] = []
        for line, cells in _top_rows(lines, delimiter, path):
            numbers = sum(is_number(cell) or cell.lower() in _NAN for cell in cells)
            if len(cells) == numbers == len(headless):
                headings = {name: Heading(0, at, name, "", "") for at, name in enumerate(headless)}
                passed = len(above) - (above[:1] == ["#"]) == len(cells)
                table = Table(path, delimiter, columns, headings, list(headless), passed)
                rows_below = _rows(lines, delimiter, path, line - 1)
                return _collect(table, rows_below, most_rows, exact=True)
            if not cells[0].startswith("#") and numbers > len(cells) / 2 > 1:
                break  # Data of another shape, which must not pass for a title.
            above = cells
    wanted = " or ".join(f"'{','.join(one)}'" for one in layouts if columns[one[0]].headings)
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


def _top_rows(lines: Sequence[str], delimiter: str, path: str) -> Iterator[Row]:
    """Yield the rows among which the header is sought."""
    budget = _TITLE_CELLS
    for line, cells in islice(_rows(lines[:_TITLE_LINES], delimiter, path), _TITLE_ROWS):
        if (budget := budget - len(cells)) < 0:
            return
        yield line, cells


def _collect(table: Table, rows: Iterator[Row], most_rows: float, exact: bool = False) -> Table:
    path, delimiter, width = table.path, table.delimiter, len(table.header)
    places = {name: heading.place for name, heading in table.headings.items()}
    table.cells = {name: [] for name in places}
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
        if len(table.lines) >= most_rows:
            raise InputError(f"{path} has too many rows: the limit is {most_rows:,}")
        if len(table.lines) < _FIRST_ROWS:
            table.first_rows.append(cells)
        table.lines.append(line)
        for name, place in places.items():
            table.cells[name].append(cells[place] if place < len(cells) else "")
    if not table.lines:
        raise InputError(f"{path} has a header but no rows")
    return table
