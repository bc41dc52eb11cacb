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

from ...smc.arrays import Floats

_MEDIAN_OF_SQUARED_NORMAL = 0.455
_LONGEST_GAP = 3.0  # seconds between two readings that make a pair
_OUTLIER_VOTE = 0.25
_MOST_VOTES_AT_REST = 50.0  # so that learning is still quick when the robot sets off
_SLOWEST_RATE = 0.004
_WHITE_RANGE = (0.1, 30.0)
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


class _Reading(NamedTuple):
    time: float
    means: list[float]
    variances: list[float]
    is_outlier: bool


class NoiseLevel:
    """`white` and `slow` are the (k,) learned factors on those two errors."""

    def __init__(self, components: int, least_slow: float) -> None:
        self.white = np.ones(components)
        self.slow = np.ones(components)
        self.votes = 0.0
        self._slow_range = (least_slow, _MOST_SLOW_GAIN)
        self._last: dict[str, _Reading] = {}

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
        white_votes, slow_votes = [0.0] * len(white), [0.0] * len(white)
        votes_before = self.votes
        parts = (part.tolist() for misfit in misfits for part in misfit)
        for source, is_outlier, means, spreads, *after in zip(
            sources, outliers.tolist(), *parts, strict=True
        ):
            last, self._last[source] = (
                self._last.get(source),
                _Reading(now, after[0], after[1], is_outlier),
            )
            if last is None or not 0 <= now - last.time <= _LONGEST_GAP:
                continue
            lives = (now - last.time) / lasts
            say = _OUTLIER_VOTE if is_outlier or last.is_outlier else 1.0
            for k, (mean, spread) in enumerate(zip(means, spreads, strict=True)):
                if mean == last.means[k]:  # not measured, or only repeated
                    continue
                # A pair says little where motion explains most of its difference.
                expected = (
                    2 * white[k]
                    + 2 * slow[k] * min(lives, 1.0)
                    + max(spread - last.variances[k], 0)
                )
                weight = say * 2 * white[k] / expected
                white_votes[k] += weight * _vote(mean - last.means[k], expected)
                self.votes += weight / len(white)
                left = white[k] + slow[k] - after[1][k]
                if left > 0:
                    slow_votes[k] += say * lives * _vote(after[0][k], left) / len(sources)
        rate = max(3 / (self.votes + 20), _SLOWEST_RATE)
        if at_rest:
            nudged = _nudged(self.white, white_votes, rate, _WHITE_RANGE)
            self.white = np.maximum(nudged, np.minimum(self.white, 1.0))
            self.votes = min(self.votes, max(votes_before, _MOST_VOTES_AT_REST))
        else:
            self.white = _nudged(self.white, white_votes, rate, _WHITE_RANGE)
            self.slow = _nudged(self.slow, slow_votes, _SLOW_RATE, self._slow_range)


def _vote(value: float, variance: float) -> float:
    """Return 1 if a value is larger than the median of its normal distribution, else -1."""
    return 1.0 if value * value > _MEDIAN_OF_SQUARED_NORMAL * variance else -1.0


def _nudged(gains: Floats, votes: list[float], rate: float, limits: tuple[float, float]) -> Floats:
    steps = (math.exp(max(min(rate * vote, 0.5), -0.5)) for vote in votes)
    nudged = (gain * step for gain, step in zip(gains.tolist(), steps, strict=True))
    return np.array([min(max(gain, limits[0]), limits[1]) for gain in nudged])
