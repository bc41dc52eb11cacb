"""How likely it is that a hypothesis is simply wrong, whatever its rivals say.

Each sensor keeps the log odds that the robot is at none of the places in the bank. That is Page's
cumulative sum: readings that fit lower it, down to a floor, which is the chance that the robot has
just been carried off.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm

from pf_localization.estimator.records import Innovation, Outcome
from pf_localization.sensors.matching import Fit
from pf_localization.smc.arrays import Floats
from pf_localization.support import SECOND

SUSPECT = -2.5  # log odds, 8%, from which another place is looked for
VOUCHED = -6.0  # and below which a sensor vouches for the hypothesis
GIVEN = -4.0  # of a start pose: about one in fifty is stale
CEILING = 5.0  # so that a hypothesis that fits again is soon believed again

# A sensor of points is far off for a third of its readings at worst, but at the wrong place for
# three quarters. That gives log(0.75 / 0.25) for an outlier, and about the reverse for an inlier.
_OUTLIER, _INLIER = 1.2, -1.0
_FLOOR = -8.0
_INDEPENDENT = 0.5  # seconds after which a reading is wild or not on its own account
_LEAST_WEIGHT = 0.1

# Two views that follow on from each other show that the robot was not carried between them.
_FLOOR_IN_A_MAP, _AFTER_A_BREAK = -20.0, -6.0
_STARING = 5.0  # seconds in which one view that does not fit counts once

_SILENT = 10 * SECOND  # after which a sensor has no say
# Seconds for which multipath may be to blame. It mostly creeps up, or follows an outage; a robot
# that is carried jumps.
_MULTIPATH_TIME, _AFTER_JUMP = 150.0, 30.0
_JUMP = 0.7  # the share of a residual that is new since the last one
_ROUGH_FIX = 3.0  # metres of sigma, at which multipath is given all of its time


@dataclass
class Doubt:
    """What one sensor thinks of one hypothesis."""

    log_odds: float
    stamp: int
    finds_position: bool
    before: float = 0.0  # the log odds just before its last reading
    seconds: float = 0.0  # since the reading before that
    count: int = 0
    sigma: float = math.inf  # metres: how finely it gives the position
    multipath: float = 0.0  # seconds for which its present trouble may be reflections
    _residuals: Floats | float = 0.0
    _returned: float = -math.inf  # when it came back from its last silence

    def observe(self, innovation: Innovation, news: float, is_known: bool, is_break: bool) -> None:
        """Take an update. `news` is the share of a view that had not been seen before."""
        outcome, self.count = innovation.outcome, self.count + 1
        stamp = outcome.measurement.stamp
        if stamp - self.stamp > _SILENT:
            self._returned = stamp
        self.seconds, self.stamp = max(stamp - self.stamp, 0) / SECOND, stamp
        self.before = max(self.log_odds, _AFTER_A_BREAK) if is_break else self.log_odds
        if innovation.fit is not None:
            step, floor = self._of_view(innovation.fit, news, is_known), _FLOOR_IN_A_MAP
        else:
            step, floor = self._of_points(innovation), min(_FLOOR, self.before)
        self.log_odds = min(max(self.before + step, floor), CEILING)
        if innovation.sigma < math.inf:
            is_length = outcome.model.components[0][1] == "m" and innovation.fit is None
            self.sigma = innovation.sigma * is_length
        if outcome.model.slow_tails() > 0:
            self._allow_for_multipath(outcome)

    def _of_view(self, fit: Fit, news: float, is_known: bool) -> float:
        nats = fit.lenient if is_known else fit.score
        return -nats * (news if nats > 0 else min(max(news, self.seconds / _STARING), 1.0))

    def _of_points(self, innovation: Innovation) -> float:
        outliers = innovation.outcome.outliers
        share = int(np.count_nonzero(outliers)) / len(outliers)
        weight = min(max(self.seconds / _INDEPENDENT, 1 / self.count, _LEAST_WEIGHT), 1.0)
        return weight * (share * _OUTLIER + (1 - share) * _INLIER * innovation.could_refute)

    def _allow_for_multipath(self, outcome: Outcome) -> None:
        """A rough fix can be tens of sigmas off for minutes; a precise one that is so is right."""
        now, last, self._residuals = outcome.residuals, self._residuals, outcome.residuals
        if self.before > _FLOOR and self.count > 1:
            return  # the trouble has begun, and has been given its time
        is_jump = outcome.outliers.any() and norm(now - last) > _JUMP * norm(now)
        is_back = self.stamp - self._returned < _MULTIPATH_TIME * SECOND
        roughness = min(float(outcome.sigmas.min()) / _ROUGH_FIX, 1.0)
        share = (outcome.model.settings.bias_share * roughness) ** 2
        self.multipath = share * (_AFTER_JUMP if is_jump and not is_back else _MULTIPATH_TIME)


class Doubts(dict[str, Doubt]):
    """By sensor. `prior` is the log odds before any has spoken."""

    def __init__(self, prior: float) -> None:
        super().__init__()
        self.prior = prior

    def of(self, outcome: Outcome) -> Doubt:
        """Return the doubt of a measurement's sensor."""
        stamp, name = outcome.measurement[:2]
        if name not in self:
            first = self.log_odds if outcome.model.finds_position else VOUCHED
            self[name] = Doubt(
                max(first, min(self.prior, GIVEN)), stamp, outcome.model.finds_position
            )
        return self[name]

    def recent(self) -> dict[str, Doubt]:
        """Return those of the sensors that find the position, and have not fallen silent."""
        finders = {name: doubt for name, doubt in self.items() if doubt.finds_position}
        if len(finders) < 2:
            return finders
        newest = max(doubt.stamp for doubt in finders.values())
        return {name: doubt for name, doubt in finders.items() if newest - doubt.stamp < _SILENT}

    @property
    def log_odds(self) -> float:
        """That the hypothesis is wrong. While one sensor agrees, the others may be at fault."""
        return min((doubt.log_odds for doubt in self.recent().values()), default=self.prior)
