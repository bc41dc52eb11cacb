"""What a sensor model is: its geometry. The estimator adds noise, outliers and biases to all.

`prepare` runs once for each measurement and hypothesis. `residuals` must be pure, since the filter
and the smoother call it again with other states.
"""

import array
import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from pf_localization.geometry.poses import IN_PLANE, Poses
from pf_localization.geometry.transforms import Transform, Vector
from pf_localization.motion.mistakes import Mistake
from pf_localization.motion.records import Twist
from pf_localization.sensors.matching import Fit, Matcher
from pf_localization.smc.arrays import Floats
from pf_localization.smc.layout import Layout

SEED_WIDTH = 3.0  # a first cloud is this much wider than its measurement, which then weighs it


class Site(NamedTuple):
    """What a model may know of its surroundings."""

    beacons: Mapping[str, Vector]
    is_3d: bool
    orientations: Mapping[str, Vector] = {}  # roll, pitch and yaw, of the beacons that have them
    sigmas: Mapping[str, float] = {}  # metres: how well each was surveyed, where that is given
    has_odometry: bool = True
    coasts: bool = False  # whether there is no IMU to drive it either


class Residuals(NamedTuple):
    """Measured less expected, for G sources (such as beacons) of k components each."""

    values: Floats  # (G, k, N)
    sigmas: Floats  # (G, k) as claimed; infinite for a component that was not measured
    sources: Sequence[str] = ("",)  # each has slow errors of its own


class Judged(Residuals):
    """Residuals of a model that has tested the reading itself, as a scan matcher does.

    `log_weights` is a further (N,) log likelihood, which no residual holds. `rejected` has (G,)
    booleans that replace the filter's own test for outliers: the other sources are believed.
    Sources that are `unexplained` count as outliers, beside those that the filter finds.
    `slow_scales` has (G, k) factors up to 1 on the slow error, for a reading whose sigma is large
    for a passing reason. What they take away counts as white noise.
    `fit` is how well the reading fits a map. `links` gives for each source the beacons whose
    biases add up to its own, each with its sign: a difference of two ranges has +1 and -1.
    """

    log_weights: Floats | None
    rejected: Floats | None
    unexplained: Floats | None
    slow_scales: Floats | None
    fit: Fit | None
    links: Sequence[Mapping[str, float]] | None

    def __new__(
        cls,
        values: Floats,
        sigmas: Floats,
        sources: Sequence[str] = ("",),
        log_weights: Floats | None = None,
        rejected: Floats | None = None,
        unexplained: Floats | None = None,
        slow_scales: Floats | None = None,
        fit: Fit | None = None,
        links: Sequence[Mapping[str, float]] | None = None,
    ) -> "Judged":
        """Keep the extras beside the tuple, whose length is public."""
        self = super().__new__(cls, values, sigmas, sources)
        self.log_weights, self.rejected, self.unexplained = log_weights, rejected, unexplained
        self.slow_scales, self.fit, self.links = slow_scales, fit, links
        return self


def judged(residuals: Residuals) -> Judged:
    """Return any residuals with the extras of `Judged`, which are None where they have none."""
    return residuals if isinstance(residuals, Judged) else Judged(*residuals)


class Prior(Protocol):
    """What the filter expects just before a measurement."""

    @property
    def pose(self) -> Transform:
        """The base's pose by the heaviest mode."""

    @property
    def covariance(self) -> Floats:
        """The (6, 6) spread about that, in ROS's order."""

    @property
    def searching(self) -> bool:
        """Whether there are several modes, or no heading."""

    @property
    def moved(self) -> tuple[float, float]:
        """The metres and radians since this sensor's last measurement; infinite at its first."""

    @property
    def last_stamp(self) -> int | None:
        """The stamp of that measurement."""

    @property
    def was_measured(self) -> bool:
        """Whether that measurement said anything of the pose."""

    @property
    def last_prepared(self) -> Any:
        """What `prepare` made of that measurement, for this hypothesis; or None."""

    @property
    def beacons(self) -> Mapping[str, Vector]:
        """Where beacons have turned out to be, that are not where the site says."""

    @property
    def twist(self) -> Twist | None:
        """The velocity by the odometry, if there is any."""

    @property
    def rng(self) -> np.random.Generator:
        """The filter's random numbers."""


def in_plane(prior: Prior) -> tuple[Floats, Floats]:
    """Return a prior's x, y and yaw, and their (3, 3) covariance."""
    return np.array([*prior.pose.position[:2], prior.pose.yaw]), prior.covariance[IN_PLANE]


def _contents(value: Any) -> Hashable:
    """Return plain data in a form that compares by value. Raises TypeError for anything else."""
    if isinstance(value, float):
        return None if math.isnan(value) else value
    if value is None or isinstance(value, (str, int, bytes, complex)):
        return value
    if isinstance(value, (np.ndarray, np.generic, array.array)):
        return value.tobytes()
    if isinstance(value, (tuple, list)):
        return tuple(map(_contents, value))
    if isinstance(value, Mapping):
        return _contents(list(value.items()))
    return _contents([getattr(value, field.name) for field in dataclasses.fields(value)])


class SensorModel(ABC):
    """The geometry of one sensor.

    Attributes:
        components: The name and the unit of each of the k rows of its residuals.
        sources: How many sources it can tell apart.
        sees_heading: Whether its readings depend on the heading.
        sees_tilt: Whether, in 3-D, it measures roll and pitch beside the heading.
        finds_position: Whether `seed` can start a cloud.
        errs_with_place: Whether its errors come from where the robot is, as a beacon's do, and
            so rest while it is parked. Otherwise they come with time.
        draws_rings: Whether a wild reading still fits some poses of any wide cloud.
        leans: Whether, in 2-D, its mount is to lean with the tilt that an IMU gives.
        is_relative: Whether it measures motion since its last reading. It then gets a `clone`:
            the columns of its position and the base's yaw at that time.
        measures_rate: Whether such a reading is a velocity, which a steady speed leaves the same.
        on_earth: Whether it reads in the axes of the Earth, not the map's. Its poses are then those
            in the east-north-up plane.
        is_aligned_later: Set for a relative sensor, if one gain must serve every heading.
        sees_beacons: Whether its sources are the site's beacons, each of which may be displaced.
        matcher: What searches a map for its readings, in place of `seed`.
        mistakes: The gross errors that it may have.
    """

    components: tuple[tuple[str, str], ...]
    sources = 1
    sees_heading = False
    sees_tilt = False
    finds_position = False
    errs_with_place = False
    draws_rings = False
    leans = True
    is_relative = False
    is_aligned_later = False
    clone: slice | None = None
    measures_rate = False
    has_heading = True  # False where the yaw is only the direction of travel
    on_earth = False
    sees_beacons = False
    matcher: Matcher | None = None
    mistakes: Sequence[Mistake] = ()

    def __init__(self, name: str, settings: Any, site: Site, layout: Layout) -> None:
        self.settings = settings
        self.site = site

    def prepare(self, reading: Any, mount: Transform, prior: Prior) -> Any:
        """Return what `residuals` is to get for a reading. It is called once, and that often."""
        return reading

    @abstractmethod
    def residuals(
        self, reading: Any, mount: Transform, poses: Poses, particles: Floats
    ) -> Residuals:
        """Compare a reading with the base's N `poses`. `mount` is the sensor's pose on the base.

        The last few of the N are not particles, but probes that find the Jacobian.
        """

    def seed(self, reading: Any, mount: Transform, poses: Poses, rng: np.random.Generator) -> Poses:
        """Return N poses that cover all that could explain a reading.

        `poses` stand at the origin and head in every direction.
        """
        raise NotImplementedError(f"{type(self).__name__} sets finds_position, but has no seed()")

    def reads_on_earth(self, reading: Any) -> bool:
        """Return `on_earth`, unless that depends on the reading."""
        return self.on_earth

    def fingerprint(self, reading: Any) -> Hashable:
        """Return what is the same in a repeat of a reading: by default all of it. None never is."""
        try:
            return _contents(reading)
        except TypeError:
            return None

    def excess(self) -> tuple[float, float]:
        """Return the share of readings whose first component is too large, and the mean excess."""
        return 0.0, 1.0

    def slow_parts(self) -> tuple[tuple[float, float], ...]:
        """Return each part of the slow error: its share, and its life in `bias_time`s."""
        return ((1.0, 1.0),)

    def slow_tails(self) -> float:
        """Return how heavy the tails of the slow error are; 0 is Gaussian."""
        return 0.0

    def marks(self, reading: Any, mount: Transform, pose: Transform) -> list[Vector]:
        """Return for each source the point in the map at which to draw its reading."""
        return []
