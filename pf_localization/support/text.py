"""Read a text file however an editor or a spreadsheet saved it."""

import codecs
from pathlib import Path

from pf_localization.support.errors import InputError

UNREADABLE = "\N{REPLACEMENT CHARACTER}"
"""Stands for a byte of an unknown code page: harmless in a comment, fatal in a name."""

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PASTED_CHARACTERS = {
    "\N{ZERO WIDTH NO-BREAK SPACE}": "",
    "\N{ZERO WIDTH SPACE}": "",
    "\N{NO-BREAK SPACE}": " ",
    "\N{NARROW NO-BREAK SPACE}": " ",
    "\N{MINUS SIGN}": "-",
}


def read_text(path: str | Path, limit_bytes: int) -> str:
    """Return the file's text, with plain line ends and spaces, and no byte-order mark."""
    try:
        with open(path, "rb") as file:
            data = file.read(limit_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if len(data) > limit_bytes:
        raise InputError(f"{path} is too large: the limit is {limit_bytes:,} bytes")
    try:
        text = _decode(data)
    except UnicodeError as error:
        raise InputError(f"{path} is damaged or is not text: save it as UTF-8") from error
    if "\0" in text:
        raise InputError(f"{path} is not a text file: save or export it as UTF-8 text")
    for pasted, plain in _PASTED_CHARACTERS.items():
        text = text.replace(pasted, plain)
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def require_readable(name: str, where: str) -> str:
    """Return a name from a file, unless its spelling depends on an unknown code page."""
    if UNREADABLE in name:
        raise InputError(
            f"{where}: {quote(name)} has letters in an unknown encoding: save the file as UTF-8"
        )
    return name


def quote(text: str) -> str:
    """Return text from a file in a form that is short and safe to print."""
    return repr(text if len(text) <= 80 else text[:77] + "...")


def printable(text: str) -> str:
    """Escape control characters, so that a name from a bag cannot command the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    # Without a mark, UTF-16 shows in the zero byte that goes with each ASCII character.
    start = data[:400]
    for zeros, others, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if start[zeros::2].count(0) > len(start) / 4 > 4 * start[others::2].count(0):
            return data.decode(encoding)
    try:
        return data.decode()
    except UnicodeDecodeError:
        return "".join(_decode_line(line) for line in data.splitlines(keepends=True))


def _decode_line(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        # Not UTF-8 with replacement: stray pairs of bytes would turn into control characters.
        return line.removeprefix(codecs.BOM_UTF8).decode("ascii", errors="replace")
