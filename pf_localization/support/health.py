"""Count what each input brought and what became of it, and warn once about each kind of fault."""

from collections import Counter, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from pf_localization.support import SECOND
from pf_localization.support.errors import Unusable

_RATE_WINDOW = 50


@dataclass
class InputHealth:
    """One input's tally.

    `received` counts messages. `used` and `dropped` count what was in them, such as each beacon
    of a list. `notes` counts faults that were mended, so that the message could still be used.
    """

    received: int = 0
    used: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    notes: Counter[str] = field(default_factory=Counter)
    stamps: deque[int] = field(default_factory=lambda: deque(maxlen=_RATE_WINDOW))

    @property
    def rate(self) -> float:
        """Recent stamps per second."""
        span = self.stamps[-1] - self.stamps[0] if self.stamps else 0
        return (len(self.stamps) - 1) * SECOND / span if span > 0 else 0.0


class Health:
    """The tallies by input name, and the warnings by input name and cause."""

    def __init__(self, inputs: Iterable[str], warn: Callable[[str], object]) -> None:
        self.inputs = {name: InputHealth() for name in inputs}
        self.warnings: dict[tuple[str, str], str] = {}
        self._warn = warn

    def drop(self, name: str, fault: Unusable, count: int = 1) -> None:
        """Record that something from an input was not used."""
        self.inputs[name].dropped[fault.cause] += count
        self.warn(name, fault.cause, fault.advice)

    def note(self, name: str, cause: str, advice: str) -> None:
        """Record a fault that was worked around."""
        self.inputs[name].notes[cause] += 1
        self.warn(name, cause, advice)

    def warn(self, name: str, cause: str, advice: str) -> None:
        """Log the advice, unless this input has had this fault before."""
        if (name, cause) not in self.warnings:
            self.warnings[name, cause] = text = f"{name}: {advice}"
            self._warn(text)
