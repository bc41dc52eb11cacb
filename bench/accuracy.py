"""The error on real recordings, beside the best EKF's. Prints Markdown tables.

usage: python -m bench.accuracy [--data ../shared] [--seeds 3] [--only TABLE] [NAME...]
"""

from __future__ import annotations

import argparse
import itertools
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import fmean, geometric_mean

from bench.recordings import SHARED, Result, Trial, best_ekfs, parameter_files, run_all


def means(trials: Sequence[Trial], seeds: int) -> dict[str, Result]:
    """Run each trial with several seeds, and return each figure's mean by recording."""
    results = iter(run_all([t._replace(seed=seed) for t in trials for seed in range(seeds)]))
    return {
        trial.recording.name: Result(
            *map(fmean, zip(*[next(results) for _ in range(seeds)], strict=True))
        )
        for trial in trials
    }


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table whose first column is text."""
    print("| " + " | ".join(header) + " |\n|---|" + "--:|" * (len(header) - 1))
    for row in rows:
        print("| " + " | ".join(row) + " |")
    print(flush=True)


def accuracy_table(title: str, results: dict[str, Result], baselines: dict[str, float]) -> None:
    """Print the error and the honesty of each recording, and of all."""
    ratios = {name: result.rmse / baselines[name] for name, result in results.items()}
    rows = [
        (
            name,
            f"{baselines[name]:.3g}",
            f"{r.rmse:.3g}",
            f"{ratios[name]:.2f}",
            f"{r.inside_95:.0%}",
            f"{r.ellipse_radius:.2g}",
        )
        for name, r in results.items()
    ]
    inside = fmean(result.inside_95 for result in results.values())
    rows.append(("all", "", "", f"{geometric_mean(ratios.values()):.2f}", f"{inside:.0%}", ""))
    table((title, "EKF, m", "RMSE, m", "Ratio", "Inside 95%", "Ellipse, m"), rows)


def ratio_table(header: Sequence[str], pairs: dict[str, tuple[float, float]]) -> None:
    """Print two errors of each recording, and the second over the first."""
    rows = [(name, f"{a:.3g}", f"{b:.3g}", f"{b / a:.2f}") for name, (a, b) in pairs.items()]
    rows.append(("all", "", "", f"{geometric_mean(b / a for a, b in pairs.values()):.2f}"))
    table((*header, "Ratio"), rows)


def main() -> None:
    """Print the tables of docs/accuracy.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="the recordings; by default all")
    parser.add_argument("--data", type=Path, default=SHARED)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", choices=("untuned", "tuned", "search"))
    arguments = parser.parse_args()
    if not (arguments.data / "strong-baselines.json").exists():
        sys.exit(f"{arguments.data} holds no strong-baselines.json: point --data at the recordings")
    ekfs, seeds = best_ekfs(arguments.data), arguments.seeds
    baselines = {folder.name: error for folder, error in ekfs.items()}
    folders = [folder for folder in ekfs if folder.name in (arguments.names or baselines)]

    if arguments.only in (None, "untuned"):
        for title, group in itertools.groupby(folders, lambda folder: folder.parent.name):
            untuned = means([Trial(folder, tuned=False) for folder in group], seeds)
            accuracy_table(f"{title}, site.yaml alone", untuned, baselines)
    if arguments.only in (None, "tuned"):
        with_files = [folder for folder in folders if len(parameter_files(folder)) > 1]
        if tuned := means([Trial(folder) for folder in with_files], seeds):
            accuracy_table("With its tuning file", tuned, baselines)
    if arguments.only in (None, "search"):
        trials = [
            Trial(f, tuned=False) for f in folders if "beacons" in (f / "site.yaml").read_text()
        ]
        known, found = (
            means([t._replace(knows_start=k) for t in trials], 1) for k in (True, False)
        )
        if pairs := {name: (known[name].late_rmse, found[name].late_rmse) for name in known}:
            ratio_table(("After the first fifth", "With a start pose, m", "Without, m"), pairs)


if __name__ == "__main__":
    main()
