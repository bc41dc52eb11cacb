"""What became of a measurement, and how to watch the localizer at work."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from ..models.geometry import Transform, Vector
from ..models.sensors.base import SensorModel
from ..smc.arrays import Floats
from .records import Estimate, Measurement
from .track import Track

if TYPE_CHECKING:
    from .belief import Belief


class Outcome(NamedTuple):
    """One measurement of G sources with k components, against the cloud that had not seen it."""

    measurement: Measurement
    model: SensorModel  # its `components` name the k columns
    sources: Sequence[str]  # the beacons, or one empty name
    residuals: Floats  # (G, k): measured less expected, in the components' units
    sigmas: Floats  # (G, k): as the message or the settings claim; infinite if not measured
    outliers: Floats  # (G,) booleans: too far off to have had any real weight
    log_evidence: float

    def marks(self, pose: Transform) -> list[Vector]:
        """Return a point in the map for each source, if it has one, given the robot's pose."""
        return self.model.marks(self.measurement.reading, self.measurement.mount, pose)


class Listener:
    """Override what you need, and append it to `Localizer.listeners`. It must change nothing."""

    def weighing(self, belief: Belief, measurement: Measurement, track: Track) -> None:
        """Hear of a measurement that is about to be weighed."""

    def weighed(self, outcome: Outcome) -> None:
        """Hear what became of a measurement."""

    def moved(self, belief: Belief, before: Floats) -> None:
        """Hear that each particle of the belief has just moved on from its row of `before`."""

    def estimated(self, belief: Belief, estimate: Estimate) -> None:
        """Hear of an estimate as it is made."""
