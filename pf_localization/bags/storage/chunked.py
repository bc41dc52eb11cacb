"""MCAP and ROS 1 files: through rosbags where the index serves, else by scanning."""

from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing, nullcontext
from itertools import pairwise
from pathlib import Path
from typing import Any

from pf_localization.bags.storage.records import (
    CLOCK_JUMP_NS,
    Channel,
    Record,
    absolute,
    take_census,
)
from pf_localization.bags.storage.scanning import McapScan, Ros1Scan
from pf_localization.support.errors import import_extra


class ChunkedFile:
    """An open MCAP or ROS 1 file."""

    def __init__(self, path: Path, ros1: bool) -> None:
        self._path = path
        self._ros1 = ros1
        self._rosbag = import_extra("rosbags.rosbag1" if ros1 else "rosbags.rosbag2", "bags")
        self._reader: Any = None
        self.damaged = False
        spans = self._open_index()
        # Chunks that follow each other in time rule out a clock jump without a look inside.
        if len(spans) < 2 or any(b[0] < a[1] - CLOCK_JUMP_NS for a, b in pairwise(spans)):
            written = ((channel, time) for channel, time, _ in self._scan())
            self.counts, clock_went_back = take_census(written)
            if clock_went_back or not spans:
                self.close()
        self._is_indexed = self._reader is not None
        if self._reader:
            self.counts = Counter()
            for connection in self._reader.connections:
                self.counts[self._channel(connection)] += connection.msgcount

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """Yield the messages of some topics in the order of their arrival."""
        reached = -1
        if self._is_indexed:
            try:
                with nullcontext(self._reader) if self._reader else closing(self._open()) as reader:
                    wanted = [c for c in reader.connections if absolute(c.topic) in topics]
                    channels = {connection.id: self._channel(connection) for connection in wanted}
                    for connection, reached, data in reader.messages(wanted) if wanted else ():
                        yield channels[connection.id], reached, data
                return
            except Exception:  # A bad chunk raises whatever its decompressor or parser does.
                self.damaged = True
        for record in self._scan():
            if record[0].topic in topics and record[1] > reached:
                yield record

    def close(self) -> None:
        """Release the file, until the next pass."""
        if self._reader:
            self._reader.close()
            self._reader = None

    def _open(self) -> Any:
        reader = self._rosbag.Reader(self._path)
        reader.open()
        return reader

    def _open_index(self) -> list[tuple[int, int]]:
        """Return the time span of each chunk in file order; none without a usable index."""
        try:
            reader = self._open()
        except Exception:  # The scan then says whether the file is damaged or only unusual.
            return []
        self._reader = reader
        if self._ros1:
            return [(chunk.start_time, chunk.end_time) for chunk in reader.chunk_infos]
        chunks = reader.storage.chunks
        if not all(chunk.message_index_offsets for chunk in chunks):
            return []
        return [(chunk.message_start_time, chunk.message_end_time) for chunk in chunks]

    def _scan(self) -> Iterator[Record]:
        scan = (Ros1Scan if self._ros1 else McapScan)(self._path)
        yield from scan
        self.damaged |= scan.damaged

    def _channel(self, connection: Any) -> Channel:
        encoding = "ros1" if self._ros1 else connection.ext.serialization_format
        topic = absolute(connection.topic)
        return Channel(topic, connection.msgtype, encoding, connection.msgdef.data)
