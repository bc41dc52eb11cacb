"""Learn how noisy a sensor is. Medians are tracked, which outliers barely move.

The white noise shows in how a residual changes between two readings. That difference cancels
whatever the two share: a slow error, a wrong calibration, even a wrong pose. What the residuals
hold beyond it is the slow error. That has a floor, since a filter that follows a sensor always
finds it accurate.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pf_localization.smc.arrays import Floats

_MEDIAN_OF_SQUARED_NORMAL = 0.455
_LONGEST_GAP = 3.0  # seconds between two readings that make a pair
_OUTLIER_VOTE = 0.25
_SLOWEST_RATE, _FASTEST_RATE = 0.004, 0.6
_WHITE_RANGE = (0.1, 100.0)
_MOST_SLOW_GAIN = 5.0
_SLOW_RATE = 0.1  # the most that the logarithm of `slow` changes in one life of a slow error
_MOST_REMEMBERED = 256


class Misfit(NamedTuple):
    """The mean and variance of (G, k) residuals over the cloud, in claimed sigmas."""

    mean: Floats
    variance: Floats

    @classmethod
    def of(cls, values: Floats, weights: Floats, sigmas: Floats) -> Misfit:
        """Sum up (G, k, N) residuals."""
        mean = values @ weights
        variance = np.maximum((values * values) @ weights - mean * mean, 0.0)
        return cls(mean / sigmas, variance / (sigmas * sigmas))

    def surprises(self, noise: Floats) -> Floats:
        """Return how far off each source is, in squared sigmas of the cloud and the noise."""
        squares: Floats = (self.mean * self.mean / (self.variance + noise)).sum(axis=1)
        return squares


class _Median:
    """A factor that follows votes on whether values were above the median that it implies."""

    def __init__(self, least: float, most: float) -> None:
        self.value = 1.0
        self._limits = least, most
        self._trend = 0.0

    def vote(self, value: float, variance: float, step: float) -> None:
        sign = 1.0 if value * value > _MEDIAN_OF_SQUARED_NORMAL * variance else -1.0
        self._trend += 0.1 * (sign - self._trend)
        least, most = self._limits
        self.value = min(max(self.value * math.exp(sign * step), least), most)

    @property
    def hurry(self) -> float:
        """A step that is large only while nearly all votes say that the factor is too small."""
        return _FASTEST_RATE * max(self._trend, 0.0) ** 4


class _Reading(NamedTuple):
    time: float
    means: list[float]
    variances: list[float]
    is_outlier: bool


class NoiseLevel:
    """`white` and `slow` are the (k,) learned factors on those two errors."""

    def __init__(self, components: Sequence[str], first_white: float, least_slow: float) -> None:
        # The map's x and y share a factor, or noise along the path could pass for wheel slip.
        names = ["x" if name == "y" else name for name in components]
        medians = {name: _Median(*_WHITE_RANGE) for name in names}
        self._white = [medians[name] for name in names]
        self._slow = [_Median(least_slow, _MOST_SLOW_GAIN) for _ in names]
        for median in self._white:
            median.value = first_white
        self.votes = 0.0
        self._last: dict[str, _Reading] = {}
        self._publish()

    def observe(
        self,
        now: float,
        sources: Sequence[str],
        misfits: tuple[Misfit, Misfit],
        outliers: Floats,
        variances: tuple[Floats, Floats],
        lasts: float,
        at_rest: bool,
    ) -> None:
        """Take one measurement's misfits from before and after it was weighed.

        `variances` are the white and the slow ones now assumed; the slow error `lasts` seconds.
        A sensor `at_rest` is quieter than it will be, so it can only show that it is noisier.
        """
        if len(self._last) > _MOST_REMEMBERED:
            self._last.clear()
        white, slow = (part.tolist() for part in variances)
        parts = (part.tolist() for misfit in misfits for part in misfit)
        share = 1 / len(sources)
        rate = max(3 / (self.votes + (150 if at_rest else 20)), _SLOWEST_RATE)
        for source, is_outlier, means, spreads, *after in zip(
            sources, outliers.tolist(), *parts, strict=True
        ):
            reading = _Reading(now, after[0], after[1], is_outlier)
            last, self._last[source] = self._last.get(source), reading
            if last is None or not 0 <= now - last.time <= _LONGEST_GAP:
                continue
            lives = min((now - last.time) / lasts, 1.0)
            say = _OUTLIER_VOTE if is_outlier or last.is_outlier else 1.0
            for k, median in enumerate(self._white):
                if means[k] == last.means[k]:  # not measured, or only repeated
                    continue
                # A pair says little where motion explains most of its difference.
                motion = max(spreads[k] - last.variances[k], 0.0)
                expected = 2 * white[k] + 2 * slow[k] * lives + motion
                weight, was = say * 2 * white[k] / expected, median.value
                step = max(weight * rate, say * share * median.hurry)
                median.vote(means[k] - last.means[k], expected, step)
                if at_rest:
                    median.value = max(median.value, min(was, 1.0))
                    continue
                self.votes += weight / len(white)
                if (left := white[k] + slow[k] - reading.variances[k]) > 0:
                    self._slow[k].vote(reading.means[k], left, say * lives * share * _SLOW_RATE)
        self._publish()

    def _publish(self) -> None:
        self.white = np.array([median.value for median in self._white])
        self.slow = np.array([median.value for median in self._slow])
