"""The part of a bag that is replayed for every candidate."""

from __future__ import annotations

import itertools
import math
import threading
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pf_localization.bags.bag import Bag, Message
from pf_localization.bags.preview import position_of
from pf_localization.config.settings import INITIAL_POSE, ODOMETRY, STATIC_FRAMES
from pf_localization.geometry.transforms import Vector
from pf_localization.replay.plan import Plan
from pf_localization.support import SECOND
from pf_localization.support.errors import Unusable

MOST_MESSAGES = 100_000  # in a stretch; a worker keeps twice as many decoded

_LEAD_IN = 20.0  # seconds of standing still that are kept
_SET_OFF = 0.3  # metres
_ODOMETRY_GAP = 0.09  # seconds; noise grows with distance, so a higher rate only costs time

_kept: dict[str, list[Entry]] = {}  # the longest unused first
_keeping = threading.Lock()


class OutOfTimeError(Exception):
    """The budget ended before a job did."""


class Entry(NamedTuple):
    """A message, and where it goes."""

    inputs: list[str]
    is_truth: bool
    message: Any
    arrival: int  # nanoseconds
    is_spare: bool  # odometry that a rough run can do without


@dataclass(frozen=True)
class Stretch:
    """The first `count` messages of a bag from the record time `start` on.

    It begins where the bag does, or while the robot still stands there, so that `initial_pose`
    holds and the filter starts as it would for the user.
    """

    plan: Plan
    start: float
    count: int = MOST_MESSAGES
    key: str = field(default_factory=lambda: uuid.uuid4().hex)  # A worker may outlive the bag.

    def read(self, bag: Bag, deadline: float) -> Iterator[Entry]:
        """Stream the entries from the open bag."""
        return itertools.islice(self._entries(bag, deadline), self.count)

    def load(self, deadline: float) -> list[Entry]:
        """Return the entries, which are decoded once in each process: they cannot be pickled."""
        with _keeping:
            if (entries := _kept.pop(self.key, None)) is None:
                while sum(map(len, _kept.values())) + self.count > 2 * MOST_MESSAGES:
                    del _kept[next(iter(_kept))]
                with Bag(self.plan.bag) as bag:
                    entries = list(self.read(bag, deadline))
            _kept[self.key] = entries
            return entries

    def _entries(self, bag: Bag, deadline: float) -> Iterator[Entry]:
        plan, last_odometry = self.plan, -math.inf
        truth = plan.truth if isinstance(plan.truth, str) else None
        for topic, arrival, message in _until(deadline, bag.messages(plan.topics)):
            inputs, is_spare = plan.routes.get(topic, []), False
            if arrival < self.start and not {STATIC_FRAMES, INITIAL_POSE} & set(inputs):
                continue
            if inputs == [ODOMETRY] and topic != truth:
                is_spare = 0 <= arrival - last_odometry < _ODOMETRY_GAP
                last_odometry = last_odometry if is_spare else arrival
            yield Entry(inputs, topic == truth, message, round(arrival * SECOND), is_spare)


def start_of_drive(bag: Bag, plan: Plan, deadline: float) -> float | None:
    """Return the record time from which to replay a bag, or None if the robot stays put."""
    settings = plan.settings()
    has_gnss = any(sensor.type == "gnss" for sensor in settings.sensors.values())
    if not settings.motion.has_odometry or (has_gnss and not settings.datum and plan.truth):
        return -math.inf  # There the truth may count on the very first fix for its origin.
    topics = [topic for topic, inputs in plan.routes.items() if ODOMETRY in inputs]
    first: tuple[float, Vector] | None = None
    for _, arrival, message in _until(deadline, bag.messages(topics)):
        with suppress(Unusable):
            position = position_of(message)
            began, origin = first = first or (arrival, position)
            if math.dist(position, origin) > _SET_OFF:
                return arrival - _LEAD_IN if arrival - _LEAD_IN > began else -math.inf
    return None


def require_time(deadline: float) -> None:
    """Raise OutOfTimeError after a deadline, which is on the wall clock that machines share."""
    if time.time() > deadline:
        raise OutOfTimeError


def _until(deadline: float, messages: Iterable[Message]) -> Iterator[Message]:
    for message in messages:
        require_time(deadline)
        yield message
