"""Recover the messages of a damaged SQLite bag from its leaf pages.

The pages that lead to the leaves are often among the last in the file, so SQLite finds no row
at all in a file that was cut. SQLite's own cure, `.recover`, is in its shell but in neither
`sqlite3` nor APSW. Follows https://www.sqlite.org/fileformat.html.
"""

import mmap
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_TABLE_LEAF = 0x0D
_INTEGER_SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}


def salvage_messages(path: Path) -> Iterator[tuple[int, int, bytes]]:
    """Yield topic id, record time and data of each row that is whole, in the order of writing."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        page_size = int.from_bytes(data[16:18], "big")
        page_size = 65536 if page_size == 1 else page_size
        if page_size < 512:
            return
        leaves = []
        for page in range(page_size, len(data) - page_size + 1, page_size):
            if data[page] == _TABLE_LEAF:
                with suppress(LookupError, ValueError):
                    leaves.append((next(_cells(data, page, page_size), (0,))[0], page))
        newest = 0
        for _, page in sorted(leaves):
            with suppress(LookupError, ValueError):
                for row_id, payload in _cells(data, page, page_size):
                    # Rows of the other tables fail here, by their shape.
                    message = _message(payload)
                    if row_id > newest:
                        newest = row_id
                        yield message


def _cells(data: mmap.mmap, page: int, page_size: int) -> Iterator[tuple[int, bytes]]:
    count = int.from_bytes(data[page + 3 : page + 5], "big")
    for pointer in range(page + 8, page + 8 + 2 * count, 2):
        size, at = _varint(data, page + int.from_bytes(data[pointer : pointer + 2], "big"))
        row_id, at = _varint(data, at)
        local = size
        if size > page_size - 35:
            least = (page_size - 12) * 32 // 255 - 23
            local = least + (size - least) % (page_size - 4)
            local = local if local <= page_size - 35 else least
        payload = bytearray(data[at : at + local])
        link = data[at + local : at + local + 4]
        while len(payload) < size:
            overflow = (int.from_bytes(link, "big") - 1) * page_size
            if not 0 < overflow <= len(data) - page_size or size > len(data):
                raise ValueError("the rest of the row is lost")
            link = data[overflow : overflow + 4]
            payload += data[overflow + 4 : overflow + page_size]
        yield row_id, bytes(payload[:size])


def _message(payload: bytes) -> tuple[int, int, bytes]:
    start, at = _varint(payload, 0)
    kinds = []
    while at < start:
        kind, at = _varint(payload, at)
        kinds.append(kind)
    _, *integer_kinds, data_kind = kinds
    integers = []
    for kind in integer_kinds:
        end = at + _INTEGER_SIZES[kind]
        integers.append(int.from_bytes(payload[at:end], "big", signed=True) + (kind == 9))
        at = end
    if data_kind != 12 + 2 * (len(payload) - at):
        raise ValueError("not a row that ends in a blob")
    topic_id, time = integers
    return topic_id, time, payload[at:]


def _varint(data: bytes | mmap.mmap, at: int) -> tuple[int, int]:
    value = 0
    for place in range(at, at + 8):
        value = value << 7 | data[place] & 0x7F
        if data[place] < 0x80:
            return value, place + 1
    return value << 8 | data[at + 8], at + 9
