"""Count what each input brought and what became of it, and warn once about each kind of fault."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from pf_localization.support import SECOND
from pf_localization.support.errors import Unusable

_RATE_WINDOW = 50


class Span(NamedTuple):
    """The stamps, in nanoseconds, at which a fault was first noted and last seen."""

    first: int
    last: int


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
    """The tallies by input name, and the warnings by input name and cause.

    Its owner keeps `now` at the present stamp, and `segment` at the count of clock jumps.
    """

    def __init__(self, inputs: Iterable[str], warn: Callable[[str], object]) -> None:
        self.inputs = {name: InputHealth() for name in inputs}
        self.warnings: dict[tuple[str, str], str] = {}
        self.causes: dict[str, tuple[str, str]] = {}  # the input and cause of each text logged
        self.segment = 0
        self.now: int | None = None
        self._seen: dict[int, dict[tuple[str, str], Span]] = defaultdict(dict)
        self._warn = warn

    def seen(self, segment: int) -> Mapping[tuple[str, str], Span]:
        """Return when each warning applied, in one stretch between clock jumps."""
        return self._seen.get(segment, {})

    def drop(self, name: str, fault: Unusable, count: int = 1) -> None:
        """Record that something from an input was not used."""
        self.inputs[name].dropped[fault.cause] += count
        self.warn(name, fault.cause, fault.advice)

    def note(self, name: str, cause: str, advice: str) -> None:
        """Record a fault that was worked around."""
        self.inputs[name].notes[cause] += 1
        self.warn(name, cause, advice)

    def revise(self, name: str, cause: str, advice: str) -> None:
        """Record a fault that was worked around, and keep the advice with its latest figures."""
        self.note(name, cause, advice)
        self.warnings[name, cause] = f"{name}: {advice}"

    def withdraw(self, name: str, cause: str, words: str) -> None:
        """Take back a fault that has turned out to be none, and say so in the log."""
        self.causes[text := f"{name}: {words}"] = name, cause
        self._warn(text)
        self.inputs[name].notes.pop(cause, None)
        self.warnings.pop((name, cause), None)
        self._seen[self.segment].pop((name, cause), None)

    def warn(self, name: str, cause: str, advice: str) -> None:
        """Log the advice, unless this input has had this fault before."""
        if (now := self.now) is not None:
            seen = self._seen[self.segment]
            seen[name, cause] = Span(seen[name, cause].first if (name, cause) in seen else now, now)
        if (name, cause) not in self.warnings:
            self.warnings[name, cause] = text = f"{name}: {advice}"
            self.causes[text] = name, cause
            self._warn(text)
