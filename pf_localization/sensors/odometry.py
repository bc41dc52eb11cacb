"""`type: odometry`: a second source of relative motion, such as visual or lidar odometry."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from pf_localization.config.settings import (
    SensorSettings,
    bias_share_setting,
    bias_time_setting,
    prior_setting,
    sigma_setting,
)
from pf_localization.geometry.poses import Poses
from pf_localization.geometry.transforms import (
    Transform,
    scaled,
    subtract,
    to_rotation_vector,
)
from pf_localization.messages.context import Context
from pf_localization.messages.reading import child_frame_of, pose_of
from pf_localization.motion.jumps import JumpGuard
from pf_localization.sensors.conversion import Conversion, Record, SensorType
from pf_localization.sensors.model import Site
from pf_localization.sensors.relative import (
    LONGEST_GAP,
    NO_STAMP,
    PERIOD,
    Move,
    RelativeModel,
    Span,
    by_length,
)
from pf_localization.smc.layout import Layout
from pf_localization.support import SECOND
from pf_localization.support.errors import BACKWARD, Unusable

_AT_REST = 0.02  # metres of travel whose noise a sensor has even while it stands
_LOST = 9999.0  # a variance by which visual odometry says that it has lost track


@dataclass(frozen=True, kw_only=True)
class OdometrySettings(SensorSettings):
    """A second odometry. Only the changes of its pose count, so its origin does not matter."""

    sigma: float = sigma_setting(0.02, "Its error after 1 m.", "m/√m")
    angle_sigma: float = sigma_setting(0.01, "Its heading error after 1 m or 1 rad.", "rad/√m")
    scale_sigma: float = prior_setting(0.02, "its scale", high=0.2)
    bias_share: float = bias_share_setting(0.1)
    bias_time: float = bias_time_setting(2.0)


class OdometryConversion(Conversion):
    """Sums its steps up. After a reset or a gap it starts afresh."""

    message_types = (
        "nav_msgs/msg/Odometry",
        "geometry_msgs/msg/PoseWithCovarianceStamped",
        "geometry_msgs/msg/PoseStamped",
    )

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        self._guard = JumpGuard(context.settings.motion.max_speed)
        self._last = self._start = -LONGEST_GAP
        self._moved = Transform()

    def records(self, message: Any) -> Iterator[Record]:
        """Yield the sensor's move since the last reading, once that is due."""
        stamp, body = self.stamp(message.header), message.pose
        if not stamp:
            raise NO_STAMP.with_traceback(None)
        if hasattr(body, "covariance") and body.covariance[0] >= _LOST:
            self._last = -LONGEST_GAP
            raise Unusable("lost track", "it has lost track, and is used again once it is back.")
        pose, gap = pose_of(getattr(body, "pose", body)), stamp - self._last
        if -LONGEST_GAP < gap <= 0:
            raise BACKWARD.with_traceback(None)
        self._last, is_new = stamp, abs(gap) >= LONGEST_GAP
        if is_new:
            self._guard = JumpGuard(self.context.settings.motion.max_speed)
        if (step := self._guard.step(pose, abs(gap) / SECOND, 0.0)) is None:
            advice = "it jumped, as when it restarts. The pose in the map stays."
            self.context.health.note(self.name, "jump", advice)
        if step is None or is_new:
            span = Span(stamp, stamp)
        else:
            self._moved = self._moved.then(step)
            if stamp - self._start < PERIOD:
                return
            span = Span(self._start, stamp, (self._moved, pose))
        self._start, self._moved = stamp, Transform()
        yield self.measurement(stamp, child_frame_of(message), span)


class OdometryModel(RelativeModel):
    """The step of the sensor, in the axes that the base has at its end."""

    def __init__(self, name: str, settings: Any, site: Site, layout: Layout) -> None:
        super().__init__(name, settings, site, layout)
        axes = ("forward", "left", "up")[: 3 if site.is_3d else 2]
        self.components = (*((axis, "m") for axis in axes), ("turn", "rad"))
        self._scale = layout.calibration(f"{name}.odometry_scale", 1.0, settings.scale_sigma)

    def fingerprint(self, reading: Span) -> Hashable:
        """Return its own pose."""
        return reading.sensed and reading.sensed[1]

    def _compare(
        self, reading: Span, mount: Transform, poses: Poses, move: Move
    ) -> tuple[Sequence[Any], Sequence[float]]:
        moved, axes = reading.sensed[0], len(self.components) - 1
        start, turn, particles = move
        distance, angle = moved.extent()
        sensed = scaled(mount.rotate(moved.inverse().position), -1.0)
        expected = scaled(
            subtract(mount.position, poses.to_child(start)), self._scale.of(particles)
        )
        turned = poses.rotate(mount.rotate(to_rotation_vector(moved.orientation)))[2]
        sigma = self.settings.sigma * math.sqrt(distance + _AT_REST)
        angle_sigma = self.settings.angle_sigma * math.sqrt(distance + angle + _AT_REST)
        values = [*subtract(sensed, expected)[:axes], turned - turn]
        sigmas = [*[sigma] * axes, angle_sigma if self.has_heading else math.inf]
        if not self.has_heading:
            travel = subtract(poses.to_parent(mount.position), start)
            travel = scaled(travel, self._scale.of(particles))
            values[:2], sigmas[:2] = by_length(sensed, travel, sigma, reading.course_variance)
        return values, sigmas


ODOMETRY = SensorType(OdometrySettings, OdometryConversion, OdometryModel)
