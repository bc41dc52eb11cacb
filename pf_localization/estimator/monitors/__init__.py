"""Monitors read a filter's innovations, take faults out of it, and name them as events.

Each tests for a fault that the filter itself leaves out, so a sound robot pays nothing for it.
"""

from collections.abc import Iterator

from pf_localization.estimator.monitors.beacons import Displacements
from pf_localization.estimator.monitors.jumps import Jumps
from pf_localization.estimator.monitors.suspects import Suspects
from pf_localization.estimator.records import Correction, Event, Innovation
from pf_localization.estimator.state import State
from pf_localization.motion.track import Track
from pf_localization.smc.arrays import Floats
from pf_localization.smc.glr import Signatures

_STRAINED_SIGMAS = 3.0  # of its prior, by which a calibration of the motion is off


class Monitors:
    """All monitors of one filter."""

    def __init__(self, state: State) -> None:
        self.suspects, jumps = Suspects(state), Jumps(state)
        beacons = [
            Displacements(name, state)
            for name in state.model.sensors
            if Displacements.suits(name, state)
        ]
        self._monitors: list[Displacements | Jumps | Suspects] = [*beacons, jumps, self.suspects]
        self._is_following = False
        self._has_past = bool(state.last)  # updates that it did not follow

    @property
    def signatures(self) -> list[Signatures]:
        """What has to follow the cloud's moves."""
        return [each.tests for each in self._monitors]

    def observe(self, innovation: Innovation, state: State, track: Track) -> list[Correction]:
        """Take an update. Note in the state any fault that it shows, and return its mending."""
        monitors, (outcome, step) = self._monitors, innovation[:2]
        if innovation.fit is not None and (cause := innovation.fit.shows):
            state.model.toggle(next(m for m in outcome.model.mistakes if m.cause == cause))
        self._is_following &= not state.searching
        self._has_past |= state.searching
        if step is None:
            return []
        if not self._is_following:  # nothing from before a search holds after it
            self._is_following = True
            for monitor in monitors:
                monitor.restart()
            if self._has_past:
                self.suspects.take_up(state, track)
        self.suspects.consider(outcome, state, track)
        return [found for monitor in monitors for found in monitor.observe(step, outcome, state)]

    def events(self, state: State) -> Iterator[Event]:
        """Yield the faults that hold now."""
        for monitor in self._monitors:
            yield from monitor.events(state)


def is_strained(state: State, mean: Floats) -> bool:
    """Tell whether a filter fits its sensors only by bending, as under a gross mistake."""
    motion = state.model.motion
    is_bent = any(
        abs(item.of(mean) - item.nominal) > _STRAINED_SIGMAS * item.sigma
        for item in state.model.layout.calibrations
        if item.column is not None and item.column < motion.size and item.name
    )
    return bool(state.faults) or is_bent
