"""What all motion models share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from pf_localization.config.settings import GyroNoise, MotionSettings
from pf_localization.geometry.poses import Poses
from pf_localization.geometry.transforms import Transform, about_z
from pf_localization.motion.records import Step, Twist
from pf_localization.smc import estimates
from pf_localization.smc.arrays import Floats
from pf_localization.smc.layout import Layout
from pf_localization.smc.marginalised import MarginalisedFilter, Transition

_LEVEL, _WITH_HEIGHT = np.eye(6)[:, [0, 1, 5]], np.eye(6)[:, [0, 1, 2, 5]]


class MotionModel(ABC):
    """Owns the first columns of the state.

    The first `sampled` of them are drawn, and the first `shape` tell one hypothesis from another.
    `angles` lists those in radians, and `heading` is the one that a search must find, if any.
    """

    sampled: int
    shape: int
    angles: tuple[int, ...]
    heading: int | None
    is_mirrored = False  # whether the sensed turns have the wrong sign
    non_negative: int | None = None  # a column with that bound

    def __init__(
        self, settings: MotionSettings, layout: Layout, gyros: Sequence[GyroNoise], columns: int
    ) -> None:
        self.settings = settings
        self.gyros = gyros
        self._height = 0.0  # of the base, where that is not estimated
        self.levels: dict[str, int] = {}  # of noise, by the name under which they are reported
        layout.columns(columns)
        prior = max((gyro.rate_bias_sigma for gyro in gyros), default=0.0)
        self.gyro_bias = layout.calibration("gyro_bias", 0.0, prior, "rad/s")

    @property
    def shape_angles(self) -> list[int]:
        """The angles among the first `shape` columns."""
        return [angle for angle in self.angles if angle < self.shape]

    @abstractmethod
    def move(self, particles: Floats, reference: Floats, step: Step) -> Transition:
        """Move the (N, d) particles in place, without noise. Linearise that about one state."""

    @abstractmethod
    def place(self, particles: Floats, variances: Floats, poses: Poses) -> None:
        """Write the poses with which a cloud starts into its particles and (d,) variances."""

    @abstractmethod
    def poses(self, particles: Floats, step: Step, shift: tuple[Twist, Any] | None = None) -> Poses:
        """Return where each particle would be after `step`, without noise.

        `shift` is a twist and the (N,) seconds for which each goes on at it.
        """

    @abstractmethod
    def carry_on(self, pose: Transform, state: Floats, step: Step) -> Transform:
        """Return `pose` after `step`, as one (d,) state's calibration has it."""

    @abstractmethod
    def twist(self, state: Floats, sensed: Twist) -> Twist:
        """Return the velocity of one state, given what the odometry and the gyro say."""

    @abstractmethod
    def twist_covariance(self, state: Floats, cloud: MarginalisedFilter, twist: Twist) -> Floats:
        """Return the (6, 6) covariance of that velocity."""

    @abstractmethod
    def steer(self, moves: Floats, particles: Floats, reference: Floats) -> None:
        """Turn (d, N) draws from the heading of `reference` to each particle's own, in place."""

    def rates(self, state: Floats, twist: Twist) -> Floats:
        """Return how fast each of a state's sampled columns changes at a velocity."""
        ((start, *_), (end, *_)) = (
            np.array([*poses.position, poses.yaw], dtype=float).T
            for poses in (self.poses(state[None], Step(), (twist, t)) for t in (0.0, 1e-3))
        )
        change = (end - start)[[0, 1, 2, 3] if self.settings.is_3d else [0, 1, 3]]
        change[-1] = estimates.wrap(change[-1])
        return np.append(change, np.zeros(self.sampled))[: self.sampled] * 1e3

    def summary(
        self, particles: Floats, weights: Floats, state: Floats, shared: Floats
    ) -> tuple[Transform, Floats]:
        """Return the pose of a (d,) state, and the whole mixture's (6, 6) spread about it.

        The covariance is in ROS's order: x, y, z, and rotation about the map's x, y and z axes.
        """
        axes = _WITH_HEIGHT if self.settings.is_3d else _LEVEL
        size = axes.shape[1]
        spread = estimates.covariance(particles[:, :size], weights, state[:size], (size - 1,))
        x, y, *rest = state[:size].tolist()
        z = rest[0] if self.settings.is_3d else self._height
        pose = Transform((x, y, z), about_z(rest[-1]))
        return pose, axes.dot(spread + shared[:size, :size]).dot(axes.T)

    def _gyro_variance(self, step: Step) -> float:
        if not self.gyros:
            return 0.0
        return min(gyro.rate_noise for gyro in self.gyros) ** 2 * abs(step.gyro_seconds)
