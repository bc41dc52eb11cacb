"""What the estimator is told of the pose, and what it says. Stamps are whole nanoseconds."""

from typing import NamedTuple

import numpy as np

from pf_localization.geometry.transforms import Transform
from pf_localization.motion.records import Twist
from pf_localization.smc.arrays import Floats

UNKNOWN_TWIST = np.eye(6)


class PoseGuess(NamedTuple):
    """Where someone says that the base now is in the map, with a (6, 6) covariance."""

    pose: Transform
    covariance: Floats


class Estimate(NamedTuple):
    """The base's pose in the map at `stamp`."""

    stamp: int
    pose: Transform
    covariance: Floats  # (6, 6) in ROS's order; the same object until the cloud changes
    twist: Twist
    odometry: Transform | None  # the base in the odometry frame, or None without odometry
    segment: int  # how many times the clock has jumped back
    twist_covariance: Floats = UNKNOWN_TWIST  # (6, 6), in the base frame

    @property
    def map_to_odom(self) -> Transform | None:
        """The transform that, followed by the odometry, gives `pose`."""
        return None if self.odometry is None else self.pose.then(self.odometry.inverse())


class Cloud(NamedTuple):
    """Particles as poses in the map."""

    positions: Floats  # (N, 3)
    orientations: Floats  # (N, 4): x, y, z, w
    weights: Floats  # (N,), summing to 1


class Summary(NamedTuple):
    """A cloud where it rests."""

    pose: Transform
    covariance: Floats
    state: Floats  # (d,): the mean of the heaviest mode
