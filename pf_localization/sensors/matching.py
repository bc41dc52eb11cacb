"""What a sensor offers that matches its readings to a map, as a lidar does.

Such a reading is far sharper than particles lie close, and may fit many places. So it does not seed
a cloud. The map is searched, and each place that fits becomes a hypothesis.
"""

import math
from typing import Any, NamedTuple, Protocol

from pf_localization.geometry.transforms import Transform
from pf_localization.motion.records import Twist
from pf_localization.smc.arrays import Floats

PATCH = 0.5  # metres: points that lie closer than this say much the same of a place
STOREY = 1.5  # metres of height beyond which two poses are not of one place

_WIDE_POSITION, _WIDE_HEADING = 0.3, 0.25  # sigmas, three of which reach to the next look-alike


class Fit(NamedTuple):
    """How well one view fits one place, in nats over a place that was picked by chance."""

    score: float
    lenient: float  # for a place that is already known, where things come and go
    perfect: float  # the score if all of it fitted
    sees_through: bool = False  # whether it shows more than unmapped things could explain
    is_wide: bool = False  # whether the hypothesis may cover several places, and was not matched
    shows: str = ""  # the cause of a mistake that it has just proved, or disproved


class Region(NamedTuple):
    """Poses within a distance and a turn of one."""

    x: float
    y: float
    yaw: float
    radius: float
    turn: float = math.pi


class Places(NamedTuple):
    """K distinct poses of the base at which a reading fits, the best first."""

    poses: Transform  # of (K,) arrays
    scores: Floats  # (K,), as `Fit.score`
    perfect: float


class Matcher(Protocol):
    """`base` is the robot's height and tilt, as a pose. Both methods are pure."""

    def footprint(self, reading: Any, mount: Transform, base: Transform) -> Floats:
        """Return the points that a reading shows, from above and from the base, as x + iy."""

    def search(
        self, reading: Any, mount: Transform, base: Transform, twist: Twist, within: Region | None
    ) -> Places:
        """Return where a reading fits, in a region or else in all the map. It may take seconds.

        Raises Unusable if the reading shows too little.
        """


def is_another_storey(rise: float, variance: float) -> bool:
    """Tell whether two heights differ. One that is not estimated has no variance, and no say."""
    return bool(variance > 0 and rise * rise > STOREY**2 + 9 * variance)


def is_wide(searching: bool, was_matched: bool, covariance: Floats) -> bool:
    """Tell whether a hypothesis may cover several places, given its x, y and yaw's covariance.

    One that is long only along a corridor does not, nor one that the last reading was matched to.
    """
    if searching or was_matched:
        return searching
    (a, b, _), (_, c, _), (_, _, heading) = covariance.tolist()
    narrowest = (a + c) / 2 - math.hypot((a - c) / 2, b)
    return bool(narrowest > _WIDE_POSITION**2 or heading > _WIDE_HEADING**2)
