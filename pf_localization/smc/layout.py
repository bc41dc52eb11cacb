"""What each column of a particle means.

The pose comes first, then the calibration, which is sampled like the pose, and last the means of
the slow sensor errors, which are tracked exactly.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pf_localization.smc.arrays import Floats
from pf_localization.smc.noise import standard_normal

_CALIBRATION_TIME = 10_000.0  # seconds in motion, over which a calibration is forgotten


class Learned(NamedTuple):
    """A calibration value with its standard deviation."""

    value: float
    sigma: float
    unit: str = ""


class Calibration(NamedTuple):
    """A nearly constant unknown. Without a column it is switched off, and stays at `nominal`."""

    name: str
    nominal: float
    sigma: float
    unit: str
    lasts: float
    column: int | None

    def of(self, state: Floats) -> Any:
        """Return the (N,) values in (N, d) particles, or the value in one (d,) state."""
        if self.column is None:
            return self.nominal
        return state[:, self.column] if state.ndim == 2 else state.item(self.column)


class Layout:
    """Hands out columns to the models."""

    def __init__(self, learning: bool = True) -> None:
        self.learning = learning
        self.size = 0
        self._calibrations: list[Calibration] = []

    def columns(self, count: int) -> int:
        """Reserve `count` columns and return the first."""
        self.size += count
        return self.size - count

    def calibration(
        self, name: str, nominal: float, sigma: float, unit: str = "", lasts: float | None = None
    ) -> Calibration:
        """Add an unknown of the prior N(nominal, sigma²), which changes over `lasts` seconds."""
        column = self.columns(1) if self.learning and sigma > 0 else None
        calibration = Calibration(name, nominal, sigma, unit, lasts or _CALIBRATION_TIME, column)
        if column is not None:
            self._calibrations.append(calibration)
        return calibration

    def draw(self, count: int, known: Mapping[str, Learned], rng: np.random.Generator) -> Floats:
        """Return (count, d) particles with the calibration drawn and all else zero."""
        particles = np.zeros((count, self.size), order="F")
        for item in self._calibrations:
            value, sigma, _ = known.get(item.name, Learned(item.nominal, item.sigma))
            if abs(value - item.nominal) > 4 * item.sigma:  # learned under other settings
                value, sigma = item.nominal, item.sigma
            spread = min(max(sigma, 0.1 * item.sigma), item.sigma)
            particles[:, item.column] = value + spread * rng.standard_normal(count).clip(-4, 4)
        return particles

    def wander(self, particles: Floats, seconds: float, rng: np.random.Generator) -> None:
        """Let the calibration forget a little, so that a wrong value cannot lock in."""
        draws = standard_normal(len(self._calibrations), len(particles), rng)
        for item, draw in zip(self._calibrations, draws, strict=True):
            kept = math.exp(-seconds / item.lasts)
            offset = kept * (item.of(particles) - item.nominal)
            offset += item.sigma * math.sqrt(1 - kept**2) * draw
            particles[:, item.column] = item.nominal + offset.clip(-8 * item.sigma, 8 * item.sigma)

    def learned(self, particles: Floats, weights: Floats) -> dict[str, Learned]:
        """Return what the cloud says of each calibration."""
        found = {}
        for item in self._calibrations:
            values = item.of(particles)
            mean = float(weights @ values)
            found[item.name] = Learned(mean, math.sqrt(weights @ (values - mean) ** 2), item.unit)
        return found
