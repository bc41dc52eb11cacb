"""Feed a bag's messages to the localizer.

`replay_bag` does it all. To replay one bag many times, as tuning does, take its steps:

    with Bag(path) as bag:
        plan = make_plan(Preview(bag), request)
        messages = list(bag.messages(plan.topics))
    replay = localize(plan.with_values({"sensors.gps.sigma": 2.0}), messages)
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from pf_localization.bags.bag import Bag, Message
from pf_localization.bags.preview import Preview
from pf_localization.config.settings import STATIC_FRAMES
from pf_localization.pipeline.pipeline import Pipeline
from pf_localization.replay.plan import Plan, make_plan
from pf_localization.replay.recorder import Recorder
from pf_localization.replay.request import Request
from pf_localization.replay.run import Run
from pf_localization.replay.scoring import Truth, score
from pf_localization.replay.smoothing import Smoother
from pf_localization.replay.truth import TruthCollector
from pf_localization.support import SECOND
from pf_localization.support.errors import InputError

_LEAST_TRUTH_COVERED = 0.9


@dataclass
class Replay:
    """A bag's runs: one, and one more for each time that its clock jumps back."""

    plan: Plan
    runs: list[Run]

    @property
    def warnings(self) -> list[str]:
        """Each fault once, in the list that all the runs share."""
        return self.runs[0].warnings


def replay_bag(
    path: str | Path, request: Request, smooth: bool = False, film: bool = False
) -> Replay:
    """Localize a bag. Raises InputError if it does not fit the request or gives no pose."""
    with Bag(path) as bag:
        return replay_open_bag(bag, make_plan(Preview(bag), request), smooth, film=film)


def replay_open_bag(
    bag: Bag,
    plan: Plan,
    smooth: bool = False,
    watch: Callable[[Iterable[Message]], Iterable[Message]] = iter,
    film: bool = False,
) -> Replay:
    """Localize an open bag. Its messages pass through `watch`, such as a progress bar."""
    replay = localize(plan, watch(bag.messages(plan.topics)), smooth, film)
    replay.warnings[:0] = bag.warnings
    return replay


def localize(
    plan: Plan, messages: Iterable[Message], smooth: bool = False, film: bool = False
) -> Replay:
    """Run a new localizer over the messages of `plan.topics`. With `film`, runs keep a `Film`."""
    warnings = list(plan.warnings)
    pipeline = Pipeline(plan.settings(), warnings.append)
    pipeline.localizer.gives_twist = False
    recorder = Recorder(pipeline.localizer, plan.expected_rows, film)
    smoother = Smoother(pipeline.localizer) if smooth else None
    collector = TruthCollector(pipeline, plan.mounts)
    truth_topic = plan.truth if isinstance(plan.truth, str) else None
    plan.feed_latched(pipeline)
    for topic, arrival, message in messages:
        if topic == truth_topic:
            collector.add(message)
        for name in plan.routes.get(topic, ()):
            recorder.add(pipeline.feed(name, message, round(arrival * SECOND)))
    runs = recorder.finish()
    if not runs:
        raise InputError(why_no_pose(plan, pipeline, warnings))
    for number, (segment, run) in enumerate(runs.items(), start=1):
        run.bag, run.number, run.warnings = plan.bag, number, warnings
        run.health, run.recoveries = pipeline.health.inputs, pipeline.localizer.recoveries
        run.causes, run.advice = pipeline.health.causes, pipeline.health.warnings
        seen = pipeline.health.seen(segment)
        run.seen = {key: (first / SECOND, last / SECOND) for key, (first, last) in seen.items()}
        run.grid = pipeline.grid
        run.plane = pipeline.plane
        run.datum, run.map_yaw = run.plane.origin() if run.plane else (None, 0.0)
        if smoother is not None:
            run.smoothed = smoother.rows(segment, run.rows)
        if plan.truth is not None:
            _score(run, collector.truth(segment) if isinstance(plan.truth, str) else plan.truth)
    return Replay(plan, list(runs.values()))


def _score(run: Run, truth: Truth) -> None:
    run.score = score(run.rows, truth)
    if run.score is None:
        span = f"spans {truth.t[0]:.1f} to {truth.t[-1]:.1f} s" if len(truth.t) else "is empty"
        run.warnings.append(
            f"no error could be computed: the truth {span}, and the trajectory "
            f"{run.rows['t'][0]:.1f} to {run.rows['t'][-1]:.1f} s. The truth needs the clock "
            "of the header stamps, in seconds"
        )
        return
    run.truth = truth
    if run.smoothed is not None:
        run.smoothed_score = score(run.smoothed, truth)
    if run.score.truth_covered < _LEAST_TRUTH_COVERED:
        run.warnings.append(
            f"the trajectory spans only {run.score.truth_covered:.0%} of the truth, "
            "and the error is of that part"
        )


def why_no_pose(plan: Plan, pipeline: Pipeline, warnings: list[str]) -> str:
    """Word what became of each input of a run that gave no pose."""
    counts = [
        f"{name}: {tally.used} used of {tally.received} messages"
        + "".join(f", {count} dropped ({cause})" for cause, count in tally.dropped.items())
        for name, tally in pipeline.health.inputs.items()
        if tally.received and name != STATIC_FRAMES
    ]
    return "\n  ".join([f"{plan.bag} never gave a pose.", *counts, *warnings])
