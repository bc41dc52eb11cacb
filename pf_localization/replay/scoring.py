"""Compare a trajectory with ground truth: in the plane, at the truth's stamps, unaligned."""

from dataclasses import dataclass

import numpy as np

from pf_localization.smc.arrays import Floats

CHI2_95 = 5.991  # of two degrees of freedom


@dataclass(frozen=True)
class Truth:
    """True positions of the base in the map frame: (M,) seconds and (M, 3) metres."""

    t: Floats
    positions: Floats
    yaws: Floats | None = None  # (M,) radians, NaN where unknown; None if all are


@dataclass(frozen=True)
class Score:
    """The planar error at each true position within the trajectory's span."""

    t: Floats  # (M,) seconds
    errors: Floats  # (M,) metres
    rmse: float  # metres
    inside_95: float  # the share of the truth inside the estimate's 95% ellipse
    ellipse_radius: float  # the median radius in metres of a circle with that ellipse's area
    truth_covered: float  # the share of the truth within the trajectory's span

    def summary(self) -> dict[str, float]:
        """Return the figures for summary.json."""
        return {
            "rmse": self.rmse,
            "median": float(np.median(self.errors)),
            "max": float(self.errors.max()),
            "inside_95": self.inside_95,
            "ellipse_radius": self.ellipse_radius,
            "truth_covered": self.truth_covered,
        }


def score(rows: np.ndarray, truth: Truth, skip: float = 0.0) -> Score | None:
    """Score rows with the fields t, x, y, var_x, var_y and cov_xy; None if no truth is in span.

    `skip` is the share of the truth to leave out at its start.
    """
    if not len(rows):
        return None
    first = int(skip * len(truth.t))
    t, positions = truth.t[first:], truth.positions[first:]
    within = (rows["t"][0] <= t) & (t <= rows["t"][-1])
    if not within.any():
        return None
    t, positions = t[within], positions[within]
    x, y, var_x, var_y, cov_xy = (
        np.interp(t, rows["t"], rows[name]) for name in ("x", "y", "var_x", "var_y", "cov_xy")
    )
    dx, dy = x - positions[:, 0], y - positions[:, 1]
    errors = np.hypot(dx, dy)
    # The Mahalanobis distance times the determinant, which a singular covariance can bear.
    scaled_distance = var_y * dx * dx + var_x * dy * dy - 2 * cov_xy * dx * dy
    determinant = np.maximum(var_x * var_y - cov_xy * cov_xy, 0.0)
    return Score(
        t,
        errors,
        rmse=float(np.sqrt(np.square(errors).mean())),
        inside_95=float(np.mean((scaled_distance < CHI2_95 * determinant) & (determinant > 0))),
        ellipse_radius=float(np.median(np.sqrt(CHI2_95 * np.sqrt(determinant)))),
        truth_covered=float(within.mean()),
    )
