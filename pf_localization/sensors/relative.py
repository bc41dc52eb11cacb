"""What the sensors of relative motion share: each particle remembers its pose at the last reading.

That is stochastic cloning (Roumeliotis and Burdick, 2002). The clone is correlated with the pose,
so a reading corrects the very noise that the motion has added since.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pf_localization.geometry.poses import Poses
from pf_localization.geometry.transforms import Transform, Vector, turned
from pf_localization.sensors.model import Prior, Residuals, SensorModel
from pf_localization.smc.arrays import Floats
from pf_localization.smc.estimates import wrap
from pf_localization.support import SECOND
from pf_localization.support.errors import Unusable

PERIOD = SECOND * 9 // 50  # of a reading, at least: faster messages are summed up
LONGEST_GAP = SECOND * 5 // 2  # between messages, after which the motion is not known
_KNOWN_COURSE = 0.3  # radians of standard deviation

NO_STAMP = Unusable("no stamp", "relative motion needs stamps, and its messages have none.")


class Span(NamedTuple):
    """What was sensed between two stamps. Nothing was, where the two are the same."""

    start: int
    end: int
    sensed: Any = None
    course_variance: float = 0.0  # of the direction of travel, as the filter expects it
    on_earth: bool = False  # whether its axes are east and north
    in_map_axes: bool = False  # whether its residuals are to be turned into those
    tilted: tuple[float, float] = (0.0, 0.0)  # radians of roll and pitch during it


class Move(NamedTuple):
    """Of N particles: where the sensor was in the map, and the base's turn since."""

    start: Vector
    turn: Floats
    particles: Floats


def by_length(
    sensed: Vector, travel: Vector, sigma: float, course_variance: float
) -> tuple[list[Any], list[float]]:
    """Compare a level motion in unknown axes with N in the map's. Return two residuals and sigmas.

    Without a heading, only its length says anything. The filter takes that along the course that it
    expects, which wanders. So its doubt of the course counts as noise, or a run of such readings
    would seem to reveal the course too. A motion of next to nothing is the same in any axes.
    """
    length = math.hypot(*sensed[:2])
    if length < 2 * sigma:
        return [-travel[0], -travel[1]], [math.hypot(sigma, length)] * 2
    sigma = math.hypot(sigma, length * math.sqrt(course_variance))
    residual = length - np.hypot(travel[0], travel[1])
    return [residual, 0.0], [sigma if course_variance < _KNOWN_COURSE**2 else math.inf, math.inf]


class RelativeModel(SensorModel):
    """Its readings are `Span`s."""

    is_relative = True

    def prepare(self, reading: Span, mount: Transform, prior: Prior) -> Span:
        """Blank a reading that does not start where the particles were cloned."""
        if reading.start != prior.last_stamp:
            return Span(reading.end, reading.end)
        if self.is_aligned_later and prior.searching and self.is_in_own_axes(reading):
            return reading._replace(in_map_axes=True)
        if self.has_heading:
            return reading
        return reading._replace(course_variance=prior.covariance.item(5, 5))

    def reads_on_earth(self, reading: Span) -> bool:
        """Return what the reading says."""
        return reading.on_earth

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
        if reading.in_map_axes:  # in which the Jacobian is nearly the same at every heading
            values = [*turned((values[0], values[1], 0.0), poses.yaw)[:2], *values[2:]]
            sigmas = [*[max(sigmas[:2])] * 2, *sigmas[2:]]
        return Residuals(np.array(np.broadcast_arrays(*values))[None], np.array([sigmas]))

    def is_in_own_axes(self, reading: Span) -> bool:
        """Tell whether a reading turns with the robot."""
        return True

    @abstractmethod
    def _compare(
        self, reading: Span, mount: Transform, poses: Poses, move: Move
    ) -> tuple[Sequence[Any], Sequence[float]]:
        """Return the k residuals and their sigmas."""
