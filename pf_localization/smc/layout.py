"""What each column of a particle means, and which noise levels are learned beside them.

The motion's columns come first, then the calibration, and last the sensors' Gauss-Markov biases.
"""

from collections.abc import Mapping, Set
from typing import Any, NamedTuple

import numpy as np

from pf_localization.smc.arrays import Floats
from pf_localization.smc.noise_levels import FIXED, Level

_CALIBRATION_TIME = 100_000.0  # seconds in motion, over which a calibration is forgotten
_LEAST_DOUBT = 0.1  # of the prior's sigma: a saved value is of another day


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


class Suspect(NamedTuple):
    """Calibrations that are right on most robots: a spike-and-slab prior (Mitchell and Beauchamp).

    They stay at their nominal values until the evidence shows that they are off, by at least
    `least`. `chance` is the prior probability of that.
    """

    name: str
    parts: tuple[Calibration, ...]
    chance: float
    least: float

    @property
    def columns(self) -> list[int]:
        """Those of its w parts."""
        return [part.column or 0 for part in self.parts]

    @property
    def variances(self) -> Floats:
        """The (w,) variances of its parts, if they are off."""
        return np.array([part.sigma**2 for part in self.parts])

    def moments(self, mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """Return how far its parts are off in a (d,) state, and the (w, w) covariance of that."""
        columns = self.columns
        sizes = mean[columns] - [part.nominal for part in self.parts]
        return sizes, covariance[columns][:, columns] + 1e-12 * np.eye(len(columns))


class Fault(NamedTuple):
    """A column that is zero until it is shown to have jumped, by at least `least`.

    One without a name is only a rival: while it explains the data as well, no other is blamed.
    """

    name: str
    column: int
    sigma: float
    least: float
    limits: tuple[float, float] = (-np.inf, np.inf)


class Layout:
    """Hands out columns and noise levels to the models.

    `priors` has a mean and a sigma, by name, in place of those that a model asks for.
    """

    def __init__(
        self, learning: bool = True, priors: Mapping[str, tuple[float, float]] = {}
    ) -> None:
        self.learning, self.priors = learning, priors
        self.suspects: list[Suspect] = []
        self.size = 0
        self.calibrations: list[Calibration] = []
        self.levels: list[Level] = []
        self.faults: list[Fault] = []

    def columns(self, count: int) -> int:
        """Reserve `count` columns and return the first."""
        self.size += count
        return self.size - count

    def calibration(
        self, name: str, nominal: float, sigma: float, unit: str = "", lasts: float | None = None
    ) -> Calibration:
        """Add an unknown of the prior N(nominal, sigma²), which changes over `lasts` seconds."""
        column = self.columns(1) if self.learning and sigma > 0 else None
        if column is not None:
            nominal, sigma = self.priors.get(name, (nominal, sigma))
        calibration = Calibration(name, nominal, sigma, unit, lasts or _CALIBRATION_TIME, column)
        if column is not None:
            self.calibrations.append(calibration)
        return calibration

    def suspect(self, name: str, chance: float, least: float, *parts: Calibration) -> None:
        """Hold some calibrations at their nominal values until they are shown to be off."""
        parts = tuple(p for p in parts if p.column is not None and p.name not in self.priors)
        if parts:
            self.suspects.append(Suspect(name, parts, chance, least))

    def fault(
        self, name: str, sigma: float, least: float, limits: tuple[float, float] = (-np.inf, np.inf)
    ) -> Calibration:
        """Add an unknown that is zero while all is well, and may jump by about `sigma`."""
        column = self.columns(1) if self.learning and sigma > 0 else None
        if column is not None:
            self.faults.append(Fault(name, column, sigma, least, limits))
        return Calibration(name, 0.0, sigma, "", np.inf, column)

    def level(self, level: Level) -> int:
        """Add a noise level and return its number, which is `FIXED` if it is not learned."""
        if not (self.learning and level.sigma > 0):
            return FIXED
        self.levels.append(level)
        return len(self.levels)

    def held(self, known: Mapping[str, Learned]) -> set[str]:
        """Return the names of the calibrations that are suspects, and not known to be off."""
        return {
            part.name
            for suspect in self.suspects
            if not any(_is_off(part, known, suspect.least) for part in suspect.parts)
            for part in suspect.parts
        }

    def prior(self, known: Mapping[str, Learned], held: Set[str]) -> tuple[Floats, Floats]:
        """Return the (d,) means and variances to start with; zero but for the calibration."""
        means, variances = np.zeros((2, self.size))
        for item in self.calibrations:
            value, sigma, _ = known.get(item.name, Learned(item.nominal, item.sigma))
            if abs(value - item.nominal) > 4 * item.sigma:  # learned under other settings
                value, sigma = item.nominal, item.sigma
            sigma = min(max(sigma, _LEAST_DOUBT * item.sigma), item.sigma)
            is_held = item.name in held
            means[item.column] = item.nominal if is_held else value
            variances[item.column] = 0.0 if is_held else sigma**2
        return means, variances

    def forgetting(self, seconds: float, held: Set[str]) -> tuple[Floats, Floats, Floats]:
        """Return the (d,) shares kept, variances added and means of a Gauss-Markov step."""
        kept, added, means = np.ones(self.size), np.zeros(self.size), np.zeros(self.size)
        for item in self.calibrations:
            if item.name not in held:
                kept[item.column] = np.exp(-seconds / item.lasts)
                added[item.column] = item.sigma**2 * (1 - kept[item.column] ** 2)
                means[item.column] = item.nominal
        return kept, added, means

    def learned(self, means: Floats, variances: Floats) -> dict[str, Learned]:
        """Return each named calibration, from the (d,) moments of a cloud."""
        return {
            item.name: Learned(item.of(means), max(item.of(variances), 0.0) ** 0.5, item.unit)
            for item in self.calibrations
            if item.name
        }


def _is_off(item: Calibration, known: Mapping[str, Learned], least: float) -> bool:
    value, sigma, _ = known.get(item.name, Learned(item.nominal, item.sigma))
    return abs(value - item.nominal) > max(least, 3 * sigma)
