"""The transforms of REP 105: map -> odom, and on request odom -> base."""

from tf2_msgs.msg import TFMessage

from pf_localization.estimator.records import Estimate
from pf_localization.geometry.transforms import Transform
from pf_localization.node import cdr
from pf_localization.node.entities import Entities
from pf_localization.node.odom_frame import OdomFrame
from pf_localization.pipeline.pipeline import Pipeline
from pf_localization.pipeline.smooth_odometry import SmoothOdometry
from pf_localization.support import SECOND
from pf_localization.support.errors import InputError


class Broadcaster:
    """Our map -> odom fits the odom -> base that is on /tf, whoever publishes that."""

    def __init__(self, pipeline: Pipeline, entities: Entities) -> None:
        self._pipeline, settings = pipeline, pipeline.settings
        motion = settings.motion
        follows_tf = motion.has_odometry and motion.topic.rpartition("/")[2] == "tf"
        if settings.publish_odom_tf and settings.driver is None:
            raise InputError(
                "parameter 'publish_odom_tf' needs odometry, or motion.model inertial."
            )
        if settings.publish_odom_tf and follows_tf:
            raise InputError(
                "parameter 'publish_odom_tf' must be false when motion.topic is /tf: "
                "another node publishes that transform."
            )
        if settings.publish_tf or settings.publish_odom_tf:
            self._tf = entities.publisher(TFMessage, "/tf", 100)
        self._sent: int | None = None  # the stamp of the last odom -> base
        self._smooth = SmoothOdometry() if settings.publish_odom_tf and motion.is_inertial else None
        is_known = settings.publish_odom_tf or follows_tf or not motion.has_odometry
        self._frame = (
            OdomFrame(pipeline, entities) if settings.publish_tf and not is_known else None
        )

    def in_odom(self, estimate: Estimate) -> Estimate:
        """Return a new estimate with the `odometry` that /tf has."""
        settings, track = self._pipeline.settings, self._pipeline.localizer.track
        if self._smooth is not None:
            return estimate._replace(odometry=self._smooth.follow(estimate))
        if settings.publish_odom_tf:
            return estimate._replace(odometry=track.at(estimate.stamp).pose)
        base = self._frame.base_at(estimate) if self._frame else estimate.odometry
        return estimate if base is estimate.odometry else estimate._replace(odometry=base)

    def publish(self, estimate: Estimate) -> None:
        """Send map -> odom, or map -> base for a robot without odometry."""
        settings, stamp = self._pipeline.settings, estimate.stamp
        if self._smooth is not None and estimate.odometry is not None:
            self._send(stamp, settings.odom_frame, settings.base_frame, estimate.odometry)
        if not settings.publish_tf:
            return
        if not (settings.motion.has_odometry or self._smooth):
            self._send(stamp, settings.map_frame, settings.base_frame, estimate.pose)
        elif (correction := estimate.map_to_odom) is not None:
            # The correction changes slowly, so it may be used with odometry that is newer than it.
            stamp += round(settings.transform_tolerance * SECOND)
            self._send(stamp, settings.map_frame, settings.odom_frame, correction)

    def publish_odometry(self) -> None:
        """Send odom -> base if the track has grown. It needs no pose in the map."""
        settings, localizer = self._pipeline.settings, self._pipeline.localizer
        if (
            settings.publish_odom_tf
            and not self._smooth
            and localizer.now not in (None, self._sent)
        ):
            self._sent, end = localizer.now, localizer.track.end
            self._send(end.stamp, settings.odom_frame, settings.base_frame, end.pose)

    def _send(self, stamp: int, parent: str, child: str, pose: Transform) -> None:
        self._tf.publish(cdr.transform(stamp, parent, child, cdr.flat(pose)))
