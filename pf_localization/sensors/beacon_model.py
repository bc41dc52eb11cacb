"""What the models of beacons share: where each beacon is, and a range scale and offset to learn."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pf_localization.geometry.transforms import Vector
from pf_localization.sensors.beacons import MOST_AT_ONCE, Sighting
from pf_localization.sensors.model import SEED_WIDTH, SensorModel, Site
from pf_localization.smc.arrays import Floats
from pf_localization.smc.layout import Layout


class BeaconModel(SensorModel):
    """A measured range is `range_scale` times the true one, plus `range_offset`."""

    finds_position = True
    errs_with_place = True

    def __init__(self, name: str, settings: Any, site: Site, layout: Layout) -> None:
        super().__init__(name, settings, site, layout)
        self.sources = min(len(site.beacons), MOST_AT_ONCE)
        self.displaced: dict[str, Vector] = {}  # where beacons have turned out to be
        used = "range" in settings.needed_fields()
        self._scale = layout.calibration(f"{name}.range_scale", 1.0, used * settings.scale_sigma)
        self._offset = layout.calibration(
            f"{name}.range_offset", 0.0, used * settings.offset_sigma, "m"
        )

    def place_of(self, beacon: str) -> Vector:
        """Return where a beacon is taken to be."""
        return self.displaced.get(beacon) or self.site.beacons[beacon]

    def _positions(self, sightings: Sequence[Sighting]) -> Vector:
        """Return x, y and z of the G beacons as (G, 1) arrays."""
        x, y, z = np.array([self.place_of(seen.beacon) for seen in sightings]).T[:, :, None]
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
