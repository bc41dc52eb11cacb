"""The topics of one robot that may be picked, and why the others were not."""

import math
from collections.abc import Collection
from itertools import pairwise

from pf_localization.bags.preview import GNSS_TYPES, Preview
from pf_localization.replay.picking import names
from pf_localization.support.errors import InputError

COMMAND = "looks like a command"

_NOT_SENSORS = {"looks like ground truth": names.TRUTH, COMMAND: names.COMMAND}
_LEAST_COMMON_STAMPS = 5


class Candidates:
    """`passed_over` gives the reason for each topic that would have fitted by its type.

    Topics in `taken` are never offered, and neither is the `truth`.
    """

    def __init__(
        self, preview: Preview, namespace: str, truth: str | None, taken: Collection[str]
    ) -> None:
        self.preview = preview
        self.namespace = namespace
        self.truth = truth
        self.passed_over: dict[str, str] = {}
        self._taken = {*taken, truth}

    def of_type(self, *typenames: str) -> list[str]:
        """Return this robot's topics of some types, but for those that are plainly no sensor."""
        prefix, topics = self.namespace.rstrip("/") + "/", []
        for topic in self.preview.of_type(*typenames):
            if topic in self._taken or not (topic.startswith(prefix) or topic == "/tf"):
                continue
            if reason := self._objection(topic):
                self.passed_over[topic] = reason
            else:
                topics.append(topic)
        return topics

    def same_steps(self, one: str, other: str) -> bool:
        """Tell whether two topics make the same steps at the same stamps, in whatever frames."""
        preview = self.preview
        if {preview.topics[one].typename, preview.topics[other].typename} == set(GNSS_TYPES):
            ours, theirs = (
                {place[:2] for place in preview.places(t).values()} for t in (one, other)
            )
            if 2 * len(ours & theirs) > min(len(ours), len(theirs)):
                return True  # One driver may stamp its two messages differently.
        pairs = preview.common_positions(one, other)
        steps = [(math.dist(a, b), math.dist(c, d)) for (a, c), (b, d) in pairwise(pairs)]
        # Independent noise differs at every step. A map projection scales by far less than 1%.
        alike = sum(abs(a - b) for a, b in steps) < 0.01 * sum(a for a, _ in steps)
        return alike and len(pairs) >= _LEAST_COMMON_STAMPS

    def _objection(self, topic: str) -> str | None:
        for reason, words in _NOT_SENSORS.items():
            if words & names.words(topic):
                return reason
        if "/pf_localization/" in topic:
            return "is this localizer's own output"
        package = self.preview.topics[topic].typename.partition("/")[0]
        if package == "gps_msgs" or "aruco" in package:
            try:
                self.preview.first(topic)
            except InputError:
                return f"has no definition in the bag: source the workspace that has {package}"
        return None
