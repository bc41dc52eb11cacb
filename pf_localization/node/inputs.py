"""One input's subscription: its type is learned from the graph, and its silence is explained."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable
from copy import copy
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from pf_localization.config.settings import INITIAL_POSE, MAP, ODOMETRY, STATIC_FRAMES
from pf_localization.messages.point_cloud import CLOUD_TYPE
from pf_localization.node.entities import Entities
from pf_localization.node.interfaces import LATCHED, STATIC_TF, message_class
from pf_localization.node.spinning import OTHER_INTERNALS
from pf_localization.pipeline.pipeline import Input
from pf_localization.support.errors import InputError
from pf_localization.support.health import Health

DEPTH = 1000  # messages that the middleware keeps for each topic

_STREAM = QoSProfile(depth=DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
_CLOUDS = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)  # of megabytes each
_OCCASIONAL = {STATIC_FRAMES: STATIC_TF, MAP: LATCHED, INITIAL_POSE: QoSProfile(depth=10)}
_LEAST = {"reliability": "best_effort", "durability": "volatile"}
_USUAL = ("sensor_msgs/msg/NavSatFix",)
_SILENCE = 3.0  # s, or five of the input's periods if that is longer


class _Unattended(CallbackGroup):
    """Hides a subscription from the executor, whose every wake costs more than a message does."""

    is_lifted = False

    def can_execute(self, entity: Any) -> bool:
        return self.is_lifted

    def beginning_execution(self, entity: Any) -> bool:
        return self.is_lifted

    def ending_execution(self, entity: Any) -> None:
        pass


def _waiting(subscription: Any) -> list[tuple[int, bytes]]:
    """Empty the middleware's queue, by rclpy's internals."""
    taken: list[tuple[int, bytes]] = []
    now, handle = time.time_ns(), subscription.handle
    with handle:
        while len(taken) < DEPTH and (found := handle.take_message(subscription.msg_type, True)):
            taken.append((found[1].get("received_timestamp") or now, found[0]))
    return taken


class Subscriber:
    """Messages stay serialized until they are taken. Without `wake`, they wait to be taken.

    Where several types fit, the graph tells which. Until then, one that `has_own_topic` listens for
    a type that is all but certain, so that no message is lost.
    Raises InputError for a topic name or a named message type that cannot work.
    """

    def __init__(
        self,
        source: Input,
        entities: Entities,
        health: Health,
        wake: Callable[[Subscriber, bytes], None] | None,
        has_own_topic: bool = False,
    ) -> None:
        self.name = source.name
        self.kind: Any = None
        self.problem = ""  # why nothing arrives, if nothing does
        self._source, self._entities, self._health, self._wake = source, entities, health, wake
        self._node = entities.node
        self._subscription: Any = None
        self._group = _Unattended()
        self._delivered: deque[tuple[int, bytes]] = deque(maxlen=DEPTH)
        self._typename = ""
        self._offered: list[str] = []
        self._started = time.monotonic()
        self._heard: float | None = None
        try:
            self.topic: str = self._node.resolve_topic_name(source.topic)
        except (RuntimeError, ValueError) as error:
            key = "motion.topic" if self.name == ODOMETRY else f"sensors.{self.name}.topic"
            raise InputError(
                f"parameter '{key}' must be a topic name of letters, digits, '_' and '/', "
                f"not {source.topic!r:.80}."
            ) from error
        entities.callback(self.unsubscribe)
        self.knows_type = len(source.message_types) == 1
        is_usual = self.name == ODOMETRY or source.message_types[:1] == _USUAL
        if self.knows_type or (is_usual and has_own_topic):
            self._subscribe(source.message_types[0])

    @property
    def is_stream(self) -> bool:
        """Whether messages are expected all the time."""
        return self.name not in _OCCASIONAL

    @property
    def is_needed(self) -> bool:
        """Whether it is a fault if nothing ever arrives."""
        return self.is_stream or self.name == MAP

    @property
    def age(self) -> float | None:
        """Seconds since the last message."""
        return None if self._heard is None else time.monotonic() - self._heard

    def take(self, first: bytes | None = None) -> list[tuple[int, bytes]]:
        """Return all waiting messages after `first`, each with its arrival in wall nanoseconds."""
        if self._subscription is None:
            return []
        taken = list(self._delivered)
        self._delivered.clear()
        if not self._group.is_lifted:
            try:
                taken = _waiting(self._subscription)
            except OTHER_INTERNALS:
                self._group.is_lifted = True  # From now on the executor delivers them.
        if first is not None:
            taken.insert(0, (taken[0][0] if taken else time.time_ns(), first))
        if taken:
            self._heard, self.problem = time.monotonic(), ""
            self.knows_type = True
        return taken

    def review(self) -> None:
        """Look at the graph if nothing arrives: to learn the type, or to say what is wrong."""
        rate = self._health.inputs[self.name].rate
        quiet = time.monotonic() - max(self._heard or 0.0, self._started)
        is_silent = quiet > max(_SILENCE, 5 / rate if rate else 0.0)
        if not self.is_needed or (self._heard is not None and not (is_silent and self.is_stream)):
            return
        publishers = self._node.get_publishers_info_by_topic(self._source.topic)
        offered = sorted({publisher.topic_type for publisher in publishers})
        if offered != self._offered:  # a publisher that has only just come is given time
            self._offered, self._started = offered, time.monotonic()
            is_silent = is_silent and not offered
        accepted = self._source.message_types
        usable = [typename for typename in offered if typename in accepted or not accepted]
        self.knows_type |= self._typename in usable
        if usable and self._typename not in usable:
            try:
                self._subscribe(usable[0])
            except InputError as error:
                self._report("unknown type", str(error))
        elif offered and not usable:
            self._report(
                "wrong type",
                f"{self.topic} has the wrong type: it carries {', '.join(offered)}, and this "
                f"input takes {' or '.join(accepted)}. Check its topic and its type.",
            )
        elif is_silent and offered and (policy := self._mismatch(publishers)):
            self._report(
                "incompatible qos",
                f"{self.topic} cannot be heard, as its publisher offers too little {policy}. "
                f"Set qos_overrides.{self.topic}.subscription.{policy} to {_LEAST[policy]}.",
            )
        elif is_silent and self.name == MAP:
            self._report(
                "no map",
                f"no map has come on {self.topic}. Set map_file, or start and activate map_server.",
            )
        elif is_silent and offered:
            self._report(
                "silent",
                f"{self.topic} is silent, though it has a publisher. Check that its driver gets "
                "data, and that the simulation or bag is not paused.",
            )
        elif is_silent:
            others = self._alternatives()  # which may be discovered only later
            self._report(
                "no publisher, but others" if others else "no publisher",
                f"{self.topic} is silent: nothing publishes it. Check the topic's name, the "
                f"namespace and ROS_DOMAIN_ID, and that its driver runs.{others}",
            )

    def _mismatch(self, publishers: list[Any]) -> str:
        """Return the QoS policy, if any, in which every publisher falls short."""
        ours, theirs = self._subscription.qos_profile, [one.qos_profile for one in publishers]
        for policy, strict in (
            ("reliability", ReliabilityPolicy.RELIABLE),
            ("durability", DurabilityPolicy.TRANSIENT_LOCAL),
        ):
            if getattr(ours, policy) == strict and all(
                getattr(q, policy) != strict for q in theirs
            ):
                return policy
        return ""

    def _alternatives(self) -> str:
        own = self._node.get_namespace(), self._node.get_name()
        topics = [
            topic
            for topic, types in self._node.get_topic_names_and_types()
            if set(types) & set(self._source.message_types)
            and not topic.endswith("/tf_static")
            and any(
                (one.node_namespace, one.node_name) != own
                for one in self._node.get_publishers_info_by_topic(topic)
            )
        ]
        return f" Topics of the right type: {', '.join(topics[:5])}." if topics else ""

    def _report(self, cause: str, advice: str) -> None:
        self.problem = advice
        self._health.warn(self.name, cause, advice)

    def _subscribe(self, typename: str) -> None:
        kind, topic, wake = message_class(typename), self._source.topic, self._wake
        self.unsubscribe()
        try:
            self._subscription = self._node.create_subscription(
                kind,
                topic,
                self._on_message,
                copy(_OCCASIONAL.get(self.name, _CLOUDS if typename == CLOUD_TYPE else _STREAM)),
                callback_group=None if wake else self._group,
                qos_overriding_options=self._entities.qos_overrides(topic, "subscription"),
                raw=True,
            )
        except RuntimeError as error:
            raise InputError(f"cannot subscribe to {self.topic} as {typename}: {error}") from error
        self.kind, self._typename, self.problem = kind, typename, ""

    def _on_message(self, data: bytes) -> None:
        if self._wake is None:
            self._delivered.append((time.time_ns(), data))
        else:
            self._wake(self, data)

    def unsubscribe(self) -> None:
        """Stop listening."""
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
            self._subscription, self.kind, self._typename = None, None, ""
            self._delivered.clear()
