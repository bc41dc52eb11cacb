"""Hold each estimate against the truth at its own stamp, whichever of the two arrives first."""

import bisect
import math
from collections import deque
from operator import attrgetter
from typing import NamedTuple

from pf_localization.sim.gazebo.located import Located

_KEPT = 200  # truths, and estimates that wait for theirs
_LONGEST_LEAD = 1.0  # s. An estimate further ahead of the truth is from before a reset.


class Error(NamedTuple):
    """How far one estimate is off."""

    position: float  # m, horizontally
    heading: float  # rad, the estimate's less the true one


class Comparison:
    """The errors of one run. A reset of the simulation needs a new one."""

    def __init__(self) -> None:
        self.now = -math.inf  # the time of the newest truth
        self._truths: deque[Located] = deque(maxlen=_KEPT)
        self._waiting: deque[Located] = deque(maxlen=_KEPT)

    def add_truth(self, truth: Located) -> list[Error]:
        """Take a truth that is after `now`, and return the errors that it settles."""
        self.now = truth.time
        self._truths.append(truth)
        return self._settled()

    def add_estimate(self, estimate: Located) -> list[Error]:
        """Take an estimate, and return its error if the truth has got that far."""
        if estimate.time <= self.now + _LONGEST_LEAD:
            self._waiting.append(estimate)
        return self._settled()

    def _settled(self) -> list[Error]:
        errors = []
        while self._waiting and self._waiting[0].time <= self.now:
            estimate = self._waiting.popleft()
            if estimate.time >= self._truths[0].time:
                errors.append(self._error(estimate))
        return errors

    def _error(self, estimate: Located) -> Error:
        index = bisect.bisect_left(self._truths, estimate.time, key=attrgetter("time"))
        (start, before), (end, after) = self._truths[max(index - 1, 0)], self._truths[index]
        share = (estimate.time - start) / (end - start) if index else 0.0
        place = [a + share * (b - a) for a, b in zip(before.position, after.position, strict=True)]
        yaw = before.yaw + share * math.remainder(after.yaw - before.yaw, math.tau)
        return Error(
            math.dist(estimate.pose.position[:2], place[:2]),
            math.remainder(estimate.pose.yaw - yaw, math.tau),
        )
