"""Publish each estimate: as a pose with its reliability, as odometry and as a satellite fix."""

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix, NavSatStatus
from std_msgs.msg import Float32

from pf_localization.config.settings import INITIAL_POSE
from pf_localization.estimator.records import Estimate
from pf_localization.messages.covariance import rotated
from pf_localization.node import cdr
from pf_localization.node.entities import Entities
from pf_localization.node.interfaces import LATCHED
from pf_localization.pipeline.localizer import Localizer
from pf_localization.pipeline.pipeline import Pipeline
from pf_localization.support import SECOND

_REPEAT = SECOND // 55  # an IMU's poses come faster than the same reliability is worth saying
_SETTLED = 0.9  # the reliability from which no rival is likely to take over


def listens_to_amcl(pipeline: Pipeline, entities: Entities) -> bool:
    """Whether a sensor takes `amcl_pose`, in which case amcl's topics are not ours to publish."""
    resolve = entities.node.resolve_topic_name
    return any(resolve(source.topic) == resolve("amcl_pose") for source in pipeline.inputs)


def reliability(localizer: Localizer) -> float:
    """Return the latest estimate's, or 0 if there is none or it has been forgotten."""
    estimate = localizer.estimate
    return 0.0 if estimate is None or localizer.state == "waiting" else estimate.reliability


def is_settled(estimate: Estimate, state: str) -> bool:
    """Whether an estimate is more than the present guess of a search."""
    return state == "dead_reckoning" or (state == "tracking" and estimate.reliability > _SETTLED)


class Outputs:
    """The topics that other nodes act on."""

    def __init__(self, pipeline: Pipeline, entities: Entities) -> None:
        self._pipeline, advertise = pipeline, entities.publisher
        self._pose, self._amcl_pose = advertise(PoseWithCovarianceStamped, "~/pose", LATCHED), None
        if not listens_to_amcl(pipeline, entities):
            self._amcl_pose = advertise(PoseWithCovarianceStamped, "amcl_pose", LATCHED)
        self._unlatched = b""  # the latest pose, if amcl_pose has not had it
        self._may_confirm = not pipeline.settings.replaces_amcl
        self._reliability = advertise(Float32, "~/reliability", LATCHED)
        self._said = 0.0, 0  # the last reliability, and its stamp
        self._odometry = advertise(Odometry, "~/odometry", 10)
        self._fix = advertise(NavSatFix, "~/fix", 10)

    def publish(self, estimate: Estimate) -> None:
        """Send one estimate on every topic."""
        settings, stamp, pose = self._pipeline.settings, estimate.stamp, cdr.flat(estimate.pose)
        world, base, covariance = settings.map_frame, settings.base_frame, estimate.covariance
        data = cdr.pose_with_covariance(stamp, world, pose, covariance)
        if estimate.reliability != self._said[0] or not 0 <= stamp - self._said[1] < _REPEAT:
            self._said = estimate.reliability, stamp
            self._reliability.publish(cdr.float32(estimate.reliability))
        self._pose.publish(data)
        if self._may_confirm or self._confirms_start(estimate):
            self._unlatched = data
        if self._amcl_pose is not None and self._amcl_pose.get_subscription_count():
            self.latch()
        twist = *estimate.twist.linear, *estimate.twist.angular
        self._odometry.publish(
            cdr.odometry(stamp, world, base, pose, covariance, twist, estimate.twist_covariance)
        )
        if self._fix.get_subscription_count():
            self._publish_fix(estimate)

    def latch(self) -> None:
        """Bring amcl_pose up to date. While nobody listens, once in a while is enough."""
        if self._amcl_pose is not None and self._unlatched:
            self._amcl_pose.publish(self._unlatched)
            self._unlatched = b""

    def disown(self) -> None:
        """Say that there is no pose to rely on: the last one may be latched, but is forgotten."""
        self._said = 0.0, 0
        self._reliability.publish(cdr.float32(0.0))

    def _confirms_start(self, estimate: Estimate) -> bool:
        """Nav2's BasicNavigator sends its start pose again and again, until amcl_pose answers.

        So a search must not answer: the start pose may have been lost, and is what would settle it.
        """
        pipeline = self._pipeline
        was_told = pipeline.health.inputs[INITIAL_POSE].used > 0
        self._may_confirm = was_told or is_settled(estimate, pipeline.localizer.state)
        return self._may_confirm

    def _publish_fix(self, estimate: Estimate) -> None:
        if (plane := self._pipeline.plane) is None:
            advice = "silent until 'datum' and 'map_yaw', or GNSS fixes, put the map on Earth."
            self._pipeline.health.warn("~/fix", "no datum", advice)
            return
        fix = NavSatFix()
        fix.header.stamp.sec, fix.header.stamp.nanosec = divmod(estimate.stamp, SECOND)
        fix.header.frame_id = self._pipeline.settings.base_frame
        is_lost = self._pipeline.localizer.state == "lost"
        fix.status.status = NavSatStatus.STATUS_NO_FIX if is_lost else NavSatStatus.STATUS_FIX
        fix.latitude, fix.longitude, fix.altitude = plane.to_geodetic(*estimate.pose.position)
        fix.position_covariance = rotated(estimate.covariance, plane.frame)[:3, :3].flatten()
        fix.position_covariance_type = NavSatFix.COVARIANCE_TYPE_KNOWN
        self._fix.publish(fix)
