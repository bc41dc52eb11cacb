"""Error and CPU against the particle count. Prints a Markdown table.

usage: python -m bench.particles [--data ../shared/recordings]
"""

from __future__ import annotations

import argparse
from pathlib import Path

from bench.accuracy import means, table
from bench.recordings import DATA, Trial

RECORDINGS = ("plaza_2", "mrclam_6_robot1", "nclt_2013_01_10")
COUNTS = (100, 300, 1000)


def main() -> None:
    """Print the mean of three seeds, with each family's tuning file."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA)
    data, rows = parser.parse_args().data, []
    for count in COUNTS:
        results = means([Trial(data / name, particles=count) for name in RECORDINGS], seeds=3)
        cells = [f"{r.rmse:.3g} m, {r.cpu_seconds / r.duration:.2%}" for r in results.values()]
        rows.append((f"{count:,}", *cells))
    table(("Particles", *RECORDINGS), rows)


if __name__ == "__main__":
    main()
