"""Learn a calibration only once the evidence has earned it, and only while it does.

Most stamps are right and most offsets are zero. So the filter holds such a calibration at its
nominal value (the spike of a spike-and-slab prior), and this monitor works out what it would be
under the slab, and the Bayes factor between the two. Until that is decisive, the calibration does
not move the pose, and its doubt only widens the published ellipse. Then it is released, and learned
as any other.

That is stepwise selection, so it also goes backwards: one that was released for what another has
since explained is held again, and what was said of it is taken back.
"""

import cmath
import math
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from pf_localization.config.settings import ODOMETRY
from pf_localization.estimator.monitors.chances import Chances
from pf_localization.estimator.records import Correction, Event, Outcome
from pf_localization.estimator.state import State
from pf_localization.motion.odometry import PIVOT
from pf_localization.motion.track import Track
from pf_localization.smc.arrays import Floats
from pf_localization.smc.glr import ConstantTests, KalmanStep, savage_dickey
from pf_localization.smc.layout import Learned, Suspect
from pf_localization.smc.small import inverse, outer

_EARNED = 3.0  # log odds: 20 to 1, since real errors are never quite as independent as modelled
_AS_GOOD = 0.8  # of the best cause's evidence, from which another one explains as much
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
    """Tests each `Suspect` of a layout against all the others being as the filter has them."""

    def __init__(self, state: State) -> None:
        suspects = state.model.layout.suspects
        ends = list(accumulate(len(suspect.parts) for suspect in suspects))
        self._rows = {
            s.name: slice(end - len(s.parts), end) for s, end in zip(suspects, ends, strict=True)
        }
        self._columns = [column for suspect in suspects for column in suspect.columns]
        self.tests = ConstantTests(self._columns, state.model.layout.size)
        self._chances = Chances(state)
        self._is_parked = False
        self._found: dict[Suspect, Event] = {}  # those that it has released
        self._count, self._faded = 0, state.anchor.moving_seconds
        self._verdicts = self._tested(state)  # of those that are held
        state.doubt = None

    def restart(self) -> None:
        """Forget all evidence."""
        self.tests.restart(self._columns)
        self._count = 0

    def take_up(self, state: State, track: Track) -> None:
        """Begin from a filter that has followed its finest sensor, wherever that really sits."""
        if state.finest is not None and (heading := state.model.motion.heading) is not None:
            mounting, size = state.model.mountings[state.finest.name], state.model.calibrated
            turn = cmath.exp(1j * state.cloud.mean().item(heading))
            self.tests.move(mounting.taking_up(size, turn, track.steady_twist(track.end.stamp)))

    def consider(self, outcome: Outcome, state: State, track: Track) -> None:
        """Take what an update tells of the robot, beside its innovation."""
        self._is_parked = track.is_parked
        self._chances.note_sensor(outcome, track)
        if (self._count + 1) % _TEST_EVERY == 0:  # a test comes next
            self._chances.note_chassis(state, track)

    def observe(self, step: KalmanStep, outcome: Outcome, state: State) -> list[Correction]:
        """Take an update."""
        if not self._columns:
            return []
        # A parked robot reveals none of these, but noise in a slope could seem to.
        self.tests.observe(step, not self._is_parked)
        self._count += 1
        if self._count <= _SETTLING or state.faults:  # another fault would be taken for these
            self.tests.fade(0.0 if self._count <= _SETTLING else 0.9)
        if self._count % _TEST_EVERY and self._count > 1:
            return []
        now = state.anchor.moving_seconds
        self.tests.fade(math.exp((self._faded - now) / _MEMORY))
        self._faded, self._verdicts = now, self._tested(state)
        if (best := self._likeliest()) and self._is_earned(best):
            return [self._release(best, outcome.measurement.stamp, state)]
        state.doubt = self._doubt() if self._verdicts else None
        return self._hold_the_refuted(state)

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
        mean, covariance = state.cloud.mean(), state.cloud.covariance()
        for suspect, event in self._found.items():
            sizes, spread = suspect.moments(mean, covariance)
            if sizes.dot(sizes) > _SURE**2 * spread.trace():
                rivals = tuple(self._rivals(suspect, sizes, spread))
                yield event._replace(size=tuple(sizes.tolist()), rivals=rivals)

    def _rivals(self, suspect: Suspect, sizes: Floats, spread: Floats) -> Iterator[str]:
        """Yield each held suspect whose release would leave nothing sure of a released one."""
        for rival, verdict in self._verdicts.items():
            shares = self.tests.errors[self._rows[rival.name], suspect.columns]
            left = sizes + verdict.sizes.dot(shares)
            doubt = spread + shares.T.dot(verdict.covariance).dot(shares)
            if left.dot(inverse(doubt)).dot(left) < _SURE**2:
                yield rival.name

    def _tested(self, state: State) -> dict[Suspect, _Verdict]:
        verdicts = {}
        for suspect in state.model.layout.suspects:
            if suspect.parts[0].name in state.held:
                found = self.tests.verdict(self._rows[suspect.name], suspect.variances)
                verdicts[suspect] = _Verdict(self._chances.log_odds(suspect) + found[0], *found)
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

    def _likeliest(self) -> Suspect | None:
        """Causes that leave one signature differ in evidence by luck, so their priors decide."""
        if not (verdicts := self._verdicts):
            return None
        best = max(verdicts, key=lambda suspect: verdicts[suspect].log_odds)
        alike = [s for s, v in verdicts.items() if v.evidence > _AS_GOOD * verdicts[best].evidence]
        return max([best, *alike], key=self._chances.log_odds)

    def _is_sizeable(self, suspect: Suspect) -> bool:
        return math.hypot(*self._verdicts[suspect].sizes) > self._chances.least(suspect)

    def _is_earned(self, suspect: Suspect) -> bool:
        if self._chances.log_odds(suspect) > _EARNED:  # It is off as a rule.
            return self._verdicts[suspect].log_odds > _EARNED
        return self._is_sizeable(suspect) and self._verdicts[suspect].log_odds > _EARNED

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
        log_odds, evidence, sizes, covariance = self._verdicts[suspect]
        source, _, cause = suspect.name.rpartition(".")
        chance = 1 / (1 + math.exp(-log_odds))
        self._found[suspect] = Event(source or ODOMETRY, cause, stamp, tuple(sizes), chance)
        state.held -= {part.name for part in suspect.parts}
        errors = self.tests.free(self._rows[suspect.name], covariance)
        state.doubt, self._verdicts = None, self._tested(state)
        if evidence > _EARNED:  # The filter has been in the wrong, and has taken that for noise.
            state.relearn_noise()
            covariance = _WIDENING * covariance + outer(sizes / 3)
        return Correction(sizes.dot(errors), errors.T.dot(covariance).dot(errors))

    def _hold_the_refuted(self, state: State) -> list[Correction]:
        """Hold one that has been released, if the odds are now 20 to 1 that it is as stated.

        A release widens its size on purpose, and that is no evidence. So it must have shrunk too.
        """
        released = [each for each in state.model.layout.suspects if each not in self._verdicts]
        if not released:
            return []
        mean, covariance = state.cloud.mean(), state.cloud.covariance()
        for suspect in released:
            sizes, spread = suspect.moments(mean, covariance)
            evidence = savage_dickey(sizes, spread, suspect.variances)
            was = math.hypot(*self._found[suspect].size) if suspect in self._found else math.inf
            has_shrunk = math.hypot(*sizes) + math.sqrt(spread.trace()) < was / 2
            if has_shrunk and self._chances.log_odds(suspect) + evidence < -_EARNED:
                rows, columns = self._rows[suspect.name], suspect.columns
                self.tests.hold(rows, columns, covariance, sizes, suspect.variances)
                self._found.pop(suspect, None)
                state.held |= {part.name for part in suspect.parts}
                self._verdicts = self._tested(state)
                return [Correction(0 * mean, 0 * covariance, held=suspect.parts)]
        return []
