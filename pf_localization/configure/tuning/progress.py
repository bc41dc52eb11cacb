"""Show how much of the budget is used, and print lines without tearing the bar."""

from __future__ import annotations

import sys
import time
from typing import TextIO

from pf_localization.support.errors import import_extra
from pf_localization.support.text import printable


class Progress:
    """A context manager. The bar shows on a terminal only; the lines also reach logs and pipes."""

    def __init__(self, budget: float, deadline: float) -> None:
        self._budget, self._began = budget, deadline - budget
        self._bar = import_extra("tqdm", "bags").tqdm(
            total=budget, bar_format="{bar} {n:.0f} of {total:.0f} s", leave=False, disable=None
        )

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()

    def tick(self) -> None:
        """Bring the bar up to now."""
        self._bar.update(min(time.time() - self._began, self._budget) - self._bar.n)

    def say(self, line: str, stream: TextIO | None = None) -> None:
        """Print a line, by default to standard output."""
        stream = stream or sys.stdout
        self._bar.write(printable(line), file=stream)
        stream.flush()
