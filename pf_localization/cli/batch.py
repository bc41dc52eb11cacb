"""The `replay` command: one bag here with a progress bar, or several side by side."""

import functools
import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from pf_localization.bags.bag import Bag, Message
from pf_localization.bags.preview import Preview
from pf_localization.diagnosis.wording import share
from pf_localization.replay.plan import Plan, make_plan
from pf_localization.replay.replay import Replay, replay_bag, replay_open_bag
from pf_localization.replay.request import Request
from pf_localization.report.outputs import OUTPUT_NAME, expected_bytes, file_names, write_outputs
from pf_localization.support.atomic import require_writable
from pf_localization.support.errors import InputError, import_extra
from pf_localization.support.memory import SHORT_OF_MEMORY, is_short_of_memory
from pf_localization.support.text import printable


def run_replay(
    bags: Sequence[Path],
    request: Request,
    out: Path,
    smooth: bool = False,
    scheduler: str | None = None,
    mcap: bool = False,
) -> list[Exception]:
    """Replay, write and print. Of several bags each fails alone, and the errors are returned."""
    import_extra("rosbags", "bags")
    folders = [out] if len(bags) == 1 else [out / name for name in folder_names(bags)]
    truth = Path(request.truth or "").resolve()
    if OUTPUT_NAME.fullmatch(truth.name) and truth.parent in map(Path.resolve, folders):
        raise InputError(f"the results would overwrite the truth, {truth}: choose another --out")
    for bag in map(Path.resolve, bags):
        if OUTPUT_NAME.fullmatch(bag.name) and bag.parent in map(Path.resolve, folders):
            raise InputError(f"the results would overwrite the bag, {bag}: choose another --out")
    if len(bags) == 1 and scheduler is None:
        _replay_here(bags[0], request, out, smooth, mcap)
        return []
    from pf_localization.replay.workers import Workers  # One bag needs no multiprocessing.

    require_writable(out, len(bags) * expected_bytes(0, smooth))
    failures: list[Exception] = []
    job = functools.partial(replay_bag, request=request, smooth=smooth, film=mcap)
    paths = [Path(os.path.abspath(bag)) for bag in bags]
    with Workers(scheduler) as workers:
        for done, (index, result) in enumerate(workers.run(job, paths), start=1):
            say(f"[{done}/{len(bags)}] {bags[index]}")
            try:
                if isinstance(result, Exception):
                    raise result
                announce(result.plan)
                _deliver(result, folders[index])
            except Exception as error:
                failures.append(error)
                cause = error if isinstance(error, InputError) else repr(error)
                cause = SHORT_OF_MEMORY if is_short_of_memory(error) else cause
                complain(f"error: {bags[index]}: {cause}")
    say(f"{len(bags) - len(failures)} of {len(bags)} bags replayed.")
    return failures


def folder_names(bags: Sequence[Path]) -> list[str]:
    """Name each bag's results after it, and after the folders above it if names repeat."""
    paths = [Path(os.path.abspath(bag)) for bag in bags]
    stems = [path.stem if path.suffix in (".bag", ".mcap", ".db3") else path.name for path in paths]
    common = os.path.commonpath([path.parent for path in paths])
    in_full = ["_".join(path.relative_to(common).parts) for path in paths]
    for names in (stems, in_full):
        if len(set(names)) == len(names):
            return names
    return [f"{name}_{number}" for number, name in enumerate(in_full, start=1)]


def _replay_here(path: Path, request: Request, out: Path, smooth: bool, mcap: bool) -> None:
    with Bag(path) as bag:
        plan = make_plan(Preview(bag), request)
        require_writable(out, expected_bytes(plan.expected_rows, smooth, mcap))
        total = sum(bag.topics[topic].count for topic in plan.topics)
        announce(plan)
        replay = replay_open_bag(bag, plan, smooth, functools.partial(shown, total), film=mcap)
    _deliver(replay, out)


def shown(total: int, messages: Iterable[Message]) -> Iterable[Message]:
    """Show a progress bar on a terminal, and keep it out of logs and pipes."""
    if sys.stderr.isatty():
        tqdm = import_extra("tqdm", "bags").tqdm
        messages = tqdm(messages, total=total, unit=" messages", leave=False)
    return messages


def announce(plan: Plan) -> None:
    """Print what was picked from a bag, and what was not."""
    for choice in plan.picked:
        say(f"Picked {choice}.")
    for topic, reason in plan.passed_over.items():
        say(f"Left out {topic}, which {reason}.")


def _deliver(replay: Replay, folder: Path) -> None:
    verdicts = write_outputs(folder, replay)
    for warning in replay.warnings:
        complain(f"warning: {warning}")
    if len(replay.runs) > 1:
        say(f"The clock jumps back, so there are {len(replay.runs)} numbered sets of files.")
    for run, judged in zip(replay.runs, verdicts, strict=True):
        state = run.moments[-1].state.replace("_", " ")
        say(f"{len(run.rows):,} poses over {run.duration:.1f} s; at the end: {state}.")
        for label, score in (("Error", run.score), ("Smoothed error", run.smoothed_score)):
            if score is not None:
                say(
                    f"{label}: {score.rmse:.3f} m RMSE, with the truth inside the 95% ellipse "
                    f"{share(score.inside_95)} of the time."
                )
        for finding in judged.others:
            if finding.text not in replay.warnings:
                say(f"- {finding.text}")
        for line in judged.lines():
            say(line)
        say(f"Report: {folder / file_names(run)['report']}")


def say(text: str) -> None:
    """Print a line at once."""
    print(printable(text), flush=True)


def complain(text: str) -> None:
    """Print a line to the standard error."""
    print(printable(text), file=sys.stderr)
