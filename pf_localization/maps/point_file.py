"""Read the x, y and z of a PCD or a PLY file, a part at a time.

The libraries for these formats are not among those that the node may need, and would hold all
fields of a large file at once.
"""

import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate, islice
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from pf_localization.maps.point_headers import ASCII, BINARY, COMPRESSED, Field, Table, read_header
from pf_localization.maps.points import PointMap, size_fault
from pf_localization.smc.arrays import Floats
from pf_localization.support.errors import InputError, Unusable
from pf_localization.support.text import quote

ENDINGS = (".pcd", ".ply")

_PART = 1 << 20  # bytes, between which other threads get their turn
_MOST_PADDING = 8192  # bytes: PCL fills its files up to whole pages
_MOST_LZF_GAIN = 88  # 3 bytes stand for 264 at most


def is_point_file(path: str | Path) -> bool:
    """Tell a 3-D map by its name."""
    return Path(path).suffix.lower() in ENDINGS


def check_point_file(path: Path) -> None:
    """Raise InputError for all that can be told from the header and the length, which is quick."""
    with _opened(path) as (_, table):
        if fault := size_fault(table.rows):
            raise InputError(fault)


def read_point_map(path: Path) -> PointMap:
    """Return the map of a file. Raises InputError."""
    try:
        return PointMap(read_points(path))
    except Unusable as fault:
        raise InputError(f"{path}: {fault.advice.rstrip('.')}") from None


def read_points(path: Path) -> Floats:
    """Return the (n, 3) points as they are stored, in 64-bit floats. Raises InputError."""
    with _opened(path) as (file, table), np.errstate(invalid="ignore"):
        read = {ASCII: _ascii, BINARY: _binary, COMPRESSED: _compressed}[table.encoding]
        read(file, table, points := np.empty((table.rows, 3)))
        return points


@contextmanager
def _opened(path: Path) -> Iterator[tuple[BinaryIO, Table]]:
    try:
        if path.exists() and not path.is_file():
            raise InputError("it is not a file")
        with path.open("rb") as file:
            table = read_header(file)
            _check(table, path.stat().st_size - file.tell(), file)
            yield file, table
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from error


def _check(table: Table, length: int, file: BinaryIO) -> None:
    """Compare the header with the `length` in bytes of what follows it."""
    _axes(table.fields)
    if table.rows > 1000 and (fault := size_fault(table.rows)):
        raise InputError(fault)
    needed = table.skip + table.rows * sum(field.size for field in table.fields)
    if table.encoding == ASCII:
        needed = table.skip + table.rows * (2 * sum(field.values for field in table.fields) - 1)
    elif table.encoding == COMPRESSED:
        _lzf()
        needed = 8 + int.from_bytes(file.peek(4)[:4], "little")  # type: ignore[attr-defined]
    if length < needed:
        raise InputError(
            f"it is cut short: {table.rows:,} points need {needed:,} bytes, and it has {length:,}"
        )
    if table.encoding == BINARY and table.is_last and length > needed:
        start = file.tell()
        file.seek(start + needed)
        if length - needed > _MOST_PADDING or file.read().strip(b"\0\r\n"):
            raise InputError(
                f"it has {length - needed:,} bytes more than its header accounts for. "
                "It may have been changed as if it were text"
            )
        file.seek(start)


def _axes(fields: list[Field]) -> list[int]:
    """Return the numbers of the fields x, y and z."""
    names = [field.name.lower() for field in fields]
    if any(names.count(axis) != 1 or fields[names.index(axis)].values != 1 for axis in "xyz"):
        raise InputError(f"its fields are {quote(' '.join(names))}; expected one x, y and z")
    return [names.index(axis) for axis in "xyz"]


def _binary(file: BinaryIO, table: Table, points: Floats) -> None:
    *offsets, size = accumulate((field.size for field in table.fields), initial=0)
    file.seek(table.skip, 1)
    for start in range(0, table.rows, rows := _PART // size + 1):
        part = points[start : start + rows]
        if len(data := file.read(len(part) * size)) < len(part) * size:
            raise InputError("it was cut short while it was read")
        for axis, number in enumerate(_axes(table.fields)):
            kind = table.fields[number].type
            part[:, axis] = np.ndarray(len(part), kind, data, offsets[number], (size,))


def _compressed(file: BinaryIO, table: Table, points: Floats) -> None:
    """The data is one LZF block, which holds all of one field, and then all of the next."""
    (packed, size), fields = struct.unpack("<II", file.read(8)), table.fields
    if size != table.rows * sum(field.size for field in fields):  # PCL leaves padding out
        fields = [field for field in fields if field.name != "_"]
    *offsets, wanted = accumulate((table.rows * field.size for field in fields), initial=0)
    if size != wanted or size > _MOST_LZF_GAIN * packed:
        raise InputError(f"its data unpacks to {size:,} bytes, but its points need {wanted:,}")
    try:
        data = _lzf().decompress(file.read(packed), size) if size else b""
    except ValueError:
        data = None
    if data is None or len(data) != size:
        raise InputError("its compressed data is damaged")
    for axis, number in enumerate(_axes(fields)):
        points[:, axis] = np.frombuffer(data, fields[number].type, table.rows, offsets[number])


def _lzf() -> Any:
    try:
        import lzf
    except ImportError:
        raise InputError(
            "it is compressed, which needs the 'pcd' extra: the Python package python-neo-lzf. "
            "Install that, or unpack the map with `pcl_convert_pcd_ascii_binary OLD NEW 1`"
        ) from None
    return lzf


def _ascii(file: BinaryIO, table: Table, points: Floats) -> None:
    *offsets, width = accumulate((field.values for field in table.fields), initial=0)
    columns, lines = [offsets[number] for number in _axes(table.fields)], filter(bytes.strip, file)
    next(islice(lines, table.skip, table.skip), None)
    for start in range(0, table.rows, rows := _PART // (10 * width) + 1):
        part = points[start : start + rows]
        if len(text := list(islice(lines, len(part)))) < len(part):
            raise InputError(f"it is cut short at {start + len(text):,} of {table.rows:,} points")
        if (values := _numbers(text, width)) is None:
            bad = next(i for i, line in enumerate(text) if _numbers([line], width) is None)
            line = text[bad].decode(errors="replace").strip()
            raise InputError(
                f"point {start + bad + 1:,} is {quote(line)}; "
                f"expected {width} numbers with decimal points, and spaces between them"
            )
        part[:] = values[:, columns]
    if table.is_last and any(line.strip(b"\0\x1a \t\r\n") for line in lines):
        raise InputError(f"it has more lines than the {table.rows:,} points of its header")


def _numbers(lines: list[bytes], width: int) -> Floats | None:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about lines that hold nothing
            values = np.loadtxt(lines, comments=None, ndmin=2, encoding="latin1")
    except ValueError:
        return None
    return values if values.shape == (len(lines), width) else None
