"""The filter's claims, and how the truth compares with them over time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pf_localization.replay.run import Run
from pf_localization.replay.scoring import CHI2_95
from pf_localization.report.series import headings
from pf_localization.smc.arrays import Floats

RELIABLE = 0.95

_NORMAL_95 = 1.96


class Errors(NamedTuple):
    """At each stamp of the truth: the size of the error, and whether it is within the bound."""

    t: Floats
    sizes: Floats
    inside: NDArray[np.bool_]


def reliable_share(run: Run) -> float:
    """Return the share of the poses whose reliability is over `RELIABLE`."""
    return float(np.mean(run.reliability > RELIABLE))


def position_bound(rows: np.ndarray) -> Floats:
    """Return the long half axis of each row's 95% ellipse, in metres."""
    excess = np.hypot((rows["var_x"] - rows["var_y"]) / 2, rows["cov_xy"])
    return np.sqrt(CHI2_95 * np.maximum((rows["var_x"] + rows["var_y"]) / 2 + excess, 0.0))


def heading_bound(rows: np.ndarray) -> Floats:
    """Return how far off each row's heading is at most, with 95% probability, in degrees."""
    return np.minimum(np.degrees(_NORMAL_95 * np.sqrt(np.abs(rows["var_yaw"]))), 180.0)


def position_errors(run: Run) -> Errors | None:
    """Return the distances from the truth in metres. The bound is the ellipse itself."""
    if run.truth is None or run.score is None:
        return None
    t, rows = run.score.t, run.rows
    dx, dy = (
        np.interp(t, rows["t"], rows[axis]) - np.interp(t, run.truth.t, true)
        for axis, true in zip("xy", run.truth.positions.T[:2], strict=True)
    )
    xx, yy, xy = (np.interp(t, rows["t"], rows[name]) for name in ("var_x", "var_y", "cov_xy"))
    inside = yy * dx * dx + xx * dy * dy - 2 * xy * dx * dy < CHI2_95 * (xx * yy - xy * xy)
    return Errors(t, run.score.errors, inside)


def heading_errors(run: Run) -> Errors | None:
    """Return the angles from the true heading in degrees, if the truth has one."""
    truth, stamps = run.truth, run.rows["t"]
    if truth is None or truth.yaws is None:
        return None
    known = np.isfinite(truth.yaws) & (stamps[0] <= truth.t) & (truth.t <= stamps[-1])
    if not known.any():
        return None
    t = truth.t[known]
    off = np.interp(t, stamps, np.unwrap(headings(run.rows))) - truth.yaws[known]
    sizes = np.abs((np.degrees(off) + 180) % 360 - 180)
    return Errors(t, sizes, sizes <= np.interp(t, stamps, heading_bound(run.rows)))
