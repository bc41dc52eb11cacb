"""Notice that two nodes publish odometry on one topic, and follow only one of them.

Their poses form two paths, and the messages hop between those. A hop is a leap that lands where
the other path has got to. A driver that restarts leaps too, but once and to nowhere known.
"""

from pf_localization.geometry.transforms import Transform
from pf_localization.motion.records import Odometry
from pf_localization.support import SECOND

_LEAST_LEAP = 0.1  # metres plus radians: paths that are nearer do little harm
_SUDDEN = 3.0  # times the step before it
_CLEARLY = 4.0  # times nearer to the other path than to this one
_ENOUGH = 8  # hops in a row
_PATIENCE = 3 * SECOND  # without a hop, after which the other publisher is gone


class Publishers:
    """Follows the path of the last message, and carries the other path along with it."""

    def __init__(self) -> None:
        self._last: Transform | None = None
        self._other: Transform | None = None
        self._step = 0.0  # the latest
        self._hops = self._hopped = 0  # how many in a row, and the stamp of the last
        self._surplus = 0  # of this path's messages over the other's, until one is chosen
        self._is_chosen = True  # this path

    def is_second(self, odometry: Odometry) -> bool:
        """Take the next pose, and tell whether it is of the publisher that is not followed."""
        pose, stamp = odometry.pose, odometry.stamp
        last, self._last = self._last or pose, pose
        if abs(stamp - self._hopped) > _PATIENCE:
            self._other, self._hops = None, 0
        step, other = sum(last.extent_to(pose)), self._other
        across = step if other is None else sum(other.extent_to(pose))
        if step > max(_LEAST_LEAP, _CLEARLY * across):
            self._other, self._hops, self._hopped, step = last, self._hops + 1, stamp, across
            self._surplus = -self._surplus
            self._is_chosen = self._surplus >= 0 if self._hops == _ENOUGH else not self._is_chosen
        elif step > max(_LEAST_LEAP, _SUDDEN * self._step):
            self._other, self._hops, self._hopped, self._surplus = last, 0, stamp, 0
        elif other is not None:
            self._other = other.then(last.towards(pose))
        self._step, self._surplus = step, self._surplus + 1
        return self._hops >= _ENOUGH and not self._is_chosen
