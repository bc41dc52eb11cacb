"""Hypotheses from a sensor that matches a map: when to search it.

A search may take seconds, so it runs beside the filter and answers late.
"""

import math

from pf_localization.estimator.hypotheses.answers import Answers
from pf_localization.estimator.hypotheses.bank import MOST_PLACES, NEGLIGIBLE, Bank
from pf_localization.estimator.hypotheses.doubt import GIVEN, SUSPECT
from pf_localization.estimator.hypotheses.evidence import VIEW_SLACK
from pf_localization.estimator.hypotheses.hypothesis import Hypothesis, View
from pf_localization.estimator.hypotheses.pacing import Backoff
from pf_localization.estimator.hypotheses.questions import Asker, Search
from pf_localization.estimator.starting import Starter
from pf_localization.motion.mistakes import Mistake
from pf_localization.sensors.conversion import Measurement
from pf_localization.sensors.matching import Fit, Matcher
from pf_localization.support import SECOND
from pf_localization.support.background import Runner
from pf_localization.support.errors import Unusable

_ANSWER_TIME = SECOND // 10  # in stamps, at least, so that a replay does not depend on the computer
_PAUSE, _WIDE_PAUSE = (1.0, 64.0), (0.5, 2.0)  # seconds between searches
_NEW_VIEW = 0.3  # of a view, before which another search would find the same

FITS_NOWHERE = Unusable(
    "fits nowhere",
    "a scan fits no place in the map. If the robot is inside it, check that it is the right map, "
    "and its resolution.",
)


class Searcher:
    """Searches the map for one sensor. It `is_alone` if only such sensors find the position."""

    def __init__(self, starter: Starter, matcher: Matcher, runner: Runner, is_alone: bool) -> None:
        self._starter, self._answers = starter, Answers(starter, is_alone)
        self._asker = Asker(starter, matcher, runner)
        self._pending: list[Search] = []
        self._backoff, self._wide_backoff = Backoff(*_PAUSE), Backoff(*_WIDE_PAUSE)
        self._news = 1.0  # since the last search
        self._has_judged = False
        self.refusal: Unusable | None = None  # why the last search found nothing, if it did not

    @property
    def needs_track_from(self) -> int | None:
        """The oldest stamp from which an answer will have to catch up."""
        return self._pending[0].point.stamp if self._pending else None

    def open_weight(self, leader: Hypothesis) -> float:
        """Return the log weight of the places that a search may yet find, over the leader's."""
        if not self._has_judged:  # A start pose is not believed before the map has had its say.
            return SUSPECT if leader.is_given and not leader.doubts else -math.inf
        bounds = (
            min(each.doubt + _shortfall(each.fit), 0.0)
            for each in self._pending
            if each.parent is leader
            and not (
                each.is_patient
                or each.fit.is_wide
                or each.assumed != leader.filter.state.model.mistakes
            )
        )
        return max(bounds, default=-math.inf)

    def restart(self) -> None:
        """Drop what is pending, as the hypotheses that asked are gone."""
        for each in self._pending:
            each.answer.cancel()
        self._pending, self._news, self._has_judged, self.refusal = [], 1.0, False, None
        self._backoff.reset()

    def start(self, measurement: Measurement, known: frozenset[Mistake]) -> None:
        """Look for a first place, unless that is under way or has just failed."""
        self._note(measurement)
        if not self._pending and self._wide_backoff.is_due(measurement.stamp):
            self._wide_backoff.note_try(measurement.stamp)
            model = self._starter.model(known)
            self._pending.append(self._asker.ask(measurement, model, None, True))

    def propose(
        self,
        bank: Bank,
        measurement: Measurement,
        fit: Fit,
        view: View,
        trial: list[frozenset[Mistake]],
    ) -> None:
        """Take a reading that the bank has been updated with, and search if that could matter."""
        (stamp, name, *_), leader = measurement, bank.hypotheses[0]
        self._note(measurement)
        self._has_judged, self._news, doubt = True, self._news + view.news, leader.doubts[name]
        if view.is_sudden and fit.sees_through:
            self._backoff.reset()
        if doubt.log_odds < SUSPECT and not fit.is_wide:
            self.refusal = None
        if not fit.perfect or (self._pending and not trial):
            return
        # A place could do no better than fit perfectly. If even that would not count, do not look.
        odds = min(doubt.before, SUSPECT if leader.is_trusted else 0.0)
        may_be_beaten = odds + _shortfall(fit) > GIVEN and self._starter.settings.recovery.enabled
        is_new = self._news > _NEW_VIEW or doubt.log_odds > 0
        has_room = len(bank.places) <= MOST_PLACES // 2
        is_open = bank.unlisted > NEGLIGIBLE and has_room and self._news > 1
        if fit.is_wide and is_new and self._wide_backoff.is_due(stamp):
            self._wide_backoff.note_try(stamp)
            is_far = (
                may_be_beaten and self._backoff.is_due(stamp) and len(leader.doubts.recent()) == 1
            )
        elif trial or (self._backoff.is_due(stamp) and ((may_be_beaten and is_new) or is_open)):
            is_far = is_open or not leader.is_earned or doubt.log_odds > SUSPECT
        else:
            self._refine_wide_rival(bank, measurement)
            return
        if is_far or not fit.is_wide:
            self._backoff.note_try(stamp)
        self._news = 0.0
        search = self._asker.about(leader, measurement, fit, is_far, is_open)
        search.doubt, search.is_patient = odds, leader.is_earned
        self._pending.append(search)
        for assumed in trial:
            if any(each.source == name for each in assumed ^ search.assumed):
                self._pending.append(
                    self._asker.ask(measurement, self._starter.model(assumed), None, True)
                )
                self._pending[-1].parent = leader
            else:
                search.on_trial.append(assumed)

    def land(self, bank: Bank, now: int) -> bool:
        """Spawn the places of a search that has answered. Return whether there was one."""
        if not self._pending:
            return False
        search = self._pending[0]
        if now < search.measurement.stamp + _ANSWER_TIME or not search.answer.done():
            return False
        del self._pending[0]
        try:
            found = search.answer.result()
        except Unusable as fault:
            self.refusal = fault if bank.leader is None else self.refusal
            return True
        best = found.scores.max(initial=-math.inf)
        if bank.leader is None:
            self.refusal = FITS_NOWHERE if best <= 0 and self._answers.is_alone else None
            self._answers.begin(bank, search, found)
        elif (
            search.assumed - bank.leader.filter.state.model.mistakes
            or bank.leader.mistakes - search.assumed
        ):
            self._answers.put_on_trial(bank, search, found, [search.assumed])
        else:
            is_lost = search.parent is bank.leader and bank.leader.doubts.log_odds > 0
            if is_lost and len(found.scores) and max(best, search.fit.score) <= 0:
                self.refusal = FITS_NOWHERE
            self._answers.challenge(bank, search, found)
            self._answers.put_on_trial(bank, search, found, search.on_trial)
        return True

    def _note(self, measurement: Measurement) -> None:
        """Without odometry a new hypothesis needs readings to catch up by, ever further apart."""
        for each in self._pending:
            last = each.missed[-1] if each.missed else each.measurement
            if measurement.stamp - last.stamp > last.stamp - each.measurement.stamp:
                each.missed.append(measurement)

    def _refine_wide_rival(self, bank: Bank, measurement: Measurement) -> None:
        """A rival from another sensor can win only once it has a place in the map too."""
        stamp, name = measurement[:2]
        wide = [
            h
            for h in bank.places[1:]
            if name in h.doubts and h.doubts[name].sigma == math.inf and h.withheld > 1
        ]
        if wide and self._wide_backoff.is_due(stamp) and self._backoff.is_due(stamp):
            self._backoff.note_try(stamp)
            search = self._asker.about(
                wide[0], measurement, Fit(0.0, 0.0, 1.0, is_wide=True), False, False
            )
            search.doubt, search.is_patient = -math.inf, wide[0].is_challenger
            self._pending.append(search)


def _shortfall(fit: Fit) -> float:
    return fit.perfect - fit.score - VIEW_SLACK
