"""Watch the estimator at work, as the report, the smoother and `tune` do."""

from typing import Any

from pf_localization.estimator.records import Estimate, Outcome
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

    def moving(self, leader: Any) -> None:
        """Hear that the filter is about to move on, or to jump as a fault is taken out."""

    def moved(self, leader: Any, jacobian: Floats) -> None:
        """Hear that it has, with the (s, s) Jacobian of the columns that moved."""

    def estimated(self, leader: Any, estimate: Estimate) -> None:
        """Hear of an estimate as it is made."""
