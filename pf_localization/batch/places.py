"""The places of beacons as unknowns: three columns each, after all of the filter's.

The third is the height z. But a sensor that stays at one height h cannot tell above from below by
its ranges, which depend on (z − h)² alone. That square is then the unknown, and is nearly linear.
"""

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pf_localization.estimator.observation import Sighted
from pf_localization.sensors.conversion import Measurement
from pf_localization.sensors.model import SensorModel
from pf_localization.smc.arrays import Floats, Indices
from pf_localization.smc.marginalised import PROBE

_LEAST_SQUARE = 0.01  # m², about which to linearise: the root has no slope at zero


def beacons_of(sighting: Any) -> tuple[str, ...]:
    """Return the beacon of a sighting, or the two of a difference of ranges."""
    if hasattr(sighting, "reference"):
        return sighting.beacon, sighting.reference
    return (sighting.beacon,)


def named_sightings(measurement: Measurement) -> Sequence[Any]:
    """Return the sightings of a measurement, if they are of beacons with ids."""
    reading = measurement.reading
    is_named = isinstance(reading, list) and all(getattr(one, "beacon", None) for one in reading)
    return reading if is_named else ()


def with_beacons_at(model: SensorModel, places: Mapping[str, Any]) -> SensorModel:
    """Return a model for which some beacons are elsewhere: at x, y and z, which may be (N,)."""
    moved = copy.copy(model)
    moved.site = model.site._replace(beacons=places)
    return moved


def positions(values: Floats, level: float | None) -> Floats:
    """Return x, y and z for (3, ...) values of the columns. Of a square, take the place above."""
    if level is None:
        return values
    return np.array([values[0], values[1], level + np.sqrt(np.maximum(values[2], 0.0))])


class Places:
    """The columns from `first` up to `end`. Only sightings of `placed` beacons are used.

    A beacon has no prior but one about its last estimate. That damps each step, as Levenberg and
    Marquardt's does, and does not move the solution.
    """

    def __init__(self, first: int, names: Iterable[str] = ()) -> None:
        self.numbers = {name: number for number, name in enumerate(names)}
        self.first, self.end = first, first + 3 * len(self.numbers)
        self.values = np.zeros((len(self.numbers), 3))  # the best estimate so far
        self.variances = np.zeros((len(self.numbers), 3))  # of the prior; zero holds a value
        self.levels: dict[str, float] = {}  # h, for the beacons whose third column is a square
        self.placed: set[str] = set()

    def place(self, name: str, values: Floats, sigmas: Floats, level: float | None = None) -> None:
        """Use a beacon from now on, with a prior about some (3,) values of its columns."""
        number = self.numbers[name]
        self.values[number] = values
        self.variances[number] = np.square(sigmas)
        self.placed.add(name)
        self.levels.pop(name, None)
        if level is not None:
            self.levels[name] = level

    def columns(self, name: str) -> slice:
        """Return a beacon's columns in the state."""
        start = self.first + 3 * self.numbers[name]
        return slice(start, start + 3)

    def position(self, name: str) -> Floats:
        """Return x, y and z. Where only the square is known, that is the place above."""
        return positions(self.values[self.numbers[name]], self.levels.get(name))

    def usable(self, seen: Sighted) -> Sighted | None:
        """Return a measurement without the sightings of unplaced beacons, if any is left."""
        if not (self.numbers and (sightings := named_sightings(seen.measurement))):
            return seen
        kept = [one for one in sightings if self.placed.issuperset(beacons_of(one))]
        return seen._replace(prepared=kept) if kept else None

    def probed(self, seen: Sighted, probes: Floats) -> tuple[Sighted, Floats, Indices, Floats]:
        """Add a probe for each column of a usable measurement's beacons, to (1 + s, s) others.

        Return the measurement and the states to evaluate it at, and the columns that are probed
        with their values.
        """
        count, size = probes.shape
        if not (self.numbers and named_sightings(seen.measurement)):
            return seen, probes, np.arange(size), probes[0]
        names = list({name: 0 for one in seen.prepared for name in beacons_of(one)})
        about = np.concatenate([self._about(name) for name in names])
        tried = about[:, None] + PROBE * np.eye(len(about), count + len(about), count)
        places = {
            name: positions(tried[3 * i : 3 * i + 3], self.levels.get(name))
            for i, name in enumerate(names)
        }
        starts = [self.columns(name).start for name in names]
        columns = np.array([*range(size), *(start + axis for start in starts for axis in range(3))])
        states = probes.take([*range(count), *[0] * len(about)], axis=0)
        probed = seen._replace(model=with_beacons_at(seen.model, places))
        return probed, states, columns, np.concatenate([probes[0], about])

    def _about(self, name: str) -> Floats:
        x, y, third = self.values[self.numbers[name]].tolist()
        return np.array([x, y, max(third, _LEAST_SQUARE) if name in self.levels else third])
