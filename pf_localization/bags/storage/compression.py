"""Decompress as much as can be."""

import bz2
import sys
from collections.abc import Iterable, Iterator
from typing import Any

from pf_localization.support.errors import InputError, import_extra

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
MAX_CHUNK_BYTES = 1 << 30

_STEP = 1 << 20


class CutShortError(ValueError):
    """The stream is sound as far as it goes, but its end is not marked."""


def expand(compression: str, pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Yield what a compressed stream holds; raise ValueError where it is cut or damaged."""
    if compression in ("", "none"):
        yield from pieces
        return
    decompressor = _decompressor(compression)
    for piece in pieces:
        while piece or not (decompressor.needs_input or decompressor.eof):
            try:
                part = decompressor.decompress(piece, _STEP)
            except Exception as error:  # Each library has a class of its own.
                raise ValueError(f"damaged {compression} data") from error
            if not (part or piece):
                break
            yield part
            piece = b""
        if decompressor.eof:
            return
    raise CutShortError(f"{compression} data cut short")


def expand_chunk(compression: str, data: bytes) -> tuple[bytes, bool]:
    """Return what can be recovered of a chunk, and whether that is all of it."""
    recovered = bytearray()
    try:
        for part in expand(compression, [data]):
            recovered += part
            if len(recovered) > MAX_CHUNK_BYTES:
                return b"", False
    except InputError:
        raise
    except ValueError:
        return bytes(recovered), False
    return bytes(recovered), True


def _decompressor(compression: str) -> Any:
    if compression == "zstd":
        module = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
        return import_extra(module, "bags").ZstdDecompressor()
    if compression == "lz4":
        return import_extra("lz4.frame", "bags").LZ4FrameDecompressor()
    if compression == "bz2":
        return bz2.BZ2Decompressor()
    raise ValueError(f"unknown compression {compression!r}")
