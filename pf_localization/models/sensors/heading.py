"""An absolute heading, as from an IMU with a compass."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...smc.arrays import Floats
from ...smc.estimates import wrap
from ..geometry import Quaternion, Transform, conjugate, multiply
from ..poses import Poses
from .base import Residuals, SensorModel


class Heading(NamedTuple):
    """The sensor's orientation in the map, of which only the turn about the vertical counts."""

    orientation: Quaternion
    sigma: float


class HeadingModel(SensorModel):
    """The turn about the map's z axis from each particle to the reading, at any attitude."""

    components = (("heading", "rad"),)

    @property
    def sees_heading(self) -> bool:  # type: ignore[override]
        """Only on request: a gyro alone has no north."""
        return bool(self.settings.use_heading)

    def residuals(
        self, reading: Heading, mount: Transform, poses: Poses, particles: Floats
    ) -> Residuals:
        """Return the wrapped differences."""
        base = multiply(reading.orientation, conjugate(mount.orientation))
        _, _, z, w = multiply(base, conjugate(poses.orientation))
        return Residuals(wrap(2 * np.arctan2(z, w))[None, None], np.array([[reading.sigma]]))
