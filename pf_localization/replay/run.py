"""What a replay leaves behind. It grows only by a few numbers for each row and each scan."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pf_localization.config.settings import Settings
from pf_localization.geometry.geodesy import TangentPlane
from pf_localization.geometry.transforms import Vector
from pf_localization.maps.grid import Grid
from pf_localization.replay.film import Film
from pf_localization.replay.scans import LaidScan, ScanLog
from pf_localization.replay.scoring import Score, Truth
from pf_localization.smc.arrays import Floats
from pf_localization.smc.layout import Learned
from pf_localization.support.health import InputHealth

ROW_FIELDS = (
    *("t", "x", "y", "z", "qx", "qy", "qz", "qw"),
    *("var_x", "var_y", "cov_xy", "var_z", "var_yaw"),
)
ROW_VARIANCES = [0, 7, 1, 14, 35]  # where the last five are in a flat covariance
ROW = np.dtype([(name, float) for name in ROW_FIELDS])
"""The base's pose in the map, at a stamp in seconds that is rounded to the microsecond."""


class Moment(NamedTuple):
    """The filter as it was at one of the rows."""

    t: float
    row: int
    state: str  # as `Localizer.state`
    particles: int
    ess: float
    cloud: Floats  # (n, 3), a sample of the particles: x, y, and weight over the mean weight
    calibration: dict[str, Learned]  # empty in an unsettled moment
    scans: Mapping[str, LaidScan] = {}  # the latest of each lidar


class Sample(NamedTuple):
    """A fix, or one beacon of a measurement, against the cloud that had not yet seen it."""

    t: float
    beacon: str  # empty for a sensor without beacons
    used: bool  # False for an outlier
    residuals: tuple[float, ...]  # measured less expected, one for each of the `components`
    sigmas: tuple[float, ...]  # as claimed; infinite where not measured
    mark: Vector | None  # where to draw it on the map
    range: float | None  # the measured distance to the beacon


@dataclass
class SensorLog:
    """A uniform random sample, in order of weighing, of all `weighed` readings of a sensor."""

    components: tuple[tuple[str, str], ...] = ()  # name and unit; empty if nothing was weighed
    samples: list[Sample] = field(default_factory=list)
    weighed: int = 0
    finds_position: bool = True
    sees_heading: bool = False
    offset: Vector = (0.0, 0.0, 0.0)  # of its mount, at its first reading


@dataclass
class Run:
    """One stretch of a bag in which the clock does not jump back: most often all of it."""

    rows: np.ndarray  # (M,) of ROW, with M > 0 and t strictly increasing
    moments: list[Moment]  # evenly spread in time, with the first and, mostly, the last row
    sensors: dict[str, SensorLog]  # by the names in `settings.sensors`
    settings: Settings  # as used: with what was picked from the bag, and all beacons
    reliability: Floats  # (M,): for each row, the probability that it is the right place
    bag: str = ""
    number: int = 1  # among the runs of this bag
    # More moments, close together after the start and wherever the filter searches or is lost.
    unsettled: list[Moment] = field(default_factory=list)
    odometry: Floats | None = None  # (M, 7): the base's position and orientation in `odom_frame`
    scans: dict[str, ScanLog] = field(default_factory=dict)  # by the name of the lidar
    film: Film | None = None
    # By input and cause, the stamps in seconds at which a fault was first noted and last seen.
    seen: dict[tuple[str, str], tuple[float, float]] = field(default_factory=dict)
    # The next seven are of the whole bag.
    health: dict[str, InputHealth] = field(default_factory=dict)  # exact counts by input name
    warnings: list[str] = field(default_factory=list)
    causes: dict[str, tuple[str, str]] = field(default_factory=dict)  # input and cause by warning
    advice: dict[tuple[str, str], str] = field(default_factory=dict)  # the last, by those two
    recoveries: int = 0
    datum: Vector | None = None
    map_yaw: float = 0.0
    plane: TangentPlane | None = None
    grid: Grid | None = None  # the latest
    truth: Truth | None = None
    score: Score | None = None  # None without truth in the span of the rows
    smoothed: np.ndarray | None = None  # like `rows`
    smoothed_score: Score | None = None

    @property
    def duration(self) -> float:
        """Seconds from the first row to the last."""
        return float(self.rows["t"][-1] - self.rows["t"][0])

    @property
    def all_moments(self) -> list[Moment]:
        """The even moments and the unsettled ones, in order."""
        by_row = {moment.row: moment for moment in (*self.unsettled, *self.moments)}
        return [by_row[row] for row in sorted(by_row)]

    @property
    def calibration(self) -> dict[str, Learned]:
        """What had been learned by the end."""
        return self.moments[-1].calibration
