"""Read ground truth from a TUM file or a table, such as a topic that was exported as CSV."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from pf_localization.geometry.transforms import yaw_of
from pf_localization.replay.scoring import Truth
from pf_localization.smc.arrays import Floats
from pf_localization.support.errors import InputError
from pf_localization.support.headings import METRES, RADIANS, SECONDS, Column
from pf_localization.support.tables import Table, read_table
from pf_localization.support.text import quote

MAX_FILE_BYTES = 200_000_000

_TUM = ("t", "x", "y", "z", "qx", "qy", "qz", "qw")
_TOPIC = "(?P<source>.*?)(pose|transform)*"  # before a field's name in an export
_POSITION = _TOPIC + "(position|translation|point|pos){0}|prsr{0}|{0}(pos|position)"
_COLUMNS = {
    "t": Column(("t", "time", "stamp", "timestamp"), SECONDS, "(time|timestamp|stamp)?secs?"),
    "stamp": Column((), SECONDS, _TOPIC + "headerstamp(secs?)?"),
    "nanoseconds": Column(
        (), {}, f"({_TOPIC}header)?(time|timestamp|stamp)?n(ano)?sec(ond)?s?", expendable=True
    ),
    **{
        axis: Column(
            tuple(prefix + axis for prefix in ("", "t", "p", "pos", "position")),
            METRES,
            _POSITION.format(axis),
        )
        for axis in "xyz"
    },
    **{
        "q" + axis: Column(
            ("q" + axis,),
            pattern=f"{_TOPIC}(orientation|quaternion|quat|rotation){axis}|qrs{axis}",
            expendable=True,
        )
        for axis in "xyzw"
    },
    "yaw": Column(("yaw", "theta"), RADIANS, _TOPIC + "orientationyaw", expendable=True),
}
_LAYOUTS = [("t", "x", "y"), ("stamp", "x", "y")]
_LATEST_STAMP = 2**32  # seconds, in a ROS header
_EPOCH_UNITS = (("milliseconds", 1e-3), ("microseconds", 1e-6), ("nanoseconds", 1e-9))

Warn = Callable[[str], object]


def read_truth_file(path: str | Path, warn: Warn = lambda text: None) -> Truth:
    """Read TUM rows, or a table with a header of t, x, y and more, in order of time."""
    table = read_table(path, MAX_FILE_BYTES, _COLUMNS, _LAYOUTS, headless=_TUM)
    table.require_one_unit(("x", "y"), "z", warn)
    columns = dict(zip(_COLUMNS, np.array(table.numbers((), list(_COLUMNS))), strict=True))
    t = _seconds(table, columns, warn)
    whole = np.flatnonzero(np.isfinite(t + columns["x"] + columns["y"]))
    if not len(whole):
        raise InputError(f"{path} has no row with a time and a position")
    if lacking := len(t) - len(whole):
        first = int(np.setdiff1d(np.arange(len(t)), whole)[0])
        warn(
            f"{table.where(first)}: left out {lacking:,} of the truth's {len(t):,} rows, "
            "which have NaN or nothing for the time or the position"
        )
    if table.passed_header:
        warn(f"{path}: the header is not understood, so the rows are read as 't x y z', as in TUM")
    order = whole[np.argsort(t[whole], kind="stable")]
    positions = np.nan_to_num(np.column_stack([columns[axis] for axis in "xyz"]))
    return Truth(t[order], positions[order], believable(_yaws(table, columns, warn)[order]))


def believable(yaws: Floats) -> Floats | None:
    """Return the headings, unless they are missing or never change, as a dummy's do."""
    known = yaws[np.isfinite(yaws)]
    return yaws if len(known) and np.ptp(known) > 0 else None


def _seconds(table: Table, columns: dict[str, Floats], warn: Warn) -> Floats:
    """Prefer the header stamps of an export to its times of arrival."""
    name = "stamp" if (columns["stamp"] > 0).any() or "t" not in table.cells else "t"
    t, heading = columns[name], table.headings[name]
    known = t[np.isfinite(t)]
    if not len(known):
        return t
    whole = bool((known == np.round(known)).all())
    if whole and "nanoseconds" in table.cells:
        return t + 1e-9 * columns["nanoseconds"]
    if heading.unit:
        return t
    if whole and any(one.text.startswith("field.") for one in table.headings.values()):
        return t * 1e-9  # as `rostopic echo -p` writes it
    usual = float(np.median(known))
    for unit, factor in _EPOCH_UNITS:
        if 1e8 < usual * factor < _LATEST_STAMP:
            warn(
                f"{table.path}: the times, such as {usual:.0f}, are too large for seconds, so "
                f"they are read as {unit}"
            )
            return t * factor
    return t


def _yaws(table: Table, columns: dict[str, Floats], warn: Warn) -> Floats:
    if {"qz", "qw"} <= table.cells.keys() and not table.passed_header:
        parts = np.array([columns["q" + axis] for axis in "xyzw"])
        parts[[f"q{axis}" not in table.cells for axis in "xyzw"]] = 0.0
        length = np.hypot.reduce(parts)
        x, y, z, w = parts / np.where(np.abs(length - 1) < 0.1, length, math.nan)
        return np.asarray(yaw_of((x, y, z, w)))
    yaws, heading = columns["yaw"], table.headings.get("yaw")
    if heading and not heading.unit and (np.abs(yaws) > 6.3).any():
        warn(
            f"{table.path}: {quote(heading.text)} goes beyond a turn in radians, so headings are "
            "not compared. Head it 'yaw (deg)' or 'yaw (rad)'"
        )
        return np.full_like(yaws, math.nan)
    return yaws
