"""What the sensors of beacons share: a map of them, and a range scale and offset to learn."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...smc.arrays import Floats
from ..geometry import Vector
from ..state import Layout
from .base import SEED_WIDTH, SensorModel, Site

MOST_AT_ONCE = 24  # beacons in one measurement, and with a slow error of their own at one time


class Sighting(NamedTuple):
    """One beacon as a sensor saw it. A reading is a sequence of these, of different beacons."""

    beacon: str
    range: float = math.nan  # metres
    direction: Vector | None = None  # a unit vector in the sensor's frame
    has_elevation: bool = True  # False where the sensor gives a bearing in its x-y plane alone
    sigma: float | None = None  # of the range, where the message says


class BeaconModel(SensorModel):
    """A measured range is `range_scale` times the true one, plus `range_offset`."""

    finds_position = True
    errs_with_place = True

    def __init__(self, name: str, settings: Any, site: Site, layout: Layout) -> None:
        super().__init__(name, settings, site, layout)
        self.sources = min(len(site.beacons), MOST_AT_ONCE)
        used = "range" in settings.needed_fields()
        self._scale = layout.calibration(f"{name}.range_scale", 1.0, used * settings.scale_sigma)
        self._offset = layout.calibration(
            f"{name}.range_offset", 0.0, used * settings.offset_sigma, "m"
        )

    def _positions(self, sightings: Sequence[Sighting]) -> Vector:
        """Return x, y and z of the G beacons as (G, 1) arrays."""
        x, y, z = np.array([self.site.beacons[seen.beacon] for seen in sightings]).T[:, :, None]
        return x, y, z

    def _as_measured(self, distances: Floats, particles: Floats) -> Floats:
        measured: Floats = distances * self._scale.of(particles) + self._offset.of(particles)
        return measured

    def _range_sigma(self, seen: Sighting) -> float:
        growing = self.settings.sigma_per_metre * seen.range
        return seen.sigma or math.hypot(self.settings.sigma, growing)

    def _plausible_ranges(
        self, seen: Sighting, measured: float, count: int, rng: np.random.Generator
    ) -> Floats:
        errors = (self._range_sigma(seen), self._offset.sigma, self._scale.sigma * measured)
        return np.abs(rng.normal(measured, SEED_WIDTH * math.hypot(*errors), count))
