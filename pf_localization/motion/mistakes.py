"""Gross errors in how a robot is set up, which no filter can learn by small steps."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pf_localization.config.settings import ODOMETRY
from pf_localization.geometry.transforms import Quaternion


@dataclass(frozen=True)
class Mistake:
    """One way in which an input may be wrong, and how to put that right.

    A hypothesis that assumes it runs as a rival of the one that does not. Of one `source` and
    `cause`, a robot has at most one `kind`.
    """

    source: str
    cause: str
    kind: str = ""
    # The mean and the sigma of some calibrations, by name.
    priors: Mapping[str, tuple[float, float]] = field(default_factory=dict, compare=False)
    turn: Quaternion | None = field(default=None, compare=False)  # of the mount, in its own axes
    mend: Callable[[Any], Any] | None = field(default=None, compare=False)  # takes a reading
    is_voted_on: bool = field(default=False, compare=False)  # by its sensor, so it needs no rival

    @property
    def name(self) -> str:
        """What it is called in a saved state."""
        return ".".join(filter(None, (self.source, self.cause, self.kind))).replace(" ", "_")


MIRRORED = Mistake(ODOMETRY, "turns mirrored")
