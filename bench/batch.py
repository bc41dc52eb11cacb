"""Measure the batch estimate: `--smooth` and `survey` on real recordings, and how they scale."""

import argparse
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from bench.recordings import SHARED
from pf_localization import sim
from pf_localization.bags.bag import Bag
from pf_localization.bags.preview import Preview
from pf_localization.bags.writing import write_bag
from pf_localization.replay.plan import make_plan
from pf_localization.replay.replay import replay_bag
from pf_localization.replay.request import Request, read_request
from pf_localization.survey.beacons import Survey
from pf_localization.survey.site import survey_site

SMOOTHED = ("recordings", "more-recordings", "lidar", "inertial")
ELLIPSE = 2.45  # sigmas that hold 95% in the plane


def smoothing(folder: Path) -> str:
    """Return a recording's row: the errors of the filter and the smoother, and the coverage."""
    request = read_request([folder / "site.yaml"], str(folder / "truth.tum"))
    run = replay_bag(folder / "bag", request, smooth=True).runs[0]
    assert run.score and run.smoothed_score
    before, after, inside = run.score.rmse, run.smoothed_score.rmse, run.smoothed_score.inside_95
    return f"| {folder.name} | {before:.3g} | {after:.3g} | {after / before:.2f} | {inside:.0%} |"


def from_nothing(bag: Path, request: Request) -> Survey:
    """Survey a bag without its beacons and its start pose."""
    values = {k: v for k, v in request.values.items() if not k.startswith(("beacons", "initial"))}
    with Bag(bag) as opened:
        plan = make_plan(Preview(opened), Request(values, surveying=True))
        return survey_site(opened, plan).survey


def surveying(folder: Path) -> str:
    """Return a recording's row, with the errors after one rigid alignment."""
    request, start = read_request([folder / "site.yaml"]), time.process_time()
    beacons = from_nothing(folder / "bag", request).beacons
    seconds, given = (
        time.process_time() - start,
        sum(k.startswith("beacons.") for k in request.values),
    )
    if len(beacons) < 2:
        return f"| {folder.name} | {len(beacons)} of {given} | | | | {seconds:.0f} |"
    found = np.array([complex(*one.position[:2]) for one in beacons])
    true = np.array([complex(*request.values[f"beacons.{one.name}"][:2]) for one in beacons])
    found, true = found - found.mean(), true - true.mean()
    errors = np.abs(found * np.exp(1j * np.angle(np.vdot(found, true))) - true)
    sigmas = np.array([one.sigma for one in beacons])
    return (
        f"| {folder.name} | {len(beacons)} of {given} | {np.sqrt(np.mean(errors**2)):.3f} "
        f"| {np.median(sigmas):.2f} | {np.mean(errors < ELLIPSE * sigmas):.0%} | {seconds:.0f} |"
    )


def cost(job: str, duration: float) -> str:
    """Return the CPU time and the peak memory of a simulated drive. It needs a fresh process."""
    scenario = sim.Scenario(odometry=sim.Odometry(rate=5), sensors=(sim.Ranges("uwb", rate=6),))
    request = Request(sim.parameters(scenario, known_start=True))
    with tempfile.TemporaryDirectory() as folder:
        write_bag(bag := Path(folder, "bag"), sim.simulate(replace(scenario, duration=duration)))
        start, before = time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        _ = from_nothing(bag, request) if job == "survey" else replay_bag(bag, request, True)
    megabytes = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024
    return f"| {job} | {duration:.0f} | {time.process_time() - start:.1f} | {megabytes:.0f} |"


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="the recordings; by default all")
    parser.add_argument("--data", type=Path, default=SHARED)
    parser.add_argument("--only", choices=("smooth", "survey", "length"))
    arguments = parser.parse_args()
    truths = [
        path for part in SMOOTHED for path in sorted(arguments.data.glob(f"{part}/*/truth.tum"))
    ]
    folders = [
        path.parent
        for path in truths
        if path.parent.name in (arguments.names or [path.parent.name])
    ]
    if arguments.only in (None, "smooth"):
        print("\n| Recording | Filter, m | Smoothed, m | Ratio | Inside |")
        for folder in folders:
            print(smoothing(folder), flush=True)
    if arguments.only in (None, "survey"):
        print("\n| Recording | Placed | Error, m | Median sigma, m | Inside | CPU, s |")
        for folder in folders:
            if folder.parent.name != "inertial" and "beacons" in (folder / "site.yaml").read_text():
                print(surveying(folder), flush=True)
    if arguments.only in (None, "length"):
        print("\n| Job | Drive, s | CPU, s | More memory, MB |")
        for job in ("smooth", "survey"):
            for duration in (100.0, 1000.0):
                with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                    print(pool.submit(cost, job, duration).result(), flush=True)


if __name__ == "__main__":
    main()
