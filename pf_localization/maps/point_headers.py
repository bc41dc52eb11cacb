"""The headers of PCD and PLY files. Both describe a table with a row for each point."""

from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from pf_localization.support.errors import InputError
from pf_localization.support.text import quote

ASCII, BINARY, COMPRESSED = "ascii", "binary", "binary_compressed"

_LONGEST_LINE, _MOST_LINES = 1 << 16, 10_000
_MOST_VALUES = 100_000  # in one field
_PCD_TYPES = {"f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8"}
_PCD_KEYS = {"VERSION", "FIELDS", "SIZE", "TYPE", "COUNT", "WIDTH", "HEIGHT", "VIEWPOINT", "POINTS"}
_PLY_ORDERS = {"ascii": "<", "binary_little_endian": "<", "binary_big_endian": ">"}
_PLY_TYPES = {
    name: code
    for code, names in {
        "i1": ("char", "int8"),
        "u1": ("uchar", "uint8"),
        "i2": ("short", "int16"),
        "u2": ("ushort", "uint16"),
        "i4": ("int", "int32"),
        "u4": ("uint", "uint32"),
        "f4": ("float", "float32"),
        "f8": ("double", "float64"),
    }.items()
    for name in names
}


class Field(NamedTuple):
    """Some columns of one type."""

    name: str
    type: str  # as NumPy spells it, such as "<f4"
    values: int = 1

    @property
    def size(self) -> int:
        """Its bytes in one row."""
        return int(self.type[2]) * self.values


class Table(NamedTuple):
    """How the points are stored."""

    encoding: str
    fields: list[Field]
    rows: int
    skip: int = 0  # bytes, or lines of ASCII, between the header and the first point
    is_last: bool = True  # whether the file ends with the points


def read_header(file: BinaryIO) -> Table:
    """Leave the file just after its header. Raises InputError, whose text does not name it."""
    lines = _lines(file)
    first = next(lines, [""])
    if first[0].lower() == "ply":
        return _ply(lines)
    if first[0].upper() in _PCD_KEYS:
        return _pcd(first, lines)
    raise InputError("it starts as neither a PCD nor a PLY file does")


def _lines(file: BinaryIO) -> Iterator[list[str]]:
    """Yield the words of each line that has any."""
    for _ in range(_MOST_LINES):
        if not (line := file.readline(_LONGEST_LINE)):
            return
        if words := line.decode("utf-8-sig", "replace").partition("#")[0].split():
            yield words


def _pcd(words: list[str], lines: Iterator[list[str]]) -> Table:
    keys: dict[str, list[str]] = {}
    while (key := words[0].upper()) != "DATA":
        if key not in _PCD_KEYS:
            raise InputError(f"its header has no DATA line before {quote(words[0])}")
        if keys.setdefault(key, words[1:]) != words[1:]:
            raise InputError(f"its header gives {key} twice")
        if not (words := next(lines, [])):
            raise InputError("it is cut short: its header has no DATA line")
    if (encoding := " ".join(words[1:]).lower()) not in (ASCII, BINARY, COMPRESSED):
        raise InputError(f"DATA is {quote(encoding)}; expected {ASCII}, {BINARY} or {COMPRESSED}")
    names = keys.get("FIELDS", [])
    keys.setdefault("COUNT", ["1"] * len(names))
    for key in ("SIZE", "TYPE", "COUNT"):
        if len(given := keys.get(key, [])) != len(names):
            raise InputError(f"it has {len(names)} FIELDS, but {len(given)} values of {key}")
    fields = []
    for name, size, kind, count in zip(
        names, keys["SIZE"], keys["TYPE"], keys["COUNT"], strict=True
    ):
        if (code := kind.lower() + size) not in _PCD_TYPES:
            raise InputError(f"field {quote(name)} has the unknown TYPE and SIZE {quote(code)}")
        fields.append(Field(name, "<" + code, _whole("COUNT", count, _MOST_VALUES)))
    sizes = {k: _whole(k, " ".join(keys[k])) for k in ("WIDTH", "HEIGHT", "POINTS") if k in keys}
    if not sizes.keys() - {"HEIGHT"}:
        raise InputError("its header has neither POINTS nor WIDTH")
    rows = sizes["WIDTH"] * sizes.get("HEIGHT", 1) if "WIDTH" in sizes else sizes["POINTS"]
    if rows != sizes.get("POINTS", rows):
        raise InputError(f"POINTS is {sizes['POINTS']}, but WIDTH times HEIGHT is {rows}")
    return Table(encoding, fields, rows)


def _ply(lines: Iterator[list[str]]) -> Table:
    form, elements = "", list[tuple[str, int, list[Field | None]]]()
    for words in lines:
        match [words[0].lower(), *words[1:]]:
            case ["end_header"]:
                return _vertices(form, elements)
            case ["format", form, _] if form in _PLY_ORDERS:
                pass
            case ["element", name, count]:
                elements.append((name, _whole(f"element {quote(name)}", count), []))
            case ["property", "list", _, _, _] if elements:
                elements[-1][2].append(None)
            case ["property", kind, name] if form and elements and kind in _PLY_TYPES:
                elements[-1][2].append(Field(name, _PLY_ORDERS[form] + _PLY_TYPES[kind]))
            case ["comment" | "obj_info", *_]:
                pass
            case _:
                raise InputError(f"its header's line {quote(' '.join(words))} is not PLY")
    raise InputError("it is cut short: its header has no end_header")


def _vertices(form: str, elements: list[tuple[str, int, list[Field | None]]]) -> Table:
    """Find the points among the elements, in which None stands for a list."""
    skip = 0
    for number, (name, rows, given) in enumerate(elements):
        fields = [field for field in given if field is not None]
        if rows and len(fields) < len(given) and (name == "vertex" or form != ASCII):
            raise InputError(f"it has lists in {quote(name)}. Save it with points alone")
        if name == "vertex":
            is_last = not any(rows for _, rows, _ in elements[number + 1 :])
            return Table(ASCII if form == ASCII else BINARY, fields, rows, skip, is_last)
        skip += rows * (1 if form == ASCII else sum(field.size for field in fields))
    raise InputError("it has no element 'vertex'")


def _whole(what: str, text: str, most: int = 10**18) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 19 and int(text) <= most):
        raise InputError(f"{what} is {quote(text)}; expected a whole number up to {most:,}")
    return int(text)
