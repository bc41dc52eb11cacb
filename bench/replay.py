"""How fast `replay` is, and how it grows with the bag. Prints Markdown tables.

usage: python -m bench.replay [--only speed|scaling] [--data ../shared]
"""

from __future__ import annotations

import argparse
import contextlib
import functools
import io
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from bench.recordings import DATA
from pf_localization import cli, sim
from pf_localization.bags.bag import Bag
from pf_localization.bags.preview import Preview
from pf_localization.bags.writing import write_bag
from pf_localization.replay.plan import make_plan
from pf_localization.replay.request import read_request
from pf_localization.replay.workers import Workers

COLLECTIONS = ("recordings", "more-recordings", "lidar")
RUNS = 3  # of each recording, whose median counts
DRIVES = {
    # As long as the longest recording, and with as many rows as the densest.
    "GNSS": sim.Scenario(
        duration=4915.0, odometry=sim.Odometry(rate=13.0), sensors=(sim.Gnss("fix", rate=1.0),)
    ),
    # In a hall, for six minutes and for an hour.
    "lidar": sim.Scenario(
        duration=360.0,
        route=sim.Route(radius=2.5, centre=(-13.5, 6.0), speed=0.5),
        building=sim.HALL,
        sensors=(sim.Lidar("lidar", rate=5.0),),
    ),
}


class Cost(NamedTuple):
    """What one `replay` command took, with all its outputs. Seconds are CPU time."""

    seconds: float
    megabytes: float  # the peak of resident memory
    rows: int
    span: float  # seconds of the recording
    report_bytes: int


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
        size = Path(out, "report.html").stat().st_size
    # Not getrusage, whose peak includes that of the parent process.
    (kilobytes,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return Cost(seconds, int(kilobytes) / 1024, run["rows"], run["end"] - run["start"], size)


def read_only(path: Path, params: list[Path]) -> tuple[float, int]:
    """Return the CPU seconds to open a bag and decode its inputs, and their message count."""
    request, start = read_request(params), time.process_time()
    with Bag(path) as bag:
        count = sum(1 for _ in bag.messages(make_plan(Preview(bag), request).topics))
    return time.process_time() - start, count


def afresh(function: Callable[..., Any], bag: Path, params: list[Path]) -> Any:
    """Measure in a new process, so that no cache or heap is left from the last measurement."""
    with Workers() as workers:
        ((_, result),) = workers.run(functools.partial(function, params=params), [bag])
    if isinstance(result, Exception):
        raise result
    return result


def whole_command(site: Path, cache: str) -> tuple[float, float]:
    """Return the CPU seconds of `replay` from Python's start on, and those of the recording."""
    environment = {**os.environ, "PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
    with tempfile.TemporaryDirectory() as out:
        words = ["replay", str(site.parent / "bag"), "--params", str(site), "--out", out]
        before, command = os.times(), [sys.executable, "-m", "pf_localization", *words]
        subprocess.run(command, env=environment, capture_output=True, check=True)
        (run,) = json.loads(Path(out, "summary.json").read_text())["runs"]
    return sum(os.times()[2:4]) - sum(before[2:4]), run["end"] - run["start"]


def speed_table(sites: list[Path]) -> None:
    """Replay each recording with its site.yaml alone. Reading its bag is the baseline."""
    print("| Recording | Length, s | Messages | Read and decode, s | Replay, s | Times real time |")
    print("|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as cache:  # of bytecode, as an installation has
        for site in sites:
            reading, count = afresh(read_only, site.parent / "bag", [site])
            seconds, span = sorted(whole_command(site, cache) for _ in range(RUNS))[RUNS // 2]
            print(
                f"| {site.parent.name} | {span:,.0f} | {count:,} "
                f"| {reading:.2f} | {seconds:.2f} | {span / seconds:,.0f} |",
                flush=True,
            )


def simulated(scenario: sim.Scenario) -> Cost:
    """Record a drive, and replay it from no start pose."""
    with tempfile.TemporaryDirectory() as folder:
        bag, params = Path(folder, "bag"), Path(folder, "params.yaml")
        write_bag(bag, sim.simulate(replace(scenario, truth_rate=0.01)))
        params.write_text(yaml.safe_dump({"/**": {"ros__parameters": sim.parameters(scenario)}}))
        return afresh(replay, bag, [params])


def scaling_table() -> None:
    """Replay each simulated drive, and then one ten times as long."""
    print("| Sensor | Length, s | Replay, s | Times real time | Peak memory, MB | Report, MB |")
    print("|---|--:|--:|--:|--:|--:|")
    sentences = []
    for name, scenario in DRIVES.items():
        short, long = (
            simulated(replace(scenario, duration=n * scenario.duration)) for n in (1, 10)
        )
        for cost in (short, long):
            print(
                f"| {name} | {cost.span:,.0f} | {cost.seconds:.1f} "
                f"| {cost.span / cost.seconds:,.0f} | {cost.megabytes:.0f} "
                f"| {cost.report_bytes / 1e6:.1f} |",
                flush=True,
            )
        growth = 2**20 * (long.megabytes - short.megabytes) / (long.rows - short.rows)
        sentences.append(
            f"With {name}, ten times the bag takes {long.seconds / short.seconds:.1f} times as "
            f"long, and {growth:.0f} more bytes for each further row."
        )
    print("", *sentences, sep="\n")


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("speed", "scaling"))
    parser.add_argument("--data", type=Path, default=DATA.parent, help=f"holds {COLLECTIONS}")
    arguments = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Workers load NumPy before the command sets it.
    if arguments.only != "scaling":
        found = (sorted(arguments.data.glob(f"{name}/*/site.yaml")) for name in COLLECTIONS)
        if sites := [site for some in found for site in some]:
            speed_table(sites)
        else:
            print(f"No speeds: the recordings are not in {arguments.data}.")
        print()
    if arguments.only != "speed":
        scaling_table()


if __name__ == "__main__":
    main()
