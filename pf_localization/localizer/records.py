"""What goes into the localizer and what comes out. Stamps are whole nanoseconds."""

from __future__ import annotations

from typing import Any, NamedTuple

from ..models.geometry import IDENTITY, Transform
from ..models.motion.base import Twist
from ..smc.arrays import Floats

SECOND = 1_000_000_000

# The names of the inputs that are not sensors.
ODOMETRY = "odometry"
INITIAL_POSE = "initialpose"
STATIC_FRAMES = "tf_static"


class Odometry(NamedTuple):
    """The base's pose in the odometry frame."""

    stamp: int
    pose: Transform
    twist: Twist = Twist()
    source: str = ODOMETRY


class Measurement(NamedTuple):
    """A reading that the sensor's model understands, and the sensor's pose on the base."""

    stamp: int
    source: str
    reading: Any
    mount: Transform = IDENTITY


class TurnRate(NamedTuple):
    """A gyro's rad/s about the base's z axis."""

    stamp: int
    source: str
    rate: float


class PoseGuess(NamedTuple):
    """Where someone says that the base now is in the map, with a (6, 6) covariance."""

    pose: Transform
    covariance: Floats


Record = Odometry | Measurement | TurnRate


class Estimate(NamedTuple):
    """The base's pose in the map at `stamp`."""

    stamp: int
    pose: Transform
    covariance: Floats  # (6, 6) in ROS's order; the same object until the cloud changes
    twist: Twist
    odometry: Transform | None  # the base in the odometry frame, or None without odometry
    segment: int  # how many times the clock has jumped back

    @property
    def map_to_odom(self) -> Transform | None:
        """The transform that, followed by the odometry, gives `pose`."""
        return None if self.odometry is None else self.pose.then(self.odometry.inverse())


class Cloud(NamedTuple):
    """Particles as poses in the map."""

    positions: Floats  # (N, 3)
    orientations: Floats  # (N, 4): x, y, z, w
    weights: Floats  # (N,), summing to 1
