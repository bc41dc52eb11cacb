"""What each part of the model is worth: the error without it, over that with all.

usage: python -m bench.ablation [--data ../shared]
"""

from __future__ import annotations

import argparse
from pathlib import Path
from statistics import geometric_mean

from bench.accuracy import means, table
from bench.recordings import SHARED, Trial, best_ekfs

RECORDINGS = ("mrclam_6_robot1", "nclt_2013_01_10", "plaza_2", "comma_ublox", "smartloc_potsdamer")
PARTS = {
    "Self-calibration": ("self_calibration", False),
    "Slow errors": ("sensors.*.bias_share", 0.0),
    "Heavy tails": ("sensors.*.likelihood", "gaussian"),
    "Heavy tails of a slow error": ("sensors.*.multipath", 0.0),
    "Learning a sensor's noise": ("sensors.*.learn_noise", False),
    "Learning the motion's noise": ("motion.noise_level_sigma", 0.0),
    "Latency": ("sensors.*.latency_sigma", 0.0),
    "Odometry that leads": ("motion.lead_share", 0.0),
    "A held heading": ("motion.heading_hold_sigma", 0.0),
}


def main() -> None:
    """Print one seed of each, untuned, with 300 particles."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=SHARED)
    folders = [f for f in best_ekfs(parser.parse_args().data) if f.name in RECORDINGS]
    trials = [Trial(folder, tuned=False, particles=300) for folder in folders]
    whole, rows = means(trials, 1), []
    for part, change in {"Nothing": None, **PARTS}.items():
        results = means([t._replace(change=change) for t in trials], 1) if change else whole
        ratios = [results[name].rmse / whole[name].rmse for name in whole]
        inside = min(result.inside_95 for result in results.values())
        rows.append((part, f"{geometric_mean(ratios):.2f}", f"{max(ratios):.2f}", f"{inside:.0%}"))
    table(("Left out", "Error, mean", "Error, worst", "Inside 95%, least"), rows)


if __name__ == "__main__":
    main()
