"""How any sensor errs: white noise on top of a bias, in units of the sigma that it claims.

The bias of each source is a first-order Gauss-Markov process in marginalised columns:

    b ← a b + w,   a = exp(−Δt / bias_time),   var w = (1 − a²) bias_share

So a hundred fixes with the same error count for little more than one, and the covariance stays
honest. A learned noise scale multiplies each of the two variances.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pf_localization.sensors.model import Judged, SensorModel
from pf_localization.smc.arrays import Floats
from pf_localization.smc.layout import Layout
from pf_localization.smc.marginalised import MarginalisedFilter
from pf_localization.smc.noise_levels import FIXED, Level, NoiseLevels, Numbers

# The map's x and y share a level, or noise along the path could pass for wheel slip.
_SHARED_LEVELS = {"y": "x", "pitch": "roll", "vy": "vx"}
# A filter that follows a sensor always finds it accurate, so the claimed bias is a floor.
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
_USUAL_SQUARE = 2.0  # of a bias, over its variance, beyond which it changes faster
_OUTAGE = 5.0  # seconds, and times the last interval
_REACQUISITION_FACTOR, _REACQUISITION_TIME = 50.0, 30.0
_CODE_FIX = 0.5  # metres of sigma, from which a fix rests on the signal's code


class Aging(NamedTuple):
    """A Gauss-Markov step of all d columns, as `MarginalisedFilter.relax` takes it."""

    kept: Floats
    scaled: Floats  # the variances that it adds, which the noise scales of `levels` multiply
    given: Floats | None  # and those that they do not
    levels: Numbers


class BiasModel:
    """The columns and the noise scales of one sensor: a slot for each of the sources last seen."""

    def __init__(self, sensor: SensorModel, layout: Layout) -> None:
        self.sensor = sensor
        names = [_SHARED_LEVELS.get(name, name) for name, _ in sensor.components]
        has_bias = sensor.settings.bias_share > 0
        white, slow = _BEACON_LEVELS if sensor.errs_with_place else _FIX_LEVELS
        if not sensor.errs_with_place:  # Until a fix has shown that it is smooth, assume it is not.
            first = math.log(max(_FIRST_WHITE / (1 - sensor.settings.bias_share), 1.0))
            white = white._replace(mean=first)
        numbers = {
            name: (layout.level(white), layout.level(slow) if has_bias else FIXED)
            for name in dict.fromkeys(names)
        }
        whites, slows = zip(*[numbers[name] for name in names], strict=True)
        self._levels: tuple[Numbers, Numbers] = whites, slows
        self.parts = sensor.slow_parts() if has_bias else ()
        shape = len(self.parts), sensor.sources * has_bias, len(names)
        self.columns = np.arange(layout.columns(math.prod(shape)), layout.size).reshape(shape)
        self._layout = layout

    @property
    def size(self) -> int:
        """The columns of the whole state."""
        return self._layout.size

    def levels(self) -> tuple[Numbers, Numbers]:
        """Return the k numbers of the white noise's scales, and of the bias's."""
        if self.sensor.settings.learn_noise:
            return self._levels
        return ((FIXED,) * len(self.sensor.components),) * 2

    def variances(self, levels: NoiseLevels, sources: int = 1) -> tuple[Floats, Floats]:
        """Return the (G k,) variances of the white noise and of the bias of G sources."""
        share, (white, slow) = self.sensor.settings.bias_share, self.levels()
        factors = levels.factors.tolist()
        return (
            np.array([(1 - share) * factors[level] for level in white] * sources),
            np.array([share * factors[level] for level in slow] * sources),
        )

    @cached_property
    def by_column(self) -> tuple[Floats, Floats, Numbers]:
        """Each column's share of the bias, its decay in a `bias_time`, and its noise scale."""
        shares, rates, levels = np.zeros((3, self._layout.size))
        levels[self.columns] = self._levels[1]
        for columns, (share, lasts) in zip(self.columns, self.parts, strict=True):
            shares[columns], rates[columns] = share, 1 / lasts
        return shares, rates, tuple(map(int, levels))

    @cached_property
    def picks(self) -> Floats:
        """For each slot, the (k, d) matrix that sums the parts of its bias."""
        picks: Floats = np.eye(self._layout.size)[self.columns].sum(axis=0)
        return picks


class Biases:
    """Which source has which slot in one cloud, and when their biases were last brought on."""

    def __init__(self, model: BiasModel) -> None:
        self.model = model
        self._slots: dict[str, int] = {}  # the longest unseen first
        self._aged, self._interval = -math.inf, math.inf
        self._reacquiring = 0.0
        self._last_square = 0.0

    def predict(
        self, cloud: MarginalisedFilter, residuals: Judged, now: float, misfit: float
    ) -> Floats:
        """Bring the biases up to `now`, and return the signed (G k, d) matrix that gives theirs.

        `misfit` is the mean square of the residuals, less what the pose's uncertainty explains.
        """
        aging, picks = self.step(cloud.levels, residuals, now, misfit)
        if aging is not None:
            cloud.relax(*aging)
        return picks

    def step(
        self, scales: NoiseLevels, residuals: Judged, now: float, misfit: float
    ) -> tuple[Aging | None, Floats]:
        """Return the step that `predict` takes, if there are any biases, and its matrix."""
        gap, self._aged = max(now - self._aged, 0.0), max(now, self._aged)
        model, size = self.model, self.model.size
        sensor, settings, links = model.sensor, model.sensor.settings, residuals.links
        if not model.parts:
            return None, np.zeros((residuals.sigmas.size, size))
        names = residuals.sources if links is None else [*{n: 0 for link in links for n in link}]
        (slots, fresh), (shares, rates, levels) = self._assign(names), model.by_column
        kept, given = np.exp(rates * (-min(gap, _FOREVER) / settings.bias_time)), None
        if fresh:
            kept[model.columns[:, fresh]] = 0.0
        renewed = 1 - kept * kept
        if (tails := sensor.slow_tails()) > 0 and settings.likelihood != "gaussian":
            given, first = np.zeros(size), model.columns[0]
            slow = model.variances(scales)[1].tolist()
            claim = float(residuals.sigmas.min())
            volatility = self._volatility(gap, misfit, sum(slow) / len(slow), claim)
            given[first] = tails * volatility * renewed[first]
        scaled = settings.bias_share * shares * renewed
        aging = Aging(kept, scaled, given, levels if settings.learn_noise else (FIXED,) * size)
        picks = model.picks.take(slots, axis=0)
        if links is not None:
            signs = np.array([[link.get(name, 0.0) for name in names] for link in links])
            picks = signs.dot(picks.reshape(len(names), -1))
        return aging, picks.reshape(-1, size)

    def _volatility(self, gap: float, misfit: float, usual: float, claim: float) -> float:
        """Return the variance that heavy tails add to the usual one of a bias.

        An error that changes the faster the larger it is has Student-t tails (a Pearson diffusion),
        so it cannot drag the pose along. And a receiver is at its worst just after an outage,
        unless it claims centimetres: it has then solved for the carrier's phase, and is done.
        """
        self._reacquiring *= math.exp(-gap / _REACQUISITION_TIME)
        if _OUTAGE * max(self._interval, 1.0) < gap:
            self._reacquiring = _REACQUISITION_FACTOR * min(claim / _CODE_FIX, 1.0) ** 2
        self._interval = gap or self._interval
        square, self._last_square = min(misfit, self._last_square), misfit  # once is an outlier
        excess = min(max(square / usual - _USUAL_SQUARE, 0.0), _MOST_VOLATILITY)
        return (self._reacquiring + excess) * usual

    def _assign(self, sources: Sequence[str]) -> tuple[list[int], list[int]]:
        """Return the slots of the sources, and those of them that were another's until now."""
        known, fresh = self._slots, []
        # Among several sources, one without a name is clutter. It is not measured.
        for name in sources if self.model.sensor.sources == 1 else filter(None, sources):
            if (slot := known.pop(name, None)) is None:
                slot = len(known)
                if slot >= self.model.columns.shape[1]:
                    slot = known.pop(next(other for other in known if other not in sources))
                    fresh.append(slot)
            known[name] = slot
        return [known.get(name, 0) for name in sources], fresh
