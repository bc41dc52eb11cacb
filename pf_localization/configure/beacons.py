"""List the beacons that a bag's sensors saw, with their places or with blanks for them."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from pf_localization.bags.preview import RANGE_TYPE, TF_TYPE, Preview
from pf_localization.configure.draft import Draft, Entry, Sensor
from pf_localization.configure.inspection import TopicFacts
from pf_localization.configure.mounts import add_mount
from pf_localization.configure.vendors import VendorGuess
from pf_localization.geometry.transforms import Vector
from pf_localization.messages.frames import StaticFrames
from pf_localization.messages.reading import frame_of
from pf_localization.replay.picking.names import sensor_name

BEACON_SENSORS = ("range", "tdoa", "landmark")

_MARKER = re.compile("tag|marker|aruco|beacon|landmark|fiducial", re.IGNORECASE)
_UNEVEN = 0.2  # metres by which beacons must stand out of one plane to reveal a height


class Sightings:
    """Tells beacons from a sonar, whose frame is on the robot, and from the robot's own on /tf."""

    def __init__(self, preview: Preview, base_frame: str) -> None:
        self._preview, self._base = preview, base_frame

    def has(self, topic: str) -> bool:
        """Tell whether a topic may be about beacons."""
        typename = self._preview.topics[topic].typename
        if typename == TF_TYPE:
            return any(self._is_beacon(topic, child) for _, child in self._preview.links(topic))
        frames = (frame_of(message.header) for message in self._preview.first(topic))
        return typename != RANGE_TYPE or any(self._is_beacon(topic, one) for one in frames)

    def of(self, topic: str, facts: TopicFacts) -> dict[str, str]:
        """Return by beacon the frame that saw it."""
        return {name: by for name, by in facts.beacons.items() if self._is_beacon(topic, name)}

    def _is_beacon(self, topic: str, name: str) -> bool:
        if topic.endswith("/tf"):
            return bool(_MARKER.search(name))
        return bool(name) and not self._preview.joined(name, self._base)


def add_beacons(
    draft: Draft,
    sightings: Sightings,
    facts: Mapping[str, TopicFacts],
    vendors: Sequence[VendorGuess],
    namespace: str,
) -> None:
    """Add the sensors with a vendor's message, and blanks for the beacons of all sensors."""
    topics = [one.topic for one in draft.sensors.values() if one.kind in BEACON_SENSORS]
    seen = {name for topic in topics for name in sightings.of(topic, facts[topic])}
    seen |= {
        one.settings["beacon"].value for one in draft.sensors.values() if "beacon" in one.settings
    }
    places: dict[str, Vector] = {}
    for guess in vendors:
        seen |= guess.beacons
        places |= guess.places
        _add_vendor(draft, guess, namespace)
    if not (topics or vendors):
        return
    missing = seen - places.keys()
    names = sorted(seen | places.keys(), key=lambda name: (len(name), name)) or ["any_name"]
    draft.beacons = {name: places.get(name) for name in names}
    if missing or not places:
        what = "has sightings of beacons"
        if missing:
            what = f"names {len(missing)} beacon{'s' * (len(missing) > 1)}"
        draft.warnings.append(
            f"the bag {what}, but cannot tell where they are: "
            "fill in `beacons`, and switch their sensor on."
        )
    if draft.values().get("motion.model") == "constant_velocity":
        draft.settings.setdefault("motion.dimensions", _dimensions(list(places.values())))


def _add_vendor(draft: Draft, guess: VendorGuess, namespace: str) -> None:
    """Add a sensor for each of the robot's radios."""
    kind, advice = "landmark" if "bearing" in guess.fields else "range", ""
    if not guess.places:
        advice = "Guessed from the names of the fields. It too needs `beacons`."
    elif kind == "landmark":
        advice = "Guessed from the names of the fields. Check the bearing's unit and sign."
    if guess.places:
        draft.warnings.append(f"the beacons' places are from {guess.source}: check them.")
    if guess.radios:
        draft.warnings.append(
            f"{guess.topic} has the ranges of {len(guess.radios)} radios: fill in the offset of "
            "each. Until then, the pose is that of the first."
        )
    for radio in guess.radios or [""]:
        name = sensor_name(f"{guess.topic}/{radio}", namespace, draft.sensors)
        sensor = draft.sensors[name] = Sensor(kind, guess.topic, advice=advice)
        add_mount(draft, name, "", StaticFrames(), "")
        entries = {role: Entry(value) for role, value in guess.fields.items()}
        entries["range_scale"] = Entry(guess.fields["range_scale"], "Metres per unit: check it.")
        sensor.settings["fields"] = Entry(entries | ({"radio_id": Entry(radio)} if radio else {}))
        advice = advice or "Switch this on once the offsets are filled in, if it is on this robot."


def _dimensions(places: list[Vector]) -> Entry:
    """Without odometry nothing says that the tag keeps its height, so estimate that if it shows."""
    if len(places) >= 4:
        thinnest = np.linalg.eigvalsh(np.cov(np.transpose(places), bias=True))[0]
        if thinnest > _UNEVEN**2:
            return Entry(3, "The beacons reveal the height, as a drone needs.")
    return Entry(3, "For a drone, or any tag whose height changes.", off=True)
