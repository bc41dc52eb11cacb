"""Do no harm: a sweep over random robots with nothing wrong.

usage: python -m bench.healthy [COUNT [FIRST_SEED]]

A run lasts half a minute, and its errors are correlated. So each check is made on the means of
blocks of five seconds, and fails if it is missed by over two standard errors of those.
"""

from __future__ import annotations

import math
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bench.accuracy import table
from bench.robots import DURATION, SETTLED, Robot, Track, localized, random_robot
from pf_localization import sim
from pf_localization.diagnosis.calibration import FLAWS
from pf_localization.diagnosis.faults import ADVICE

_BLOCKS = np.arange(SETTLED, DURATION + 1, 5.0)
_GRAIN = 0.002  # metres, below which no two errors differ
_WORST = 5


class Check(NamedTuple):
    """One requirement on one robot."""

    figure: float  # the worse, the larger
    is_met: bool  # as it stands
    is_within_noise: bool


def _by_block(t: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.histogram(t, _BLOCKS, weights=values * 1.0)[0] / np.histogram(t, _BLOCKS)[0]


def _not_above_zero(figure: float, blocks: np.ndarray) -> Check:
    error = blocks.std(ddof=1) / math.sqrt(len(blocks))
    return Check(figure, bool(blocks.mean() <= 0), bool(blocks.mean() <= 2 * error))


def _no_worse(squares: np.ndarray, others: np.ndarray, ratio: float) -> Check:
    """Compare the mean squared errors of two tracks, block by block."""
    figure = math.sqrt(squares.mean() / others.mean())
    return _not_above_zero(figure, squares - ratio**2 * others - _GRAIN**2)


def _against_fixes(robot: Robot, track: Track) -> Check | None:
    """Compare the error with that of the best sensor that gives fixes, at its stamps."""
    scenario = robot.scenario
    fixes = [each for each in scenario.sensors if isinstance(each, sim.PositionFix | sim.Gnss)]
    if not fixes:
        return None
    best = min(fixes, key=lambda each: each.sigma)
    events = sim.simulate(replace(scenario, sensors=(best,), odometry=None, building=None))
    t = np.array([event.stamp - scenario.epoch for event in events if event.topic == best.name])
    t = t[(t >= track.t[0]) & (t <= track.t[-1])]
    squares = _by_block(t, track.squares[np.searchsorted(track.t, t - 1e-4)])
    theirs = 2 * (best.sigma**2 + getattr(best, "bias", 0.0) ** 2)
    if robot.path == "parked" and not robot.knows_start:  # the base may be on any side of it
        theirs += (2 * best.offset[0]) ** 2
    return _no_worse(squares, np.full(len(squares), theirs), 1.0)


def checks(seed: int) -> dict[str, Check]:
    """Localize one robot three times, and check each requirement."""
    robot = random_robot(seed)
    scenario, knows_start = robot.scenario, robot.knows_start
    track = localized(scenario, knows_start, {})
    plain = localized(scenario, knows_start, {"self_calibration": False})
    richer = localized(replace(scenario, sensors=(*scenario.sensors, robot.spare)), knows_start, {})
    squares, plain_squares, richer_squares = (
        _by_block(each.t, each.squares) for each in (track, plain, richer)
    )
    sigmas = [
        abs(value - FLAWS[kind].nominal) / sigma
        for name, (value, sigma, _) in track.learned.items()
        if (kind := name.rpartition(".")[2]) in FLAWS and sigma
    ]
    furthest, outside = max(sigmas, default=0.0), _by_block(track.t, ~track.is_inside)
    blamed = sum(cause in ADVICE for _, cause in track.causes | richer.causes)
    found = {
        "Error with self-calibration, at most 1.2 times": _no_worse(squares, plain_squares, 1.2),
        "Error with one more sensor, at most 1.1 times": _no_worse(richer_squares, squares, 1.1),
        "Error no more than the fixes'": _against_fixes(robot, track),
        "Learned values within 3 sigmas": Check(furthest, furthest <= 3, furthest <= 3),
        "Outside the ellipse for 20% at most": _not_above_zero(outside.mean(), outside - 0.2),
        "No fault is named": Check(blamed, not blamed, not blamed),
    }
    return {name: check for name, check in found.items() if check is not None}


def main() -> None:
    """Print the share of the robots that meet each requirement, and the worst of them."""
    count, first = (*map(int, sys.argv[1:]), *(500, 1000)[len(sys.argv) - 1 :])
    seeds = range(first, first + count)
    with ProcessPoolExecutor() as pool:
        results = dict(zip(seeds, pool.map(checks, seeds), strict=True))
    rows, worst = [], []
    for name in dict.fromkeys(name for each in results.values() for name in each):
        found = {seed: each[name] for seed, each in results.items() if name in each}
        _, met, within_noise = np.mean(list(found.values()), axis=0)
        rows.append((name, str(len(found)), f"{met:.1%}", f"{within_noise:.1%}"))
        failed = sorted((c.figure, s) for s, c in found.items() if not c.is_within_noise)[::-1]
        worst += [(name, f"{figure:.2f}", str(random_robot(s))) for figure, s in failed[:_WORST]]
    table(("Requirement", "Robots", "Met", "Met within sampling noise"), rows)
    table(("Missed", "Figure", "Robot"), worst)


if __name__ == "__main__":
    main()
