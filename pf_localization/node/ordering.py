"""Merge the topics' queues into the order in which their messages came.

Fast DDS and Zenoh say when each message arrived. Cyclone DDS gives zero or the time of taking,
which would feed a batch topic by topic, and make all that follows the odometry too late. There, the
header stamps stand in.
"""

import heapq
import struct
from collections.abc import Mapping
from typing import Any, NamedTuple

from pf_localization.node.cdr import LITTLE_ENDIAN
from pf_localization.support import SECOND

_STAMP = struct.Struct("<iI")
_STAMP_AT = {"header": 4, "transforms": 8}  # its byte, by the message's first field


class Queue(NamedTuple):
    """One topic's waiting messages, each with its arrival in wall nanoseconds."""

    messages: list[tuple[int, bytes]]
    kind: Any
    time_offset: float = 0.0


def merged(queues: Mapping[Any, Queue], taken_from: int) -> list[tuple[int, Any, bytes]]:
    """Return (arrival, key, data) for each message. Taking them began at `taken_from`."""
    runs = [[(at, key, data) for at, data in queue.messages] for key, queue in queues.items()]
    runs = [run for run in runs if run]
    if len(runs) < 2:
        return runs[0] if runs else []
    if any(run[0][0] < taken_from for run in runs):
        return list(heapq.merge(*runs, key=lambda item: item[0]))
    return list(heapq.merge(*runs, key=lambda item: _stamp(item[2], queues[item[1]])))


def _stamp(data: bytes, queue: Queue) -> int:
    """A message without a stamp gets zero, and so goes first."""
    at = _STAMP_AT.get(next(iter(queue.kind.get_fields_and_field_types()), ""))
    if at is None or len(data) < at + _STAMP.size or data[:2] != LITTLE_ENDIAN[:2]:
        return 0
    seconds, nanoseconds = _STAMP.unpack_from(data, at)
    return int(seconds * SECOND + nanoseconds + round(queue.time_offset * SECOND))
