"""ROS entities that are created together and destroyed together."""

from collections.abc import Callable
from contextlib import ExitStack
from copy import copy
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.qos import QoSPolicyKind
from rclpy.qos_overriding_options import QoSOverridingOptions

from pf_localization.support.errors import InputError

_POLICIES = ("history", "depth", "reliability", "durability")


class Entities(ExitStack):
    """Creates entities on `node`. `close` destroys them, newest first."""

    def __init__(self, node: Any, parameter_names: set[str]) -> None:
        super().__init__()
        self.node = node
        self._parameter_names = parameter_names

    def group(self) -> "Entities":
        """Return another group on the same node, which can be closed by itself."""
        return Entities(self.node, self._parameter_names)

    def publisher(self, kind: Any, topic: str, qos: Any) -> Any:
        """Advertise a topic."""
        qos, options = copy(qos), self.qos_overrides(topic, "publisher")
        try:
            publisher = self.node.create_publisher(kind, topic, qos, qos_overriding_options=options)
        except RuntimeError as error:
            raise InputError(f"cannot publish {topic}: {error}") from error
        self.callback(self.node.destroy_publisher, publisher)
        return publisher

    def service(self, kind: Any, name: str, answer: Callable[[Any, Any], None]) -> None:
        """Offer a service, unless its `kind` is None. `answer` fills in the response."""

        def respond(request: Any, response: Any) -> Any:
            answer(request, response)
            return response

        if kind is not None:
            self.callback(self.node.destroy_service, self.node.create_service(kind, name, respond))

    def timer(self, seconds: float, callback: Callable[[], None], clock: Any = None) -> Any:
        """Start a timer, by default on the steady clock, which runs on when /clock does not."""
        clock = clock or Clock(clock_type=ClockType.STEADY_TIME)
        timer = self.node.create_timer(seconds, callback, clock=clock)
        self.callback(self.node.destroy_timer, timer)
        return timer

    def qos_overrides(self, topic: str, role: str) -> Any:
        """Let ROS apply the `qos_overrides` that were given, without declaring all the others.

        rclpy writes them into the profile that it is handed, so hand it a copy.
        """
        prefix = f"qos_overrides.{self.node.resolve_topic_name(topic)}.{role}."
        given = [name for name in _POLICIES if prefix + name in self._parameter_names]
        kinds = [QoSPolicyKind[name.upper()] for name in given]
        return QoSOverridingOptions(policy_kinds=kinds) if kinds else None
