"""Adopt a mistake for which a sensor's model keeps voting, such as a lidar's order of beams."""

from collections import defaultdict

from pf_localization.estimator.records import Innovation
from pf_localization.estimator.state import State

_DECISIVE = 12.0  # nats
_MOST_AT_ONCE = 3.0  # so that it takes several readings


class Votes:
    """Page's cumulative sum of the votes for each change."""

    def __init__(self) -> None:
        self._sums: dict[tuple[str, str], float] = defaultdict(float)

    def observe(self, innovation: Innovation, state: State) -> None:
        """Take an update. A vote is for the other way, whichever is assumed now."""
        if innovation.fit is None or not state.model.layout.learning:
            return
        name = innovation.outcome.measurement.source
        for cause, nats in innovation.fit.votes.items():
            total = self._sums[name, cause] = max(
                self._sums[name, cause] + min(nats, _MOST_AT_ONCE), 0.0
            )
            if total > _DECISIVE:
                self._sums[name, cause] = 0.0
                state.model.toggle(
                    next(m for m in innovation.outcome.model.mistakes if m.cause == cause)
                )
