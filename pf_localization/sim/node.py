"""The demo's robot as a node, driving for ever in real time."""

import dataclasses
import time
from typing import Any

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from pf_localization import sim
from pf_localization.node.interfaces import LATCHED, message_class

_TICK = 0.01  # s
_WARM_UP = 0.5  # s, so that start-up does not end in a burst


class SimulatorNode(Node):
    """Publishes each simulated message when it is due, and odom -> base as a driver would."""

    def __init__(self) -> None:
        super().__init__("simulator")
        scenario = dataclasses.replace(
            sim.LIVE_DEMO,
            epoch=time.time() + _WARM_UP,
            seed=self.declare_parameter("seed", 0).value,
            prefix=self.declare_parameter("frame_prefix", "").value,
        )
        self._by_topic: dict[str, Any] = {}
        self._events = sim.simulate(scenario)
        self._next = next(self._events)
        self.create_timer(_TICK, self._publish_due)

    def _publish_due(self) -> None:
        now = time.time()
        while self._next.stamp <= now:
            topic, message = self._next.topic, sim.convert(self._next.message, message_class)
            self._publish(topic, message)
            if isinstance(message, Odometry) and topic != sim.TRUTH_TOPIC:
                self._publish("/tf", _as_transform(message))
            self._next = next(self._events)

    def _publish(self, topic: str, message: Any) -> None:
        if topic not in self._by_topic:
            qos = LATCHED if topic in sim.LATCHED_TOPICS else 10
            self._by_topic[topic] = self.create_publisher(type(message), topic, qos)
        self._by_topic[topic].publish(message)


def _as_transform(odometry: Odometry) -> TFMessage:
    stamped = TransformStamped(header=odometry.header, child_frame_id=odometry.child_frame_id)
    position, shift = odometry.pose.pose.position, stamped.transform.translation
    shift.x, shift.y, shift.z = position.x, position.y, position.z
    stamped.transform.rotation = odometry.pose.pose.orientation
    return TFMessage(transforms=[stamped])
