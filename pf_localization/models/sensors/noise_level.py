"""Learn how noisy a sensor is from how its residuals change between two readings.

A difference cancels whatever the two share: a slow error, a wrong calibration, even a wrong
pose. So being lost does not pass for noise. The median of the differences is tracked, which
outliers barely move.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...smc.arrays import Floats

_MEDIAN_OF_ABS_NORMAL = 0.6745
_LONGEST_GAP = 3.0  # seconds
_OUTLIER_VOTE = 0.25
_SLOWEST_RATE = 0.004
_GAIN_RANGE = (0.2, 30.0)
_MOST_REMEMBERED = 256


class Misfit(NamedTuple):
    """The mean and variance of (G, k) residuals over the cloud, in claimed sigmas."""

    mean: Floats
    variance: Floats


class NoiseLevel:
    """`gain` is the (k,) factor by which the white noise exceeds the claim."""

    def __init__(self, components: int) -> None:
        self.gain = np.ones(components)
        self.votes = 0.0
        self._last: dict[str, tuple[float, Floats, Floats, bool]] = {}

    def observe(
        self,
        now: float,
        sources: Sequence[str],
        before: Misfit,
        after: Misfit,
        outliers: Floats,
        white: Floats,
        slow_rate: Floats,
    ) -> None:
        """Take one measurement's residuals from before and after it was weighed.

        `white` is the (k,) variance now assumed, and `slow_rate` the slow error's per second.
        """
        if len(self._last) > _MOST_REMEMBERED:
            self._last.clear()
        pairs = []
        for index, source in enumerate(sources):
            last = self._last.get(source)
            self._last[source] = now, after.mean[index], after.variance[index], outliers[index]
            if last is not None and 0 <= now - last[0] <= _LONGEST_GAP:
                pairs.append((index, *last))
        if not pairs:
            return
        rows, then, mean, variance, was_outlier = map(np.array, zip(*pairs, strict=True))
        other = np.maximum(before.variance[rows] - variance, 0) + (now - then)[:, None] * slow_rate
        change = np.abs(before.mean[rows] - mean)
        larger = np.sign(change - _MEDIAN_OF_ABS_NORMAL * np.sqrt(2 * white + other))
        # A pair says little about the noise where motion explains most of its difference, and
        # nothing where the component is absent or the reading was only repeated.
        votes = np.where(outliers[rows] | was_outlier, _OUTLIER_VOTE, 1.0)[:, None]
        votes = votes * (2 * white / (2 * white + other)) * (change > 0)
        self.votes += float(votes.sum()) / len(self.gain)
        rate = max(3 / (self.votes + 20), _SLOWEST_RATE)
        self.gain = (self.gain * np.exp(rate * (votes * larger).sum(axis=0))).clip(*_GAIN_RANGE)
