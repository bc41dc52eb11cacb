"""SQLite files, read with Python's own driver: rosbags' refuses a cut file and skips its log."""

import shutil
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, nullcontext, suppress
from pathlib import Path
from typing import Any

from pf_localization.bags.storage.database_pages import salvage_messages
from pf_localization.bags.storage.records import Channel, Record, absolute, take_census

SQLITE_MAGIC = b"SQLite format 3\0"


def _is_cut_short(path: Path) -> bool:
    """Tell whether the file has fewer pages than its header says."""
    with path.open("rb") as file:
        header = file.read(32)
    page_bytes, pages = (int.from_bytes(field, "big") for field in (header[16:18], header[28:32]))
    return path.stat().st_size < pages * (65536 if page_bytes == 1 else page_bytes)


class DatabaseFile:
    """An open .db3 file. The original is never written to; `scratch` is a folder for a copy."""

    def __init__(self, path: Path, scratch: Path) -> None:
        log = path.with_name(path.name + "-wal")
        if log.is_file() and log.stat().st_size:
            # The newest messages are in a write-ahead log, which SQLite reads only by writing.
            shutil.copyfile(log, scratch / log.name)
            path = Path(shutil.copyfile(path, scratch / path.name))
            with suppress(sqlite3.DatabaseError), closing(sqlite3.connect(path)) as copy:
                copy.execute("PRAGMA wal_checkpoint")
        self._path = path
        self._database: sqlite3.Connection | None = self._open()
        self.damaged = False
        self._channels = self._read_channels()
        self.counts, clock_went_back = self._census(
            self._rows("topic_id, timestamp", list(self._channels), "id")
        )
        self._order = "id" if clock_went_back else "timestamp, id"
        self._salvaging = self.damaged
        if self._salvaging:
            self.counts, _ = self._census(salvage_messages(path))
        self.damaged |= _is_cut_short(path)

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """Yield the messages of some topics in the order of their arrival."""
        wanted = [number for number, channel in self._channels.items() if channel.topic in topics]
        rows: Iterator[Any]
        if self._salvaging:
            rows = (row for row in salvage_messages(self._path) if row[0] in wanted)
        else:
            rows = self._rows("topic_id, timestamp, data", wanted, self._order)
        for number, time, data in rows:
            yield self._channels[number], time, data if isinstance(data, bytes) else b""

    def close(self) -> None:
        """Release the file, until the next pass."""
        if self._database:
            self._database.close()
            self._database = None

    def _open(self) -> sqlite3.Connection:
        database = sqlite3.connect(f"{self._path.resolve().as_uri()}?immutable=1", uri=True)
        database.text_factory = lambda data: data.decode(errors="replace")
        # This makes SQLite put up with a file that is shorter than its header says.
        database.execute("PRAGMA writable_schema = ON")
        return database

    def _census(self, rows: Iterator[Any]) -> tuple[dict[Channel, int], bool]:
        channels = self._channels
        return take_census((channels[row[0]], row[1]) for row in rows if row[0] in channels)

    def _read_channels(self) -> dict[int, Channel]:
        tables = {name for (name,) in self._query("SELECT name FROM sqlite_master")}
        definitions = {}
        if "message_definitions" in tables:
            columns = "topic_type, encoded_message_definition"
            definitions = dict(self._query(f"SELECT {columns} FROM message_definitions"))
        topics = self._query("SELECT id, name, type, serialization_format FROM topics")
        return {
            number: Channel(absolute(name), typename, encoding, definitions.get(typename, ""))
            for number, name, typename, encoding in topics
            if all(isinstance(text, str) for text in (name, typename, encoding))
        }

    def _rows(self, columns: str, topic_ids: list[int], order: str) -> Iterator[Any]:
        return self._query(
            f"SELECT {columns} FROM messages WHERE typeof(timestamp) = 'integer' "
            f"AND topic_id IN ({','.join(f'{number:d}' for number in topic_ids)}) ORDER BY {order}"
        )

    def _query(self, statement: str) -> Iterator[Any]:
        try:
            with nullcontext(self._database) if self._database else closing(self._open()) as opened:
                # Not `yield from`, which would close the cursor late, after its database.
                for row in opened.execute(statement):  # noqa: UP028
                    yield row
        except (sqlite3.DatabaseError, UnicodeError):
            self.damaged = True
