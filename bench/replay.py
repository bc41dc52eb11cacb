"""How fast `replay` is, and how it grows with the bag. Prints Markdown tables.

usage: python -m bench.replay [--only speed|scaling] [--data ../shared/recordings]
"""

from __future__ import annotations

import argparse
import contextlib
import functools
import io
import json
import os
import re
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from bench.recordings import DATA, parameter_files
from pf_localization import cli, sim
from pf_localization.bags.bag import Bag
from pf_localization.bags.survey import Survey
from pf_localization.bags.writing import write_bag
from pf_localization.replay.plan import make_plan
from pf_localization.replay.request import read_request
from pf_localization.replay.workers import Workers

# The longest recording lasts 4,915 s, and the densest has 62,000 rows. This run has both.
LONGEST_SECONDS, ODOMETRY_RATE = 4915.0, 13.0


class Cost(NamedTuple):
    """What one `replay` command took, with all its outputs. Seconds are CPU time."""

    seconds: float
    megabytes: float  # the peak of resident memory
    rows: int
    span: float  # seconds of the recording


def replay(bag: Path, params: list[Path]) -> Cost:
    """Run the command as a user would, in this process."""
    quiet = io.StringIO()
    with tempfile.TemporaryDirectory() as out:
        words = ["replay", str(bag), "--out", out, *(f"--params={path}" for path in params)]
        start = time.process_time()
        with contextlib.redirect_stdout(quiet), contextlib.redirect_stderr(quiet):
            code = cli.main(words)
        seconds = time.process_time() - start
        if code:
            raise RuntimeError(quiet.getvalue())
        (run,) = json.loads(Path(out, "summary.json").read_text())["runs"]
    # Not getrusage, whose peak includes that of the parent process.
    (kilobytes,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return Cost(seconds, int(kilobytes) / 1024, run["rows"], run["end"] - run["start"])


def read_only(path: Path, params: list[Path]) -> tuple[float, int]:
    """Return the CPU seconds to open a bag and decode its inputs, and their message count."""
    request, start = read_request(params), time.process_time()
    with Bag(path) as bag:
        count = sum(1 for _ in bag.messages(make_plan(Survey(bag), request).topics))
    return time.process_time() - start, count


def afresh(function: Callable[..., Any], bag: Path, params: list[Path]) -> Any:
    """Measure in a new process, so that no cache or heap is left from the last measurement."""
    with Workers() as workers:
        ((_, result),) = workers.run(functools.partial(function, params=params), [bag])
    if isinstance(result, Exception):
        raise result
    return result


def speed_table(data: Path) -> None:
    """Replay each recording with its site.yaml and its family's tuning file."""
    print("| Recording | Length, s | Messages | Read and decode, s | Replay, s | Times real time |")
    print("|---|--:|--:|--:|--:|--:|")
    for site in sorted(data.glob("*/site.yaml")):
        name, bag = site.parent.name, site.parent / "bag"
        params = parameter_files(site.parent)
        reading, count = afresh(read_only, bag, params)
        cost = afresh(replay, bag, params)
        print(
            f"| {name}{'' if len(params) > 1 else ' (untuned)'} | {cost.span:,.0f} | {count:,} "
            f"| {reading:.2f} | {cost.seconds:.2f} | {cost.span / cost.seconds:,.0f} |",
            flush=True,
        )


def scaling_table() -> None:
    """Replay a simulated drive as long as the longest recording, and one ten times as long."""
    print("| Length, s | Rows | Replay, s | Per row, µs | Peak memory, MB |")
    print("|--:|--:|--:|--:|--:|")
    costs = []
    for factor in (1, 10):
        scenario = sim.Scenario(
            duration=factor * LONGEST_SECONDS,
            odometry=sim.Odometry(rate=ODOMETRY_RATE),
            sensors=(sim.Gnss("fix", rate=1.0),),
            truth_rate=0.01,
        )
        with tempfile.TemporaryDirectory() as folder:
            write_bag(Path(folder, "bag"), sim.simulate(scenario))
            costs.append(cost := afresh(replay, Path(folder, "bag"), []))
        print(
            f"| {cost.span:,.0f} | {cost.rows:,} | {cost.seconds:.1f} "
            f"| {1e6 * cost.seconds / cost.rows:.0f} | {cost.megabytes:.0f} |",
            flush=True,
        )
    short, long = costs
    growth = 2**20 * (long.megabytes - short.megabytes) / (long.rows - short.rows)
    print(
        f"\nTen times the bag takes {long.seconds / short.seconds:.1f} times as long, "
        f"and {growth:.0f} more bytes for each further row."
    )


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("speed", "scaling"))
    parser.add_argument("--data", type=Path, default=DATA)
    arguments = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Workers load NumPy before the command sets it.
    if arguments.only != "scaling":
        if arguments.data.is_dir():
            speed_table(arguments.data)
        else:
            print(f"No speeds: the recordings are not in {arguments.data}.")
        print()
    if arguments.only != "speed":
        scaling_table()


if __name__ == "__main__":
    main()
