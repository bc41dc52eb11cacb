"""An odometry frame for a robot that has only an IMU."""

from pf_localization.estimator.records import Estimate
from pf_localization.geometry import transforms as geometry
from pf_localization.geometry.transforms import Transform, about_z, add, multiply, scaled
from pf_localization.support import SECOND

_LEVELLING = 0.5  # seconds in which it takes over a correction of the tilt
_LONGEST_STEP = 1.0  # seconds


class SmoothOdometry:
    """Sums up the estimated velocities, so it never jumps. It drifts, but stays level."""

    def __init__(self) -> None:
        self.pose: Transform | None = None
        self._stamp = 0

    def follow(self, estimate: Estimate) -> Transform:
        """Return the base's pose in the odometry frame at a new estimate."""
        seconds = min(max(estimate.stamp - self._stamp, 0) / SECOND, _LONGEST_STEP)
        self._stamp, wanted = estimate.stamp, estimate.pose.orientation
        if self.pose is None:
            self.pose = Transform(orientation=multiply(about_z(-estimate.pose.yaw), wanted))
            return self.pose
        linear, angular = estimate.twist
        turned = geometry.from_rotation_vector(scaled(angular, seconds))
        attitude = multiply(self.pose.orientation, turned)
        wanted = multiply(about_z(geometry.turn_between(wanted, attitude)), wanted)
        off = geometry.to_rotation_vector(multiply(wanted, geometry.conjugate(attitude)))
        pull = geometry.from_rotation_vector(scaled(off, min(seconds / _LEVELLING, 1.0)))
        attitude = geometry.normalised(multiply(pull, attitude))
        position = add(self.pose.position, geometry.rotate(attitude, scaled(linear, seconds)))
        self.pose = Transform(position, attitude)
        return self.pose
