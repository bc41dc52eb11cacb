"""List the beacons that a bag's sensors saw, for the user to fill in where they are."""

import re
from collections.abc import Mapping, Sequence

from pf_localization.bags.survey import DETECTIONS_TYPE, TF_TYPE, Survey
from pf_localization.configure.draft import Draft, Entry, Sensor
from pf_localization.configure.inspection import TopicFacts
from pf_localization.configure.mounts import add_mount
from pf_localization.configure.vendors import VendorGuess
from pf_localization.messages.frames import StaticFrames
from pf_localization.messages.reading import frame_of

_MARKER = re.compile("tag|marker|aruco|beacon|landmark|fiducial", re.IGNORECASE)


class Sightings:
    """Tells beacons from a sonar, whose frame is on the robot, and from the robot's own on /tf."""

    def __init__(self, survey: Survey, base_frame: str) -> None:
        self._survey, self._base = survey, base_frame

    def has(self, topic: str) -> bool:
        """Tell whether a topic may be about beacons."""
        typename = self._survey.topics[topic].typename
        if typename == TF_TYPE:
            return any(self._is_beacon(topic, child) for _, child in self._survey.links(topic))
        frames = (frame_of(message.header) for message in self._survey.first(topic))
        return typename == DETECTIONS_TYPE or any(self._is_beacon(topic, one) for one in frames)

    def of(self, topic: str, facts: TopicFacts) -> dict[str, str]:
        """Return by beacon the frame that saw it."""
        return {name: by for name, by in facts.beacons.items() if self._is_beacon(topic, name)}

    def _is_beacon(self, topic: str, name: str) -> bool:
        if topic.endswith("/tf"):
            return bool(_MARKER.search(name))
        return bool(name) and not self._survey.joined(name, self._base)


def add_beacons(
    draft: Draft,
    sightings: Sightings,
    facts: Mapping[str, TopicFacts],
    vendors: Sequence[VendorGuess],
    namespace: str,
) -> None:
    """Add the sensors with a vendor's message, and blanks for the beacons of all sensors."""
    topics = [one.topic for one in draft.sensors.values() if one.kind in ("range", "landmark")]
    seen = {name for topic in topics for name in sightings.of(topic, facts[topic])}
    for topic, fields, beacons in vendors:
        seen |= beacons
        advice = "Guessed from the names of the fields. It too needs `beacons`."
        sensor = Sensor("landmark" if "bearing" in fields else "range", topic, advice=advice)
        draft.add(sensor, namespace)
        add_mount(draft, list(draft.sensors)[-1], "", StaticFrames(), "")
        scale = {"_mm": 0.001, "_cm": 0.01}.get(fields["range"][-3:], 1.0)
        entries = {role: Entry(name) for role, name in fields.items()}
        entries["range_scale"] = Entry(scale, "Metres per unit: check it.")
        sensor.settings["fields"] = Entry(entries)
    if topics or vendors:
        draft.beacons = sorted(seen, key=lambda name: (len(name), name)) or ["any_name"]
        what = f"names {len(seen)} beacons" if seen else "has sightings of beacons"
        draft.warnings.append(
            f"the bag {what}, but cannot tell where they are: "
            "fill in `beacons`, and switch their sensor on."
        )
