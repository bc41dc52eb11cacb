"""Find a fault that begins at a stroke, such as slipping wheels, and estimate it while it lasts.

A model declares such a fault as a column that is zero while all is well. A generalised likelihood
ratio test watches for a jump in it.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from pf_localization.config.settings import ODOMETRY
from pf_localization.estimator.records import Correction, Event, Outcome
from pf_localization.estimator.state import State
from pf_localization.smc.glr import JumpTests, KalmanStep
from pf_localization.smc.layout import Fault
from pf_localization.support import SECOND

# Seconds since an onset, each covered by two staggered tests, and the log likelihood ratio that
# decides. A long test needs more, since any flaw of the model adds up in it.
_SPANS = {0.5: 8.0, 2.0: 10.0, 8.0: 14.0, 32.0: 20.0}
_LEAD = 4.0  # of one fault's ratio over any other's: 50 to 1
_SURE = 3.0  # sigmas, from which a fault is worth naming
_FAR = 5.0  # sigmas of the position
_WANDER = 0.1  # of its sigma, by which a fault that has begun changes in a second


class Jumps:
    """The faults that the models have declared. Those in `State.faults` are going on."""

    def __init__(self, state: State) -> None:
        faults, size = state.model.layout.faults, state.model.layout.size
        self._spans = [(fault, span) for fault in faults for span in _SPANS for _ in range(2)]
        self.tests = JumpTests(np.array([fault.sigma for fault, _ in self._spans]), size)
        self._thresholds = np.array([_SPANS[span] for _, span in self._spans])
        self._ends: list[float] = []
        self._now, self._anchor = 0.0, state.anchor
        self._slipped = 0.0  # metres, in the present slip

    def restart(self) -> None:
        """Forget all evidence."""
        self._ends = []

    def observe(self, step: KalmanStep, outcome: Outcome, state: State) -> list[Correction]:
        """Take an update."""
        if not self._spans:
            return []
        stamp, found = outcome.measurement.stamp, []
        seconds, self._now = max(stamp / SECOND - self._now, 0.0), stamp / SECOND
        anchor, self._anchor = self._anchor, state.anchor
        self._slipped *= bool(state.faults)
        for fault in list(state.faults):
            if "." not in fault.name:  # it is the motion's
                self._slipped += _size(fault, state) * anchor.pose.extent_to(state.anchor.pose)[0]
            covariance = np.zeros_like(state.cloud.kalman_covariance)
            covariance[fault.column, fault.column] = (_WANDER * fault.sigma) ** 2 * seconds
            if is_over := abs(_size(fault, state)) < fault.least / 2:
                del state.faults[fault]
            ended = fault.column if is_over else None
            found.append(Correction(np.zeros(len(covariance)), covariance, ended))
        if self._ends:
            self.tests.observe(step)
            if np.count_nonzero(self.tests.ratios > self._thresholds):
                found += self._decide(stamp, state)
        self._renew_tests()
        return found

    def events(self, state: State) -> Iterator[Event]:
        """Yield the faults that are far beyond their uncertainty."""
        for fault, since in state.faults.items():
            size, variance = (
                _size(fault, state),
                state.cloud.kalman_covariance[fault.column, fault.column],
            )
            if size**2 > _SURE**2 * variance and self._has_gone_far(fault, state):
                source, _, cause = fault.name.rpartition(".")
                chance = math.erf(abs(size) / math.sqrt(2 * variance + 1e-300))
                yield Event(source or ODOMETRY, cause, since, (size,), chance)

    def _has_gone_far(self, fault: Fault, state: State) -> bool:
        """A rough fix that drifts for a while looks just like slip, but it does not drift far."""
        if "." in fault.name or not any(each.slow_tails() for each in state.model.sensors.values()):
            return True
        spread = state.cloud.covariance()
        return bool(self._slipped > _FAR * math.sqrt(spread[0, 0] + spread[1, 1]))

    def _renew_tests(self) -> None:
        """Let each test that has run for its span begin again, of an onset just now."""
        now = self._now
        if not self._ends:
            self._ends = [now + span / (1 + i % 2) for i, (_, span) in enumerate(self._spans)]
            self._begin(range(len(self._spans)))
        elif now >= min(self._ends):
            due = [index for index, end in enumerate(self._ends) if now >= end]
            for index in due:
                span = self._spans[index][1]
                self._ends[index] += span * (1 + (now - self._ends[index]) // span)
            self._begin(due)

    def _begin(self, tests: Iterable[int]) -> None:
        for index in tests:
            self.tests.restart(index, self._spans[index][0].column)

    def _decide(self, stamp: int, state: State) -> list[Correction]:
        ratios = self.tests.ratios
        best = int(np.where(ratios > self._thresholds, ratios, -np.inf).argmax())
        fault, size = self._spans[best][0], float(self.tests.sizes[best])
        shift, covariance = self.tests.mending(best)
        rivals = [r for r, (other, _) in zip(ratios, self._spans, strict=True) if other != fault]
        total = shift[fault.column] + _size(fault, state)
        is_possible = fault.limits[0] < total < fault.limits[1]
        if fault in state.faults and max(total, shift[fault.column]) <= fault.limits[0]:
            # It has ended. It seems to have done more, as that was a little before the test began.
            shift, is_possible = shift * max(1 - total / shift[fault.column], 0.0), True
        is_sound = abs(size) > fault.least and is_possible
        if not (fault.name and is_sound and ratios[best] > max(rivals, default=0.0) + _LEAD):
            return []
        covariance[fault.column, fault.column] += (size / 4) ** 2  # the onset is not exact
        state.faults.setdefault(fault, stamp)
        self.restart()
        return [Correction(shift, covariance)]


def _size(fault: Fault, state: State) -> float:
    return float(state.cloud.weights @ state.cloud.particles[:, fault.column])
