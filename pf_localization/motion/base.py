"""What a motion model is.

A model holds no state that changes, and `move` and `poses` are pure: a filter, a rival filter and a
batch solver may all call the same model again and again.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pf_localization.config.settings import GyroNoise, MotionSettings
from pf_localization.geometry.poses import Poses
from pf_localization.geometry.transforms import (
    NO_ROTATION,
    ORIGIN,
    Quaternion,
    Transform,
    Vector,
    about_z,
)
from pf_localization.motion.mistakes import Mistake
from pf_localization.motion.records import Step, Twist
from pf_localization.motion.track import TrackPoint
from pf_localization.smc import estimates
from pf_localization.smc.arrays import Floats
from pf_localization.smc.layout import Layout
from pf_localization.smc.marginalised import (
    MarginalisedFilter,
    Transition,
    differences,
    with_probes,
)
from pf_localization.smc.noise_levels import Numbers

_LEVEL, _WITH_HEIGHT = np.eye(6)[:, [0, 1, 5]], np.eye(6)[:, [0, 1, 2, 5]]


class Chart(NamedTuple):
    """What the columns of one cloud are measured from. It belongs to that cloud."""

    attitude: Quaternion = NO_ROTATION  # of which the columns hold small corrections, in space
    height: float = 0.0  # of the base, where that is not estimated
    lever: Vector = ORIGIN  # the point on the base whose position they hold, if no heading is known


_NO_CHART = Chart()


class MotionModel(ABC):
    """Owns the first `size` columns of the state: the pose and the calibration of the motion.

    The first `sampled` of them are drawn, and the first `shape` tell one hypothesis from another.
    `angles` lists those in radians, and `heading` is the one that a search must find, if any.
    """

    size: int
    sampled: int
    shape: int
    angles: tuple[int, ...]
    heading: int | None
    senses_motion = True  # whether the track has the robot's own motion, on a clock of its own
    # Whether an IMU drives it. It then has a clock and a velocity of its own, but the track has no
    # path; and all its columns but the heading are linear whatever the heading is.
    is_inertial = False
    non_negative: int | None = None  # a column with that bound

    def __init__(
        self, settings: MotionSettings, layout: Layout, gyros: Sequence[GyroNoise], columns: int
    ) -> None:
        self.settings = settings
        self.gyros = gyros
        self.levels: dict[str, int] = {}  # of noise, by the name under which they are reported
        layout.columns(columns)
        prior = max((gyro.rate_bias_sigma for gyro in gyros), default=0.0)
        self.gyro_bias = layout.calibration("gyro_bias", 0.0, prior, "rad/s")

    @property
    def shape_angles(self) -> list[int]:
        """The angles among the first `shape` columns."""
        return [angle for angle in self.angles if angle < self.shape]

    def mistakes(self) -> Sequence[Mistake]:
        """Return the gross errors that its input may have."""
        return ()

    def as_mended(self, sensed: Twist) -> Twist:
        """Return a velocity of the track without the gross errors that this model assumes."""
        return sensed

    def standing(self, attitude: Quaternion) -> Quaternion:
        """Return an attitude that was sensed, without the gross errors that this model assumes."""
        return attitude

    def increment(self, start: TrackPoint, end: TrackPoint) -> Any:
        """Return what was sensed between two points of the track, in the form that `move` takes.

        The track holds running totals. So increments compose, and `end` may be before `start`.
        """
        return start.step_to(end)

    @abstractmethod
    def place(self, poses: Poses) -> tuple[Floats, Floats, Chart]:
        """Return the (N, p) first columns for some poses, their (p,) variances and their chart."""

    @abstractmethod
    def move(self, states: Floats, chart: Chart, step: Any) -> Floats:
        """Return the (N, size) states after an increment, without noise, in `chart_after`."""

    def chart_after(self, chart: Chart, step: Any) -> Chart:
        """Return the chart in which `move` gives its result."""
        return chart

    def renewed_chart(self, state: Floats, chart: Chart, lever: Vector) -> Chart | None:
        """Return a better chart for a (d,) state, if there is one.

        `lever` is where on the base the finest sensor of the position sits.
        """
        return None

    def recharted(self, states: Floats, old: Chart, new: Chart) -> Floats:
        """Return the same (N, size) states in the chart that `renewed_chart` gave."""
        raise NotImplementedError

    @abstractmethod
    def noise(self, before: Floats, after: Floats, step: Any) -> tuple[Floats, Numbers]:
        """Return the (n, size, size) covariances that one state's move adds, and their levels."""

    def predict(
        self, particles: Floats, reference: Floats, chart: Chart, step: Any
    ) -> tuple[Floats, Transition]:
        """Return the particles' moved columns, and that move linearised about one state."""
        count = len(particles)
        moved = self.move(with_probes(particles, reference[: self.size]), chart, step)
        noises = self.noise(reference, moved[count], step)
        return moved[:count], Transition(differences(moved.T, count), *noises)

    @abstractmethod
    def poses(
        self, states: Floats, chart: Chart, step: Any, shift: tuple[Twist, Any] | None = None
    ) -> Poses:
        """Return where each state would be after `step`, without noise.

        `shift` is a twist and the (N,) seconds for which each goes on at it.
        """

    @abstractmethod
    def carry_on(self, pose: Transform, state: Floats, step: Any) -> Transform:
        """Return `pose` after `step`, as one (d,) state's calibration has it."""

    @abstractmethod
    def twist(
        self, state: Floats, sensed: Twist, chart: Chart = _NO_CHART, step: Any = None
    ) -> Twist:
        """Return the velocity of one state, given what the odometry and the gyro say.

        They say so after `step`.
        """

    @abstractmethod
    def twist_covariance(
        self, state: Floats, cloud: MarginalisedFilter, twist: Twist, chart: Chart = _NO_CHART
    ) -> Floats:
        """Return the (6, 6) covariance of that velocity."""

    def growth(self, cloud: MarginalisedFilter) -> tuple[Floats, Floats] | None:
        """Return A and B, if the pose's covariance grows by A t + B t² between two moves."""
        return None

    def steer(self, moves: Floats, particles: Floats, reference: Floats) -> None:
        """Turn (d, N) draws from the heading of `reference` to each particle's own, in place.

        A model that is linear whatever the heading leaves them alone.
        """
        return

    def axes(self, state: Floats) -> Floats:
        """Return the (6, p) matrix that takes a small change of the first columns to ROS's axes.

        Those are x, y, z, and rotation about the map's x, y and z axes.
        """
        return _WITH_HEIGHT if self.settings.is_3d else _LEVEL

    def pose_of(self, state: Floats, chart: Chart) -> Transform:
        """Return the pose of one (d,) state."""
        x, y, *rest = state[: 3 + self.settings.is_3d].tolist()
        return Transform(
            (x, y, rest[0] if self.settings.is_3d else chart.height), about_z(rest[-1])
        )

    def summary(
        self, particles: Floats, weights: Floats, state: Floats, covariance: Floats, chart: Chart
    ) -> tuple[Transform, Floats]:
        """Return the pose of a (d,) state, and the (6, 6) spread about it of a mixture.

        The mixture's components have the `particles` as means, and one `covariance`.
        """
        axes = self.axes(state)
        size = axes.shape[1]
        spread = estimates.covariance(particles[:, :size], weights, state[:size], self.angles)
        return self.pose_of(state, chart), axes.dot(spread + covariance[:size, :size]).dot(axes.T)

    def _gyro_variance(self, step: Step) -> float:
        if not self.gyros:
            return 0.0
        return min(gyro.rate_noise for gyro in self.gyros) ** 2 * abs(step.gyro_seconds)
