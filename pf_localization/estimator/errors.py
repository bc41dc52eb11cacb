"""How any sensor errs: white noise on top of a slow error, in units of the sigma that it claims.

The slow error of each source is a Gauss-Markov process in marginalised columns. So a hundred fixes
with the same error count for little more than one, and the covariance stays honest.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pf_localization.sensors.beacon_model import BeaconModel
from pf_localization.sensors.model import SensorModel
from pf_localization.smc.arrays import Floats
from pf_localization.smc.layout import Layout, Learned
from pf_localization.smc.marginalised import MarginalisedFilter
from pf_localization.smc.noise_levels import FIXED, Level, NoiseLevels, Numbers

# The map's x and y share a level, or noise along the path could pass for wheel slip.
_SHARED_LEVELS = {"y": "x", "pitch": "roll", "vy": "vx"}
# A filter that follows a sensor always finds it accurate, so the claimed slow error is a floor.
# Beacons check each other, and may go somewhat below it.
_FIX_LEVELS = (
    Level("white", 2.0, -4.0),
    Level("slow", 1.0, 0.0, 5.0),
)
_BEACON_LEVELS = (
    Level("white", 2.0, -5.0),
    Level("slow", 2.0, -1.0, 5.0),
)

_FOREVER = 1e18  # seconds, where infinity would make NaN
_FIRST_WHITE = 0.7  # of the claimed variance
_MOST_VOLATILITY = 50.0  # times the usual variance
_USUAL_SQUARE = 2.0  # of a slow error, over its variance, beyond which it changes faster
_OUTAGE = 5.0  # seconds, and times the last interval
_REACQUISITION_FACTOR, _REACQUISITION_TIME = 50.0, 30.0


class SensorErrors:
    """The error states of one sensor in one cloud: a slot for each of the sources last seen."""

    def __init__(self, model: SensorModel, layout: Layout) -> None:
        self.model = model
        names = [_SHARED_LEVELS.get(name, name) for name, _ in model.components]
        has_slow = model.settings.bias_share > 0
        white, slow = _BEACON_LEVELS if model.errs_with_place else _FIX_LEVELS
        if not model.errs_with_place:  # Until a fix has shown that it is smooth, assume it is not.
            first = math.log(max(_FIRST_WHITE / (1 - model.settings.bias_share), 1.0))
            white = white._replace(mean=first)
        numbers = {
            name: (layout.level(white), layout.level(slow) if has_slow else FIXED)
            for name in dict.fromkeys(names)
        }
        whites, slows = zip(*[numbers[name] for name in names], strict=True)
        self._levels: tuple[Numbers, Numbers] = whites, slows
        self._parts = model.slow_parts() if has_slow else ()
        shape = len(self._parts), model.sources * has_slow, len(names)
        self._columns = np.arange(layout.columns(math.prod(shape)), layout.size).reshape(shape)
        self._layout = layout
        self._slots: dict[str, int] = {}  # the longest unseen first
        self._aged, self._interval = -math.inf, math.inf
        self._reacquiring = 0.0
        self._last_square = 0.0

    def levels(self) -> tuple[Numbers, Numbers]:
        """Return the k numbers of the white error's levels, and of the slow error's."""
        if self.model.settings.learn_noise:
            return self._levels
        return ((FIXED,) * len(self.model.components),) * 2

    def variances(self, levels: NoiseLevels, sources: int = 1) -> tuple[Floats, Floats]:
        """Return the (G k,) variances of the white and of the slow error of G sources."""
        share, (white, slow) = self.model.settings.bias_share, self.levels()
        factors = levels.factors.tolist()
        return (
            np.array([(1 - share) * factors[level] for level in white] * sources),
            np.array([share * factors[level] for level in slow] * sources),
        )

    def learned(self, levels: NoiseLevels, sigmas: Sequence[float]) -> dict[str, Learned]:
        """Return each component's error as a multiple of the claim, once it has been measured.

        `sigmas` are those of the `levels`.
        """
        if self._aged == -math.inf or not any(map(any, self.levels())):
            return {}
        found = {}
        parts = zip(self.model.components, *self.variances(levels), *self.levels(), strict=True)
        for (name, _), white, slow, of_white, of_slow in parts:
            gain = math.sqrt(white + slow)
            doubt = math.hypot(white * sigmas[of_white], slow * sigmas[of_slow])
            found[f"{name}_noise"] = Learned(gain, doubt / (2 * gain))
        return found

    def age(
        self, cloud: MarginalisedFilter, sources: Sequence[str], now: float, misfit: float
    ) -> Floats:
        """Bring the slow errors up to `now`, and return the (G k, d) matrix that picks theirs.

        `misfit` is the mean square of the residuals, less what the pose's uncertainty explains.
        """
        gap, self._aged = max(now - self._aged, 0.0), max(now, self._aged)
        settings, size = self.model.settings, len(cloud.shared)
        if not self._parts:
            return np.zeros((len(sources) * self._columns.shape[2], size))
        (slots, fresh), (shares, rates, levels) = self._assign(sources), self._by_column
        kept, given = np.exp(rates * (-min(gap, _FOREVER) / settings.bias_time)), None
        if fresh:
            kept[self._columns[:, fresh]] = 0.0
        renewed = 1 - kept * kept
        if (tails := self.model.slow_tails()) > 0 and settings.likelihood != "gaussian":
            given, first = np.zeros(size), self._columns[0]
            slow = self.variances(cloud.levels)[1].tolist()
            volatility = self._volatility(gap, misfit, sum(slow) / len(slow))
            given[first] = tails * volatility * renewed[first]
        scaled = settings.bias_share * shares * renewed
        cloud.relax(kept, scaled, given, levels if settings.learn_noise else (FIXED,) * size)
        return self._picks.take(slots, axis=0).reshape(-1, size)

    @cached_property
    def _by_column(self) -> tuple[Floats, Floats, Numbers]:
        """Each column's share of the slow error, its decay in a `bias_time`, and its level."""
        shares, rates, levels = np.zeros((3, self._layout.size))
        levels[self._columns] = self._levels[1]
        for columns, (share, lasts) in zip(self._columns, self._parts, strict=True):
            shares[columns], rates[columns] = share, 1 / lasts
        return shares, rates, tuple(map(int, levels))

    @cached_property
    def _picks(self) -> Floats:
        """For each slot, the (k, d) matrix that sums the parts of its slow error."""
        picks: Floats = np.eye(self._layout.size)[self._columns].sum(axis=0)
        return picks

    def _volatility(self, gap: float, misfit: float, usual: float) -> float:
        """Return the variance that heavy tails add to the usual one of a slow error.

        An error that changes the faster the larger it is has Student-t tails (a Pearson diffusion),
        so it cannot drag the pose along. And a receiver is at its worst just after an outage.
        """
        self._reacquiring *= math.exp(-gap / _REACQUISITION_TIME)
        if _OUTAGE * max(self._interval, 1.0) < gap:
            self._reacquiring = _REACQUISITION_FACTOR
        self._interval = gap or self._interval
        square, self._last_square = min(misfit, self._last_square), misfit  # once is an outlier
        excess = min(max(square / usual - _USUAL_SQUARE, 0.0), _MOST_VOLATILITY)
        return (self._reacquiring + excess) * usual

    def _assign(self, sources: Sequence[str]) -> tuple[list[int], list[int]]:
        """Return the slots of the sources, and those of them that were another's until now."""
        known, fresh = self._slots, []
        for name in filter(self._is_named, sources):
            if (slot := known.pop(name, None)) is None:
                slot = len(known)
                if slot >= self._columns.shape[1]:
                    slot = known.pop(next(other for other in known if other not in sources))
                    fresh.append(slot)
            known[name] = slot
        return [known.get(name, 0) for name in sources], fresh

    def _is_named(self, source: str) -> bool:
        """A beacon without a name is clutter, which is not measured and needs no slot."""
        return bool(source) or not isinstance(self.model, BeaconModel)
