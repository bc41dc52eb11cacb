"""Hypotheses from a sensor that can seed a cloud: fixes, ranges and landmarks."""

import math
from collections import deque
from collections.abc import Iterable

from pf_localization.estimator.hypotheses import mistakes
from pf_localization.estimator.hypotheses.bank import MOST_PLACES, Bank, log_jump_prior
from pf_localization.estimator.hypotheses.doubt import SUSPECT
from pf_localization.estimator.hypotheses.hypothesis import Hypothesis
from pf_localization.estimator.hypotheses.pacing import Backoff
from pf_localization.estimator.starting import Starter
from pf_localization.motion.mistakes import Mistake
from pf_localization.sensors.conversion import Measurement
from pf_localization.support import SECOND

_RINGS = 4  # any one ring may be wild and yet cross the others, so a few of them seed together
_SECOND_LOOKS = _RINGS, 5 * _RINGS  # rings; the later one has none of the first, which may be wild
_WILD_FIX, _WILD_RING = -3.2, -1.0  # the log odds that a cloud from one reading misses the robot
_FINER = 5.0  # times in sigma
_PAUSE = 1.0, 8.0  # seconds between challengers
_RIVAL_SHARE = 4  # of `max_particles`, since a rival that fails is tried again


class Seeder:
    """Watches one sensor, and starts a rival from its readings when they contradict the leader."""

    def __init__(self, starter: Starter, draws_rings: bool) -> None:
        self._starter, self._draws_rings = starter, draws_rings
        self._recent: deque[Measurement] = deque(maxlen=_RINGS if draws_rings else 1)
        self._backoff = Backoff(*_PAUSE)

    def first(self, measurement: Measurement, known: Iterable[Mistake]) -> Hypothesis:
        """Return a hypothesis that covers a measurement, and has yet to be updated with it."""
        self._recent.clear()
        count = self._starter.settings.search_particles
        started = self._starter.explaining([measurement], self._starter.model(known), count)
        return Hypothesis.of(started, _WILD_RING if self._draws_rings else _WILD_FIX)

    def propose(
        self, bank: Bank, measurement: Measurement, is_wild: bool, trial: list[frozenset[Mistake]]
    ) -> None:
        """Take a measurement that the bank has been updated with, and spawn what it calls for."""
        stamp, name = measurement[:2]
        self._recent.append(measurement)
        leader, settings = bank.hypotheses[0], self._starter.settings
        doubt = leader.doubts[name]
        is_guess = leader.filter.state.searching and not leader.is_trusted
        if is_guess and not (is_wild or self._draws_rings) and _is_new_and_finer(leader, name):
            # Few particles of a cloud from a rough fix are where a fine one is. So start from that.
            bank.hypotheses.clear()
            bank.spawn(
                self._explaining(leader.filter.state.model.mistakes, settings.search_particles), 0.0
            )
            return
        # A first cloud from one ring is itself unproven, until a few more have come.
        is_unproven = not leader.is_trusted and doubt.count in _SECOND_LOOKS and self._draws_rings
        is_due = (
            is_wild
            and doubt.log_odds > SUSPECT
            and not _is_explained(bank, name)
            and self._backoff.is_due(stamp)
        )
        if len(bank.places) < MOST_PLACES and (
            trial or is_unproven or (is_due and settings.recovery.enabled)
        ):
            self._backoff.note_try(stamp)
            rival = self._explaining(
                leader.filter.state.model.mistakes, settings.search_particles // _RIVAL_SHARE
            )
            rival.is_challenger = leader.is_trusted or bool(trial)
            apart = math.dist(*(each.filter.estimate().pose.position for each in (rival, leader)))
            bank.spawn(
                rival,
                SUSPECT + log_jump_prior(apart) if leader.is_trusted else min(doubt.log_odds, 0.0),
            )
        for each in trial:
            bank.spawn(self._explaining(each, settings.particles), mistakes.LOG_PRIOR)

    def _explaining(self, assumed: Iterable[Mistake], count: int) -> Hypothesis:
        starter = self._starter
        oldest = self._recent[-1].stamp - round(starter.settings.max_delay * SECOND)
        recent = [each for each in self._recent if each.stamp >= oldest]
        count = min(max(count, starter.settings.particles), starter.settings.search_particles)
        rival = Hypothesis.of(starter.explaining(recent, starter.model(assumed), count), _WILD_FIX)
        for each in recent:
            rival.update(each, starter.track)
        rival.updates = 0
        return rival


def _is_new_and_finer(leader: Hypothesis, name: str) -> bool:
    """Tell whether a sensor has just given its first reading, far finer than all others."""
    doubt = leader.doubts[name]
    others = (each.sigma for each in leader.doubts.recent().values() if each is not doubt)
    return doubt.count == 1 and _FINER * doubt.sigma < min(others, default=0.0) < math.inf


def _is_explained(bank: Bank, name: str) -> bool:
    """Tell whether some other place already fits a sensor that the leader does not."""
    doubt = bank.hypotheses[0].doubts[name]
    fits = max(SUSPECT, doubt.log_odds - 2)
    return any(each.doubts.get(name, doubt).log_odds < fits for each in bank.places[1:])
