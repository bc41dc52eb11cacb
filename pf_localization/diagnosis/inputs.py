"""Findings from the tallies of the inputs, each with the times at which `Health` saw it."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from pf_localization.config.settings import Settings
from pf_localization.diagnosis.faults import ADVICE, HARMLESS, displaced
from pf_localization.diagnosis.finding import Finding, Level
from pf_localization.diagnosis.wording import setting
from pf_localization.smc.layout import Learned
from pf_localization.support.health import InputHealth

RARE = 0.02  # of an input's readings

_ROUTINE = ("outlier", "no pose yet", "recovered")  # Only how many there were can matter.
_DISPLACED = "beacon displaced"
_FITS_NOWHERE = "fits nowhere"


class Inputs(NamedTuple):
    """What became of each input's messages."""

    health: Mapping[str, InputHealth]
    # By input and cause: when it was first and last seen, in seconds after the start.
    seen: Mapping[tuple[str, str], tuple[float, float]]
    advice: Mapping[tuple[str, str], str] = {}  # the last that was given of each, with its figures

    def faults_of(self, name: str) -> list[str]:
        """Return the faults of the robot that were noted of an input."""
        return [cause for cause in ADVICE if self._count(name, cause)]

    def last_found(self) -> float:
        """Return when the latest of the robot's faults was found; never, if it has none."""
        faults = [(name, cause) for name in self.health for cause in self.faults_of(name)]
        return max((self.seen[key][0] for key in faults if key in self.seen), default=-math.inf)

    def fits_nowhere(self, name: str, since: float) -> bool:
        """Tell whether a search found no place for a lidar's scans, at some time or later."""
        _, last = self.seen.get((name, _FITS_NOWHERE), (since, since))
        return self._count(name, _FITS_NOWHERE) > 0 and last >= since

    def share_dropped(self, name: str, cause: str) -> float:
        """Return the share of an input's readings that were dropped for one cause."""
        tally = self.health.get(name, InputHealth())
        return tally.dropped[cause] / max(tally.used + tally.dropped.total(), 1)

    def matters(self, name: str, cause: str) -> bool:
        """Tell a fault from what befalls a few readings of any healthy robot."""
        return cause not in _ROUTINE and not 0 < self.share_dropped(name, cause) < RARE

    def finding(self, level: Level, text: str, name: str, cause: str) -> Finding:
        """Return a finding with the times of an input's fault, if it has any."""
        first, last = self.seen.get((name, cause), (None, None))
        return Finding(level, text, first, last)

    def _count(self, name: str, cause: str) -> int:
        tally = self.health.get(name, InputHealth())
        return tally.notes[cause] + tally.dropped[cause]


def fault_findings(
    inputs: Inputs, settings: Settings, learned: Mapping[str, Learned]
) -> Iterator[Finding]:
    """Name each fault of the robot, and each displaced beacon with where it seems to be."""
    for name in inputs.health:
        for cause in inputs.faults_of(name):
            is_fault = inputs.matters(name, cause) and cause not in HARMLESS
            level: Level = "warning" if is_fault else "note"
            text = f"{name}: {ADVICE[cause]}"
            text = text if cause == _DISPLACED else inputs.advice.get((name, cause), text)
            finding = inputs.finding(level, text, name, cause)
            beacons = list(_displaced(finding, name, settings, learned))
            yield from beacons if cause == _DISPLACED and beacons else [finding]


def loss_findings(inputs: Inputs, settings: Settings) -> Iterator[Finding]:
    """Name the sensors that were silent, and the causes for which many readings were dropped."""
    for name, tally in inputs.health.items():
        if name in settings.sensors and not tally.received:
            yield Finding("warning", f"{name}: No message came on {settings.sensors[name].topic}.")
        for cause, _ in tally.dropped.most_common():
            part = inputs.share_dropped(name, cause)
            if part >= RARE and cause not in ADVICE:
                what = "rejected as outliers" if cause == "outlier" else f"dropped ({cause})"
                text = f"{name}: {part:.0%} of the readings were {what}."
                yield inputs.finding("warning" if part > 0.2 else "note", text, name, cause)


def _displaced(
    fault: Finding, sensor: str, settings: Settings, learned: Mapping[str, Learned]
) -> Iterator[Finding]:
    for beacon, (_, _, z) in settings.beacons.items():
        keys = [f"{sensor}.{beacon}.beacon_{axis}" for axis in "xy"]
        if keys[0] not in learned:
            continue
        x, y = (learned[key].value for key in keys)
        where = displaced(settings.beacons, {key: learned[key] for key in keys}, sensor)
        numbers = (round(x, 2), round(y, 2), z, *settings.beacon_orientations.get(beacon, ()))
        cure = f"Until it is surveyed, set {setting(f'beacons.{beacon}', numbers)}."
        text, remark = f"{fault.text} {where} {cure}", f"seems to be at ({x:.1f}, {y:.1f})"
        yield fault._replace(text=text, place=(x, y), beacon=beacon, remark=remark)
