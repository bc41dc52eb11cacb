"""A finding: something that the owner of a robot should know, in plain words."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

Level = Literal["warning", "note", "good"]


class Finding(NamedTuple):
    """A sentence or two. Its times are seconds after the start of the run."""

    level: Level
    text: str
    t: float | None = None  # when to look, if there is a moment: for a fault, when it was found
    until: float | None = None  # when a fault was last seen
    place: tuple[float, float] | None = None  # where to look in the map, if not at the robot
    beacon: str = ""  # that it puts in doubt
    remark: str = ""  # on that beacon, in a few words

    def about(self, name: str) -> "Finding":
        """Return the finding with the name of its input in front."""
        return self._replace(text=f"{name}: {self.text}")


def by_level(findings: Iterable[Finding]) -> list[Finding]:
    """Put warnings first and notes last."""
    return sorted(findings, key=lambda finding: ("warning", "good", "note").index(finding.level))
