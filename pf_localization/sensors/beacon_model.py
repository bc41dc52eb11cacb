"""What the models of beacons share: where each beacon is, and a range scale and offset to learn."""

import math
from collections.abc import Mapping, Sequence
from statistics import median
from typing import Any

import numpy as np

from pf_localization.geometry.transforms import Transform, Vector
from pf_localization.sensors.beacons import MOST_AT_ONCE, Sighting
from pf_localization.sensors.model import SEED_WIDTH, Prior, SensorModel, Site
from pf_localization.smc.arrays import Floats
from pf_localization.smc.layout import Layout

_USUAL_RANGE = 3.0  # metres
FOR_GOOD = 1e5  # times `bias_time`


class Placed(list[Sighting]):
    """Sightings, with the `places` of the beacons that are not where the site says."""

    def __init__(self, sightings: Sequence[Sighting], places: Mapping[str, Vector]) -> None:
        super().__init__(sightings)
        self.places = dict(places)


class BeaconModel(SensorModel):
    """A measured range is `range_scale` times the true one, plus `range_offset`."""

    finds_position = errs_with_place = sees_beacons = True

    def __init__(self, name: str, settings: Any, site: Site, layout: Layout) -> None:
        super().__init__(name, settings, site, layout)
        self.sources = min(len(site.beacons), MOST_AT_ONCE)
        used = "range" in settings.needed_fields()
        # Ranges alone have no yardstick. A filter that learned their scale would shrink it, as that
        # makes its own errors look small.
        is_shown = used and (site.has_odometry or self.sees_heading)
        prior = is_shown * settings.scale_sigma
        self._scale = layout.calibration(f"{name}.range_scale", 1.0, prior)
        self._offset = layout.calibration(
            f"{name}.range_offset", 0.0, used * settings.offset_sigma, "m"
        )

    def prepare(self, reading: Sequence[Sighting], mount: Transform, prior: Prior) -> Any:
        """Add where this hypothesis has found any displaced beacons to be."""
        return Placed(reading, prior.beacons) if prior.beacons else reading

    def slow_parts(self) -> tuple[tuple[float, float], ...]:
        """An error of the survey never averages out."""
        if not self.site.sigmas:
            return super().slow_parts()
        survey = median(self.site.sigmas.values()) ** 2
        own = math.hypot(self.settings.sigma, self.settings.sigma_per_metre * _USUAL_RANGE) ** 2
        share = survey / (survey + own)
        return (1 - share, 1.0), (share / max(self.settings.bias_share, 0.1), FOR_GOOD)

    def _positions(self, sightings: Sequence[Sighting]) -> Vector:
        """Return x, y and z of the G beacons as (G, 1) arrays, or (G, N) for N places each."""
        moved, surveyed = getattr(sightings, "places", {}), self.site.beacons
        places = [moved.get(seen.beacon) or surveyed[seen.beacon] for seen in sightings]
        x, y, z = np.array(places).reshape(len(places), 3, -1).swapaxes(0, 1)
        return x, y, z

    def _as_measured(self, distances: Floats, particles: Floats) -> Floats:
        measured: Floats = distances * self._scale.of(particles) + self._offset.of(particles)
        return measured

    def _nearness(self, seen: Sighting) -> float:
        """Return the share of `sigma` that holds at a sighting's range."""
        return 1.0

    def _range_sigma(self, seen: Sighting) -> float:
        growing = self.settings.sigma_per_metre * seen.range
        own = seen.sigma or math.hypot(self.settings.sigma * self._nearness(seen), growing)
        return math.hypot(own, self.site.sigmas.get(seen.beacon, 0.0))

    def _plausible_ranges(
        self, seen: Sighting, measured: float, count: int, rng: np.random.Generator
    ) -> Floats:
        errors = (self._range_sigma(seen), self._offset.sigma, self._scale.sigma * measured)
        return np.abs(rng.normal(measured, SEED_WIDTH * math.hypot(*errors), count))
