"""Turn the answer of a search into hypotheses.

Its places start at the point of the track where the reading was taken, and catch up from there.
Each has the weight

    prior × exp(its score − the leader's score for that reading)

where the prior is the chance that the leader is wrong, shared out by distance; or, within a leader
that is wide, that leader's own density.
"""

import math

import numpy as np

from pf_localization.estimator.hypotheses import mistakes
from pf_localization.estimator.hypotheses.bank import MOST_PLACES, NEGLIGIBLE, Bank, log_jump_prior
from pf_localization.estimator.hypotheses.doubt import CEILING
from pf_localization.estimator.hypotheses.evidence import VIEW_SLACK
from pf_localization.estimator.hypotheses.hypothesis import Hypothesis, View
from pf_localization.estimator.hypotheses.places import (
    Place,
    clustered,
    in_plane,
    log_share_of_wide,
)
from pf_localization.estimator.hypotheses.questions import GOOD, REACH, Search
from pf_localization.estimator.starting import Starter
from pf_localization.estimator.state import LastReading
from pf_localization.geometry.poses import IN_PLANE
from pf_localization.motion.mistakes import Mistake
from pf_localization.sensors.matching import STOREY, Places, is_another_storey
from pf_localization.support import SECOND

_HOPELESS = -0.4  # of a perfect score: a third of the beams on a wall, at best
_OTHER_STOREY = -5.0  # nats: a height that was given or known is seldom so far off
_CATCH_UP = SECOND // 4  # the steps in which a late answer follows the track
_TIE_BREAK = 1e-3  # of the scores, so that of places that count alike the best comes first
_MOST_CHALLENGERS = 3  # of a trusted leader from one search; a later one finds the next
_COVERED = 6.0  # squared sigmas in x, y and yaw: nine times in ten


class Answers:
    """Spawns the places that searches have found."""

    def __init__(self, starter: Starter, is_alone: bool) -> None:
        self._starter, self.is_alone = starter, is_alone

    def begin(self, bank: Bank, search: Search, found: Places) -> None:
        """Start a bank. Beside another sensor it takes a clear fit: the robot may be outdoors."""
        best = found.scores.max(initial=-math.inf)
        clear = max(GOOD * found.perfect / 2, 2 * CEILING)
        if best > (_HOPELESS * found.perfect if self.is_alone else clear):
            behind = found.scores - best
            log_weights = np.minimum(behind + VIEW_SLACK, 0.0) + _TIE_BREAK * behind
            self._spawn(bank, search, clustered(found, log_weights))

    def challenge(self, bank: Bank, search: Search, found: Places) -> None:
        """Add the places that may beat the hypothesis that asked."""
        parent, fit = search.parent, search.fit
        if parent is None or parent not in bank.hypotheses or not len(found.scores):
            return
        poses, best = in_plane(found.poses), max(found.scores[0], fit.score)
        scores, own = (np.minimum(each + VIEW_SLACK, best) for each in (found.scores, fit.score))
        priors = search.doubt + np.array(
            [log_jump_prior(math.dist(p[:2], search.centre[:2])) for p in poses]
        )
        if fit.is_wide:  # A place elsewhere is no likelier than one within it, but for the doubt.
            centre, covariance = search.centre, search.covariance
            peak, *shares = log_share_of_wide(np.vstack([centre, poses]), centre, covariance)
            priors = np.logaddexp(priors + peak, shares)
        rises = found.poses.position[2] - parent.filter.estimate().pose.position[2]
        priors += _OTHER_STOREY * (np.abs(rises) > STOREY)
        log_weights = parent.log_weight + priors + scores - own
        if bank.unlisted > -math.inf and parent is bank.leader and not parent.is_earned:
            # The look-alikes that were left out are among these, and share their weight.
            count = max(len(_alike(clustered(found, scores), best)), bank.unlisted_count)
            log_weights = np.logaddexp(log_weights, bank.unlisted - math.log(count) + scores - best)
            bank.unlisted = -math.inf
        places = clustered(found, log_weights + _TIE_BREAK * (found.scores - best))
        worth = [
            p
            for p in places
            if p.log_weight > NEGLIGIBLE
            or p.score > fit.score + 2 * VIEW_SLACK > 0
            or p.score > 0 > fit.score
        ]
        self._spawn(
            bank, search, [p for p in worth if not any(_covers(h, p, search) for h in bank.places)]
        )

    def _spawn(self, bank: Bank, search: Search, places: list[Place]) -> None:
        """The heaviest become hypotheses. The weight of the others is kept."""
        if not places:
            return
        parent, top = search.parent, max(places[0].log_weight, 0.0 if bank.leader else -math.inf)
        places = [
            p
            for p in places
            if p.log_weight > (places[0].log_weight if search.is_patient else top) + 2 * NEGLIGIBLE
        ]
        room = MOST_PLACES - len(bank.places)
        room = (
            min(room, _MOST_CHALLENGERS) if search.is_patient and not search.fit.is_wide else room
        )
        is_sound = parent is not None and parent.is_trusted and parent.doubts.log_odds < 0
        known = parent.memory() if parent and is_sound else {}
        for place in places[:room]:
            rival = self._at(place, search, search.assumed, known)
            if search.fit.is_wide and parent is not None:
                rival.refines = math.dist(
                    place.guess.pose.position[:2], search.centre[:2]
                ) < REACH * math.sqrt(search.covariance[:2, :2].trace())
            rival.is_challenger = search.is_patient and not (
                rival.refines and parent is bank.leader
            )
            log_weight = place.log_weight
            if rival.is_challenger and parent is bank.leader:  # What this view says is put by.
                rival.withheld = max(place.score - search.fit.score - VIEW_SLACK, 0.0)
                log_weight -= rival.withheld
            bank.spawn(rival, log_weight)
        if (left := [p.log_weight for p in places[room:]]) and not (
            search.is_patient and not search.fit.is_wide
        ):
            total = float(np.logaddexp.reduce(left))
            bank.unlisted, bank.unlisted_count = (
                float(np.logaddexp(bank.unlisted, total)),
                math.exp(total - left[0]),
            )

    def put_on_trial(
        self, bank: Bank, search: Search, found: Places, trial: list[frozenset[Mistake]]
    ) -> None:
        """Put mistakes on trial at the best place that their search has found."""
        if trial and len(found.scores) and found.scores[0] > GOOD * found.perfect / 2:
            poses, leader = in_plane(found.poses), bank.hypotheses[0].filter.estimate().pose
            priors = [log_jump_prior(math.dist(pose[:2], leader.position[:2])) for pose in poses]
            place = clustered(found, found.scores + priors)[0]
            for assumed in trial:
                bank.spawn(self._at(place, search, assumed, {}), mistakes.LOG_PRIOR)

    def _at(
        self, place: Place, search: Search, assumed: frozenset[Mistake], known: dict
    ) -> Hypothesis:
        """Return a hypothesis that has seen the reading at a place, and has caught up since."""
        starter, track = self._starter, self._starter.track
        model = starter.model(assumed)
        started = starter.about(place.guess, search.point, model, known, is_gaussian=True)
        stamp, name = search.measurement[:2]
        started.state.last[name] = LastReading(stamp, search.point, was_measured=True)
        rival = Hypothesis.of(started, CEILING)
        rival.update(search.measurement, track)
        if not model.motion.senses_motion:
            for measurement in search.missed:
                rival.update(measurement, track, View(0.0))
        for point in track.between(started.state.anchor.stamp, track.end.stamp, _CATCH_UP):
            started.predict(point)
        return rival


def _alike(places: list[Place], best: float) -> list[Place]:
    return [place for place in places if place.score > best - VIEW_SLACK]


def _covers(hypothesis: Hypothesis, place: Place, search: Search) -> bool:
    """Tell whether a hypothesis that matches the map was already at a place."""
    last = hypothesis.filter.state.last.get(search.measurement.source)
    if last is None or not last.was_measured:
        return False
    pose, covariance = hypothesis.pose_at(search.point), hypothesis.filter.estimate().covariance
    if is_another_storey(place.guess.pose.position[2] - pose.position[2], covariance[2, 2]):
        return False
    apart = in_plane(place.guess.pose)[0] - in_plane(pose)[0]
    apart[2] = math.remainder(apart[2], math.tau)
    spread = (covariance + place.guess.covariance)[IN_PLANE]
    return bool(apart @ np.linalg.solve(spread, apart) < _COVERED)
