"""Watch the estimator at work, as the report, the smoother and `tune` do."""

from collections.abc import Callable
from typing import Any

from pf_localization.estimator.observation import Sighted
from pf_localization.estimator.records import Correction, Estimate, Outcome
from pf_localization.motion.track import Track
from pf_localization.sensors.conversion import Measurement
from pf_localization.smc.arrays import Floats


class Listener:
    """Override what you need, and append it to `Localizer.listeners`. It must change nothing.

    `leader` is the `Filter` of the hypothesis that is published.
    """

    def weighing(self, leader: Any, measurement: Measurement, track: Track) -> None:
        """Hear of a measurement that is about to be weighed."""

    def weighed(self, outcome: Outcome) -> None:
        """Hear what became of a measurement."""

    def updated(self, leader: Any, seen: Sighted) -> None:
        """Hear that the filter has learned from a measurement, as its model prepared it."""

    def constrained(self, leader: Any, residuals: Callable[[Floats], Floats], sigma: float) -> None:
        """Hear of a pseudo-measurement: a pure function of states where the filter now rests."""

    def mended(self, leader: Any, found: Correction) -> None:
        """Hear that a fault has been taken out of the filter."""

    def moved(self, leader: Any, jacobian: Floats) -> None:
        """Hear that it has moved or been mended, with the (s, s) Jacobian of the first columns."""

    def estimated(self, leader: Any, estimate: Estimate) -> None:
        """Hear of an estimate as it is made."""
