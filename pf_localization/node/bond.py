"""The heartbeat by which Nav2's lifecycle manager knows that the node is alive.

The node only speaks. Like Nav2's own servers it never gives up on the manager, and listening
would cost more than localizing does, since all of Nav2's bonds share one topic.
"""

import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pf_localization.node.interfaces import optional

_PERIOD = 0.25  # s; the manager waits 2 s for the first beat, and 4 s for others


class Bond:
    """Our end of a bond on the topic `bond`, under the node's name."""

    def __init__(self, node: Any) -> None:
        self._node, self._kind = node, optional("bond/msg/Status")
        self._publisher = self._kind and node.create_publisher(self._kind, "bond", 5)

    @property
    def is_heard(self) -> bool:
        """Whether a manager may be listening."""
        return bool(self._publisher and self._publisher.get_subscription_count())

    @contextmanager
    def beating(self) -> Iterator[None]:
        """Beat from a thread, so that loading a large map does not bring all of Nav2 down."""
        if self._publisher is None:
            self._node.get_logger().warning(
                "The package bond is not installed, so Nav2's lifecycle manager will get no "
                "heartbeat from this node. Install it, or set the manager's bond_timeout to 0.0."
            )
            yield
            return
        status = self._kind(id=self._node.get_name(), instance_id=str(uuid.uuid4()))
        status.heartbeat_period = _PERIOD
        ended = threading.Event()

        def send(active: bool) -> None:
            status.header.stamp, status.active = self._node.get_clock().now().to_msg(), active
            self._publisher.publish(status)

        def beat() -> None:
            send(True)
            while not ended.wait(_PERIOD):
                send(True)
            send(False)

        thread = threading.Thread(target=beat, daemon=True)
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()
