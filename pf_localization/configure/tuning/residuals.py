"""What one run says about the noise: each sensor's scatter, and the motion noise it learned."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from pf_localization.estimator.listener import Listener
from pf_localization.estimator.records import Outcome
from pf_localization.pipeline.localizer import Localizer

_MEDIAN_OF_FOLDED_NORMAL = 0.6745
_LOOK_EVERY = 50  # measurements
_LEARNED, _DEPTH = "_noise_log", ".depth_share"


class Scatter(NamedTuple):
    """Of one sensor's lengths or of its angles. Both are medians, which outliers barely move."""

    claimed: float  # the sigma, in metres or radians
    ratio: float  # of the residuals' sigma to that


class Residuals(NamedTuple):
    """`scatter` is by sensor and unit; `motion` has factors by the start of the settings' names."""

    scatter: dict[tuple[str, str], Scatter]
    motion: dict[str, float]
    depth_shares: dict[str, float]  # by sensor: near 1 if its ranges turned out to be depths


class ResidualLog(Listener):
    """Watches a run, and counts its `weighings`."""

    def __init__(self, localizer: Localizer) -> None:
        self.weighings = 0
        self._localizer = localizer
        self._outcomes: dict[str, list[Outcome]] = defaultdict(list)
        self._levels: dict[str, list[float]] = defaultdict(list)
        localizer.listeners.append(self)

    def weighed(self, outcome: Outcome) -> None:
        """Keep the outcome, and now and then the motion's noise levels."""
        self.weighings += 1
        self._outcomes[outcome.measurement.source].append(outcome)
        if self.weighings % _LOOK_EVERY == 0:
            for name, learned in self._localizer.calibration().items():
                if name.endswith(_LEARNED) and "." not in name:
                    self._levels[name.removesuffix("_log")].append(learned.value)

    def summary(self) -> Residuals:
        """Sum up the run."""
        scatter = {}
        for name, outcomes in self._outcomes.items():
            residuals = np.vstack([outcome.residuals for outcome in outcomes])
            sigmas = np.vstack([outcome.sigmas for outcome in outcomes])
            units = [unit for _, unit in outcomes[0].model.components]
            for unit in set(units):
                column = units.index(unit)  # A height or an elevation has a sigma of its own.
                if (measured := np.isfinite(sigmas[:, column])).any():
                    claimed = sigmas[measured, column]
                    typical = float(np.median(np.abs(residuals[measured, column]) / claimed))
                    ratio = typical / _MEDIAN_OF_FOLDED_NORMAL
                    scatter[name, unit] = Scatter(float(np.median(claimed)), ratio)
        levels = {name: math.exp(np.mean(logs)) for name, logs in self._levels.items()}
        depth_shares = {
            name.removesuffix(_DEPTH): learned.value
            for name, learned in self._localizer.calibration().items()
            if name.endswith(_DEPTH)
        }
        return Residuals(scatter, levels, depth_shares)
