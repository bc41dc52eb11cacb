"""Run the filter once over a stretch, and score it. These are the jobs that workers get."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple

import numpy as np

from pf_localization.bags.bag import Bag
from pf_localization.bags.preview import Preview
from pf_localization.configure.tuning.forecast import Forecast
from pf_localization.configure.tuning.residuals import ResidualLog, Residuals
from pf_localization.configure.tuning.stretch import Entry, Stretch, require_time, start_of_drive
from pf_localization.pipeline.pipeline import Pipeline
from pf_localization.replay.plan import Plan, make_plan
from pf_localization.replay.request import Request
from pf_localization.replay.scoring import Score, Truth, score
from pf_localization.replay.truth import TruthCollector
from pf_localization.smc.arrays import Floats
from pf_localization.support import SECOND
from pf_localization.support.errors import InputError

_PARTS = 9  # of a stretch; every third is held out
_FEWEST_SCORES = 2 * _PARTS
_WORK_OF_MESSAGE = 0.15  # beside that of weighing a measurement
# The most particles while tracking and while searching.
_ROUGH_PARTICLES, _EXACT_PARTICLES = (700, 3000), (5000, 20_000)
_ROW = np.dtype([(name, float) for name in ("t", "x", "y", "var_x", "var_y", "cov_xy")])


class Trial(NamedTuple):
    """A loss is minus the mean log density of the forecasts, or the logarithm of the RMSE."""

    fitted: float
    held_out: float
    inside: float  # the share of the fitted truth inside the 95% ellipse; 1 without truth
    scored: int  # forecasts or true positions
    residuals: Residuals
    seconds: float  # that it took


@dataclass(frozen=True)
class Job:
    """A candidate on a stretch. A rough run has a `seed`; without one, it runs as `replay` does."""

    stretch: Stretch
    changes: Mapping[str, Any]
    seed: int | None
    deadline: float


@dataclass(frozen=True)
class Scouting:
    """A stretch ends after so much `work`, in measurements, or when it has taken `seconds`."""

    bag: Path
    request: Request
    work: float
    seconds: float
    deadline: float


class Scouted(NamedTuple):
    """A bag's stretch, and how the user's own settings do on it."""

    stretch: Stretch
    trial: Trial
    span: float  # seconds of the recording
    is_hurried: bool  # whether the time ended it
    warnings: list[str]


def run_trial(job: Job) -> Trial:
    """Score a candidate. Raises OutOfTimeError at the deadline."""
    require_time(job.deadline)
    entries = job.stretch.load(job.deadline)
    run = _Run(job.stretch.plan.with_values(job.changes), job.seed)
    for entry in entries:
        require_time(job.deadline)
        if job.seed is None or not entry.is_spare:
            run.feed(entry)
    return run.finish()


def scout(job: Scouting) -> Scouted:
    """Choose a bag's stretch. Raises InputError if the bag has too little to tune on."""
    require_time(job.deadline)
    with Bag(job.bag) as bag:
        plan = make_plan(Preview(bag), job.request)
        start = start_of_drive(bag, plan, job.deadline)
        stretch = Stretch(plan, -math.inf if start is None else start)
        run, count, needed, is_hurried = _Run(plan, None), 0, 0, False
        for entry in stretch.read(bag, job.deadline):
            run.feed(entry)
            count, needed = count + 1, needed + (not entry.is_spare)
            is_hurried = run.seconds > job.seconds
            if is_hurried or run.log.weighings + _WORK_OF_MESSAGE * needed >= job.work:
                break
        warnings = [*bag.warnings, *plan.warnings, *run.warnings]
    if start is None:
        warnings.append("the robot hardly moves, so this says little about a drive")
    if not run.log.weighings:
        problem = f"no sensor measured the pose in the {run.span:.0f} s that were replayed"
        raise InputError("\n  ".join([f"there is nothing to tune: {problem}.", *warnings]))
    trial = run.finish()
    if trial.scored < _FEWEST_SCORES:
        what = "measurements to predict" if plan.truth is None else "true positions"
        clock = "" if plan.truth is None else " The truth needs the clock of the header stamps."
        raise InputError(
            f"the {run.span:.0f} s that were replayed hold {trial.scored} {what}, and at least "
            f"{_FEWEST_SCORES} are needed. Record for longer, or raise --budget.{clock}"
        )
    return Scouted(replace(stretch, count=count), trial, run.span, is_hurried, warnings)


class _Run:
    def __init__(self, plan: Plan, seed: int | None) -> None:
        settings = plan.settings()
        tracking, searching = _EXACT_PARTICLES if seed is None else _ROUGH_PARTICLES
        settings = replace(
            settings,
            particles=min(settings.particles, tracking),
            min_particles=settings.min_particles and min(settings.min_particles, tracking),
            max_particles=min(settings.search_particles, searching),
            seed=settings.seed if seed is None else seed,
        )
        self.warnings: list[str] = []
        self._pipeline = pipeline = Pipeline(settings, self.warnings.append)
        pipeline.localizer.gives_twist = False
        self.log = ResidualLog(pipeline.localizer)
        self._truth = plan.truth
        self._forecast = Forecast(pipeline.localizer) if plan.truth is None else None
        self._collector = TruthCollector(pipeline, plan.mounts)
        self._rows: dict[int, list[tuple[float, ...]]] = defaultdict(list)  # by segment
        self._first: tuple[float, int] | None = None  # the clock and the bag's at the first pose
        self.span = 0.0
        plan.feed_latched(pipeline)

    @property
    def seconds(self) -> float:
        return monotonic() - self._first[0] if self._first else 0.0

    def feed(self, entry: Entry) -> None:
        if entry.is_truth:
            self._collector.add(entry.message)
        for name in entry.inputs:
            for estimate in self._pipeline.feed(name, entry.message, entry.arrival):
                self._first = self._first or (monotonic(), entry.arrival)
                self.span = (entry.arrival - self._first[1]) / SECOND
                if self._truth is not None:
                    spread = estimate.covariance.take((0, 7, 1))
                    row = (estimate.stamp / SECOND, *estimate.pose.position[:2], *spread)
                    self._rows[estimate.segment].append(row)

    def finish(self) -> Trial:
        residuals = self.log.summary()
        if self._forecast is not None:
            losses = -np.array(self._forecast.log_densities)
            held = _held_out(len(losses))
            fitted, held_out = (_mean(losses[part]) for part in (~held, held))
            return Trial(fitted, held_out, 1.0, len(losses), residuals, self.seconds)
        parts = self._scores()
        squares = [np.concatenate([[], *(one.errors**2 for one in part)]) for part in parts]
        fitted, held_out = (0.5 * math.log(_mean(part) + 1e-12) for part in squares)
        inside = sum(one.inside_95 * len(one.t) for one in parts[0]) / max(len(squares[0]), 1)
        return Trial(fitted, held_out, inside, sum(map(len, squares)), residuals, self.seconds)

    def _scores(self) -> tuple[list[Score], list[Score]]:
        """Score each segment against the truth that is fitted, and against the rest."""
        parts: tuple[list[Score], list[Score]] = ([], [])
        for segment, rows in self._rows.items():
            truth = self._collector.truth(segment) if isinstance(self._truth, str) else self._truth
            assert truth is not None
            within = np.flatnonzero((rows[0][0] <= truth.t) & (truth.t <= rows[-1][0]))
            held = _held_out(len(within))
            for part, chosen in zip(parts, (within[~held], within[held]), strict=True):
                some = Truth(truth.t[chosen], truth.positions[chosen])
                part += filter(None, [score(np.array(rows, _ROW), some)])
        return parts


def _mean(values: Floats) -> float:
    return float(values.mean()) if len(values) else math.nan


def _held_out(count: int) -> np.ndarray:
    """Mark long runs, since neighbours share their errors, from all over the stretch."""
    return np.arange(count) * _PARTS // max(count, 1) % 3 == 2
