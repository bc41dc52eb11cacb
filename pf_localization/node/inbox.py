"""Feed the pipeline in order of arrival, as a bag would, and stay current under a flood.

A measurement is of no use until the odometry, or the IMU in its place, has reached its stamp. So
only that wakes the node, and the sensors' queues are emptied then. The filter limits its own work;
what is shed here is what there is no time even to decode.
"""

import time
from collections.abc import Callable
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
                self.drain if driver is None or source.name in (driver, INITIAL_POSE) else None,
                has_own_topic=topics.count(source.topic.lstrip("/")) == 1,
            )
            for source in pipeline.inputs
        ]
        self._offsets = {name: one.time_offset for name, one in pipeline.settings.sensors.items()}
        self._costs = dict.fromkeys(self.subscribers, 2e-4)  # s for one message
        self._discovery = entities.timer(_DISCOVERY_PERIOD, self._discover)

    def review(self) -> None:
        """Take what waits even if odometry is silent, and check on each topic."""
        self.drain()
        for subscriber in self.subscribers:
            subscriber.review()

    def drain(self, woken: Subscriber | None = None, first: bytes | None = None) -> None:
        """Feed all waiting messages. The executor has already taken the `first` of `woken`."""
        taken_from = time.time_ns()
        queues = {one: one.take(first if one is woken else None) for one in self.subscribers}
        share = _BUDGET / max(1, sum(len(queue) > _NEVER_SHED for queue in queues.values()))
        waiting = {
            one: Queue(
                self._affordable(one, queue, share), one.kind, self._offsets.get(one.name, 0)
            )
            for one, queue in queues.items()
            if queue
        }
        batch = merged(waiting, taken_from)
        now, wall = self._clock.now().nanoseconds, time.time_ns()
        for arrival, subscriber, data in batch:
            start = time.perf_counter()
            self._feed(subscriber, data, max(0, now - (wall - arrival)))
            self._costs[subscriber] += 0.05 * (
                time.perf_counter() - start - self._costs[subscriber]
            )

    def feed(self, name: str, message: Any, arrival: int = 0) -> None:
        """Feed one message."""
        self._deliver(self._pipeline.feed(name, message, arrival))

    def _affordable(
        self, subscriber: Subscriber, queue: list[tuple[int, bytes]], seconds: float
    ) -> list[tuple[int, bytes]]:
        name, health = subscriber.name, self._pipeline.health
        if len(queue) <= _NEVER_SHED or name == STATIC_FRAMES:
            return queue
        fault = _THINNED if name == self._driver else _FLOOD
        if len(queue) >= DEPTH:  # the middleware has dropped older ones, and does not say how many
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
