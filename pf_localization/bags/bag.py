"""Stream decoded messages from a ROS 1 or ROS 2 bag, whole or damaged, with no ROS installed."""

from __future__ import annotations

import tempfile
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pf_localization.bags.storage.compression import ZSTD_MAGIC, expand_chunk
from pf_localization.bags.storage.decoding import Decoder, decoder_for
from pf_localization.bags.storage.files import find_files, open_file
from pf_localization.bags.storage.records import Channel, Storage
from pf_localization.support.errors import InputError, import_extra

_RENAMED_TYPES = {"tf/msg/tfMessage": "tf2_msgs/msg/TFMessage"}
_MOST_OPEN = 16  # files that stay open between passes; a process may have as few as 256

Message = tuple[str, float, Any]
"""An absolute topic name, the record time in seconds, and the decoded message."""


@dataclass(frozen=True)
class Topic:
    """A topic's type, as in `nav_msgs/msg/Odometry`, and its number of messages."""

    typename: str
    count: int


class Bag:
    """An open bag: a ROS 2 folder, a folder of split files, or a bare .mcap, .db3 or .bag file.

    Use it as a context manager. `topics` has those that hold messages, by absolute name.
    """

    def __init__(self, path: str | Path) -> None:
        import_extra("rosbags", "bags")
        self.path = Path(path)
        self.undecodable: Counter[str] = Counter()
        """By topic, the messages that the latest pass over that topic had to leave out."""
        self._warnings: list[str] = []
        self._files: dict[Path, Storage] = {}
        try:
            with ExitStack() as stack:
                self._open_files(stack)
                self.topics = self._list_topics()
                self._stack = stack.pop_all()
        except OSError as error:
            raise InputError(f"cannot read {error.filename or path}: {error.strerror}") from error

    def __enter__(self) -> Bag:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def warnings(self) -> list[str]:
        """What is wrong with the bag, as far as it has been read."""
        damaged = [
            f"{path} is cut short or damaged, as after a power loss; using what can be read"
            for path, file in self._files.items()
            if file.damaged
        ]
        undecodable = [
            f"{count} messages on {topic} do not fit their type {self.topics[topic].typename} "
            "and were left out; the bag may be damaged"
            for topic, count in self.undecodable.items()
        ]
        return self._warnings + damaged + undecodable

    def messages(self, topics: Collection[str]) -> Iterator[Message]:
        """Yield the messages of some topics in the order of arrival. No others are decoded."""
        wanted = frozenset(topics)
        for topic in wanted:
            del self.undecodable[topic]
        decoders: dict[Channel, Decoder] = {}
        for file in self._files.values():
            if not any(channel.topic in wanted for channel in file.counts):
                continue
            for channel, time, data in file.records(wanted):
                decode = decoders.get(channel) or decoders.setdefault(
                    channel, self._decoder(channel)
                )
                if data.startswith(ZSTD_MAGIC) and channel.encoding == "cdr":
                    data = expand_chunk("zstd", data)[0]
                try:
                    message = decode(data)
                except MemoryError:
                    raise
                except Exception:  # Generated code, which fails in many ways on wrong bytes.
                    message = None
                if message is None:
                    self.undecodable[channel.topic] += 1
                else:
                    yield channel.topic, time / 1e9, message

    def _decoder(self, channel: Channel) -> Decoder:
        """Return one that gives None, for a publisher of another type than its topic's."""
        typename = _RENAMED_TYPES.get(channel.typename, channel.typename)
        if typename != self.topics[channel.topic].typename:
            return lambda data: None
        return decoder_for(channel)

    def _open_files(self, stack: ExitStack) -> None:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="pf_bag_")))
        paths = find_files(self.path, self._warnings.append)
        for path in paths:
            try:
                self._files[path] = open_file(path, scratch)
            except InputError as error:
                if len(paths) == 1:
                    raise
                self._warnings.append(f"{error}; using the bag's other files")
            else:
                stack.callback(self._files[path].close)
                if len(self._files) > _MOST_OPEN:
                    self._files[path].close()

    def _list_topics(self) -> dict[str, Topic]:
        counts: Counter[tuple[str, str]] = Counter()
        for file in self._files.values():
            for channel, count in file.counts.items():
                typename = _RENAMED_TYPES.get(channel.typename, channel.typename)
                counts[channel.topic, typename] += count
        # Where publishers disagree about a topic's type, the one with most messages wins.
        topics = {name: Topic(kind, n) for (name, kind), n in reversed(counts.most_common()) if n}
        if not topics:
            damaged = any(file.damaged for file in self._files.values()) or not self._files
            cause = "is too damaged to read any message" if damaged else "holds no messages"
            raise InputError(f"{self.path} {cause}")
        return dict(sorted(topics.items()))
