"""A GPSFix's speed and track, which count only once the track is known to be a compass bearing.

The message asks for degrees clockwise from north. Septentrio's INS receivers and Gazebo's bridge
send radians anticlockwise from east, which read as a robot that always drives within 3° of north.
So the way that the velocities add up to is compared with the way between the fixes.
"""

import cmath
import math
from typing import Any

from pf_localization.geometry.geodesy import EARTH_RADIUS
from pf_localization.geometry.transforms import Vector
from pf_localization.messages.reading import stamp_of
from pf_localization.support import SECOND
from pf_localization.support.errors import Unusable

NO_FIX = -1  # a status

_FASTEST = 1e5  # m/s
_LEAST_WAY = 1.0  # metres of a stretch
_SIGMAS = 4.0  # of the fixes, that a stretch must be long to count against the track
_CLOSE = 0.2  # of a stretch's length: so good a fit counts at once, however rough the fixes
_ASKEW = math.pi / 4
_LONGEST_GAP = 3.0  # seconds
_ENOUGH, _MOST = 2, 6  # votes that it takes to decide, and that can be saved up

WRONG_TRACK = Unusable(
    "wrong track",
    "its track does not point the way that its fixes go, so it is not used. A GPSFix gives degrees "
    "clockwise from north; Septentrio's INS receivers and Gazebo's bridge send radians from east.",
)


def course_of(message: Any) -> tuple[Vector, float]:
    """Return a GPSFix's velocity east, north and up, and its sigma: 0 if it gives none."""
    speed, track = float(message.speed), math.radians(message.track)  # clockwise from north
    if message.status.status == NO_FIX or not (0 <= speed < _FASTEST and abs(track) < 7):
        raise Unusable("no fix", "the receiver gives no speed or track.")
    sigma = message.err_speed / 2 if 0 < message.err_speed < _FASTEST else 0.0  # given at 95%
    return (speed * math.sin(track), speed * math.cos(track), 0.0), sigma


class TrackCheck:
    """A running vote, stretch by stretch. Ways and velocities are complex: east + i north."""

    def __init__(self) -> None:
        self._lead = 0
        self._is_degrees = False
        self._stamp = -math.inf
        self._start = self._way = self._way_if_radians = self._velocity = 0j

    def trusts(self, message: Any) -> bool:
        """Take a GPSFix, and tell whether its track counts by now.

        Raises Unusable if it has none, or if the fixes contradict it.
        """
        (east, north, _), _ = course_of(message)
        self._is_degrees |= abs(message.track) > math.tau + 0.01 and message.speed > 0
        self._follow(message, complex(east, north))
        if self._lead <= -_ENOUGH:
            raise WRONG_TRACK.with_traceback(None)
        return self._is_degrees or self._lead >= _ENOUGH

    def _follow(self, message: Any, velocity: complex) -> None:
        stamp, here = stamp_of(message.header), complex(message.longitude, message.latitude)
        if not 0 < abs(here) < 400:  # there is no position to compare with
            return
        seconds, self._stamp = (stamp - self._stamp) / SECOND, stamp
        self._way += (velocity + self._velocity) / 2 * seconds
        self._way_if_radians += cmath.rect(abs(velocity), message.track) * seconds
        self._velocity = velocity
        vote = self._vote(here, message) if 0 <= seconds < _LONGEST_GAP else 0
        if vote is not None:
            self._lead = max(-_MOST, min(self._lead + vote, _MOST))
            self._start, self._way, self._way_if_radians = here, 0j, 0j

    def _vote(self, here: complex, message: Any) -> int | None:
        """Return 1 for the track, -1 against it, 0 for neither, or None while the stretch lasts."""
        if (length := abs(self._way)) < _LEAST_WAY:
            return None
        moved, narrowing = here - self._start, math.cos(math.radians(here.imag))
        moved = complex(math.remainder(moved.real, 360) * narrowing, moved.imag)
        moved *= math.radians(EARTH_RADIUS)
        # Heading north, the two readings of a track agree.
        is_telling = self._is_degrees or abs(self._way - self._way_if_radians) > length
        if is_telling and abs(moved - self._way) < _CLOSE * length:
            return 1
        variance = message.position_covariance[0]
        if length**2 < _SIGMAS**2 * (variance if 0 < variance < _FASTEST else 1.0):
            return None
        if abs(moved) < length / 2:  # the fixes stand still, which says nothing of a direction
            return 0
        return -1 if abs(cmath.phase(moved / self._way)) > _ASKEW else int(is_telling)
