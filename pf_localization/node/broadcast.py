"""The transforms of REP 105: map -> odom, and on request odom -> base."""

from collections import deque
from contextlib import suppress

from rclpy.serialization import deserialize_message
from tf2_msgs.msg import TFMessage

from pf_localization.config.settings import ODOMETRY
from pf_localization.estimator.records import Estimate
from pf_localization.geometry.transforms import Transform
from pf_localization.motion.records import Odometry
from pf_localization.node import cdr
from pf_localization.node.entities import Entities
from pf_localization.node.inputs import Subscriber
from pf_localization.pipeline.pipeline import Input, Pipeline
from pf_localization.support import SECOND
from pf_localization.support.errors import InputError, Unusable

_PATIENCE = 2 * SECOND  # for another node's odom -> base


class Broadcaster:
    """Our map -> odom must fit the odom -> base that is on /tf, whoever publishes that.

    It is the odometry's own pose, or with `publish_odom_tf` the track. Beside a twist that is
    integrated here it can only be another node's, so then /tf is read.
    """

    def __init__(self, pipeline: Pipeline, entities: Entities) -> None:
        self._pipeline, self._entities, settings = pipeline, entities, pipeline.settings
        motion = settings.motion
        if settings.publish_odom_tf and not motion.has_odometry:
            raise InputError("parameter 'publish_odom_tf' needs a motion.model that has odometry.")
        if settings.publish_odom_tf and motion.topic.rpartition("/")[2] == "tf":
            raise InputError(
                "parameter 'publish_odom_tf' must be false when motion.topic is /tf: "
                "another node publishes that transform."
            )
        if settings.publish_tf or settings.publish_odom_tf:
            self._tf = entities.publisher(TFMessage, "/tf", 100)
        self._sent: int | None = None  # the stamp of the last odom -> base
        self._listener: Subscriber | None = None
        self._listens_since = 0
        self._heard: deque[Odometry] = deque(maxlen=200)

    def in_odom(self, estimate: Estimate) -> Estimate:
        """Return a new estimate with the `odometry` that /tf has."""
        settings, track = self._pipeline.settings, self._pipeline.localizer.track
        if settings.publish_odom_tf:
            return estimate._replace(odometry=track.at(estimate.stamp).pose)
        if settings.publish_tf and self._pipeline.odometry.integrates:
            return estimate._replace(odometry=self._looked_up(estimate))
        return estimate

    def publish(self, estimate: Estimate) -> None:
        """Send map -> odom, or map -> base for a robot without odometry."""
        settings, stamp = self._pipeline.settings, estimate.stamp
        if not settings.publish_tf:
            return
        if not settings.motion.has_odometry:
            self._send(stamp, settings.map_frame, settings.base_frame, estimate.pose)
        elif (correction := estimate.map_to_odom) is not None:
            # The correction changes slowly, so it may be used with odometry that is newer than it.
            stamp += round(settings.transform_tolerance * SECOND)
            self._send(stamp, settings.map_frame, settings.odom_frame, correction)

    def publish_odometry(self) -> None:
        """Send odom -> base if the track has grown. It needs no pose in the map."""
        settings, localizer = self._pipeline.settings, self._pipeline.localizer
        if settings.publish_odom_tf and localizer.now not in (None, self._sent):
            self._sent, end = localizer.now, localizer.track.end
            self._send(end.stamp, settings.odom_frame, settings.base_frame, end.pose)

    def _send(self, stamp: int, parent: str, child: str, pose: Transform) -> None:
        self._tf.publish(cdr.transform(stamp, parent, child, cdr.flat(pose)))

    def _looked_up(self, estimate: Estimate) -> Transform | None:
        pipeline, stamp = self._pipeline, estimate.stamp
        if self._listener is None:
            source = Input(ODOMETRY, "/tf", ("tf2_msgs/msg/TFMessage",))
            self._listener = Subscriber(source, self._entities, pipeline.health, None)
            self._listens_since = stamp
        for _, data in self._listener.take():
            with suppress(Unusable, RuntimeError, ValueError, SystemError, MemoryError):
                self._heard += pipeline.odometry.on_tf(deserialize_message(data, TFMessage))
        if self._heard:
            earlier = (one for one in reversed(self._heard) if one.stamp <= stamp)
            known, track = next(earlier, self._heard[-1]), pipeline.localizer.track
            return known.pose.then(track.at(known.stamp).step_to(track.at(stamp)).delta)
        if 0 <= stamp - self._listens_since < _PATIENCE:
            return None
        pipeline.health.note(
            ODOMETRY,
            "no odom tf",
            f"nothing publishes {pipeline.settings.odom_frame} -> {pipeline.settings.base_frame} "
            "on /tf, so the map is not joined to the robot. Set publish_odom_tf: true.",
        )
        return estimate.odometry
