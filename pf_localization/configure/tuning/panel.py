"""Try candidates on every bag, side by side, within the time that is left."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pf_localization.configure.tuning.stretch import OutOfTimeError
from pf_localization.configure.tuning.trial import Job, Scouted, Trial, run_trial
from pf_localization.replay.workers import Workers

Changes = Mapping[str, Any]
"""A candidate: values by dotted key, on top of the user's."""

_CHECK_MARGIN = 3.0  # times what the last check should take
_HONEST = 0.9  # of the truth inside the 95% ellipse
_DISHONESTY = 0.3  # Ten points fewer weigh as much as 3% more error.


class Verdict(NamedTuple):
    """A candidate's trials, one for each bag. Every bag counts the same."""

    trials: list[Trial]

    @property
    def fitted(self) -> float:
        """The loss on the data that the search sees."""
        return float(np.mean([trial.fitted for trial in self.trials]))

    @property
    def held_out(self) -> float:
        """The loss on the rest, which only the last check may read."""
        return float(np.mean([trial.held_out for trial in self.trials]))

    @property
    def cost(self) -> float:
        """What the search lowers. The error alone would not mind an ellipse that lies."""
        shortfall = np.mean([max(_HONEST - trial.inside, 0.0) for trial in self.trials])
        return self.fitted + _DISHONESTY * float(shortfall)

    def is_as_good_as(self, other: Verdict) -> bool:
        """Tell whether this is no worse on the fitted data, nor on the rest."""
        return self.fitted <= other.fitted and self.held_out <= other.held_out


class Panel:
    """Holds the bags that serve. One whose jobs fail is handed to `dismiss`, and left out."""

    def __init__(
        self,
        workers: Workers,
        bags: Sequence[Scouted],
        dismiss: Callable[[Scouted, Exception], None],
        progress: Callable[[], None],
        deadline: float,
    ) -> None:
        self.bags = list(bags)
        self.tried = 0
        self.is_cut_short = False
        self._workers, self._dismiss, self._progress = workers, dismiss, progress
        self._deadline = deadline
        self._slowdown = 1.0  # of the latest runs against the first, as the machine's load changes
        self._seeds = iter(range(1, 2**53))

    def input_verdict(self) -> Verdict:
        """Return how the user's own settings did, in exact runs."""
        return Verdict([bag.trial for bag in self.bags])

    def judge(self, candidates: Sequence[Changes], exact: bool = False) -> list[Verdict | None]:
        """Return the verdicts; None for a candidate that failed or ran out of time.

        Each rough run has a seed of its own, so that the search cannot fit the luck of one.
        Rough runs also leave enough of the time for an exact one.
        """
        seeds = [None if exact else next(self._seeds) for _ in candidates]
        deadline = self._deadline - (0.0 if exact else self._time_to_check())
        jobs = [
            Job(bag.stretch, changes, seed, deadline)
            for changes, seed in zip(candidates, seeds, strict=True)
            for bag in self.bags
        ]
        results: dict[int, Trial | Exception] = {}
        for index, result in self._workers.run(run_trial, jobs):
            results[index] = result
            self.is_cut_short |= isinstance(result, OutOfTimeError)
            self._progress()
        columns = [
            [results[index] for index in range(first, len(jobs), len(self.bags))]
            for first in range(len(self.bags))
        ]
        kept = [pair for pair in zip(self.bags, columns, strict=True) if self._serves(*pair)]
        self.bags = [bag for bag, _ in kept]
        verdicts = [
            _verdict(self.bags, [column[row] for _, column in kept])
            for row in range(len(candidates))
        ]
        self.tried += sum(verdict is not None for verdict in verdicts)
        if seconds := [_seconds(verdict.trials) for verdict in verdicts if verdict is not None]:
            self._slowdown = max(max(seconds) / _seconds(self.input_verdict().trials), 1.0)
        return verdicts

    def _time_to_check(self) -> float:
        trials = self.input_verdict().trials
        seconds = max(_seconds(trials) / self._workers.count, *(one.seconds for one in trials))
        return _CHECK_MARGIN * self._slowdown * seconds

    def _serves(self, bag: Scouted, results: list[Trial | Exception]) -> bool:
        ended = [result for result in results if not isinstance(result, OutOfTimeError)]
        errors = [result for result in ended if isinstance(result, Exception)]
        if errors and len(errors) == len(ended):
            self._dismiss(bag, errors[0])
            return False
        return True


def _seconds(trials: Sequence[Trial]) -> float:
    return sum(trial.seconds for trial in trials)


def _verdict(bags: Sequence[Scouted], results: Sequence[Trial | Exception]) -> Verdict | None:
    trials = [result for result in results if isinstance(result, Trial)]
    is_whole = trials and len(trials) == len(bags)
    return Verdict(trials) if is_whole and math.isfinite(Verdict(trials).cost) else None
