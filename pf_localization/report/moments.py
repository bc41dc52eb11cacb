"""The moments at which the page can stop, and what it says of each.

They are the moments of which the cloud was kept, and those to which a finding points. The error
has one definition, that of `replay.scoring`: it exists only at the stamps of the truth. A moment
shows the error at the next such stamp, if that is near.
"""

import base64
from collections.abc import Iterable
from typing import Any

import numpy as np

from pf_localization.diagnosis.finding import Finding
from pf_localization.replay.run import Moment, Run
from pf_localization.report.accuracy import error_vectors
from pf_localization.report.series import headings, rounded, significant, start_of
from pf_localization.smc.arrays import Floats, Indices

NEAR = 1.0  # seconds from a moment to a true position or a scan that is shown with it

_SAME = 2e-6  # seconds: stamps are rounded to the microsecond
_POINT = np.dtype([("x", "<u2"), ("y", "<u2"), ("value", "u1")])


def stops_of(run: Run, findings: Iterable[Finding]) -> Floats:
    """Return the stamps of the moments, in order."""
    pointed = [start_of(run) + one.t for one in findings if one.t is not None]
    stamps = np.sort([moment.t for moment in run.all_moments] + pointed)
    return np.asarray(stamps[np.r_[True, np.diff(stamps) > _SAME / 2]])


def next_sample(stamps: Floats, stops: Floats) -> Indices:
    """Return for each stop the index of the first stamp from then on; -1 if none is near."""
    index = np.searchsorted(stamps, stops - _SAME)
    return np.where(np.append(stamps, np.inf)[index] - stops <= NEAR, index, -1)


def last_sample(stamps: Floats, stops: Floats, reach: float = np.inf) -> Indices:
    """Return for each stop the index of the last stamp up to then; -1 if none is in reach."""
    index = np.searchsorted(stamps, stops + _SAME, "right") - 1
    return np.where(stops - np.append(stamps, np.nan)[index] <= reach, index, -1)


def picked(values: Floats, indices: Indices) -> Floats:
    """Return the values at some indices, with NaN for -1."""
    return np.asarray(np.append(values, np.nan)[indices])


def moments(run: Run, stops: Floats) -> list[dict[str, Any]]:
    """Return the data of each moment. One between the kept ones borrows the cloud before it."""
    rows, kept, start = run.rows, run.all_moments, start_of(run)
    at = {name: np.interp(stops, rows["t"], rows[name]) for name in rows.dtype.names or ()}
    row = last_sample(rows["t"], stops)
    columns = {
        "t": rounded(stops - start, 6),
        **{name: rounded(at[name], 4) for name in "xyz"},
        **{name: significant(at[name], 5) for name in ("var_x", "var_y", "cov_xy")},
        "yaw": rounded(headings(rows[row]), 4),
        "reliability": rounded(run.reliability[row], 6),
        **_errors(run, stops, at["x"], at["y"]),
    }
    clouds = last_sample(np.array([moment.t for moment in kept]), stops).clip(0).tolist()
    found = []
    for index, moment in enumerate(kept[cloud] for cloud in clouds):
        one: dict[str, Any] = {name: values[index] for name, values in columns.items()}
        one |= {"state": moment.state.replace("_", " "), "count": moment.particles}
        if abs(moment.t - stops[index]) <= _SAME:
            one["cloud"] = _cloud(moment, np.zeros(2))
        else:
            shift = np.array([at[axis][index] - rows[axis][moment.row] for axis in "xy"])
            one |= {"cloud": _cloud(moment, shift), "cloud_t": round(moment.t - start, 3)}
        found.append(one)
    return found


def packed(points: Floats, values: np.ndarray) -> dict[str, Any]:
    """Pack each point, with a value from 0 to 255, in five bytes."""
    x, y = points.T if len(points) else np.zeros((2, 1))
    corner = float(x.min()), float(y.min())
    step = max(float(max(x.max() - corner[0], y.max() - corner[1])) / 65535, 1e-9)
    table = np.empty(len(points), _POINT)
    table["x"], table["y"] = np.rint((x - corner[0]) / step), np.rint((y - corner[1]) / step)
    table["value"] = values
    text = base64.b64encode(table.tobytes()).decode()
    return {"packed": text, "corner": rounded(corner, 4), "step": step}


def _errors(run: Run, stops: Floats, x: Floats, y: Floats) -> dict[str, list[float | None]]:
    """The truth is drawn at the error's distance from the estimate, so that the two agree."""
    if run.score is None:
        return {name: [None] * len(stops) for name in ("error", "true_x", "true_y")}
    index, (dx, dy) = next_sample(run.score.t, stops), error_vectors(run)
    return {
        "error": significant(picked(run.score.errors, index), 3),
        "error_t": rounded(picked(run.score.t - start_of(run), index), 3),
        "true_x": rounded(x - picked(dx, index), 4),
        "true_y": rounded(y - picked(dy, index), 4),
    }


def _cloud(moment: Moment, shift: Floats) -> dict[str, Any]:
    """A particle's value is its radius, so that its area is its weight."""
    sizes = np.sqrt(moment.cloud[:, 2])
    largest = max(float(sizes.max()), 1e-9)
    points = packed(moment.cloud[:, :2] + shift, np.rint(255 / largest * sizes))
    return points | {"largest": round(largest, 3)}
