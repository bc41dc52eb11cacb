"""Inertial navigation on real recordings, beside an EKF that was tuned on each one's truth.

usage: python -m bench.inertial [--data ../shared/inertial] [--seeds 3] [NAME...]
"""

import argparse
import json
import sys
from pathlib import Path

from bench.accuracy import accuracy_table, means, ratio_table
from bench.recordings import SHARED, Trial


def main() -> None:
    """Print the errors with a start pose, and those without one."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="the recordings; by default all")
    parser.add_argument("--data", type=Path, default=SHARED / "inertial")
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    if not (path := arguments.data / "baselines.json").exists():
        sys.exit(f"{arguments.data} holds no baselines.json: point --data at the recordings")
    baselines = json.loads(path.read_text())
    trials = [
        Trial(arguments.data / name, tuned=False, change=("motion.model", "inertial"))
        for name in arguments.names or baselines
    ]
    known = means(trials, arguments.seeds)
    accuracy_table("Inertial", known, baselines)
    found = means([trial._replace(knows_start=False) for trial in trials], arguments.seeds)
    pairs = {name: (known[name].late_rmse, found[name].late_rmse) for name in known}
    ratio_table(("After the first fifth", "With a start pose, m", "Without, m"), pairs)


if __name__ == "__main__":
    main()
