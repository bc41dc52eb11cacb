"""How close `tune` comes to the files in bench/tuning, without truth. Prints a Markdown table.

It starts from a recording's site.yaml and a `sigma` ten times too large or too small, with all
else at its default, or with --rest as in bench/tuning. An error is the median RMSE of some seeds
over the whole recording.

usage: python -m bench.tune [RECORDING ...] [--budget 240] [--seeds 3] [--factor 10] [--rest]
"""

from __future__ import annotations

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from bench.recordings import DATA, parameter_files
from pf_localization.config.loading import settings_from
from pf_localization.configure.parameter_text import ParameterText
from pf_localization.replay.replay import replay_bag
from pf_localization.replay.request import Request, read_request
from pf_localization.replay.workers import Workers

RECORDINGS = ("plaza_2", "labyrinth", "mrclam_6_robot1", "mrclam_7_robot2", "nclt_2013_01_10")


def replay(job: tuple[Path, Request]) -> tuple[float, float]:
    """Return a replay's RMSE, and the share of the truth inside its 95% ellipse."""
    (run,) = replay_bag(*job).runs
    assert run.score is not None
    return run.score.rmse, run.score.inside_95


def errors(folder: Path, seeds: int, *settings: list[Path]) -> list[tuple[float, float]]:
    """Return the medians of `replay` over the seeds, for each list of parameter files."""
    requests = [read_request(params, str(folder / "truth.tum")) for params in settings]
    jobs = [
        (folder / "bag", one.with_values({"seed": seed}))
        for one in requests
        for seed in range(seeds)
    ]
    scores = {}
    with Workers() as workers:
        for index, result in workers.run(replay, jobs):
            if isinstance(result, Exception):
                raise result
            scores[index] = result
    medians = []
    for first in range(0, len(jobs), seeds):
        rmses, shares = zip(*(scores[first + i] for i in range(seeds)), strict=True)
        medians.append((statistics.median(rmses), statistics.median(shares)))
    return medians


def write_wrong_sigma(path: Path, reference: list[Path], factor: float) -> None:
    """Write a file with nothing but the reference's sigmas times a factor."""
    text = ParameterText()
    for name, sensor in settings_from(read_request(reference).values).sensors.items():
        text.add(0, f"sensors.{name}.sigma", factor * sensor.sigma)
    path.write_text(str(text))


def tune(folder: Path, params: list[Path], out: Path, budget: float) -> float:
    """Run the command as a user would, and return the seconds that it took."""
    command = [sys.executable, "-m", "pf_localization", "tune", str(folder / "bag")]
    command += [*(f"--params={path}" for path in params), f"--out={out}", f"--budget={budget}"]
    start = time.perf_counter()
    with out.with_suffix(".log").open("w") as log:
        done = subprocess.run(command, stdout=log, stderr=subprocess.STDOUT, check=False)
    if done.returncode:
        raise RuntimeError(out.with_suffix(".log").read_text())
    return time.perf_counter() - start


def measure(folder: Path, options: argparse.Namespace, scratch: Path) -> None:
    """Print a recording's rows."""
    name, site = folder.name, folder / "site.yaml"
    reference = parameter_files(folder)
    ((wanted, _),) = errors(folder, options.seeds, reference)
    for factor in options.factor or (10, 0.1):
        wrong, tuned = (scratch / f"{name}_{factor:g}_{kind}.yaml" for kind in ("wrong", "tuned"))
        write_wrong_sigma(wrong, reference, factor)
        start = [*(reference if options.rest else [site]), wrong]
        seconds = tune(folder, start, tuned, options.budget)
        (before, _), (after, inside) = errors(folder, options.seeds, start, [tuned])
        print(
            f"| {name} | {factor:g} | {before:.3f} | {after:.3f} | {wanted:.3f} "
            f"| {after / wanted:.2f} | {inside:.0%} | {seconds:.0f} |",
            flush=True,
        )


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("recordings", nargs="*", default=RECORDINGS, metavar="RECORDING")
    parser.add_argument("--budget", type=float, default=240.0, help="seconds for each `tune`")
    parser.add_argument("--seeds", type=int, default=3, help="replays for each error")
    parser.add_argument("--factor", type=float, action="append", help="default: 10 and 0.1")
    parser.add_argument(
        "--rest", action="store_true", help="start from bench/tuning's other values"
    )
    parser.add_argument("--keep", type=Path, metavar="DIR", help="for the tuned files and logs")
    parser.add_argument("--data", type=Path, default=DATA)
    arguments = parser.parse_args()
    if not arguments.data.is_dir():
        print(f"No tuning figures: the recordings are not in {arguments.data}.")
        return
    for name in arguments.recordings:
        if not (arguments.data / name / "site.yaml").is_file():
            parser.error(f"there is no recording {name} in {arguments.data}")
    print(
        "| Recording | `sigma` times | Before, m | Tuned, m | bench/tuning, m | Ratio "
        "| In the ellipse | Time, s |\n|---|--:|--:|--:|--:|--:|--:|--:|"
    )
    with tempfile.TemporaryDirectory() as temporary:
        scratch = arguments.keep or Path(temporary)
        scratch.mkdir(parents=True, exist_ok=True)
        for name in arguments.recordings:
            measure(arguments.data / name, arguments, scratch)


if __name__ == "__main__":
    main()
