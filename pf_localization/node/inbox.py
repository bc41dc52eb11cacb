"""Feed the pipeline in order of arrival, as a bag would, and stay current under a flood.

A measurement is of no use until the odometry, or the IMU in its place, has reached its stamp. So
only that wakes the node, and the sensors' queues are emptied then. The filter limits its own work;
what is shed here is what there is no time even to decode.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

from pf_localization.config.settings import INITIAL_POSE, STATIC_FRAMES
from pf_localization.estimator.records import Estimate
from pf_localization.node.decoding import decoded
from pf_localization.node.entities import Entities
from pf_localization.node.inputs import DEPTH, Subscriber
from pf_localization.node.ordering import Queue, merged
from pf_localization.pipeline.pipeline import Pipeline
from pf_localization.support.errors import Unusable

_BUDGET = 0.25  # s of work on one batch of waiting messages
_TURN, _PAUSE = 0.05, 0.001  # s of that work, after which requests and timers get their turn
_NEVER_SHED = 20  # messages of a topic: so many queue up behind one slow step of a search
_DISCOVERY_PERIOD = 0.2  # s, while some topic's type is unknown

_FLOOD = Unusable(
    "overload",
    "messages come faster than the node can take them, so the oldest are shed. "
    "Use fewer particles, or throttle the topic.",
)
_THINNED = Unusable(
    "overload",
    "messages come faster than the node can take them, so some are skipped. Their motion counts.",
)


class Inbox:
    """Subscribes to the pipeline's inputs, and hands what each message brings to `deliver`."""

    def __init__(
        self, pipeline: Pipeline, entities: Entities, deliver: Callable[[list[Estimate]], None]
    ) -> None:
        self._pipeline, self._deliver = pipeline, deliver
        self._clock = entities.node.get_clock()
        self._driver = driver = pipeline.settings.driver
        topics = [source.topic.lstrip("/") for source in pipeline.inputs]
        self.subscribers = [
            Subscriber(
                source,
                entities,
                pipeline.health,
                self._take_turn
                if driver is None or source.name in (driver, INITIAL_POSE)
                else None,
                has_own_topic=topics.count(source.topic.lstrip("/")) == 1,
            )
            for source in pipeline.inputs
        ]
        self._offsets = {name: one.time_offset for name, one in pipeline.settings.sensors.items()}
        self._costs = dict.fromkeys(self.subscribers, 2e-4)  # s for one message
        self._waiting: deque[tuple[int, Subscriber, bytes]] = deque()  # with their arrivals
        self._next_turn = entities.timer(_PAUSE, self._take_turn)
        self._next_turn.cancel()
        self._discovery = entities.timer(_DISCOVERY_PERIOD, self._discover)

    def review(self) -> None:
        """Take what waits even if odometry is silent, and check on each topic."""
        self._take_turn()
        for subscriber in self.subscribers:
            subscriber.review()

    def drain(self) -> None:
        """Feed all waiting messages, as a request must before it is answered."""
        self._take_turn(seconds=math.inf)

    def _take_turn(
        self, woken: Subscriber | None = None, first: bytes | None = None, seconds: float = _TURN
    ) -> None:
        """Feed waiting messages for a while. The executor has taken the `first` of `woken`."""
        had_rest, taken_from = bool(self._waiting), time.time_ns()
        queues = {
            one: Queue(messages, one.kind, self._offsets.get(one.name, 0))
            for one in self.subscribers
            if (messages := one.take(first if one is woken else None))
        }
        self._waiting.extend(merged(queues, taken_from))
        if len(self._waiting) > _NEVER_SHED:
            self._shed(queues)
        now, wall = self._clock.now().nanoseconds, time.time_ns()
        begun = ended = time.perf_counter()
        while self._waiting and ended - begun < seconds:
            arrival, subscriber, data = self._waiting.popleft()
            self._feed(subscriber, data, max(0, now - (wall - arrival)))
            started, ended = ended, time.perf_counter()
            self._costs[subscriber] += 0.05 * (ended - started - self._costs[subscriber])
        if self._waiting:
            self._next_turn.reset()
        elif had_rest:
            self._next_turn.cancel()

    def feed(self, name: str, message: Any, arrival: int = 0) -> None:
        """Feed one message."""
        self._deliver(self._pipeline.feed(name, message, arrival))

    def _shed(self, taken: Mapping[Subscriber, Queue]) -> None:
        """Leave of each topic's waiting messages what fits in its share of the budget."""
        places: dict[Subscriber, list[int]] = {}
        for place, (_, subscriber, _) in enumerate(self._waiting):
            places.setdefault(subscriber, []).append(place)
        share = _BUDGET / max(1, sum(len(each) > _NEVER_SHED for each in places.values()))
        kept: set[int] = set()
        for one, each in places.items():
            is_full = one in taken and len(taken[one].messages) >= DEPTH
            kept.update(self._affordable(one, each, share, is_full))
        self._waiting = deque(item for place, item in enumerate(self._waiting) if place in kept)

    def _affordable(
        self, subscriber: Subscriber, queue: list[int], seconds: float, is_full: bool
    ) -> list[int]:
        name, health = subscriber.name, self._pipeline.health
        if len(queue) <= _NEVER_SHED or name == STATIC_FRAMES:
            return queue
        fault = _THINNED if name == self._driver else _FLOOD
        if is_full:  # the middleware has dropped older ones, and does not say how many
            health.note(name, fault.cause, fault.advice)
        count = max(_NEVER_SHED, int(seconds / self._costs[subscriber]))
        if (surplus := len(queue) - count) <= 0:
            return queue
        health.inputs[name].received += surplus
        health.drop(name, fault, surplus)
        if name == self._driver:  # A pose holds all motion so far; a rate spans the gap before it.
            return [queue[(step + 1) * len(queue) // count - 1] for step in range(count)]
        return queue[surplus:]

    def _feed(self, subscriber: Subscriber, data: bytes, arrival: int) -> None:
        try:
            message = decoded(data, subscriber.kind)
        except Unusable as fault:
            self._pipeline.health.inputs[subscriber.name].received += 1
            self._pipeline.health.drop(subscriber.name, fault)
            return
        self.feed(subscriber.name, message, arrival)

    def _discover(self) -> None:
        unknown = [one for one in self.subscribers if not one.knows_type]
        for subscriber in unknown:
            subscriber.review()
        if not unknown:
            self._discovery.cancel()
