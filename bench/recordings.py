"""Replay and score the recordings with ground truth.

Each is a folder with `bag/`, `site.yaml` and `truth.tum`. The part of its name before the first
underscore is its family, which has a file in bench/tuning.
"""

from __future__ import annotations

import dataclasses
import fnmatch
import json
import multiprocessing
import os
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from pf_localization.bags.bag import Bag
from pf_localization.bags.preview import Preview
from pf_localization.config.loading import flatten
from pf_localization.replay.plan import make_plan
from pf_localization.replay.replay import replay_open_bag
from pf_localization.replay.request import read_request
from pf_localization.replay.scoring import score
from pf_localization.replay.truth_file import read_truth_file

BENCH = Path(__file__).resolve().parent
SHARED = BENCH.parent.parent / "shared"
DATA = SHARED / "recordings"


class Trial(NamedTuple):
    """One replay."""

    recording: Path
    seed: int = 0
    tuned: bool = True
    knows_start: bool = True
    smooth: bool = False
    particles: int | None = None
    change: tuple[str, object] | None = None  # a key, or with `*` for the name, each sensor's key


class Result(NamedTuple):
    """Errors and sizes are in metres."""

    rmse: float
    late_rmse: float  # after the first fifth
    inside_95: float
    ellipse_radius: float
    smoothed_rmse: float
    cpu_seconds: float
    duration: float


def parameter_files(recording: Path, tuned: bool = True) -> list[Path]:
    """Return the recording's site.yaml, and after it its family's tuning file if there is one."""
    tuning = BENCH / "tuning" / f"{recording.name.partition('_')[0]}.yaml"
    return [recording / "site.yaml", *([tuning] if tuned and tuning.exists() else [])]


def best_ekfs(shared: Path) -> dict[Path, float]:
    """Return each recording with the error of the better of two EKFs, each tuned on its truth."""
    baselines = json.loads((shared / "strong-baselines.json").read_text())
    return {
        shared / name: min(figure for kind, figure in figures.items() if kind != "raw_fixes")
        for name, figures in baselines.items()
    }


def run(trial: Trial) -> Result:
    """Replay a recording. Its truth is read only afterwards."""
    start = time.process_time()
    with Bag(trial.recording / "bag") as bag:
        plan = make_plan(Preview(bag), read_request(parameter_files(trial.recording, trial.tuned)))
        values = {**plan.values, "seed": trial.seed}
        if trial.particles:
            values["particles"] = trial.particles
        if trial.change:
            key, value = trial.change
            known = flatten(plan.settings())
            values |= dict.fromkeys(fnmatch.filter(known, key) if "*" in key else [key], value)
        if not trial.knows_start:
            values = {k: v for k, v in values.items() if not k.startswith("initial_pose.")}
        (found,) = replay_open_bag(bag, dataclasses.replace(plan, values=values), trial.smooth).runs
    seconds = time.process_time() - start
    truth = read_truth_file(trial.recording / "truth.tum")
    whole, late = score(found.rows, truth), score(found.rows, truth, skip=0.2)
    smoothed = whole if found.smoothed is None else score(found.smoothed, truth)
    assert whole and late and smoothed, f"{trial.recording.name}: the truth is of another time"
    return Result(
        whole.rmse,
        late.rmse,
        whole.inside_95,
        whole.ellipse_radius,
        smoothed.rmse,
        seconds,
        found.duration,
    )


def run_all(trials: Sequence[Trial]) -> list[Result]:
    """Run trials on all cores, each with one BLAS thread."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        return list(pool.map(run, trials))
