"""Test whether the sensed turns have the wrong sign, as with swapped encoders.

No filter that is linearised about the one sign can find the other. So from the first turn, a copy
of the belief runs with the other sign until the data has decided: a sequential likelihood ratio.
"""

from pf_localization.estimator.belief import Belief
from pf_localization.estimator.records import Outcome
from pf_localization.motion.track import Track
from pf_localization.smc.estimates import wrap

_FIRST_TURN, _LEAST_TURN, _MOST_TURN = 0.05, 1.5, 15.0  # radians turned, either way
_FOR_MIRROR, _AGAINST = 30.0, 12.0  # log evidence: a wrong sign is the rarer case
_MOST_OUTLIERS = 0.2  # recent share: the mirror must fit, and not just fail less
_MOST_MEASUREMENTS = 5000


class MirrorTest:
    """Watches over one belief."""

    def __init__(self, belief: Belief) -> None:
        self.is_over = not (
            belief.models.motion.settings.has_odometry and belief.models.layout.learning
        )
        self._belief = belief
        self._twin: Belief | None = None
        self._yaw = belief.anchor.pose.yaw
        self._turned = self._evidence = self._outliers = 0.0
        self._count = 0

    @property
    def is_ahead(self) -> bool:
        """Whether the other sign is on trial, and doing better."""
        return not self.is_over and self._evidence > 0

    def follow(self, track: Track) -> None:
        """Keep up with the track. Call it before the belief does."""
        if self.is_over:
            return
        yaw = track.end.pose.yaw
        if (turn := abs(wrap(yaw - self._yaw))) > _FIRST_TURN:
            self._yaw, self._turned = yaw, self._turned + turn
            if self._twin is None:
                self._twin = self._belief.fork()
                self._twin.models.motion.is_mirrored ^= True
        if self._twin is not None:
            self._twin.follow(track.end)

    def judge(self, held: Outcome, track: Track) -> Belief | None:
        """Take the belief's outcome, and return the mirrored one if that has now won."""
        if self.is_over or (twin := self._twin) is None:
            return None
        outcome = twin.weigh(held.measurement, track)
        twin.summary()  # lets it notice that its search is over
        self._evidence += outcome.gain_over(held)
        self._outliers += 0.1 * (outcome.outliers.mean() - self._outliers)
        self._count += 1
        has_won = self._evidence > _FOR_MIRROR and self._outliers < _MOST_OUTLIERS
        has_won &= self._turned > _LEAST_TURN and not twin.searching
        is_moot = self._turned > _MOST_TURN or self._count > _MOST_MEASUREMENTS
        if has_won or is_moot or self._evidence < -_AGAINST:
            self.is_over, self._twin = True, None
        return twin if has_won else None
