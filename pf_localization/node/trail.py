"""The path that RViz draws behind the robot."""

import math
from collections import deque

from pf_localization.estimator.records import Estimate
from pf_localization.node import cdr
from pf_localization.node.outputs import is_settled
from pf_localization.support import SECOND

PATH_POSES = 1000
_STEP = 0.1  # m between poses
_LEAP = 0.5  # m beyond three sigmas that the twist does not explain


class Trail:
    """Only ways that the robot has driven: no guess of a search, and no line across a reset."""

    def __init__(self) -> None:
        self.poses: deque[tuple[int, tuple[float, ...]]] = deque(maxlen=PATH_POSES)
        self._last: Estimate | None = None
        self._resets: object = None

    def extend(self, estimate: Estimate, state: str, resets: object) -> None:
        """Take the next estimate. `resets` changes whenever the pose has been set or found anew."""
        settled = is_settled(estimate, state)
        if resets != self._resets or self._leaps(estimate, settled):
            self.poses.clear()
        self._last, self._resets = estimate, resets
        if not settled:
            return
        if not self.poses or math.dist(self.poses[-1][1][:3], estimate.pose.position) >= _STEP:
            self.poses.append((estimate.stamp, cdr.flat(estimate.pose)))

    def _leaps(self, estimate: Estimate, settled: bool) -> bool:
        """The sigma of an estimate that is not settled spans its rivals, so it excuses nothing."""
        if (last := self._last) is None or last.segment != estimate.segment:
            return True
        if (step := math.dist(last.pose.position, estimate.pose.position)) < _LEAP:
            return False
        driven = math.hypot(*estimate.twist.linear) * (estimate.stamp - last.stamp) / SECOND
        variance = min(one.covariance[0, 0] + one.covariance[1, 1] for one in (last, estimate))
        return step > _LEAP + driven + 3 * math.sqrt(variance) * settled
