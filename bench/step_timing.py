"""The timings behind `bench.step`, which runs this in the peers' environment."""

from __future__ import annotations

import platform
import time
from collections.abc import Sequence
from importlib.metadata import version

import numpy as np

from bench import step_contenders as contenders
from bench.step_contenders import LAB, Contender
from pf_localization.cli.labs import kalman_means

OURS, RIVAL = "pf_localization", f"particles {version('particles')}"
CONTENDERS: dict[str, Contender] = {
    OURS: contenders.ours,
    RIVAL: contenders.with_particles,
    f"pfilter {version('pfilter')}": contenders.with_pfilter,
    f"Stone Soup {version('stonesoup')}": contenders.with_stone_soup,
    "plain NumPy loop": contenders.plain_numpy,
    "floor: our random numbers": contenders.random_numbers,
}
SIDE_BY_SIDE = {500: 101, 10_000: 21, 100_000: 5}  # particle counts, and the runs of each
SCALING = (5_000, 20_000, 100_000, 300_000, 1_000_000)
SCALING_RUNS = 7


def timed_run(contender: Contender, count: int, seed: int) -> tuple[float, float]:
    """Return the CPU seconds a step, and the RMS distance of the means from the exact ones."""
    rng = np.random.default_rng(seed)
    _, measurements = LAB.simulate(rng)
    solve = contender(count, rng)
    start = time.process_time()
    means = solve(measurements)
    seconds = (time.process_time() - start) / LAB.steps
    if not means:
        return seconds, np.nan
    misses = (np.array(means) - kalman_means(LAB, measurements))[:, :2]
    return seconds, float(np.sqrt(np.square(misses).sum(axis=1).mean()))


def medians(names: Sequence[str], count: int, runs: int) -> dict[str, np.ndarray]:
    """Return each contender's median result. They take turns, so that load hits all alike."""
    results = [[timed_run(CONTENDERS[name], count, seed) for name in names] for seed in range(runs)]
    return dict(zip(names, np.median(results, axis=0), strict=True))


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print a Markdown table whose first column holds names and the others figures."""
    for row in (header, ["---"] + ["---:"] * (len(header) - 1), *rows):
        print(f"| {' | '.join(row)} |")
    print(flush=True)


def side_by_side() -> None:
    """Print every contender's time, and its error as proof that all solve the same problem."""
    columns = {count: medians(list(CONTENDERS), count, n) for count, n in SIDE_BY_SIDE.items()}
    rows = []
    for name in CONTENDERS:
        times = [f"{column[name][0] * 1e6:,.0f}" for column in columns.values()]
        error = columns[10_000][name][1]
        rows.append([name, *times, "" if np.isnan(error) else f"{error:.3f}"])
    ratios = [f"**{column[RIVAL][0] / column[OURS][0]:.1f}**" for column in columns.values()]
    rows.append(["**Our speed over that of particles**", *ratios, ""])
    counts = [f"{count:,} particles" for count in columns]
    print_table(["Microseconds a step", *counts, "Distance from exact, at 10,000"], rows)


def scaling() -> None:
    """Print our time a particle as the cloud outgrows the caches."""
    runs = [
        [timed_run(contenders.ours, count, seed)[0] / count for count in SCALING]
        for seed in range(SCALING_RUNS)
    ]
    costs = np.median(runs, axis=0)
    row = [OURS, *(f"{cost * 1e9:.1f}" for cost in costs), f"**{max(costs) / min(costs):.2f}**"]
    counts = [f"{count:,}" for count in SCALING]
    print_table(["Nanoseconds a particle and step", *counts, "Most over least"], [row])


if __name__ == "__main__":
    print(
        f"Lab 2d, median CPU time on one thread: Python {platform.python_version()}, "
        f"NumPy {np.__version__}, {platform.machine()}.\n"
    )
    medians(list(CONTENDERS), 500, 1)  # `particles` compiles its resampler on first use.
    side_by_side()
    scaling()
