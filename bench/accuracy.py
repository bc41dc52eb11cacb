"""The error on real recordings, beside a tuned EKF's. Prints Markdown tables.

usage: python -m bench.accuracy [--data ../shared/recordings] [--seeds 3] [NAME...]
"""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import geometric_mean, median

from bench.recordings import DATA, Result, Trial, run_all


def medians(trials: Sequence[Trial], seeds: int) -> dict[str, Result]:
    """Run each trial with several seeds, and return each figure's median by recording."""
    results = iter(run_all([t._replace(seed=seed) for t in trials for seed in range(seeds)]))
    return {
        trial.recording.name: Result(
            *map(median, zip(*[next(results) for _ in range(seeds)], strict=True))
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
    inside = median(result.inside_95 for result in results.values())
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
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    if not (arguments.data / "baselines.json").exists():
        sys.exit(f"{arguments.data} holds no baselines.json: point --data at the recordings")
    baselines = json.loads((arguments.data / "baselines.json").read_text())
    folders, seeds = (
        [arguments.data / name for name in arguments.names or baselines],
        arguments.seeds,
    )

    tuned = medians([Trial(folder, smooth=True) for folder in folders], seeds)
    accuracy_table("With its tuning file", tuned, baselines)
    pairs = {name: (result.rmse, result.smoothed_rmse) for name, result in tuned.items()}
    ratio_table(("Smoothing", "Filter, m", "Smoother, m"), pairs)
    with_beacons = [folder for folder in folders if "beacons" in (folder / "site.yaml").read_text()]
    if found := medians([Trial(folder, knows_start=False) for folder in with_beacons], seeds):
        pairs = {name: (tuned[name].late_rmse, result.late_rmse) for name, result in found.items()}
        ratio_table(("After the first fifth", "With a start pose, m", "Without, m"), pairs)
    untuned = medians([Trial(folder, tuned=False) for folder in folders], seeds)
    accuracy_table("With site.yaml alone", untuned, baselines)


if __name__ == "__main__":
    main()
