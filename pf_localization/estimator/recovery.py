"""Notice being lost, and recover without throwing a good pose away.

When a sensor keeps contradicting the belief, a challenger starts from its measurements, with
fresh calibration. Both see the same data. The challenger takes over only after it has predicted
that data better for some time, and if no other sensor speaks against it.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from pf_localization.config.settings import RecoverySettings
from pf_localization.estimator.belief import Belief
from pf_localization.estimator.records import Outcome
from pf_localization.motion.track import Track
from pf_localization.sensors.conversion import Measurement
from pf_localization.smc.arrays import Floats
from pf_localization.support import SECOND
from pf_localization.support.errors import Unusable

# Recent shares of outliers from one sensor.
_CALM, _SUSPECT, _LOST = 0.2, 0.45, 0.7
_FAILING = 0.55  # for a challenger
_DECISIVE = 20.0  # log evidence
_WARM_UP = 3  # measurements that a new cloud is excused
_PAUSE = SECOND  # between challengers
_LEAST_TRIAL = 10.0  # seconds that an undecided challenger gets, whatever the patience
_SILENT = 10 * SECOND  # after which a sensor has no say in being lost
# Seconds for which multipath may be to blame. It mostly creeps up, or follows an outage; a robot
# that is carried jumps.
_MULTIPATH_TIME, _AFTER_JUMP = 150.0, 30.0
_JUMP = 0.7  # the share of a residual that is new since the last one
_ROUGH_FIX = 3.0  # metres of sigma, at which a slow error is given all of its time
_SLOW_ERROR_REACH = 40.0  # sigmas


def _outlier_share(outcome: Outcome) -> float:
    return int(np.count_nonzero(outcome.outliers)) / len(outcome.outliers)


def _length(residuals: Floats) -> float:
    return math.hypot(*residuals.ravel().tolist())


class _Trouble:
    """The recent share of outliers from each sensor that finds the position."""

    def __init__(self) -> None:
        self._shares: dict[str, tuple[float, int]] = {}
        self._residuals: dict[str, Floats] = {}
        self._returned: dict[str, int] = {}  # when each came back from its last silence
        self.has_jumped: dict[str, bool] = {}  # whether its present trouble began at a stroke

    def observe(self, outcome: Outcome) -> float:
        (stamp, name), wild = outcome.measurement[:2], _outlier_share(outcome)
        share, then = self._shares.get(name, (0.0, stamp))
        if stamp - then > _SILENT:
            self._returned[name] = stamp
        if outcome.model.slow_tails() > 0:
            now, last = outcome.residuals, self._residuals.get(name, 0.0)
            self._residuals[name] = now
            if share < _CALM and _length(now - last) > _JUMP * _length(now):
                is_back = stamp - self._returned.get(name, -math.inf) < _MULTIPATH_TIME * SECOND
                self.has_jumped[name] = wild > 0 and not is_back
            elif wild == 0:
                self.has_jumped[name] = False
        gain = min(max((stamp - then) / (4 * SECOND), 0.04), 0.25)  # slow sensors count for more
        share += gain * (wild - share)
        if outcome.model.finds_position:
            self._shares[name] = share, stamp
        return share

    def recent(self) -> list[float]:
        newest = max((stamp for _, stamp in self._shares.values()), default=0)
        return [share for share, stamp in self._shares.values() if newest - stamp < _SILENT]


@dataclass
class _Trial:
    challenger: Belief
    stamp: int
    sensor: str  # from which it started
    trouble: _Trouble = field(default_factory=_Trouble)
    evidence: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    measurements: int = 0
    age: float = 0.0  # seconds, of which a silence counts little


class Recovery:
    """Watches over one belief. `seed` starts a new one from a measurement."""

    def __init__(self, seed: Callable[[Measurement], Belief], trusted: bool) -> None:
        self._seed = seed
        self._trouble = _Trouble()
        self._trial: _Trial | None = None
        self._last_failure = self._failures = self._refusals = 0
        # A belief that grew from one wild measurement deserves no patience.
        self._support = math.inf if trusted else 0.0

    @property
    def lost(self) -> bool:
        """Whether all sensors contradict the belief, or a challenger is far ahead of it."""
        return self.is_losing or min(self._trouble.recent(), default=0.0) > _LOST

    @property
    def is_losing(self) -> bool:
        """Whether a challenger is far ahead."""
        return self._trial is not None and self._is_ahead(self._trial)

    @property
    def challenger(self) -> Belief | None:
        """The belief that is on trial."""
        return self._trial.challenger if self._trial else None

    def judge(self, outcome: Outcome, track: Track, settings: RecoverySettings) -> Belief | None:
        """Take the belief's outcome, and return the challenger if that has now won."""
        measurement, trouble = outcome.measurement, self._trouble.observe(outcome)
        wild = _outlier_share(outcome)
        self._support += outcome.model.finds_position and wild < _SUSPECT
        if not settings.enabled:
            self._trial = None
        elif self._trial is not None:
            return self._try(self._trial, outcome, track, settings.patience)
        elif outcome.model.finds_position and wild > 0:
            # A sensor with many outliers is suspect now and then by chance: ask ever less often.
            doublings = min(self._refusals, 3) if trouble > _LOST else min(self._failures, 6)
            pause = _PAUSE * 2**doublings
            is_suspect = trouble > _SUSPECT or self._support < _WARM_UP
            if is_suspect and measurement.stamp >= self._last_failure + pause:
                self._challenge(measurement, track)
        return None

    def _challenge(self, measurement: Measurement, track: Track) -> None:
        try:
            self._trial = _Trial(self._seed(measurement), measurement.stamp, measurement.source)
        except Unusable:  # The sensor finds no place either, and its search may be dear.
            self._last_failure, self._refusals = measurement.stamp, self._refusals + 1
            self._failures += 1
        else:
            self._refusals = 0
            self._trial.challenger.weigh(measurement, track)

    def _try(self, trial: _Trial, held: Outcome, track: Track, patience: float) -> Belief | None:
        stamp, sensor = held.measurement[:2]
        outcome = trial.challenger.weigh(held.measurement, track)
        trial.challenger.summary()  # lets it notice that its search is over
        own_trouble = trial.trouble.observe(outcome)
        trial.measurements += 1
        trial.age += min(max(stamp - trial.stamp, 0), _SILENT) / SECOND
        trial.stamp = max(stamp, trial.stamp)
        gain = outcome.gain_over(held)
        trial.evidence[sensor] += gain if trial.measurements > _WARM_UP else max(gain, 0.0)

        age, is_young = trial.age, self._support < _WARM_UP
        wait = _AFTER_JUMP if self._trouble.has_jumped.get(sensor) else _MULTIPATH_TIME
        wait *= _multipath_share(held)
        # A belief that is calm again may have been dragged there, and bent on the way.
        is_calm = max(self._trouble.recent()) < _CALM and not is_young
        fits = own_trouble < _CALM and not outcome.outliers.any()
        if sensor == trial.sensor and trial.measurements >= _WARM_UP and self._is_ahead(trial):
            beyond_doubt = math.inf if is_young else age - wait
            if (beyond_doubt >= patience and gain > 0) or (beyond_doubt >= 0 and is_calm and fits):
                return trial.challenger
        beaten = min(trial.evidence.values()) < -_DECISIVE or own_trouble > _FAILING
        if is_calm or beaten or age > 4 * patience + 2 * wait + _LEAST_TRIAL:
            self._trial, self._last_failure = None, stamp
            self._failures += not is_young
        return None

    @staticmethod
    def _is_ahead(trial: _Trial) -> bool:
        evidence = trial.evidence.values()
        return sum(evidence) > _DECISIVE and min(evidence) > -_DECISIVE


def _multipath_share(outcome: Outcome) -> float:
    """Return how far, from 0 to 1, multipath may be to blame.

    A rough fix can be tens of sigmas off for minutes; a precise one that is so far off is right.
    """
    model, sigma = outcome.model, float(outcome.sigmas.min())
    if model.slow_tails() == 0:
        return 0.0
    sigmas_off = float(np.abs(outcome.residuals / outcome.sigmas).max())
    plausible = min(1.0, sigma / _ROUGH_FIX) * min(1.0, _SLOW_ERROR_REACH / (sigmas_off + 1))
    return float((model.settings.bias_share * plausible) ** 2)
