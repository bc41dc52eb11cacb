"""A short cut past rclpy's executor for messages and timers.

The executor builds its wait set anew in Python for every message, from each service and QoS event
of the node, and wraps the callback in a coroutine. That costs more than localizing does.

The short cut rests on rclpy's internals. Where they are not as expected, the executor does it all.
"""

import importlib
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from rclpy.executors import SingleThreadedExecutor

# What a missing name, another signature or another result raises.
OTHER_INTERNALS = (ImportError, AttributeError, TypeError, LookupError)

_EVENT_PERIOD = 1.0  # s between looks at the QoS events, which only warn
_INTERNALS = "rclpy.impl.implementation_singleton"


class Spinner:
    """Runs a node's callbacks on the calling thread. Requests are left to the executor."""

    def __init__(self, node: Any) -> None:
        self._node = node
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self._wake = node.create_guard_condition(lambda: None)
        self._sizes = (0, 0, 0, 0, 0, 0)
        self._wait_set: Any = None
        self._events_due = 0.0
        self._cuts_short = True

    def wake(self) -> None:
        """End the present wait. Any thread may call this."""
        self._wake.trigger()

    def spin_once(self) -> None:
        """Wait until something is ready, and handle it."""
        if self._cuts_short:
            for callback in self._guarded():
                callback()
        else:
            self._executor.spin_once(timeout_sec=_EVENT_PERIOD)

    def _guarded(self) -> Iterator[Callable[[], None]]:
        """The callbacks run outside this, so their own errors are not mistaken for rclpy's."""
        try:
            yield from self._ready()
        except OTHER_INTERNALS as error:
            self._cuts_short = False
            self._node.get_logger().warning(
                f"This rclpy differs inside ({error}), so its own executor is used. "
                "That only takes more CPU."
            )

    def _ready(self) -> Iterator[Callable[[], None]]:
        node = self._node
        subscriptions = [one for one in node.subscriptions if one.callback_group.can_execute(one)]
        timers = list(node.timers)
        ready = self._wait(subscriptions, timers, list(node.services)).get_ready_entities
        # A callback may destroy an entity, so the lists are not trusted beyond one call.
        arrived, due, is_asked = ready("subscription"), ready("timer"), ready("service")
        for subscription in [one for one in subscriptions if one.handle.pointer in arrived]:
            if subscription in node.subscriptions and (
                taken := subscription.handle.take_message(subscription.msg_type, subscription.raw)
            ):
                yield partial(subscription.callback, taken[0])
        for timer in [one for one in node.timers if one.handle.pointer in due] if due else ():
            if timer in node.timers and timer.is_ready():
                timer.handle.call_timer()
                yield timer.callback
        if is_asked or time.monotonic() > self._events_due:
            self._events_due = time.monotonic() + _EVENT_PERIOD
            yield partial(self._executor.spin_once, timeout_sec=0)

    def _wait(self, subscriptions: list[Any], timers: list[Any], services: list[Any]) -> Any:
        sizes = len(subscriptions), 1, len(timers), 0, len(services), 0
        if sizes != self._sizes:
            internals = importlib.import_module(_INTERNALS).rclpy_implementation
            self._sizes = sizes
            self._wait_set = internals.WaitSet(*sizes, self._node.context.handle)
        wait_set = self._wait_set
        wait_set.clear_entities()
        wait_set.add_guard_condition(self._wake.handle)
        for add, entities in (
            (wait_set.add_subscription, subscriptions),
            (wait_set.add_timer, timers),
            (wait_set.add_service, services),
        ):
            for entity in entities:
                add(entity.handle)
        wait_set.wait(round(_EVENT_PERIOD * 1e9))
        return wait_set
