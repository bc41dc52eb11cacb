"""Passes a bag's transforms on to /tf, except those that the localizer now publishes."""

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from tf2_msgs.msg import TFMessage

from pf_localization.node.interfaces import LATCHED, STATIC_TF


class TfRelayNode(Node):
    """A frame has one parent, so every recorded transform to one in `drop` is left out."""

    def __init__(self) -> None:
        super().__init__("tf_relay")
        self._drop = self.declare_parameter("drop", "odom").value.split(",")
        self._static: dict[str, TransformStamped] = {}
        self._moving_out = self.create_publisher(TFMessage, "/tf", 100)
        self._static_out = self.create_publisher(TFMessage, "/tf_static", LATCHED)
        any_publisher = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
        self.create_subscription(TFMessage, "/recorded/tf", self._on_moving, any_publisher)
        # A bag that records no QoS, as one converted from ROS 1, is played without latching.
        for qos in (STATIC_TF, 100):
            self.create_subscription(TFMessage, "/recorded/tf_static", self._on_static, qos)

    def _kept(self, message: TFMessage) -> list[TransformStamped]:
        return [
            one for one in message.transforms if one.child_frame_id.lstrip("/") not in self._drop
        ]

    def _on_moving(self, message: TFMessage) -> None:
        if kept := self._kept(message):
            self._moving_out.publish(TFMessage(transforms=kept))

    def _on_static(self, message: TFMessage) -> None:
        self._static.update((one.child_frame_id, one) for one in self._kept(message))
        self._static_out.publish(TFMessage(transforms=list(self._static.values())))
