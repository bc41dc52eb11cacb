"""A run's numbers, thinned for drawing and worded for reading."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from pf_localization.geometry.transforms import yaw_of
from pf_localization.replay.run import Run, SensorLog
from pf_localization.smc.arrays import Floats, Indices

_SERIES_COLOURS = 6  # as in page.css
_SIGMAS_PER_MEDIAN_DEVIATION = 1.4826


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


def scatter(values: Floats) -> float:
    """Return a standard deviation that outliers do not inflate."""
    return _SIGMAS_PER_MEDIAN_DEVIATION * float(np.median(np.abs(values - np.median(values))))


@dataclass(frozen=True)
class Component:
    """The sampled residuals of one thing that a sensor measures, with angles in degrees."""

    name: str
    unit: str
    t: Floats  # seconds after the start
    residuals: Floats
    sigmas: Floats  # as claimed
    used: Indices  # booleans
    beacons: np.ndarray  # names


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
