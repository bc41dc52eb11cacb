"""The node that knows the truth: it stands in for a UWB tag, and reports the localizer's error."""

import itertools
import math
from random import Random

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Range
from std_msgs.msg import Float64

from pf_localization.sim.gazebo.comparison import Comparison, Error
from pf_localization.sim.gazebo.located import Located, located
from pf_localization.sim.gazebo.settings import MonitorSettings

_REPORT_PERIOD = 5.0  # s of simulated time
_REACH = 1000.0  # m
_ANY_PUBLISHER = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)


class MonitorNode(Node):
    """Publishes noisy ranges on `uwb`, and the error of every pose on two topics of its own."""

    def __init__(self, name: str, settings: MonitorSettings) -> None:
        super().__init__(name)
        self._settings = settings
        self._anchors = itertools.cycle(settings.points.items())
        self._rng = Random(0)
        self._comparison = Comparison()
        self._unreported: list[Error] = []
        self._ranges = self.create_publisher(Range, "uwb", 10)
        self._position_error = self.create_publisher(Float64, "~/position_error", 100)
        self._heading_error = self.create_publisher(Float64, "~/heading_error", 100)
        self.create_subscription(Odometry, "ground_truth", self._on_truth, _ANY_PUBLISHER)
        self.create_subscription(
            PoseWithCovarianceStamped, "pf_localization/pose", self._on_estimate, _ANY_PUBLISHER
        )

    def _on_truth(self, message: Odometry) -> None:
        truth, before = located(message), self._comparison.now
        if truth is None or truth.time == before:
            return
        if truth.time < before:
            self.get_logger().info("The simulation was reset")
            self._comparison, self._unreported = Comparison(), []
        self._publish(self._comparison.add_truth(truth))
        if self._settings.points and _is_due(self._settings.rate, before, truth.time):
            self._ranges.publish(self._range(truth, message))
        if _is_due(1 / _REPORT_PERIOD, before, truth.time):
            self._report(truth.time)

    def _on_estimate(self, message: PoseWithCovarianceStamped) -> None:
        if estimate := located(message):
            self._publish(self._comparison.add_estimate(estimate))

    def _range(self, truth: Located, message: Odometry) -> Range:
        name, anchor = next(self._anchors)
        distance = math.dist(truth.pose.apply(self._settings.offset), anchor)
        measured = max(0.0, self._rng.gauss(distance, self._settings.sigma))
        if measured > _REACH:
            measured = math.inf  # REP 117
        reading = Range(field_of_view=math.tau, max_range=_REACH, range=measured)
        reading.header.stamp, reading.header.frame_id = message.header.stamp, name
        return reading

    def _publish(self, errors: list[Error]) -> None:
        for error in errors:
            self._position_error.publish(Float64(data=error.position))
            self._heading_error.publish(Float64(data=error.heading))
        self._unreported += errors

    def _report(self, now: float) -> None:
        errors, self._unreported = self._unreported, []
        summary = "no pose from the localizer"
        if errors:
            positions, headings = zip(*errors, strict=True)
            summary = (
                f"error {_rms(positions):.3f} m RMS, {max(positions):.3f} m at most; "
                f"heading {math.degrees(_rms(headings)):.1f} deg RMS"
            )
        self.get_logger().info(f"At {now:.0f} s: {summary}")


def _is_due(rate: float, before: float, now: float) -> bool:
    """Whether a device that runs at `rate` Hz ticks after `before` and by `now`."""
    return -math.inf < before < now and math.floor(before * rate) < math.floor(now * rate)


def _rms(values: tuple[float, ...]) -> float:
    return math.hypot(*values) / math.sqrt(len(values))
