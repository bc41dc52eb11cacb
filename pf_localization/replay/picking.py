"""Choose a bag's odometry and position sensors, where the parameters name none."""

import math
import re
from collections.abc import Collection
from itertools import combinations, pairwise
from typing import NamedTuple

from pf_localization.bags.survey import (
    FIX_TYPES,
    GNSS_TYPE,
    ODOMETRY_TYPE,
    RANGE_TYPE,
    TF_TYPE,
    Survey,
    child_of,
)
from pf_localization.bags.topics import several_robots
from pf_localization.messages.reading import frame_of

_NOT_SENSORS = {
    "looks like ground truth": {"truth", "groundtruth", "gt", "true", "p3d"},
    "looks like a command": {
        *("goal", "initialpose", "clicked", "setpoint", "target", "waypoint", "cmd", "command"),
        *("lookahead", "desired"),
    },
}
_FUSED = {"filtered", "ekf", "ukf", "fused"}
_WORLD_FRAMES = ("map", "world", "earth", "utm")
_LEAST_FIXES = 3
_LEAST_COMMON_STAMPS = 5


class Frames(NamedTuple):
    """The frames that the parameters give, or that were found; empty where still open."""

    map: str
    odom: str
    base: str


class Picker:
    """`passed_over` gives the reason for each topic that would have fitted by its type.

    Topics in `taken` are never picked, and neither is the `truth` or a copy of it.
    """

    def __init__(
        self, survey: Survey, namespace: str, truth: str | None, taken: Collection[str]
    ) -> None:
        self.survey = survey
        self.namespace = namespace
        self.passed_over: dict[str, str] = {}
        self._truth = truth
        self._taken = {*taken, truth}

    def odometry(self, map_frame: str) -> str | None:
        """Return the rawest odometry. Raises InputError if the bag has that of several robots."""
        topics = [
            topic
            for topic in self.candidates(ODOMETRY_TYPE)
            if _leaf(topic) == "odom"
            or not (_is_world(self.survey.frame(topic), map_frame) or "gps" in _words(topic))
        ]
        if robots := self.robots(topics):
            raise several_robots(self.survey, robots)

        def doubts(topic: str) -> tuple[bool, bool, int, int]:
            fused, count = bool(_words(topic) & _FUSED), self.survey.topics[topic].count
            return fused, _leaf(topic) != "odom", topic.count("/"), -count

        return min(topics, key=doubts, default=None)

    def robots(self, odometries: Collection[str]) -> list[str]:
        """Return the top namespaces that each hold a robot, if there are several."""
        bases = {
            "/" + t.split("/")[1]: self.survey.child(t) for t in odometries if t.count("/") > 1
        }
        inside = {
            space: {t.removeprefix(space) for t in self.survey.topics if t.startswith(space + "/")}
            for space in bases
        }
        found: set[str] = set()
        for one, other in combinations(bases, 2):
            prefixed = bases[one] != bases[other] and _leaf(bases[one]) == _leaf(bases[other])
            if prefixed or len(inside[one] & inside[other]) > 1:
                found |= {one, other}
        return sorted(found)

    def fixes(self, odometry: str | None, frames: Frames, has_datum: bool) -> dict[str, str]:
        """Return the sensor type by topic, for sensors that agree on where the map is."""
        topics: list[str] = []
        candidates = [t for t in self.candidates(GNSS_TYPE, *FIX_TYPES) if t != odometry]
        for topic in sorted(candidates, key=_is_derived):
            if reason := self._objection(topic, odometry, frames, topics):
                self.passed_over[topic] = reason
            else:
                topics.append(topic)
        satellites = [t for t in topics if self.survey.topics[t].typename == GNSS_TYPE]
        local = [topic for topic in topics if topic not in satellites]
        found = [frame for topic in local if (frame := self.survey.frame(topic))]
        world = frames.map or "map"
        if found and not any(self.survey.joined(frame, world) for frame in found):
            world = found[0]
        for topic in local:
            if not self.survey.joined(self.survey.frame(topic) or world, world):
                self.passed_over[topic] = f"is in a frame that is not joined to '{world}'"
        if local and not has_datum:
            reason = f"cannot be placed in the map of {local[0]} without a datum"
            self.passed_over |= dict.fromkeys(satellites, reason)
        return {topic: self._kind(topic) for topic in topics if topic not in self.passed_over}

    def beacon_sensors(self) -> dict[str, tuple[str, set[str]]]:
        """Return by topic the sensor type that would fit, and the beacons that it names first."""
        survey, found = self.survey, {}
        for topic in self.candidates(RANGE_TYPE):
            found[topic] = "range", {frame_of(message.header) for message in survey.first(topic)}
        for topic in self.candidates(TF_TYPE):
            if _leaf(topic) != "tf_static":
                seen = {child_of(one) for many in survey.first(topic) for one in many.transforms}
                found[topic] = "landmark", seen
        return found

    def candidates(self, *typenames: str) -> list[str]:
        """Return this robot's topics of some types, but for those that are plainly no sensor."""
        prefix, topics = self.namespace.rstrip("/") + "/", []
        for topic in self.survey.of_type(*typenames):
            if topic in self._taken or not (topic.startswith(prefix) or topic == "/tf"):
                continue
            reasons = [why for why, words in _NOT_SENSORS.items() if words & _words(topic)]
            if "/pf_localization/" in topic:
                reasons.append("is this localizer's own output")
            if reasons:
                self.passed_over[topic] = reasons[0]
            else:
                topics.append(topic)
        return topics

    def _objection(
        self, topic: str, odometry: str | None, frames: Frames, picked: list[str]
    ) -> str | None:
        survey = self.survey
        if survey.topics[topic].typename != GNSS_TYPE:
            frame = survey.frame(topic)
            is_odometry = survey.topics[topic].typename == ODOMETRY_TYPE
            if survey.topics[topic].count < _LEAST_FIXES and not _is_world(frame, frames.map):
                return "has too few messages to be a sensor"
            if survey.joined(frame, frames.base):
                return f"is relative to the robot, in '{frame}'"
            in_odom = frame == frames.odom or "odom" in _words(frame) or (is_odometry and not frame)
            if odometry and in_odom and not _is_world(frame, frames.map):
                return f"is odometry too, not a position in the map; {odometry} is used"
        if _is_derived(topic) and not all(map(_is_derived, picked)):
            return "looks like another filter's output"
        for other in filter(None, (self._truth, odometry, *picked)):
            if self._same_sensor(topic, other):
                return f"repeats {other}"
        return None

    def _same_sensor(self, one: str, other: str) -> bool:
        """Tell whether two topics make the same steps at the same stamps, in whatever frames."""
        ours, theirs = self.survey.positions(one), self.survey.positions(other)
        stamps = sorted(ours.keys() & theirs.keys())
        if len(stamps) < _LEAST_COMMON_STAMPS:
            return False
        steps = [
            (math.dist(ours[a][:2], ours[b][:2]), math.dist(theirs[a][:2], theirs[b][:2]))
            for a, b in pairwise(stamps)
        ]
        # Independent noise differs at every step. A map projection scales by far less than 1%.
        return sum(abs(a - b) for a, b in steps) < 0.01 * sum(a for a, _ in steps)

    def _kind(self, topic: str) -> str:
        """Believe an orientation only if it moves and has a variance: many tags send a dummy."""
        if self.survey.topics[topic].typename == GNSS_TYPE:
            return "gnss"
        poses = [getattr(message, "pose", None) for message in self.survey.first(topic)]
        headings = {
            pose.pose.orientation.z
            for pose in poses
            if pose is not None and hasattr(pose, "covariance") and 0 < pose.covariance[35] < 1
        }
        return "pose" if len(headings) > 1 else "position"


def sensor_name(topic: str, namespace: str, taken: Collection[str]) -> str:
    """Return a new name for a topic's sensor that is valid in a ROS parameter."""
    stem = re.sub(r"[^A-Za-z0-9]+", "_", topic.removeprefix(namespace.rstrip("/") + "/"))
    name = stem.strip("_")[:60] or "sensor"
    while name in {*taken, "odometry", "initialpose", "tf_static"}:
        name += "_"
    return name


def _words(name: str) -> set[str]:
    return set(re.split(r"[^a-z0-9]+", name.lower()))


def _leaf(name: str) -> str:
    return name.rpartition("/")[2]


def _is_world(frame: str, map_frame: str) -> bool:
    return bool(frame) and (frame == map_frame or _leaf(frame) in _WORLD_FRAMES)


def _is_derived(topic: str) -> bool:
    return bool(_words(topic) & _FUSED) or topic.endswith("/odometry/gps")
