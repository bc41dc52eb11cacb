"""Say where the scans fit the map badly.

`fits` has a row for each scan: seconds after the start, the share of its mapped end points that
lie on a wall (NaN if too few are mapped), and the x and y of the robot.
"""

from collections.abc import Iterator

import numpy as np

from pf_localization.diagnosis.finding import Finding
from pf_localization.diagnosis.wording import clock, figure
from pf_localization.smc.arrays import Floats

POOR_FIT = 0.5  # of a scan's mapped end points on a wall

_WINDOW = 5  # scans, of which most must fit poorly
_SHORTEST = 2.0  # seconds: someone who passes close by hides the walls for less
_MOST_STRETCHES = 3


def fit_findings(fits: Floats, tolerance: float) -> Iterator[Finding]:
    """Judge a lidar's fit as a whole, and name the longest stretches of poor fit."""
    outside = np.isnan(fits[:, 1])
    if len(fits) and outside.mean() > 0.05:
        text = f"{outside.mean():.0%} of the scans saw too little of the mapped area to be judged."
        yield Finding("note", text, float(fits[outside][0, 0]))
    if outside.all():
        return
    typical, stretches = float(np.median(fits[~outside, 1])), poor_stretches(fits)
    near = f"of their points are within {figure(tolerance, 'm')} of a wall"
    if mostly_misfit(fits):
        yield Finding(
            "warning",
            f"Most scans fit the map badly: {typical:.0%} {near}. Check that the map is of this "
            "place and at the right resolution, and the lidar's mounting.",
        )
        return
    if not stretches:
        yield Finding("good", f"The scans fit the map: typically {typical:.0%} {near}.")
    stretches.sort(key=lambda stretch: -np.ptp(stretch[:, 0]))
    for number, stretch in enumerate(stretches[:_MOST_STRETCHES]):
        poor = stretch[stretch[:, 1] < POOR_FIT]
        middle, _, x, y = poor[len(poor) // 2].tolist()
        text = (
            f"Scans fit the map badly from {clock(stretch[0, 0])} to {clock(stretch[-1, 0])}, "
            f"around x = {x:.1f} m, y = {y:.1f} m: {np.nanmedian(stretch[:, 1]):.0%} {near}."
        )
        if number:
            yield Finding("note", text, middle)
            continue
        if len(stretches) > 1:
            text += f" That is the longest of {len(stretches)} such stretches."
        text += " Check whether the place has changed since it was mapped, or the pose is off."
        yield Finding("warning", text, middle)


def mostly_misfit(fits: Floats) -> bool:
    """Tell whether most of the scans that could be judged fit poorly."""
    judged = fits[np.isfinite(fits[:, 1]), 1]
    return bool(len(judged) and np.median(judged) < POOR_FIT)


def poor_stretches(fits: Floats) -> list[Floats]:
    """Return the rows of each run of poorly fitting scans."""
    if len(fits) < _WINDOW:
        return []
    poor = np.convolve(fits[:, 1] < POOR_FIT, np.ones(_WINDOW), "same") > _WINDOW / 2
    edges = np.flatnonzero(np.diff(np.r_[0, poor, 0])).reshape(-1, 2)
    stretches = (fits[first:end] for first, end in edges)
    return [s for s in stretches if np.ptp(s[:, 0]) >= _SHORTEST and (s[:, 1] < POOR_FIT).any()]
