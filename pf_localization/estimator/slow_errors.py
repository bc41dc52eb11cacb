"""Errors that last, such as GNSS multipath, as Rao-Blackwellised states.

The slow error of each source is a Gauss-Markov process. It is not sampled: every particle carries
the mean of a scalar Kalman filter for it, and the particles share its variance. So a hundred fixes
with the same error count for little more than one, and the covariance stays honest.

Slow errors have heavy tails too. While a source reads far off, has just jumped or has just come
back from silence, its error is taken to be livelier than usual, so it cannot drag the pose along.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pf_localization.estimator.noise_level import Misfit
from pf_localization.smc.arrays import Floats, Indices
from pf_localization.smc.layout import Layout

_FAR_OFF = 1.25  # mean squared sigmas from which an error counts as livelier
_MOST_LEVEL = 5.0
_JUMP = 4.0  # sigmas of innovation, twice in a row
_SILENCE = 5.0  # seconds, and times the last interval
_UNREST_AFTER_SILENCE = 5.0
_MOST_UNREST = 100.0
_UNREST_TIME = 30.0  # seconds


@dataclass
class _Source:
    slot: int
    seen: float = -math.inf
    interval: float = math.inf
    unrest: float = 0.0  # added to the factor on the variance, and fading
    jump: list[float] | None = None  # the last innovation, if it was a surprise


class SlowErrors:
    """Slots of `width` columns, one for each of the sources that were seen last."""

    def __init__(self, layout: Layout, slots: int, width: int) -> None:
        self._first_column = layout.columns(slots * width)
        self._width = width
        self._variances = np.zeros((slots, width))
        self._sources: dict[str, _Source] = {}  # the longest unseen first

    def age(
        self,
        particles: Floats,
        names: Sequence[str],
        now: float,
        lasts: float,
        variance: Floats,
        misfit: Misfit,
        tails: float,
    ) -> Indices:
        """Bring the errors of G sources up to `now`, and return their slots.

        `variance` is the usual (k,) one. `tails` is the power by which it grows with the `misfit`.
        """
        rows = []
        for index, name in enumerate(names):
            source = self._sources.pop(name, None) or _Source(self._free_slot(names))
            self._sources[name] = source
            gap = max(now - source.seen, 0.0)
            source.unrest *= math.exp(-gap / _UNREST_TIME)
            if _SILENCE * max(source.interval, 1.0) < gap:
                source.unrest += _UNREST_AFTER_SILENCE
            source.seen, source.interval = max(now, source.seen), gap
            kept, liveliness = math.exp(-gap / lasts), 1.0
            if tails > 0:
                # A restless source cannot plead that the pose is in doubt.
                unrest = 1 + source.unrest
                squares = misfit.mean[index] ** 2 / (misfit.variance[index] / unrest + variance)
                level = min(max(squares.mean() / _FAR_OFF, 1.0), _MOST_LEVEL * unrest)
                liveliness = unrest * level**tails
            self._slot(particles, source.slot)[:] *= kept
            rows.append((source.slot, kept**2, (1 - kept**2) * liveliness))
        table = np.array(rows)
        slots = table[:, 0].astype(np.intp)
        self._variances[slots] = table[:, 1:2] * self._variances[slots] + table[:, 2:] * variance
        return slots

    def restart_after_jumps(
        self,
        particles: Floats,
        names: Sequence[str],
        jumps: Floats,
        variance: Floats,
        factors: Floats,
    ) -> bool:
        """Forget each error that has surprised twice in the same way: once is only an outlier.

        `jumps` are the (G, k) innovations in sigmas, and `factors` say how many times the usual
        `variance` each error would start with.
        """
        restarted = False
        for name, jump, factor in zip(names, jumps.tolist(), factors.tolist(), strict=True):
            source, size = self._sources[name], math.hypot(*jump)
            last, source.jump = source.jump, jump if size > _JUMP else None
            if last and size > _JUMP and math.dist(last, jump) < size / 2:
                self._slot(particles, source.slot)[:] = 0.0
                self._variances[source.slot] = variance * factor
                source.unrest, source.jump = min(factor - 1, _MOST_UNREST), None
                restarted = True
        return restarted

    def means(self, particles: Floats, slots: Indices) -> Floats:
        """Return the (G, k, N) errors that the particles expect."""
        return particles.T[self._columns(slots)]

    def variances(self, slots: Indices) -> Floats:
        """Return the (G, k) variances about those means."""
        return self._variances[slots]

    def update(
        self, particles: Floats, weights: Floats, slots: Indices, innovations: Floats, noise: Floats
    ) -> None:
        """Take the Kalman step for (G, k, N) innovations, each with its own noise variance."""
        variances = self._variances[slots][:, :, None]
        gains = variances / (variances + noise)
        particles.T[self._columns(slots)] += gains * innovations
        self._variances[slots] *= 1 - (gains @ weights if gains.shape[2] > 1 else gains[:, :, 0])

    def _slot(self, particles: Floats, slot: int) -> Floats:
        start = self._first_column + slot * self._width
        return particles[:, start : start + self._width]

    def _columns(self, slots: Indices) -> Indices:
        return self._first_column + slots[:, None] * self._width + np.arange(self._width)

    def _free_slot(self, in_use: Sequence[str]) -> int:
        if len(self._sources) < len(self._variances):
            return len(self._sources)
        return self._sources.pop(next(name for name in self._sources if name not in in_use)).slot
