"""A lidar on real recordings: tracking, finding itself, recovering, and a large map's cost.

usage: python -m bench.lidar [--data ../shared/lidar] [--tries 10] [NAME...]

Each recording is a folder with `bag/`, `site.yaml` and `truth.tum`. Prints Markdown tables.
"""

from __future__ import annotations

import argparse
import copy
import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from bench.accuracy import table
from bench.recordings import DATA
from pf_localization.bags.bag import Bag
from pf_localization.config.loading import settings_from
from pf_localization.config.parameter_file import read_parameter_files
from pf_localization.config.settings import ODOMETRY
from pf_localization.geometry.transforms import Transform
from pf_localization.maps.distances import DistanceField
from pf_localization.maps.map_file import read_map_file
from pf_localization.messages.reading import pose_of, stamp_of
from pf_localization.pipeline.pipeline import Pipeline

FOUND = 0.3  # metres
PATIENCE, STAY = 60, 40  # scans in which to find itself, and for which it must then stay found
INSIDE_95 = 5.991  # squared sigmas, in two dimensions


class Errors(NamedTuple):
    """One entry for each scan that has a true pose."""

    scans: np.ndarray  # how many had been fed by then
    metres: np.ndarray
    squares: np.ndarray  # of the error in claimed sigmas
    tracking: np.ndarray  # whether that was the state
    cpu_seconds: tuple[float, float]  # for the scans, and for the odometry between them

    def found_after(self, scan: int = 0) -> float:
        """Return the scans from `scan` on that it took to be found for good; infinite if never."""
        good = self.scans[self.scans > self.scans[self.metres > FOUND].max(initial=scan)]
        return good[0] - scan if len(good) else np.inf


class Recording:
    """A bag in memory, as pairs of an input's name and a message."""

    def __init__(self, folder: Path) -> None:
        self._given = read_parameter_files([folder / "site.yaml"], namespace="/")
        settings = settings_from(self._given.values, self._given.origins)
        [(lidar, sensor)] = settings.sensors.items()
        self._lidar = lidar
        names = {settings.motion.topic: ODOMETRY} if settings.motion.has_odometry else {}
        names[sensor.topic] = lidar
        with Bag(folder / "bag") as bag:
            self.messages = [(names[topic], one) for topic, _, one in bag.messages(names)]
        self.scans = [at for at, (name, _) in enumerate(self.messages) if name == lidar]
        self._truth = {round(t * 1000): (x, y) for t, x, y, *_ in np.loadtxt(folder / "truth.tum")}

    def part(self, first: int, count: int) -> list[tuple[str, Any]]:
        """Return the messages of some scans."""
        return self.messages[self.scans[first] : self.scans[first + count]]

    def replay(self, messages: list[tuple[str, Any]], knows_start: bool, seed: int = 0) -> Errors:
        """Feed messages to a new localizer. The truth is used only on what comes out."""
        values = {
            key: value
            for key, value in self._given.values.items()
            if knows_start or not key.startswith("initial_pose.")
        }
        pipeline = Pipeline(settings_from(values | {"seed": seed}, self._given.origins))
        rows, scans, seconds, tally = [], 0, [0.0, 0.0], pipeline.health.inputs[self._lidar]
        for name, message in messages:
            start, used = time.process_time(), tally.used
            estimates = pipeline.feed(name, message)
            # A scan is weighed once the odometry has reached its stamp.
            seconds[name == ODOMETRY and tally.used == used] += time.process_time() - start
            scans += name != ODOMETRY
            true = self._truth.get(round(getattr(message, "taken", stamp_of(message.header)) / 1e6))
            if true is not None and estimates:
                error = np.subtract(estimates[-1].pose.position[:2], true)
                square = error @ np.linalg.solve(estimates[-1].covariance[:2, :2], error)
                rows.append(
                    (scans, np.hypot(*error), square, pipeline.localizer.state == "tracking")
                )
        return Errors(*map(np.array, zip(*rows, strict=True)), tuple(seconds))


def carried(before: list[tuple[str, Any]], after: list[tuple[str, Any]]) -> list[tuple[str, Any]]:
    """Join two parts of a recording, with no gap in the stamps or in the odometry."""
    last = next(one for name, one in reversed(before) if name == ODOMETRY)
    first = next(one for name, one in after if name == ODOMETRY)
    delay = (stamp_of(before[-1][1].header) - stamp_of(after[0][1].header)) // 10**9 + 2
    shift = pose_of(last.pose.pose).then(pose_of(first.pose.pose).inverse())
    after = copy.deepcopy(after)
    for name, message in after:
        message.taken = stamp_of(message.header)
        message.header.stamp.sec += delay
        if name == ODOMETRY:
            _place(message.pose.pose, shift.then(pose_of(message.pose.pose)))
    return before + after


def _place(message: Any, pose: Transform) -> None:
    for part, values in zip((message.position, message.orientation), pose, strict=True):
        vars(part).update(zip("xyzw", values, strict=False))


def starts(recording: Recording, tries: int) -> list[int]:
    """Return scans that are spread evenly over a recording."""
    return np.linspace(0, len(recording.scans) - PATIENCE - STAY - 1, tries).astype(int).tolist()


def searches(recording: Recording, tries: int) -> list[Errors]:
    """Start without a pose, at several points."""
    parts = [recording.part(first, PATIENCE + STAY) for first in starts(recording, tries)]
    return [recording.replay(part, False, seed) for seed, part in enumerate(parts)]


def recoveries(recording: Recording, tries: int) -> list[float]:
    """Return the scans that it takes to recover from being carried to several points."""
    before, lead = recording.part(0, 20), 20
    parts = [recording.part(first, PATIENCE + STAY) for first in starts(recording, tries + 1)[1:]]
    return [recording.replay(carried(before, part), True).found_after(lead) for part in parts]


def load_cost(path: Path) -> tuple[float, float]:
    """Return the CPU seconds to load a map, and the process's most megabytes."""
    start = time.process_time()
    DistanceField(read_map_file(path))
    return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def large_map_cost(folder: Path, side: int) -> tuple[float, float]:
    """Tile a recording's map, and load that in a new process."""
    pixels = np.asarray(Image.open(folder / "map.pgm"))
    with tempfile.TemporaryDirectory() as scratch:
        tiles = np.tile(pixels, [side // length + 1 for length in pixels.shape])[:side, :side]
        Image.fromarray(tiles).save(Path(scratch, "map.pgm"))
        Path(scratch, "map.yaml").write_text((folder / "map.yaml").read_text())
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            return pool.apply(load_cost, [Path(scratch, "map.yaml")])


def _counts(scans: list[float]) -> tuple[str, str, str]:
    found = sum(count <= PATIENCE for count in scans)
    return f"{found} of {len(scans)}", f"{np.median(scans):.0f}", f"{max(scans):.0f}"


def main() -> None:
    """Print the lidar's tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="the recordings; by default all")
    parser.add_argument("--data", type=Path, default=DATA.with_name("lidar"))
    parser.add_argument("--tries", type=int, default=10)
    arguments = parser.parse_args()
    folders = [arguments.data / name for name in arguments.names]
    if not (
        folders := folders or sorted(path.parent for path in arguments.data.glob("*/map.yaml"))
    ):
        sys.exit(f"{arguments.data} holds no recordings: point --data at them")
    seconds, megabytes = large_map_cost(folders[0], 4000)
    print(f"A map of 4,000 x 4,000 cells loads in {seconds:.1f} s and {megabytes:.0f} MB.\n")

    tracked, found, recovered = [], [], []
    for folder in folders:
        recording, name = Recording(folder), folder.name
        run = recording.replay(recording.messages, knows_start=True)
        rmse, inside = np.sqrt(np.mean(run.metres**2)), np.mean(run.squares < INSIDE_95)
        costs = [f"{1e3 * seconds / len(recording.scans):.1f}" for seconds in run.cpu_seconds]
        tracked.append((name, f"{rmse:.3f}", f"{run.metres.max():.2f}", f"{inside:.0%}", *costs))
        runs = searches(recording, arguments.tries)
        misled = sum(np.sum(run.tracking & (run.metres > 1) & (run.squares > 25)) for run in runs)
        found.append((name, *_counts([run.found_after() for run in runs]), str(misled)))
        recovered.append((name, *_counts(recoveries(recording, arguments.tries))))
    counts = (f"Within {FOUND} m in {PATIENCE} scans", "Median scans", "Most scans")
    table(
        ("From the known start", "RMSE, m", "Worst, m", "Inside 95%", "ms a scan", "Odometry, ms"),
        tracked,
    )
    table(("With no start pose", *counts, "Confident and wrong"), found)
    table(("Carried away", *counts), recovered)


if __name__ == "__main__":
    main()
