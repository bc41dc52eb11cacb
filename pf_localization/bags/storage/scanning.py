"""Read MCAP and ROS 1 files from front to back, without their index.

A recorder writes the index last, so a power loss leaves a file that rosbags refuses. The
`mcap` package reads such a file, but gives up the chunk that was cut, which on a small robot holds
the last minute or more, and stops at a damaged one. No library does either for ROS 1.
"""

import io
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from pf_localization.bags.storage.compression import MAX_CHUNK_BYTES, expand_chunk
from pf_localization.bags.storage.records import Channel, Record, absolute
from pf_localization.messages.reading import type_name
from pf_localization.support.errors import InputError

MCAP_MAGIC = b"\x89MCAP0\r\n"
ROS1_MAGIC = b"#ROSBAG V2.0\n"


class Scan:
    """One pass over a file, in the order of writing. Afterwards, `damaged` tells how it went."""

    magic: bytes

    def __init__(self, path: Path) -> None:
        self.path = path
        self.damaged = False
        self._finished = False
        self._channels: dict[int, Channel] = {}

    def __iter__(self) -> Iterator[Record]:
        with self.path.open("rb") as file:
            file.seek(len(self.magic))
            yield from self._guarded(file, in_chunk=False)
        self.damaged |= not self._finished

    def _guarded(self, file: BinaryIO, in_chunk: bool) -> Iterator[Record]:
        try:
            yield from self._records(file, in_chunk)
        except InputError:
            raise
        except (struct.error, ValueError, KeyError, OSError):
            self.damaged = True

    def _chunk(self, compression: str, data: bytes, checksum: int = 0) -> Iterator[Record]:
        content, whole = expand_chunk(compression, data)
        self.damaged |= not whole
        if checksum and zlib.crc32(content) != checksum:
            self.damaged = True
            return
        yield from self._guarded(io.BytesIO(content), in_chunk=True)

    def _records(self, file: BinaryIO, in_chunk: bool) -> Iterator[Record]:
        raise NotImplementedError


class McapScan(Scan):
    """Follows https://mcap.dev/spec."""

    magic = MCAP_MAGIC
    FOOTER, SCHEMA, CHANNEL, MESSAGE, CHUNK = 2, 3, 4, 5, 6

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._schemas: dict[int, tuple[str, str]] = {}

    def _records(self, file: BinaryIO, in_chunk: bool) -> Iterator[Record]:
        while head := file.read(9):
            kind, size = struct.unpack("<BQ", head)
            if not kind or size > MAX_CHUNK_BYTES:
                raise ValueError("not a record")
            body = file.read(size)
            if kind == self.CHUNK and not in_chunk:
                checksum, length = struct.unpack_from("<II", body, 24)
                compression, data = body[32 : 32 + length].decode(), body[40 + length :]
                yield from self._chunk(compression, data, checksum if len(body) == size else 0)
            elif len(body) < size:
                raise ValueError("cut short")
            elif kind == self.MESSAGE:
                number, _, time = struct.unpack_from("<HIQ", body)
                if number in self._channels:
                    yield self._channels[number], time, body[22:]
            elif kind == self.SCHEMA:
                name, _, definition = _strings(body, 2, 3)
                self._schemas[struct.unpack_from("<H", body)[0]] = type_name(name), definition
            elif kind == self.CHANNEL:
                number, schema = struct.unpack_from("<HH", body)
                topic, encoding = _strings(body, 4, 2)
                typename, definition = self._schemas.get(schema, ("", ""))
                self._channels[number] = Channel(absolute(topic), typename, encoding, definition)
            elif kind == self.FOOTER:
                self._finished = True
                return


class Ros1Scan(Scan):
    """Follows http://wiki.ros.org/Bags/Format/2.0."""

    magic = ROS1_MAGIC
    MESSAGE, CHUNK, CHUNK_INFO, CONNECTION = b"\x02", b"\x05", b"\x06", b"\x07"

    def _records(self, file: BinaryIO, in_chunk: bool) -> Iterator[Record]:
        while head := file.read(4):
            header = _fields(file.read(_length(head)))
            kind, size = header["op"], _length(file.read(4))
            if kind == self.CHUNK and not in_chunk:
                # The chunk that was being written still says that it is empty.
                data = file.read(size or MAX_CHUNK_BYTES)
                yield from self._chunk(header["compression"].decode(), data)
            elif len(body := file.read(size)) < size:
                raise ValueError("cut short")
            elif kind == self.MESSAGE:
                seconds, nanoseconds = struct.unpack("<II", header["time"])
                if channel := self._channels.get(int.from_bytes(header["conn"], "little")):
                    yield channel, seconds * 1_000_000_000 + nanoseconds, body
            elif kind == self.CONNECTION:
                about = _fields(body)
                self._channels[int.from_bytes(header["conn"], "little")] = Channel(
                    absolute(header["topic"].decode()),
                    type_name(about["type"].decode()),
                    "ros1",
                    about["message_definition"].decode(errors="replace"),
                )
            elif kind == self.CHUNK_INFO:
                self._finished = True


def _length(head: bytes) -> int:
    (size,) = struct.unpack("<I", head)
    if size > MAX_CHUNK_BYTES:
        raise ValueError("not a record")
    return size


def _pieces(body: bytes, at: int) -> Iterator[bytes]:
    """Yield the length-prefixed byte strings that follow each other from an offset on."""
    while at < len(body):
        end = at + 4 + _length(body[at : at + 4])
        yield body[at + 4 : end]
        at = end


def _strings(body: bytes, at: int, count: int) -> list[str]:
    pieces = zip(range(count), _pieces(body, at), strict=False)
    return [piece.decode(errors="replace") for _, piece in pieces]


def _fields(body: bytes) -> dict[str, bytes]:
    pairs = (piece.partition(b"=") for piece in _pieces(body, 0))
    return {name.decode(): value for name, _, value in pairs}
