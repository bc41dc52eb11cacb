"""Say where the scans fit the map badly."""

from collections.abc import Iterator

import numpy as np

from pf_localization.diagnosis.finding import Finding
from pf_localization.diagnosis.wording import clock, figure
from pf_localization.replay.run import Run
from pf_localization.replay.scans import ScanLog
from pf_localization.report.series import start_of
from pf_localization.smc.arrays import Floats

POOR_FIT = 0.5  # of a scan's mapped end points on a wall

_WINDOW = 5  # scans, of which most must fit poorly
_SHORTEST = 2.0  # seconds: someone who passes close by hides the walls for less
_MOST_STRETCHES = 3


def scan_findings(run: Run) -> Iterator[Finding]:
    """Judge each lidar's fit as a whole, and name the longest stretches of poor fit."""
    for name, log in run.scans.items():
        yield from (one._replace(text=f"{name}: {one.text}") for one in _findings(run, log))


def poor_stretches(run: Run, log: ScanLog) -> list[Floats]:
    """Return each run of poorly fitting scans, as rows of seconds after the start and fit."""
    fits = _settled(run, log)
    if len(fits) < _WINDOW:
        return []
    poor = np.convolve(fits[:, 1] < POOR_FIT, np.ones(_WINDOW), "same") > _WINDOW / 2
    edges = np.flatnonzero(np.diff(np.r_[0, poor, 0])).reshape(-1, 2)
    return [fits[first:end] for first, end in edges if np.ptp(fits[first:end, 0]) >= _SHORTEST]


def _settled(run: Run, log: ScanLog) -> Floats:
    """Leave out the scans taken during a search, when the estimate is only one of the guesses."""
    fits, moments = log.fits, run.all_moments
    searching = [float(moment.state == "searching") for moment in moments]
    fits = fits[np.interp(fits[:, 0], [moment.t for moment in moments], searching) == 0]
    return fits - (start_of(run), 0.0)


def _findings(run: Run, log: ScanLog) -> Iterator[Finding]:
    t, fits = _settled(run, log).T
    outside = np.isnan(fits)
    if len(fits) and outside.mean() > 0.05:
        text = f"{outside.mean():.0%} of the scans saw too little of the mapped area to be judged."
        yield Finding("note", text, float(t[outside][0]))
    if outside.all():
        return
    typical, stretches = float(np.median(fits[~outside])), poor_stretches(run, log)
    near = f"of their points are within {figure(log.tolerance, 'm')} of a wall"
    if typical < POOR_FIT:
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
        middle = float(stretch[len(stretch) // 2, 0])
        x, y = (np.interp(start_of(run) + middle, run.rows["t"], run.rows[axis]) for axis in "xy")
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
