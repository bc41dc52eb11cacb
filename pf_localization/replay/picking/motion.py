"""Choose where the robot's motion comes from."""

from collections.abc import Collection
from itertools import combinations
from typing import NamedTuple

from pf_localization.bags.preview import ODOMETRY_TYPE, TF_TYPE, TWIST_TYPES, Preview
from pf_localization.bags.topics import several_robots
from pf_localization.config.settings import Settings
from pf_localization.replay.picking import names
from pf_localization.replay.picking.candidates import COMMAND, Candidates


class Source(NamedTuple):
    """A topic of odometry, with the frames that it names; empty where it names none."""

    topic: str
    parent: str
    child: str
    commanded: bool = False


def pick_motion(candidates: Candidates, settings: Settings) -> Source | None:
    """Return the rawest odometry. Raises InputError if the bag has that of several robots.

    A transform comes before a twist: it is surely odometry, and a lost message costs it nothing.
    """
    preview, map_frame = candidates.preview, settings.map_frame
    poses = [
        topic
        for topic in candidates.of_type(ODOMETRY_TYPE)
        if names.leaf(topic) == "odom"
        or not (names.is_world(preview.frame(topic), map_frame) or "gps" in names.words(topic))
    ]
    if poses:
        return describe(preview, _rawest(preview, poses), settings, candidates.namespace)
    for topic in candidates.of_type(TF_TYPE):
        source = describe(preview, topic, settings, candidates.namespace)
        if names.leaf(topic) == "tf" and source.parent:
            return source
    twists = [
        topic
        for topic in candidates.of_type(*TWIST_TYPES)
        if not (names.words(topic) & names.SPEEDOMETER or is_over_ground(preview, topic, map_frame))
    ]
    if twists:
        return describe(preview, _rawest(preview, twists), settings, candidates.namespace)
    commands = [
        t for t in preview.of_type(*TWIST_TYPES) if candidates.passed_over.get(t) == COMMAND
    ]
    if commands := [topic for topic in commands if names.leaf(topic) == "cmd_vel"]:
        topic = _rawest(preview, commands)
        del candidates.passed_over[topic]
        return Source(topic, "", "", commanded=True)
    return None


def describe(preview: Preview, topic: str, settings: Settings, namespace: str) -> Source:
    """Find a topic's frames. On /tf they are those of this robot's one odometry frame."""
    typename = preview.topics[topic].typename
    if typename in TWIST_TYPES:
        frame = preview.frame(topic)
        return Source(topic, "", "" if "odom" in names.words(frame) else frame)
    if typename != TF_TYPE:
        return Source(topic, preview.frame(topic), preview.child(topic))
    links = preview.links(topic)
    drifting = [link for link in links if "odom" in names.words(link[0])]
    for found in (
        [link for link in drifting if link[0].startswith(namespace.strip("/") + "/")],
        [link for link in links if link[0] == settings.odom_frame],
        drifting,
    ):
        on_base = [link for link in found if preview.joined(link[1], settings.base_frame)]
        on_base = on_base or [link for link in found if "base" in link[1]] or found
        if len(on_base) == 1:
            return Source(topic, *on_base[0])
    return Source(topic, "", "")


def is_over_ground(preview: Preview, topic: str, map_frame: str) -> bool:
    """Tell whether a twist is towards east and north, as a satellite receiver's is."""
    frame = preview.frame(topic)
    hints = names.words(topic) | names.words(frame)
    return names.is_world(frame, map_frame) or bool(hints & names.SATELLITES)


def robots(preview: Preview, odometries: Collection[str]) -> list[str]:
    """Return the top namespaces that each hold a robot, if there are several."""
    bases = {"/" + t.split("/")[1]: preview.child(t) for t in odometries if t.count("/") > 1}
    inside = {
        space: {t.removeprefix(space) for t in preview.topics if t.startswith(space + "/")}
        for space in bases
    }
    found: set[str] = set()
    for one, other in combinations(bases, 2):
        same_leaf = names.leaf(bases[one]) == names.leaf(bases[other])
        if (same_leaf and bases[one] != bases[other]) or len(inside[one] & inside[other]) > 1:
            found |= {one, other}
    return sorted(found)


def _rawest(preview: Preview, topics: list[str]) -> str:
    if found := robots(preview, topics):
        raise several_robots(preview, found)

    def doubts(topic: str) -> tuple[bool, bool, bool, int, int]:
        words, count = names.words(topic), preview.topics[topic].count
        fused, seeing = bool(words & names.FUSED), bool(words & names.SEEING)
        return fused, seeing, names.leaf(topic) != "odom", topic.count("/"), -count

    return min(topics, key=doubts)
