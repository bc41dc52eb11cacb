"""Publish each estimate: as a pose, as odometry, on /tf and as a satellite fix."""

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix, NavSatStatus
from tf2_msgs.msg import TFMessage

from pf_localization.estimator.records import Estimate
from pf_localization.geometry.transforms import Transform
from pf_localization.node import cdr
from pf_localization.node.entities import Entities
from pf_localization.node.interfaces import LATCHED
from pf_localization.pipeline.pipeline import Pipeline
from pf_localization.support import SECOND

_NOT_ESTIMATED = np.zeros(36)


def flat(pose: Transform) -> tuple[float, ...]:
    """Return x, y, z, qx, qy, qz, qw."""
    return *pose.position, *pose.orientation


class Outputs:
    """The topics that other nodes act on."""

    def __init__(self, pipeline: Pipeline, entities: Entities) -> None:
        self._pipeline = pipeline
        settings, advertise = pipeline.settings, entities.publisher
        self._pose = advertise(PoseWithCovarianceStamped, "~/pose", LATCHED)
        self._odometry = advertise(Odometry, "~/odometry", 10)
        self._tf = advertise(TFMessage, "/tf", 100) if settings.publish_tf else None
        self._fix = advertise(NavSatFix, "~/fix", 10)

    def publish(self, estimate: Estimate) -> None:
        """Send one estimate on every topic."""
        settings, stamp, pose = self._pipeline.settings, estimate.stamp, flat(estimate.pose)
        world, base, covariance = settings.map_frame, settings.base_frame, estimate.covariance
        self._pose.publish(cdr.pose_with_covariance(stamp, world, pose, covariance))
        if self._tf is not None:
            self._tf.publish(self._transform(estimate))
        twist = *estimate.twist.linear, *estimate.twist.angular
        self._odometry.publish(
            cdr.odometry(stamp, world, base, pose, covariance, twist, _NOT_ESTIMATED)
        )
        if self._fix.get_subscription_count():
            self._publish_fix(estimate)

    def _transform(self, estimate: Estimate) -> bytes:
        settings, stamp = self._pipeline.settings, estimate.stamp
        if (correction := estimate.map_to_odom) is None:
            return cdr.transform(
                stamp, settings.map_frame, settings.base_frame, flat(estimate.pose)
            )
        # The correction changes slowly, so it may be used with odometry that is newer than it.
        stamp += round(settings.transform_tolerance * SECOND)
        return cdr.transform(stamp, settings.map_frame, settings.odom_frame, flat(correction))

    def _publish_fix(self, estimate: Estimate) -> None:
        if (plane := self._pipeline.plane) is None:
            advice = "silent until 'datum' or a first GNSS fix puts the map on Earth."
            self._pipeline.health.warn("~/fix", "no datum", advice)
            return
        fix = NavSatFix()
        fix.header.stamp.sec, fix.header.stamp.nanosec = divmod(estimate.stamp, SECOND)
        fix.header.frame_id = self._pipeline.settings.base_frame
        is_lost = self._pipeline.localizer.state == "lost"
        fix.status.status = NavSatStatus.STATUS_NO_FIX if is_lost else NavSatStatus.STATUS_FIX
        fix.latitude, fix.longitude, fix.altitude = plane.to_geodetic(*estimate.pose.position)
        fix.position_covariance = estimate.covariance[:3, :3].flatten()
        fix.position_covariance_type = NavSatFix.COVARIANCE_TYPE_KNOWN
        self._fix.publish(fix)
