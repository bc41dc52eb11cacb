"""The filter's claims, and how the truth compares with them over time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pf_localization.diagnosis.accuracy import Accuracy
from pf_localization.diagnosis.course import RELIABLE
from pf_localization.replay.run import Run
from pf_localization.replay.scoring import CHI2_95
from pf_localization.report.series import covered, headings, start_of
from pf_localization.smc.arrays import Floats

_NORMAL_95 = 1.96
_FAR = 3.0  # times the 95% bound
_TRUTH_GAP = (20.0, 0.1)  # seconds, or a share of the run, that go unchecked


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


def error_vectors(run: Run) -> tuple[Floats, Floats]:
    """Return the estimate less the truth, in x and in y, at each stamp of the run's score."""
    assert run.truth is not None and run.score is not None
    t, rows = run.score.t, run.rows
    dx, dy = (
        np.interp(t, rows["t"], rows[axis]) - np.interp(t, run.truth.t, true)
        for axis, true in zip("xy", run.truth.positions.T[:2], strict=True)
    )
    return dx, dy


def accuracy_of(run: Run) -> Accuracy | None:
    """Sum up the errors, if there is a truth."""
    if (score := run.score) is None:
        return None
    t, (dx, dy) = score.t - start_of(run), error_vectors(run)
    bounds = np.interp(score.t, run.rows["t"], position_bound(run.rows))
    ratios = score.errors / np.maximum(bounds, 1e-9)
    return Accuracy(
        score.rmse,
        largest=float(score.errors.max()),
        largest_at=float(t[score.errors.argmax()]),
        shift=(float(dx.mean()), float(dy.mean())),
        inside=score.inside_95,
        far_off=float(np.mean(ratios > _FAR)),
        furthest_at=float(t[ratios.argmax()]),
        checked=covered(t, run.duration, min(_TRUTH_GAP[0], _TRUTH_GAP[1] * run.duration)),
    )


def position_errors(run: Run) -> Errors | None:
    """Return the distances from the truth in metres. The bound is the ellipse itself."""
    if run.truth is None or run.score is None:
        return None
    t, rows = run.score.t, run.rows
    dx, dy = error_vectors(run)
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
