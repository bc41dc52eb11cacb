"""What all storage formats have in common."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple, Protocol

CLOCK_JUMP_NS = 2_000_000_000


class Channel(NamedTuple):
    """A topic as one publisher sent it. `definition` is empty where the bag holds none."""

    topic: str
    typename: str
    encoding: str  # "cdr" or "ros1"
    definition: str


Record = tuple[Channel, int, bytes]
"""A channel, the record time in nanoseconds, and a serialized message."""


class Storage(Protocol):
    """One open file of a bag."""

    counts: dict[Channel, int]
    damaged: bool  # Damage in the middle of a file may only show while it is read.

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """Yield the messages of some topics in the order of their arrival."""

    def close(self) -> None:
        """Release the file. `records` then opens it anew for each pass."""


def absolute(topic: str) -> str:
    """Return a topic name with one leading slash, which ROS 1 bags often lack."""
    return "/" + "/".join(filter(None, topic.split("/")))


def take_census(written: Iterable[tuple[Channel, int]]) -> tuple[dict[Channel, int], bool]:
    """Count messages, given in file order, and tell whether the recorder's clock went back.

    If it did, as when a simulation resets, sorting by record time would shuffle two runs into
    each other. Yet a converter that writes topic after topic needs that very sort.
    """
    counts: Counter[Channel] = Counter()
    latest: dict[Channel, int] = {}
    went_back = set()
    for channel, time in written:
        counts[channel] += 1
        if time < latest.get(channel, time) - CLOCK_JUMP_NS:
            went_back.add(channel)
        latest[channel] = time
    return dict(counts), 2 * len(went_back) > sum(count > 10 for count in counts.values())
