"""Ground truth from a TUM or CSV file."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from pf_localization.offline.scoring import Truth
from pf_localization.support.tables import METRES, SECONDS, Column, read_table

MAX_FILE_BYTES = 200_000_000

_TUM = ("t", "x", "y", "z", "qx", "qy", "qz", "qw")
_AXIS_PREFIXES = ("", "t", "p", "pos", "position")
_COLUMNS = {
    "t": Column(("t", "time", "stamp", "timestamp"), SECONDS),
    **{axis: Column(tuple(prefix + axis for prefix in _AXIS_PREFIXES), METRES) for axis in "xyz"},
}


def read_truth_file(path: str | Path) -> Truth:
    """Read TUM rows, or a table with a header of t, x, y and optional z, in order of time."""
    table = read_table(path, MAX_FILE_BYTES, _COLUMNS, [("t", "x", "y")], headless=_TUM)
    t, *axes = np.array(table.numbers(("t", "x", "y"), optional=["z"]))
    order = np.argsort(t, kind="stable")
    return Truth(t[order], np.nan_to_num(np.column_stack(axes))[order])
