"""What the sensors of relative motion share: each particle remembers its pose at the last reading.

That is stochastic cloning (Roumeliotis and Burdick, 2002). The clone is correlated with the pose,
so a reading corrects the very noise that the motion has added since.
"""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pf_localization.geometry.poses import Poses
from pf_localization.geometry.transforms import Transform, Vector
from pf_localization.sensors.model import Prior, Residuals, SensorModel
from pf_localization.smc.arrays import Floats
from pf_localization.smc.estimates import wrap
from pf_localization.support import SECOND
from pf_localization.support.errors import Unusable

PERIOD = SECOND * 9 // 50  # of a reading, at least: faster messages are summed up
LONGEST_GAP = SECOND * 5 // 2  # between messages, after which the motion is not known

NO_STAMP = Unusable("no stamp", "relative motion needs stamps, and its messages have none.")


class Span(NamedTuple):
    """What was sensed between two stamps. Nothing was, where the two are the same."""

    start: int
    end: int
    sensed: Any = None


class Move(NamedTuple):
    """Of N particles: where the sensor was in the map, and the base's turn since."""

    start: Vector
    turn: Floats
    particles: Floats


class RelativeModel(SensorModel):
    """Its readings are `Span`s."""

    is_relative = True

    def prepare(self, reading: Span, mount: Transform, prior: Prior) -> Span:
        """Blank a reading that does not start where the particles were cloned."""
        return reading if reading.start == prior.last_stamp else Span(reading.end, reading.end)

    def residuals(
        self, reading: Span, mount: Transform, poses: Poses, particles: Floats
    ) -> Residuals:
        """Compare the span with each particle's move since its clone."""
        size = len(self.components)
        if reading.sensed is None:
            return Residuals(np.zeros((1, size, len(particles))), np.full((1, size), np.inf))
        x, y, z, yaw = particles.T[self.clone]
        values, sigmas = self._compare(
            reading, mount, poses, Move((x, y, z), wrap(poses.yaw - yaw), particles)
        )
        return Residuals(np.array(np.broadcast_arrays(*values))[None], np.array([sigmas]))

    @abstractmethod
    def _compare(
        self, reading: Span, mount: Transform, poses: Poses, move: Move
    ) -> tuple[Sequence[Any], Sequence[float]]:
        """Return the k residuals and their sigmas."""
