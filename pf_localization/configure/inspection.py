"""Read some topics from end to end, and say what about them will cause trouble."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pf_localization.bags.bag import Bag
from pf_localization.bags.preview import FIX_TYPES, GNSS_TYPES, position_of
from pf_localization.config.settings import MOST_BEACONS, Settings
from pf_localization.geometry.transforms import Vector
from pf_localization.messages.reading import child_frame_of, frame_of, stamp_of
from pf_localization.sensors.landmark.conversion import tag_ids
from pf_localization.support import SECOND
from pf_localization.support.errors import Unusable

_NOTABLE_OFFSET = 0.5  # seconds
_OTHER_CLOCK = 60.0  # seconds
_DRIVING = 0.1  # m/s
_APPROXIMATED = 1  # a NavSatFix's position_covariance_type
_LEAST_GAP = 1.0  # seconds; a gap is also at least ten usual steps long


@dataclass
class TopicFacts:
    """What one topic holds. Times are in seconds."""

    count: int = 0
    stamps: array[float] = field(default_factory=lambda: array("d"))  # but for those of zero
    leads: array[float] = field(default_factory=lambda: array("d"))  # over the reference topic
    record_lead: float = 0.0  # of the first stamp over its record time
    zero_covariances: int = 0
    estimated_covariances: int = 0  # which a driver made up from the satellites' geometry
    unusable: int = 0  # no fix, or not finite
    first_position: Vector | None = None
    climb: float = 0.0  # the largest difference in z from the first position
    has_moved: bool = False
    has_speed: bool = False
    is_satellite: bool = False
    beacons: dict[str, str] = field(default_factory=dict)  # the frame that saw each

    @property
    def has_only_twist(self) -> bool:
        """Whether it is an Odometry whose pose stays put while its twist says otherwise."""
        return self.has_speed and not self.has_moved

    @property
    def period(self) -> float:
        """The usual step between stamps; 0 if there is none."""
        steps = np.diff(self.stamps)
        return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0


def inspect(bag: Bag, topics: Sequence[str]) -> dict[str, TopicFacts]:
    """Gather the facts by topic. The first topic is the reference for the others' clocks."""
    facts = {topic: TopicFacts() for topic in topics}
    for topic, recorded, message in bag.messages(topics):
        found, reference = facts[topic], facts[topics[0]]
        found.count += 1
        headed = next(iter(getattr(message, "transforms", ())), message)
        if stamp := stamp_of(getattr(headed, "header", None)) / SECOND:
            if not found.stamps:
                found.record_lead = stamp - recorded
            if reference.stamps and found is not reference:
                found.leads.append(stamp - reference.stamps[-1])
            found.stamps.append(stamp)
        if bag.topics[topic].typename in (*GNSS_TYPES, *FIX_TYPES):
            _note_position(found, message)
        elif len(found.beacons) < MOST_BEACONS:
            found.beacons |= _sightings(message)
    return facts


def troubles(facts: dict[str, TopicFacts], odometry: str | None) -> Iterator[str]:
    """Yield a sentence for each fault in the facts that `inspect` gave."""
    reference = next(iter(facts), "")
    for topic, found in facts.items():
        if found.zero_covariances:
            is_usual = 2 * found.zero_covariances > found.count
            cure = "so set its sigma" if is_usual else "for which its sigma counts"
            if topic == odometry:
                cure = "which is harmless: only the noise settings under `motion` count"
            part = f"{found.zero_covariances} of {found.count}"
            part = f"{found.zero_covariances / found.count:.0%} of its" if is_usual else part
            yield f"{topic} has zero covariance in {part} messages, {cure}."
        if 2 * found.estimated_covariances > found.count:
            yield (
                f"the covariance of {topic} is only approximated, often from HDOP and far too "
                "small. If the ellipse is too tight, set use_covariance: false and its sigma."
            )
        if found.unusable:
            yield f"{topic} has no fix, or NaN, in {found.unusable} of {found.count} messages."
        yield from _timing(topic, found, reference, facts[reference].period)
    if facts and abs(lead := facts[reference].record_lead) > _NOTABLE_OFFSET:
        cure = (
            "If they are simulated time, run the node with use_sim_time: true"
            if abs(lead) > _OTHER_CLOCK
            else "Synchronise the clocks before running the node on the recording computer"
        )
        yield f"clock offset: the stamps of {reference} are {_lead(lead)} the record times. {cure}."


def _timing(topic: str, found: TopicFacts, reference: str, slack: float) -> Iterator[str]:
    if (unstamped := found.count - len(found.stamps)) and not topic.endswith("/tf"):
        yield f"{topic} has no stamp in {unstamped} of {found.count} messages: arrival will count."
    lead = float(np.median(found.leads)) if found.leads else 0.0
    if not -_NOTABLE_OFFSET < lead < _NOTABLE_OFFSET + slack:
        cure = f"Unless that is its delay, synchronise the clocks or set time_offset: {-lead:.2f}"
        if abs(lead) > _OTHER_CLOCK and found.is_satellite:
            cure = (
                "Some drivers stamp with satellite time: set the computer's clock, or "
                f"time_offset: {-lead:.2f}. In a simulator, give all nodes one use_sim_time"
            )
        elif abs(lead) > _OTHER_CLOCK:
            cure = "Wall time may be mixed with simulated time: give all nodes one use_sim_time"
        yield f"clock offset: the stamps of {topic} are {_lead(lead)} those of {reference}. {cure}."
    steps = np.diff(found.stamps)
    if jumps := np.count_nonzero(steps < -Settings().max_delay):
        yield f"the stamps of {topic} jump back {jumps} time(s): stray stamps, or a clock reset."
    if len(gaps := np.flatnonzero(steps > max(10 * found.period, _LEAST_GAP))):
        longest = int(steps.argmax())
        which = "a gap that" if len(gaps) == 1 else f"{len(gaps)} gaps; the longest"
        yield (
            f"{topic} has {which} lasts {steps[longest]:.1f} s, from "
            f"{found.stamps[longest] - found.stamps[0]:.1f} s after its first message."
        )


def _lead(seconds: float) -> str:
    return f"{abs(seconds):.1f} s {'ahead of' if seconds > 0 else 'behind'}"


def _note_position(found: TopicFacts, message: Any) -> None:
    try:
        position = position_of(message)
    except Unusable:
        found.unusable += 1
        return
    found.first_position = found.first_position or position
    found.has_moved |= position != found.first_position
    found.is_satellite = hasattr(message, "latitude")
    if twist := getattr(message, "twist", None):
        found.has_speed |= abs(twist.twist.linear.x) > _DRIVING
    found.estimated_covariances += getattr(message, "position_covariance_type", 0) == _APPROXIMATED
    if math.isfinite(climb := abs(position[2] - found.first_position[2])):
        found.climb = max(found.climb, climb)
    covariance = getattr(getattr(message, "pose", None), "covariance", None)
    covariance = getattr(message, "position_covariance", covariance)
    found.zero_covariances += covariance is not None and not covariance[0] > 0


def _sightings(message: Any) -> dict[str, str]:
    if hasattr(message, "transforms"):
        return {child_frame_of(stamped): frame_of(stamped.header) for stamped in message.transforms}
    if hasattr(message, "min_range"):
        return dict.fromkeys(map(str.strip, frame_of(message.header).split(",")), "")
    return {name: frame_of(message.header) for name in tag_ids(message)}
