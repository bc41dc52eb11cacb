"""The `tune` command: scout the bags, search, check, write and print."""

import math
import os
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from pf_localization.config.loading import flatten
from pf_localization.configure.parameter_text import yaml_value
from pf_localization.configure.tuning.first_guess import first_guess
from pf_localization.configure.tuning.forecast import horizon
from pf_localization.configure.tuning.knobs import cautious, is_followed, knobs_of
from pf_localization.configure.tuning.panel import Changes, Panel, Verdict
from pf_localization.configure.tuning.progress import Progress
from pf_localization.configure.tuning.search import Values, search
from pf_localization.configure.tuning.stretch import OutOfTimeError
from pf_localization.configure.tuning.trial import Scouted, Scouting, scout
from pf_localization.configure.tuning.tuned_file import require_output, tuned_text
from pf_localization.replay.plan import Plan
from pf_localization.replay.request import Request, read_request
from pf_localization.replay.workers import Workers
from pf_localization.support.atomic import atomic_write
from pf_localization.support.errors import InputError, import_extra

# Measurements in all stretches together, for each second of the budget. That lets two cores end
# the search in time. It is a fixed number so that faster machines give the same result, sooner.
_WORK_PER_SECOND = 13.0
_LEAST_WORK = 500.0  # in one stretch
_SCOUTING_SHARE = 0.05  # of the budget, at most, for running the user's settings
_LEAST_SCOUTING = 2.0  # seconds


def run_tune(
    bags: Sequence[Path],
    params: Sequence[Path],
    truth: str | None,
    out: Path,
    budget_seconds: float,
    scheduler: str | None = None,
    namespace: str | None = None,
) -> None:
    """Write a tuned parameter file within the budget.

    Raises InputError if a bag cannot be used: after writing the file, if another bag can.
    """
    deadline = time.time() + budget_seconds
    request = read_request(params, truth, namespace)
    import_extra("rosbags", "bags")
    require_output(out, bags, params, request)
    with Workers(scheduler) as workers, Progress(budget_seconds, deadline) as progress:
        tuning = _Tuning(bags, progress, deadline)
        panel = tuning.scout(workers, request, budget_seconds)
        changes, after = tuning.search_and_check(panel)
        plans = [bag.stretch.plan for bag in panel.bags]
        summary = _summary(panel, changes, after, truth is not None)
        sources = plans[0].bag + (f" and {len(plans) - 1} more" if len(plans) > 1 else "")
        preamble = [f"Parameters for pf_localization, tuned on {sources}.", *summary]
        with atomic_write(out) as file:
            file.write(tuned_text(plans, request, changes, preamble))
        for line in [*_table(plans[0], changes), *summary, f"Wrote {out}"]:
            progress.say(line)
    if failures := tuning.failures:
        kind = InputError if all(isinstance(one, InputError) for one in failures) else RuntimeError
        raise kind(f"{len(failures)} of {len(bags)} bags failed; {out} is tuned on the others")


class _Tuning:
    def __init__(self, bags: Sequence[Path], progress: Progress, deadline: float) -> None:
        self.failures: list[Exception] = []
        self._paths = [Path(os.path.abspath(bag)) for bag in bags]
        self._progress, self._deadline = progress, deadline

    def scout(self, workers: Workers, request: Request, budget: float) -> Panel:
        """Run the user's settings on every bag, which also settles how much of each is used."""
        count = len(self._paths)
        work = max(_WORK_PER_SECOND * budget / count, _LEAST_WORK)
        seconds = max(_SCOUTING_SHARE * budget / math.ceil(count / workers.count), _LEAST_SCOUTING)
        jobs = [Scouting(path, request, work, seconds, self._deadline) for path in self._paths]
        results = {}
        for index, result in workers.run(scout, jobs):
            results[index] = result
            self._progress.tick()
        bags: list[Scouted] = []
        for index, path in enumerate(self._paths):
            if isinstance(found := results[index], Exception):
                self._fail(str(path), found)
            elif bags and _robot(found.stretch.plan) != _robot(bags[0].stretch.plan):
                first = bags[0].stretch.plan
                problem = f"it has {_robot(found.stretch.plan)}, but {first.bag} {_robot(first)}"
                self._fail(str(path), InputError(f"{problem}. Tune each robot on its own."))
            else:
                bags.append(found)
                self._announce(found)
        return Panel(
            workers,
            bags,
            lambda bag, error: self._fail(bag.stretch.plan.bag, error),
            self._progress.tick,
            self._deadline,
        )

    def search_and_check(self, panel: Panel) -> tuple[Changes, Verdict]:
        """Return the changes, and their verdict. There are none unless they beat the input."""
        plan = panel.bags[0].stretch.plan
        guess = first_guess(panel, plan)
        knobs = knobs_of(plan.with_values(guess.changes).settings(), guess.idle)
        if plan.truth is None:
            knobs = cautious(knobs, plan.settings())

        def costs_of(batch: list[Values]) -> list[float | None]:
            verdicts = panel.judge([guess.changes | values for values in batch])
            if done := [verdict.fitted for verdict in verdicts if verdict is not None]:
                best = _figure(min(done), plan.truth is not None)
                self._progress.say(f"{panel.tried} settings tried; the best of the last: {best}.")
            return [verdict and verdict.cost for verdict in verdicts]

        found = search(knobs, costs_of) if knobs else {}
        choices = [(guess.changes, guess.verdict)]
        if found:
            tuned = guess.changes | found
            choices.insert(0, (tuned, panel.judge([tuned], exact=True)[0]))
        given, before = flatten(plan.settings()), panel.input_verdict()
        for changes, after in choices:
            if after and len(after.trials) == len(panel.bags) and after.is_as_good_as(before):
                return {key: value for key, value in changes.items() if value != given[key]}, after
        return {}, before

    def _announce(self, bag: Scouted) -> None:
        plan = bag.stretch.plan
        for choice in plan.picked:
            self._progress.say(f"Picked {choice}.")
        for warning in bag.warnings:
            self._progress.say(f"warning: {warning}", sys.stderr)
        start = "its start" if bag.stretch.start == -math.inf else "just before the robot sets off"
        self._progress.say(f"Tuning on {bag.span:,.0f} s of {plan.bag}, from {start}.")

    def _fail(self, bag: str, error: Exception) -> None:
        """Let a bag fail alone, unless it is the last."""
        if isinstance(error, OutOfTimeError):
            error = InputError("the time ran out before it was replayed once: raise --budget")
        self.failures.append(error)
        if isinstance(error, InputError):
            cause = str(error) if bag in str(error) else f"{bag}: {error}"
            error = InputError(cause)
        else:
            cause = f"{bag}: {error!r}"
        if len(self.failures) == len(self._paths):
            raise error
        self._progress.say(f"error: {cause}", sys.stderr)


def _robot(plan: Plan) -> str:
    settings = plan.settings()
    sensors = ", ".join(f"{name} ({sensor.type})" for name, sensor in settings.sensors.items())
    return f"{settings.motion.model} motion with {sensors}"


def _table(plan: Plan, changes: Changes) -> list[str]:
    given = flatten(plan.settings())
    rows = [
        (key, yaml_value(given[key]), yaml_value(changes[key])) for key in given if key in changes
    ]
    width = max((len(key) for key in changes), default=0)
    rows = [("Setting", "Before", "After"), *rows] if rows else []
    return [f"{key:{width}}  {old:>9}  {new:>9}" for key, old, new in rows]


def _summary(panel: Panel, changes: Changes, after: Verdict, has_truth: bool) -> list[str]:
    before = panel.input_verdict()
    settings = panel.bags[0].stretch.plan.settings()
    nearest, farthest = horizon(settings)
    forecast = (
        f"log density of measurements {nearest:.0f} to {farthest:.0f} s ahead (higher is better)"
    )
    lines = [f"The measure is the {'RMSE against the truth' if has_truth else forecast}."]
    for label, old, new in (
        ("Fitted", before.fitted, after.fitted),
        ("Held-out", before.held_out, after.held_out),
    ):
        lines.append(
            f"{label} data: {_figure(old, has_truth)} before, {_figure(new, has_truth)} after."
        )
    if not changes:
        lines.append("Nothing that was tried did better on both, so the settings are unchanged.")
    lines += [
        f"The slow error of {name} is unchecked: only --truth shows a sigma that is too small."
        for name in settings.sensors
        if not has_truth and is_followed(settings, f"sensors.{name}")
    ]
    if panel.is_cut_short or any(bag.is_hurried for bag in panel.bags):
        lines.append(f"The budget cut the search short, after {panel.tried} settings.")
    return lines


def _figure(loss: float, has_truth: bool) -> str:
    return f"{math.exp(loss):#.3g} m" if has_truth else f"{-loss:.3f}"
