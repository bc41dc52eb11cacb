"""Do no harm: a sweep over random robots with nothing wrong.

usage: python -m bench.healthy [COUNT [FIRST_SEED]]

A drive lasts half a minute, and its errors are correlated: a parked robot has but one. So a robot
that misses a requirement makes the same drive with other noise, and is judged on all its drives.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bench.accuracy import table
from bench.robots import Robot, Track, localized, random_robot
from pf_localization import sim
from pf_localization.diagnosis.calibration import FLAWS
from pf_localization.diagnosis.faults import ADVICE

_MORE_DRIVES, _OTHER_NOISE = 4, 1_000_000  # the latter is added to the seed
_GRAIN = 0.002  # metres, below which no two errors differ
_WORST = 5


class Check(NamedTuple):
    """One requirement on one robot: its figure on the first drive, and over all that it made."""

    first: float
    figure: float
    limit: float

    @property
    def is_met(self) -> bool:
        """Whether it is, over all drives."""
        return self.figure <= self.limit


class Drive(NamedTuple):
    """Mean squared errors, each beside the one that it is compared with, and other figures."""

    calibrated: tuple[float, float]
    richer: tuple[float, float]
    at_fixes: tuple[float, float] | None
    sigmas: float  # by which the furthest learned value is off
    outside: float  # the share of the time
    blamed: int


def _at_fixes(robot: Robot, track: Track) -> tuple[float, float] | None:
    """Compare the error with that of the best sensor that gives fixes, at its stamps."""
    scenario = robot.scenario
    fixes = [each for each in scenario.sensors if isinstance(each, sim.PositionFix | sim.Gnss)]
    if not fixes:
        return None
    best = min(fixes, key=lambda each: each.sigma)
    theirs = 2 * (best.sigma**2 + getattr(best, "bias", 0.0) ** 2)
    if not robot.shows_heading:  # A fix is of its antenna, and the base may be on any side of that.
        theirs += (2 * best.offset[0]) ** 2
    return float(np.mean(track.at_readings[best.name] or math.inf)), theirs


def driven(robot: Robot, number: int = 0) -> Drive:
    """Localize one drive of a robot three times."""
    scenario = replace(robot.scenario, seed=robot.scenario.seed + number * _OTHER_NOISE)
    track = localized(scenario, robot.knows_start, {})
    plain = localized(scenario, robot.knows_start, {"self_calibration": False})
    with_spare = replace(scenario, sensors=(*scenario.sensors, robot.spare))
    richer = localized(with_spare, robot.knows_start, {})
    # Without odometry each reading brings a pose, so only those at the same stamps compare.
    same = np.searchsorted(richer.t, track.t - 1e-4).clip(max=len(richer.t) - 1)
    sigmas = [
        abs(value - FLAWS[kind].nominal) / sigma
        for name, (value, sigma, _) in track.learned.items()
        if (kind := name.rpartition(".")[2]) in FLAWS and sigma
    ]
    return Drive(
        (track.squares.mean(), plain.squares.mean()),
        (richer.squares[same].mean(), track.squares.mean()),
        _at_fixes(robot, track),
        max(sigmas, default=0.0),
        1 - track.is_inside.mean(),
        sum(cause in ADVICE for _, cause in track.causes | richer.causes),
    )


def _ratio(pairs: Sequence[tuple[float, float] | None]) -> float:
    """Return that of two RMS errors over some drives; NaN if there is nothing to compare."""
    if None in pairs:
        return math.nan
    squares, others = np.mean(np.array(pairs), axis=0)
    return math.sqrt(max(squares - _GRAIN**2, 0.0) / others)


def _figures(drives: Sequence[Drive]) -> dict[str, tuple[float, float]]:
    """Return each requirement's figure and limit. No further drive excuses a false belief."""
    calibrated, richer, at_fixes, sigmas, outside, blamed = zip(*drives, strict=True)
    found = {
        "Error with self-calibration, at most 1.2 times": (_ratio(calibrated), 1.2),
        "Error with one more sensor, at most 1.1 times": (_ratio(richer), 1.1),
        "Error no more than the fixes'": (_ratio(at_fixes), 1.0),
        "Outside the ellipse for 20% at most": (float(np.mean(outside)), 0.2),
        "Learned values within 3 sigmas": (sigmas[0], 3.0),
        "No fault is named": (blamed[0], 0.0),
    }
    return {name: each for name, each in found.items() if not math.isnan(each[0])}


def checks(seed: int) -> dict[str, Check]:
    """Check each requirement on one robot."""
    robot = random_robot(seed)
    first = last = _figures(drives := [driven(robot)])
    if any(figure > limit for figure, limit in first.values()):
        last = _figures(drives + [driven(robot, 1 + number) for number in range(_MORE_DRIVES)])
    return {name: Check(first[name][0], *last[name]) for name in first}


def main() -> None:
    """Print the share of the robots that meet each requirement, and the worst of them."""
    count, first = (*map(int, sys.argv[1:]), *(500, 1000)[len(sys.argv) - 1 :])
    seeds = range(first, first + count)
    with ProcessPoolExecutor() as pool:
        results = dict(zip(seeds, pool.map(checks, seeds), strict=True))
    rows, worst = [], []
    for name in dict.fromkeys(name for each in results.values() for name in each):
        found = {seed: each[name] for seed, each in results.items() if name in each}
        at_once, met = np.mean([(c.first <= c.limit, c.is_met) for c in found.values()], axis=0)
        rows.append((name, str(len(found)), f"{at_once:.1%}", f"{met:.1%}"))
        failed = sorted((c.figure, s) for s, c in found.items() if not c.is_met)[::-1]
        worst += [(name, f"{figure:.2f}", str(random_robot(s))) for figure, s in failed[:_WORST]]
    table(("Requirement", "Robots", "Met on one drive", "Met over its drives"), rows)
    table(("Missed", "Figure", "Robot"), worst)


if __name__ == "__main__":
    main()
