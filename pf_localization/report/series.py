"""A run's numbers, thinned for drawing and worded for reading."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from pf_localization.diagnosis.residuals import Component
from pf_localization.geometry.transforms import yaw_of
from pf_localization.replay.run import Run, SensorLog
from pf_localization.replay.scans import ScanLog
from pf_localization.smc.arrays import Floats, Indices

_SERIES_COLOURS = 6  # as in page.css


def start_of(run: Run) -> float:
    """Return the stamp from which the page counts time."""
    return float(run.rows["t"][0])


def sensor_colour(number: int) -> str:
    """Return the name of a colour in page.css."""
    return f"series-{number % _SERIES_COLOURS}"


def rounded(values: ArrayLike, decimals: int) -> list[float | None]:
    """Return numbers that are short in JSON, with None for those that it cannot hold."""
    numbers = np.asarray(values, dtype=float).round(decimals).tolist()
    return [value if math.isfinite(value) else None for value in numbers]


def significant(values: ArrayLike, digits: int) -> list[float | None]:
    """Like `rounded`, but to a number of significant digits."""
    numbers, form = np.asarray(values, dtype=float).tolist(), f"%.{digits}g"
    return [float(form % value) if math.isfinite(value) else None for value in numbers]


def evenly(count: int, most: int) -> Indices:
    """Return at most `most` evenly spread indices, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def at_random(count: int, most: int) -> Indices:
    """Return at most `most` sorted indices. Evenly spread ones could all hit the same beacon."""
    return np.sort(np.random.default_rng(0).permutation(count)[:most])


def extremes(values: Floats, most: int) -> Indices:
    """Return at most `most` indices that keep every peak and dip of a curve."""
    if len(values) <= most:
        return np.arange(len(values))
    edges = evenly(len(values) + 1, most // 2 + 1).tolist()
    parts = [(start, values[start:end]) for start, end in pairwise(edges)]
    found = {start + pick for start, part in parts for pick in (part.argmin(), part.argmax())}
    return np.array(sorted(found))


def headings(rows: np.ndarray) -> Floats:
    """Return each row's heading in radians."""
    return np.asarray(yaw_of((rows["qx"], rows["qy"], rows["qz"], rows["qw"])))


def covered(t: Floats, duration: float, longest_gap: float) -> float:
    """Return the share of the run that lies outside long gaps between the times."""
    gaps = np.diff(np.sort(np.r_[0.0, t.clip(0.0, duration), duration]))
    # The times may be a sample, which thins out as the run gets longer.
    long = gaps > max(longest_gap, duration / 200)
    return 1 - float(gaps[long].sum()) / max(duration, 1e-6)


def settled_fits(run: Run, log: ScanLog) -> Floats:
    """Return a lidar's fits as `diagnosis.scan_fit` takes them.

    The scans of a search are left out, as the estimate is then only one of the guesses.
    """
    fits, moments, rows = log.fits, run.all_moments, run.rows
    searching = [float(moment.state == "searching") for moment in moments]
    t, fit = fits[np.interp(fits[:, 0], [moment.t for moment in moments], searching) == 0].T
    places = (np.interp(t, rows["t"], rows[axis]) for axis in "xy")
    return np.column_stack([t - start_of(run), fit, *places])


def components_of(log: SensorLog, start: float) -> list[Component]:
    """Return a sensor's residuals by component, without what it did not measure."""
    if not log.samples:
        return []
    samples = sorted(log.samples, key=lambda sample: sample.t)
    t, beacons, used, residuals, sigmas = (
        np.array([getattr(sample, name) for sample in samples])
        for name in ("t", "beacon", "used", "residuals", "sigmas")
    )
    found = []
    for (name, unit), values, claims in zip(log.components, residuals.T, sigmas.T, strict=True):
        factor, unit = (math.degrees(1), "°") if unit == "rad" else (1.0, unit)
        known = np.isfinite(values) & np.isfinite(claims)
        if known.any():
            columns = (t - start, factor * values, factor * claims, used, beacons)
            found.append(Component(name, unit, *(column[known] for column in columns)))
    return found
