"""What is known of the robot's own motion."""

from typing import NamedTuple

from pf_localization.config.settings import ODOMETRY
from pf_localization.geometry.transforms import IDENTITY, ORIGIN, Quaternion, Transform, Vector


class Step(NamedTuple):
    """The motion between two moments as the robot sensed it. A step back in time is negative."""

    delta: Transform = IDENTITY  # in the base frame at the start
    seconds: float = 0.0
    wheel_turn: float = 0.0  # the radians of `delta` that came from odometry
    wheel_seconds: float = 0.0  # the time in motion for which odometry gave the turn
    gyro_seconds: float = 0.0  # the time for which a gyro gave it
    blind_distance: float = 0.0  # metres that may have passed unseen while odometry jumped


class Twist(NamedTuple):
    """Velocity in the base frame, in m/s and rad/s."""

    linear: Vector = ORIGIN
    angular: Vector = ORIGIN


class Odometry(NamedTuple):
    """The base's pose in the odometry frame."""

    stamp: int
    pose: Transform
    twist: Twist = Twist()
    source: str = ODOMETRY
    unseen: float = 0.0  # metres that may have passed since the last one, and are not in `pose`
    is_summed: bool = False  # whether `pose` is our sum of twists, and not the driver's


class TurnRate(NamedTuple):
    """A gyro's rad/s about the base's z axis."""

    stamp: int
    source: str
    rate: float


class ImuSample(NamedTuple):
    """An IMU's turn rate in rad/s and its specific force in m/s², in the base's axes."""

    stamp: int
    source: str
    rate: Vector
    force: Vector  # with gravity: upwards at rest
    lever: Vector = ORIGIN  # where the IMU is on the base
    clipped: tuple[bool, bool] = (
        False,
        False,
    )  # whether the force is beyond its range, and the rate


class Tilt(NamedTuple):
    """The roll and pitch of the base."""

    stamp: int
    source: str
    orientation: Quaternion
