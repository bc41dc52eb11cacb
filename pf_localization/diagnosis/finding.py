"""A finding: something that the owner of a robot should know, in plain words."""

from typing import Literal, NamedTuple

Level = Literal["warning", "note", "good"]


class Finding(NamedTuple):
    """A sentence or two, and the seconds after the start at which to look, if there is a moment."""

    level: Level
    text: str
    t: float | None = None
