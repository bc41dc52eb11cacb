"""The course of a run: when the filter searched, settled and was lost, and what would help it.

The findings and the verdict both speak from one `Course`, so they cannot contradict each other.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pf_localization.config.settings import Settings
from pf_localization.diagnosis.finding import Finding
from pf_localization.diagnosis.wording import clock, share, times
from pf_localization.smc.arrays import Floats

RELIABLE = 0.95

_SHORTEST_GAP = 10.0  # seconds
_BRIEF = 0.05  # of the time


class Course(NamedTuple):
    """The filter's states, as `Localizer.state` names them, in seconds after the start."""

    spells: Sequence[tuple[str, float]]  # each state, and when it began
    duration: float
    recoveries: int
    misfits: Sequence[str]  # the lidars whose scans do not fit the map

    @classmethod
    def of(
        cls, states: Sequence[tuple[str, float]], end: float, moves: int, misfits: Sequence[str]
    ) -> "Course":
        """Make the course from samples of the state."""
        spells = [next(same) for _, same in itertools.groupby(states, lambda sample: sample[0])]
        return cls(spells, end, moves, misfits)

    @property
    def last(self) -> str:
        """The state at the end; or if the sensors fell silent, the one before that."""
        aided = [state for state, _ in self.spells if state != "dead_reckoning"]
        return aided[-1] if aided else "dead_reckoning"

    @property
    def was_lost(self) -> bool:
        """Whether the sensors ever contradicted the pose."""
        return bool(self.recoveries or self.starts("lost"))

    def starts(self, state: str) -> list[float]:
        """Return when each spell of a state began."""
        return [t for each, t in self.spells if each == state]

    def share(self, *states: str) -> float:
        """Return the share of the time that was spent in some states."""
        seconds = np.diff([*(t for _, t in self.spells), self.duration + 1e-6])
        return float(np.average([state in states for state, _ in self.spells], weights=seconds))


def course_findings(course: Course, is_refuted: bool) -> Iterator[Finding]:
    """Say how it went. A run that `is_refuted` by the truth gets no praise."""
    if course.last == "dead_reckoning":
        yield Finding("warning", "No sensor gives a position: this is dead reckoning, and drifts.")
        return
    lost, since = course.starts("lost"), course.spells[-1][1]
    if course.spells[-1][0] == "dead_reckoning":
        yield Finding("warning", "The run ends in dead reckoning, long without a position.", since)
    if course.was_lost:
        text = f"The sensors contradicted the pose {times(max(len(lost), course.recoveries))}"
        if course.recoveries:
            text += f", and the filter moved to a new one {times(course.recoveries)}"
        yield Finding("warning", text + ".", lost[0] if lost else None)
    if course.last == "lost":
        yield Finding("warning", "The run ends with the robot lost.", since)
    elif course.last != "tracking":
        text = "the heading unknown, or with several poses that fit"
        if course.misfits:
            text = "no pose at which the scans fit the map"
        yield Finding("warning", f"The run ends with {text}.", since)
    elif not (is_refuted or course.misfits):
        if (settled := course.starts("tracking")[0]) > 1.0:
            text = f"The search settled on one pose within {settled:.0f} s."
            yield Finding("good", text, settled)
        elif not course.was_lost:
            yield Finding("good", "The robot was never lost.")


def how_to_settle(course: Course, settings: Settings) -> str:
    """Advise on a search that does not end, by what this robot's sensors need to end it."""
    if course.misfits:
        which = "`map_file`" if settings.map_file else "the map"
        return (
            f"The scans of {' and '.join(course.misfits)} do not fit the map. Check that {which} "
            "is of this place and has the right `resolution`, and that the lidar's mount is right."
        )
    if any(sensor.needs_map() for sensor in settings.sensors.values()):
        advice = "Drive to where the lidar sees something that no other place in the map has"
    elif settings.beacons:
        advice = "Record more driving, with turns and with more beacons in view"
    else:
        advice = "Drive further, since positions show the heading only on the move"
    if settings.initial_pose is None:
        return advice + ", or set `initial_pose`."
    return advice + (", or set `initial_pose.yaw`." if settings.initial_pose.yaw is None else ".")


def doubt_findings(course: Course, t: Floats, reliability: Floats) -> Iterator[Finding]:
    """Say if the reliability was low for long after the search had ended."""
    settled = t >= min(course.starts("tracking"), default=np.inf)
    doubted = float(np.mean(settled & (reliability <= RELIABLE)))
    if doubted > _BRIEF:
        least = int(np.argmin(np.where(settled, reliability, np.inf)))
        yield Finding(
            "note",
            f"After the search, {share(doubted)} of the poses have a reliability of "
            f"{RELIABLE:.0%} or less. The least is {share(reliability[least])}.",
            float(t[least]),
        )


def gap_findings(t: Floats, duration: float, subject: str) -> Iterator[Finding]:
    """Report silences that neither the rate nor the sampling of the readings explains."""
    stamps = np.unique(np.concatenate([[0.0, duration], t.clip(0.0, duration)]))
    gaps = np.diff(stamps)
    long = gaps > max(_SHORTEST_GAP, 20 * np.median(gaps)) if len(gaps) else gaps
    if long.any():
        longest = int(gaps.argmax())
        text = f"{subject} for {gaps[longest]:.0f} s from {clock(stamps[longest])}"
        if long.sum() > 1:
            text += (
                f", the longest of {long.sum()} gaps ({gaps[long].sum() / duration:.0%} of the run)"
            )
        yield Finding("note", text + ".", float(stamps[longest] + 0.9 * gaps[longest]))
