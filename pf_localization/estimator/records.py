"""What the estimator is told of the pose, and what it says. Stamps are whole nanoseconds."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pf_localization.geometry.transforms import Transform, Vector
from pf_localization.motion.records import Twist
from pf_localization.motion.track import Track
from pf_localization.sensors.conversion import Measurement
from pf_localization.sensors.matching import Fit
from pf_localization.sensors.model import SensorModel
from pf_localization.smc.arrays import Floats
from pf_localization.smc.glr import KalmanStep
from pf_localization.smc.layout import Calibration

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
    reliability: float = 1.0  # the probability that this is the right place

    @property
    def map_to_odom(self) -> Transform | None:
        """The transform that, followed by the odometry, gives `pose`."""
        return None if self.odometry is None else self.pose.then(self.odometry.inverse())


class Cloud(NamedTuple):
    """Particles as poses in the map."""

    positions: Floats  # (N, 3)
    orientations: Floats  # (N, 4): x, y, z, w
    weights: Floats  # (N,), summing to 1


class Outcome(NamedTuple):
    """One measurement of G sources with k components, against the cloud that had not seen it."""

    measurement: Measurement
    model: SensorModel  # its `components` name the k columns
    sources: Sequence[str]  # the beacons, or one empty name
    residuals: Floats  # (G, k): measured less expected, in the components' units
    sigmas: Floats  # (G, k): as the message or the settings claim; infinite if not measured
    outliers: Floats  # (G,) booleans: too far off to have had any real weight
    log_evidence: float
    # The (G, k) change in this reading that its model expects along a track, up to a later stamp.
    change_by: Callable[[Track, int], Floats] | None = None
    in_map: Callable[[Vector], Vector] | None = None  # takes a point on Earth

    def marks(self, pose: Transform) -> list[Vector]:
        """Return a point in the map for each source, if it has one, given the robot's pose."""
        marks = self.model.marks(self.measurement.reading, self.measurement.mount, pose)
        return marks if self.in_map is None else list(map(self.in_map, marks))


class Rival(NamedTuple):
    """A place where the robot may be, by one hypothesis."""

    pose: Transform
    covariance: Floats  # (6, 6)
    probability: float


class Innovation(NamedTuple):
    """What an update learned, for the monitors and for the weights of the hypotheses."""

    outcome: Outcome
    step: KalmanStep | None  # the update as one Kalman filter's; None in a search
    surprise: float  # the squared sigmas by which it was off in all
    sigma: float  # of its first component, as learned; infinite if that was not measured
    could_refute: bool  # False for a ring about a wide cloud, which fits some part of it anyway
    fit: Fit | None  # to a map
    is_fix: bool = False  # whether it said something of the position that was believed


class Correction(NamedTuple):
    """What a monitor has found, as a move of the whole cloud."""

    shift: Floats  # (d,)
    covariance: Floats  # (d, d): how uncertain that shift is
    ended: int | None = None  # the column of a fault that is over, and so exactly zero again
    held: Sequence[Calibration] = ()  # those that are at their nominal values again


class Event(NamedTuple):
    """A fault that has been inferred, and still holds."""

    source: str  # the input
    cause: str
    since: int
    size: tuple[float, ...] = ()  # in the unit of the cause
    probability: float = 1.0
    subject: str = ""  # the beacon, or the kind of mistake
    rivals: tuple[str, ...] = ()  # other causes that explain as much


class Summary(NamedTuple):
    """A cloud where it rests."""

    pose: Transform
    covariance: Floats
    state: Floats  # (d,): the mean of the heaviest mode
