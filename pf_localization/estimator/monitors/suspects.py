"""Learn a calibration only once the evidence has earned it.

Most stamps are right and most offsets are zero. So the filter holds such a calibration at its
nominal value (the spike of a spike-and-slab prior), and this monitor works out what it would be
under the slab, and the Bayes factor between the two. Until that is decisive, the calibration does
not move the pose, and its doubt only widens the published ellipse. From then on it is learned as
any other.
"""

import math
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from pf_localization.config.settings import ODOMETRY
from pf_localization.estimator.records import Correction, Event, Outcome
from pf_localization.estimator.state import State
from pf_localization.geometry.transforms import IDENTITY
from pf_localization.motion.odometry import PIVOT
from pf_localization.motion.track import Track
from pf_localization.smc.arrays import Floats
from pf_localization.smc.glr import ConstantTests, KalmanStep
from pf_localization.smc.layout import Learned, Suspect
from pf_localization.smc.small import outer

_EARNED = 3.0  # log odds: 20 to 1, since real errors are never quite as independent as modelled
_AS_GOOD = 0.8  # of the best cause's evidence, from which another one explains as much
_SKIDDING = 1.2  # the wheels' turn over the true one
_AS_A_RULE, _LIKELY, _NEVER = 0.99, 0.1, 1e-300
# Metres of sigma. Such a receiver is stamped on arrival, and a wrong latency is small beside that.
_CONSUMER_FIX = 3.0
_SURE = 3.0  # sigmas, from which a size is worth naming
_SETTLING = 12  # updates in which a new filter takes in what was there from the start
_TEST_EVERY = 10  # updates
_MEMORY = 600.0  # seconds in motion: a mount can be knocked, and a clock can drift
_WIDENING = 2.0  # of the variance of a size that a filter in the wrong has measured


class _Verdict(NamedTuple):
    log_odds: float
    evidence: float  # the log Bayes factor
    sizes: Floats
    covariance: Floats


class Suspects:
    """Tests each `Suspect` of a layout against all being as stated."""

    def __init__(self, state: State) -> None:
        suspects = state.model.layout.suspects
        ends = list(accumulate(len(suspect.parts) for suspect in suspects))
        self._rows = {
            s.name: slice(end - len(s.parts), end) for s, end in zip(suspects, ends, strict=True)
        }
        self._columns = [part.column or 0 for suspect in suspects for part in suspect.parts]
        self.tests = ConstantTests(self._columns, state.model.layout.size)
        self._chances = {suspect.name: suspect.chance for suspect in suspects}
        self._usual_pivot = self._chances.get(PIVOT, _NEVER)
        self._is_parked = False
        self._leasts: dict[str, float] = {}
        self._found: dict[str, Event] = {}
        self._count, self._faded = 0, state.anchor.moving_seconds
        self._verdicts = self._tested(state)
        self.doubt: Floats | None = None  # (d, d): what they add to the state's second moment

    def restart(self) -> None:
        """Forget all evidence."""
        self.tests.restart(self._columns)
        self._count = 0

    def consider(self, outcome: Outcome, state: State, track: Track) -> None:
        """Let what is known of the robot set the priors, where the data cannot tell causes apart.

        One sensor cannot tell its own offset from the base's pivot. Wheels that skid, as tracks do,
        have no set pivot; and a lidar that gives its scans in the base frame says what that is.
        """
        (_, name, _, mount), chances = outcome.measurement, self._chances
        self._is_parked = track.is_parked
        if outcome.model.on_earth and outcome.sigmas.min() > _CONSUMER_FIX:
            chances[f"{name}.latency"] = _AS_A_RULE
        if outcome.model.matcher is not None:
            # Nor can its stamps be told from the odometry's, within one period of that.
            self._leasts[f"{name}.latency"] = track.period
            if mount == IDENTITY:
                chances[f"{name}.mount"] = _NEVER
        if (self._count + 1) % _TEST_EVERY == 0:  # a test comes next
            skids = max(track.skid, _least_turn_scale(state)) > _SKIDDING
            is_base = any(chance == _NEVER for name, chance in chances.items() if name != PIVOT)
            chances[PIVOT] = _LIKELY if skids or is_base else self._usual_pivot

    def observe(self, step: KalmanStep, outcome: Outcome, state: State) -> list[Correction]:
        """Take an update."""
        if not state.held:
            return []
        # A parked robot reveals none of these, but noise in a slope could seem to.
        self.tests.observe(step, not self._is_parked)
        self._count += 1
        if self._count <= _SETTLING or state.faults:  # another fault would be taken for these
            self.tests.fade(0.0 if self._count <= _SETTLING else 0.9)
        if self._count % _TEST_EVERY:
            return []
        now = state.anchor.moving_seconds
        self.tests.fade(math.exp((self._faded - now) / _MEMORY))
        self._faded, self._verdicts = now, self._tested(state)
        best = self._likeliest()
        if self._is_sizeable(best) and self._verdicts[best].log_odds > _EARNED:
            return [self._release(best, outcome.measurement.stamp, state)]
        self.doubt = self._doubt()
        return []

    def learned(self) -> dict[str, Learned]:
        """Return each held calibration at its nominal value, with the doubt that is left of it."""
        found = {}
        for suspect, (_, _, sizes, covariance) in self._verdicts.items():
            for part, size, variance in zip(
                suspect.parts, sizes, covariance.diagonal(), strict=True
            ):
                found[part.name] = Learned(part.nominal, math.sqrt(size**2 + variance), part.unit)
        return found

    def events(self, state: State) -> Iterator[Event]:
        """Yield those that have turned out to be off, as far as they are now known."""
        if not self._found:
            return
        mean, variances = state.cloud.mean(), state.cloud.covariance().diagonal()
        for suspect in state.model.layout.suspects:
            sizes = tuple(part.of(mean) - part.nominal for part in suspect.parts)
            variance = sum(part.of(variances) for part in suspect.parts)
            is_sure = math.hypot(*sizes) ** 2 > _SURE**2 * variance
            if is_sure and (event := self._found.get(suspect.name)) is not None:
                yield event._replace(size=sizes)

    def _tested(self, state: State) -> dict[Suspect, _Verdict]:
        verdicts = {}
        for suspect in state.model.layout.suspects:
            if suspect.parts[0].name in state.held:
                variances = np.array([part.sigma**2 for part in suspect.parts])
                evidence, sizes, covariance = self.tests.verdict(
                    self._rows[suspect.name], variances
                )
                prior = math.log(1 / (1 / self._chances[suspect.name] - 1))
                verdicts[suspect] = _Verdict(prior + evidence, evidence, sizes, covariance)
        mounts = [name for name in self._rows if name.endswith(".mount")]
        twins = [suspect for suspect in verdicts if suspect.name in (PIVOT, *mounts)]
        if len(mounts) == 1 and len(twins) == 2:
            # For a lone sensor, a pivot behind the base is the same as a mount further ahead.
            mount = next(verdicts[each] for each in twins if each.name != PIVOT)
            is_along = abs(mount.sizes[0]) > abs(mount.sizes[1])
            most = max(verdicts[each].evidence for each in twins)
            for each in twins if is_along else ():
                log_odds, evidence, sizes, covariance = verdicts[each]
                verdicts[each] = _Verdict(log_odds + most - evidence, most, sizes, covariance)
        return verdicts

    def _likeliest(self) -> Suspect:
        """Causes that leave one signature differ in evidence by luck, so their priors decide."""
        verdicts = self._verdicts
        best = max(verdicts, key=lambda suspect: verdicts[suspect].log_odds)
        alike = [s for s, v in verdicts.items() if v.evidence > _AS_GOOD * verdicts[best].evidence]
        return max([best, *alike], key=lambda suspect: self._chances[suspect.name])

    def _is_sizeable(self, suspect: Suspect) -> bool:
        """An error that is too small to correct is left to the noise."""
        least = max(suspect.least, self._leasts.get(suspect.name, 0.0))
        return math.hypot(*self._verdicts[suspect].sizes) > least

    def _doubt(self) -> Floats:
        """Return Σ p Eᵀ (C + μ μᵀ) E, where E is the error that a unit of a suspect leaves."""
        top = max(0.0, *(verdict.log_odds for verdict in self._verdicts.values()))
        odds = [math.exp(verdict.log_odds - top) for verdict in self._verdicts.values()]
        total, moments = math.exp(-top) + sum(odds), np.zeros((len(self._columns),) * 2)
        for (suspect, (_, _, sizes, covariance)), each in zip(
            self._verdicts.items(), odds, strict=True
        ):
            rows = self._rows[suspect.name]
            moments[rows, rows] = (
                each / total * (covariance + outer(sizes) * self._is_sizeable(suspect))
            )
        doubt: Floats = self.tests.errors.T.dot(moments).dot(self.tests.errors)
        return doubt

    def _release(self, suspect: Suspect, stamp: int, state: State) -> Correction:
        log_odds, evidence, sizes, covariance = self._verdicts.pop(suspect)
        rivals = tuple(
            s.name for s, v in self._verdicts.items() if v.evidence > _AS_GOOD * evidence
        )
        source, _, cause = suspect.name.rpartition(".")
        chance = 1 / (1 + math.exp(-log_odds))
        self._found[suspect.name] = Event(
            source or ODOMETRY, cause, stamp, (), chance, rivals=rivals
        )
        state.held -= {part.name for part in suspect.parts}
        errors = self.tests.errors[self._rows[suspect.name]].copy()
        self.tests.fade(0.0)
        self.doubt, self._verdicts = None, self._tested(state)
        doubt = covariance
        if evidence > _EARNED:  # The filter has been in the wrong, and has taken that for noise.
            _relearn_noise(state)
            doubt = _WIDENING * covariance + outer(sizes / 3)
        return Correction(sizes.dot(errors), errors.T.dot(doubt).dot(errors))


def _relearn_noise(state: State) -> None:
    """An IMU that was noisy may well be so still, and would soon lose the robot. So that stays."""
    levels, motion = state.cloud.levels, state.model.motion
    kept = {n: math.log(levels.factors[n]) for n in motion.levels.values() if motion.is_inertial}
    levels.relearn()
    levels.assume({level: log for level, log in kept.items() if log > 0})


def _least_turn_scale(state: State) -> float:
    """Return what the wheels' turn over the true one is sure to exceed."""
    mean, variances = state.cloud.mean(), state.cloud.kalman_covariance.diagonal()
    value, sigma, _ = state.model.layout.learned(mean, variances).get("turn_scale", Learned(1, 0))
    return value - 3 * sigma
