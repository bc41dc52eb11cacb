"""Let a repeated reading count once, and notice a sensor that has frozen but stamps afresh.

A sound sensor may repeat itself too: the robot is parked, a depth is steady, or there is no noise.
So the sensor's own model is asked how much the reading should have changed along the odometry.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from pf_localization.diagnosis.faults import ADVICE
from pf_localization.estimator.records import Outcome
from pf_localization.motion.track import Track
from pf_localization.support import SECOND
from pf_localization.support.errors import Unusable

# The changes that a reading has missed once it is out of date, and once its sensor is frozen:
_STALE, _FROZEN = 0.05, 1.0  # in metres or radians
_STALE_SIGMAS, _FROZEN_SIGMAS = 3.0, 6.0  # in any other unit
_PATIENCE = 5 * SECOND  # A sound driver repeats for less, and odometry drifts little meanwhile.
_LEAST_REPEATS = 4  # fewer may be the chance of a coarse resolution
_LONGEST_EPOCH = 2 * SECOND
_JITTER = 1.5  # epochs, for which a repeat is a copy

_IS_FROZEN = Unusable("frozen", ADVICE["frozen"])

Key = tuple[str, Hashable]  # a sensor, and a reading's fingerprint


@dataclass
class _Streak:
    """One reading, for as long as it is its sources' latest."""

    first: int  # the stamp at which it was new
    latest: int
    epoch: int  # for how long the reading before it was the latest; 0 if there was none
    outcome: Outcome  # of a time when it was used
    repeats: int = 0
    is_stale: bool = False
    is_frozen: bool = False


class Repeats:
    """Remembers the latest reading of each source, such as a beacon, of each sensor."""

    def __init__(self, track: Track, has_odometry: bool) -> None:
        self._track, self._has_odometry = track, has_odometry
        self._streaks: dict[Key, _Streak] = {}
        self._latest: dict[tuple[str, str], Key] = {}  # by sensor and source

    def is_old(self, key: Key, stamp: int) -> bool:
        """Tell whether a reading is a copy, or out of date. Raises Unusable if it is long so."""
        if (streak := self._streaks.get(key)) is None:
            return False
        if stamp - streak.latest > _PATIENCE and not streak.is_stale:
            del self._streaks[key]  # a source that was out of sight, and reads the same by chance
            return False
        streak.latest, streak.repeats = stamp, streak.repeats + 1
        if self._has_odometry and not streak.is_frozen:
            self._compare(streak, stamp)
        if streak.is_frozen and streak.repeats >= _LEAST_REPEATS:
            if stamp - streak.first > _PATIENCE:
                raise _IS_FROZEN.with_traceback(None)
            return True
        is_copy = stamp - streak.first < min(_JITTER * streak.epoch, _LONGEST_EPOCH)
        # Each reading of relative motion is of a new stretch of the way.
        return streak.is_stale or (is_copy and not streak.outcome.model.is_relative)

    def note(self, key: Key, outcome: Outcome) -> None:
        """Remember a reading that has been used."""
        stamp = outcome.measurement.stamp
        if (streak := self._streaks.get(key)) is not None:
            is_aged = stamp - streak.outcome.measurement.stamp > _PATIENCE
            if is_aged or not np.isfinite(streak.outcome.sigmas).any():
                streak.outcome = outcome
            return
        epoch = 0
        for source in outcome.sources or ("",):
            if ended := self._streaks.pop(self._latest.get((key[0], source), key), None):
                epoch = stamp - ended.first
            self._latest[key[0], source] = key
        self._streaks[key] = _Streak(stamp, stamp, epoch, outcome)

    def _compare(self, streak: _Streak, stamp: int) -> None:
        outcome = streak.outcome
        if outcome.change_by is None:
            return
        is_measured = outcome.sigmas < math.inf
        change = np.abs(outcome.change_by(self._track, stamp)) * is_measured
        is_plain = np.array([unit in ("m", "rad") for _, unit in outcome.model.components])

        def exceeds(plain: float, sigmas: float) -> bool:
            return bool((change > np.where(is_plain, plain, sigmas * outcome.sigmas)).any())

        streak.is_frozen = exceeds(_FROZEN, _FROZEN_SIGMAS)
        streak.is_stale |= exceeds(_STALE, _STALE_SIGMAS)
