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

NOISE_LEVEL_TIME = 300.0  # seconds: floors and driving styles change


class MotionModel(ABC):
    """Owns the first columns of the state.

    The first `shape` of them tell one hypothesis from another. `angles` lists those in radians,
    and `heading` is the one that a search must find, if any.
    """

    shape: int
    angles: tuple[int, ...]
    heading: int | None

    def __init__(
        self, settings: MotionSettings, layout: Layout, gyros: Sequence[GyroNoise], columns: int
    ) -> None:
        self.settings = settings
        self.gyros = gyros
        self._height = 0.0  # of the base, where that is not estimated
        layout.columns(columns)
        prior = max((gyro.rate_bias_sigma for gyro in gyros), default=0.0)
        self.gyro_bias = layout.calibration("gyro_bias", 0.0, prior, "rad/s")

    @abstractmethod
    def __call__(self, particles: Floats, step: Step, rng: np.random.Generator) -> Floats:
        """Move the (N, d) particles, with noise, in place."""

    @abstractmethod
    def place(self, particles: Floats, poses: Poses, rng: np.random.Generator) -> None:
        """Write the poses with which a cloud starts into its particles."""

    @abstractmethod
    def poses(self, particles: Floats, step: Step, shift: tuple[Twist, Any] | None = None) -> Poses:
        """Return where each particle would be after `step`, without noise.

        `shift` is a twist and the (N,) seconds for which each goes on at it.
        """

    @abstractmethod
    def carry_on(self, pose: Transform, state: Floats, step: Step) -> Transform:
        """Return `pose` after `step`, as one (d,) state's calibration has it."""

    def twist(self, state: Floats, pose: Transform, sensed: Twist) -> Twist:
        """Return the velocity of one state, given what odometry says."""
        return sensed

    def summary(self, particles: Floats, weights: Floats, peak: Floats) -> tuple[Transform, Floats]:
        """Return the mean pose of the `peak` weights, and the whole cloud's (6, 6) spread about it.

        The covariance is in ROS's order: x, y, z, and rotation about the map's x, y and z axes.
        """
        axes = [0, 1, 2, 5] if self.settings.is_3d else [0, 1, 5]
        columns, yaw = particles[:, : len(axes)], (len(axes) - 1,)
        centre = estimates.mean(columns, peak, yaw)
        covariance = np.zeros((6, 6))
        covariance[np.ix_(axes, axes)] = estimates.covariance(columns, weights, centre, yaw)
        x, y, *rest = centre.tolist()
        z = rest[0] if self.settings.is_3d else self._height
        return Transform((x, y, z), about_z(rest[-1])), covariance

    def _gyro_variance(self, step: Step) -> float:
        noise = min((gyro.rate_noise for gyro in self.gyros), default=0.0)
        return noise**2 * abs(step.gyro_seconds)
