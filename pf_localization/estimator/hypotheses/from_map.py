"""Hypotheses from a sensor that matches a map: when to search it, and what to make of the answer.

A search may take seconds, so it runs beside the filter and answers late. Its places then start at
the point of the track where the reading was taken, and catch up from there. Each has the weight

    prior × exp(its score − the leader's score for that reading)

where the prior is the chance that the leader is wrong, shared out by distance; or, within a leader
that is wide, that leader's own density.
"""

import math
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from pf_localization.estimator.hypotheses import mistakes
from pf_localization.estimator.hypotheses.bank import MOST_PLACES, NEGLIGIBLE, Bank, log_jump_prior
from pf_localization.estimator.hypotheses.doubt import CEILING, GIVEN, SUSPECT
from pf_localization.estimator.hypotheses.evidence import VIEW_SLACK
from pf_localization.estimator.hypotheses.hypothesis import Hypothesis, View
from pf_localization.estimator.hypotheses.pacing import Backoff
from pf_localization.estimator.hypotheses.places import (
    Place,
    clustered,
    in_plane,
    log_share_of_wide,
)
from pf_localization.estimator.starting import Starter
from pf_localization.estimator.state import LastReading
from pf_localization.estimator.state_model import StateModel
from pf_localization.geometry.transforms import Transform
from pf_localization.motion.mistakes import Mistake
from pf_localization.motion.records import Twist
from pf_localization.motion.track import TrackPoint
from pf_localization.sensors.conversion import Measurement
from pf_localization.sensors.matching import STOREY, Fit, Matcher, Places, Region, is_another_storey
from pf_localization.smc.arrays import Floats
from pf_localization.support import SECOND
from pf_localization.support.background import Runner
from pf_localization.support.errors import Unusable

_ANSWER_TIME = SECOND // 10  # in stamps, at least, so that a replay does not depend on the computer
_PAUSE, _WIDE_PAUSE = (1.0, 64.0), (0.5, 2.0)  # seconds between searches
_NEW_VIEW = 0.3  # of a view, before which another search would find the same
_NEARBY = 10.0  # metres that are searched first, since a near place needs less to win
_REACH = 4.0  # sigmas of a wide hypothesis that are searched
_GOOD = 0.8  # of a perfect score: nine beams in ten on a wall
_HOPELESS = -0.4  # of a perfect score: a third of the beams on a wall, at best
_OTHER_STOREY = -5.0  # nats: a height that was given or known is seldom so far off
_CATCH_UP = SECOND // 4  # the steps in which a late answer follows the track
_NO_FIT = Fit(0.0, 0.0, 0.0)

FITS_NOWHERE = Unusable(
    "fits nowhere",
    "a scan fits no place in the map. If the robot is inside it, check that it is the right map, "
    "and its resolution.",
)


@dataclass
class _Search:
    """A question that has been put, with what was known then."""

    answer: "Future[Places]"
    measurement: Measurement
    point: TrackPoint
    assumed: frozenset[Mistake]
    parent: Hypothesis | None = None
    fit: Fit = _NO_FIT  # the parent's
    doubt: float = 0.0  # the log odds that the parent was wrong
    centre: Floats = field(default_factory=lambda: np.zeros(3))
    covariance: Floats = field(default_factory=lambda: np.eye(3))
    is_patient: bool = False
    on_trial: list[frozenset[Mistake]] = field(default_factory=list)  # which share its answer
    missed: list[Measurement] = field(default_factory=list)


class Searcher:
    """Searches the map for one sensor."""

    def __init__(self, starter: Starter, matcher: Matcher, runner: Runner) -> None:
        self._starter, self._matcher, self._runner = starter, matcher, runner
        self._pending: list[_Search] = []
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

    def start(self, measurement: Measurement, model: StateModel) -> None:
        """Look for a first place, unless that is under way or has just failed."""
        self._note(measurement)
        if not self._pending and self._wide_backoff.is_due(measurement.stamp):
            self._wide_backoff.note_try(measurement.stamp)
            self._pending.append(self._ask(measurement, model, None, True))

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
        search = self._ask_about(leader, measurement, fit, is_far, is_open)
        search.doubt, search.is_patient = odds, leader.is_earned
        self._pending.append(search)
        for assumed in trial:
            if any(each.source == name for each in assumed ^ search.assumed):
                self._pending.append(
                    self._ask(measurement, self._starter.model(assumed), None, True)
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
        if bank.leader is None:
            self._begin(bank, search, found)
        elif (
            search.assumed - bank.leader.filter.state.model.mistakes
            or bank.leader.mistakes - search.assumed
        ):
            self._try(bank, search, found, [search.assumed])
        else:
            self._challenge(bank, search, found)
            self._try(bank, search, found, search.on_trial)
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
            search = self._ask_about(
                wide[0], measurement, Fit(0.0, 0.0, 1.0, is_wide=True), False, False
            )
            search.doubt, search.is_patient = -math.inf, wide[0].is_challenger
            self._pending.append(search)

    def _ask_about(
        self, parent: Hypothesis, measurement: Measurement, fit: Fit, is_far: bool, is_all: bool
    ) -> _Search:
        state, (pose, covariance, mean) = parent.filter.state, parent.filter.estimate()
        motion = state.model.motion
        pose = motion.carry_on(
            pose, mean, motion.increment(state.anchor, self._starter.track.at(measurement.stamp))
        )
        x, y, yaw = centre = in_plane(pose)[0]
        covariance, region = covariance[np.ix_([0, 1, 5], [0, 1, 5])], Region(x, y, yaw, _NEARBY)
        if fit.is_wide:
            radius = _REACH * math.sqrt(max(covariance[0, 0], covariance[1, 1]))
            region = Region(x, y, yaw, radius, _REACH * math.sqrt(covariance[2, 2]))
        search = self._ask(measurement, state.model, None if is_all else region, is_far, pose)
        search.parent, search.fit, search.centre, search.covariance = (
            parent,
            fit,
            centre,
            covariance,
        )
        return search

    def _ask(
        self,
        measurement: Measurement,
        model: StateModel,
        region: Region | None,
        is_far: bool,
        base: Transform | None = None,
    ) -> _Search:
        track, (_, _, reading, mount) = self._starter.track, model.mended(measurement)
        point, senses_motion = track.at(measurement.stamp), model.motion.senses_motion
        twist = model.motion.as_mended(track.twist(point.stamp)) if senses_motion else Twist()
        look = partial(
            self._matcher.search, reading, mount, base or self._starter.standing(point), twist
        )
        return _Search(
            self._runner(partial(_near_then_far, look, region, is_far)),
            measurement,
            point,
            model.mistakes,
        )

    def _begin(self, bank: Bank, search: _Search, found: Places) -> None:
        """Beside another sensor only a clear fit is taken, as the robot may be outside the map."""
        model = self._starter.model()
        is_alone = all(each.matcher or not each.finds_position for each in model.sensors.values())
        best = found.scores.max(initial=-math.inf)
        self.refusal = None if best > 0 else FITS_NOWHERE
        if best > (
            _HOPELESS * found.perfect if is_alone else max(_GOOD * found.perfect / 2, 2 * CEILING)
        ):
            self._spawn(
                bank,
                search,
                clustered(
                    found,
                    np.minimum(found.scores - best + VIEW_SLACK, 0.0)
                    + 1e-3 * (found.scores - best),
                ),
            )

    def _challenge(self, bank: Bank, search: _Search, found: Places) -> None:
        parent, fit = search.parent, search.fit
        if parent is None or parent not in bank.hypotheses or not len(found.scores):
            return
        if max(found.scores[0], fit.score) <= 0 and parent.doubts.log_odds > 0:
            self.refusal = FITS_NOWHERE
        poses, best = in_plane(found.poses), max(found.scores[0], fit.score)
        scores, own = (np.minimum(each + VIEW_SLACK, best) for each in (found.scores, fit.score))
        priors = search.doubt + np.array(
            [log_jump_prior(math.dist(p[:2], search.centre[:2])) for p in poses]
        )
        if fit.is_wide:
            priors = np.logaddexp(
                priors, log_share_of_wide(poses, search.centre, search.covariance)
            )
        rises = found.poses.position[2] - parent.filter.estimate().pose.position[2]
        priors += _OTHER_STOREY * (np.abs(rises) > STOREY)
        log_weights = parent.log_weight + priors + scores - own
        if bank.unlisted > -math.inf and parent is bank.leader and not parent.is_earned:
            # The look-alikes that were left out are among these, and share their weight.
            count = max(len(_alike(clustered(found, scores), best)), bank.unlisted_count)
            log_weights = np.logaddexp(log_weights, bank.unlisted - math.log(count) + scores - best)
            bank.unlisted = -math.inf
        places = clustered(found, log_weights + 1e-3 * (found.scores - best))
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

    def _spawn(self, bank: Bank, search: _Search, places: list[Place]) -> None:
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
        room = min(room, 3) if search.is_patient and not search.fit.is_wide else room
        for place in places[:room]:
            rival = self._at(
                place,
                search,
                search.assumed,
                parent.memory()
                if parent and parent.is_trusted and parent.doubts.log_odds < 0
                else {},
            )
            if search.fit.is_wide and parent is not None:
                rival.refines = math.dist(
                    place.guess.pose.position[:2], search.centre[:2]
                ) < _REACH * math.sqrt(search.covariance[:2, :2].trace())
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

    def _try(
        self, bank: Bank, search: _Search, found: Places, trial: list[frozenset[Mistake]]
    ) -> None:
        """Put mistakes on trial at the best place that their search has found."""
        if trial and len(found.scores) and found.scores[0] > _GOOD * found.perfect / 2:
            poses, leader = in_plane(found.poses), bank.hypotheses[0].filter.estimate().pose
            priors = [log_jump_prior(math.dist(pose[:2], leader.position[:2])) for pose in poses]
            place = clustered(found, found.scores + priors)[0]
            for assumed in trial:
                bank.spawn(self._at(place, search, assumed, {}), mistakes.LOG_PRIOR)

    def _at(
        self, place: Place, search: _Search, assumed: frozenset[Mistake], known: dict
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


def _near_then_far(look: partial, region: Region | None, is_far: bool) -> Places:
    """Search a region, and then all the map unless no far place could do much better."""
    near: Places = look(region)
    if region is None or not is_far or near.scores.max(initial=0.0) > _GOOD * near.perfect:
        return near
    far: Places = look(None)
    both = [
        np.broadcast_arrays(*each.poses.position, *each.poses.orientation, each.scores)
        for each in (near, far)
    ]
    rows = np.hstack(both)
    x, y, z, *turns, scores = rows[:, np.argsort(-rows[-1], kind="stable")]
    return Places(Transform((x, y, z), tuple(turns)), scores, far.perfect)


def _shortfall(fit: Fit) -> float:
    return fit.perfect - fit.score - VIEW_SLACK


def _alike(places: list[Place], best: float) -> list[Place]:
    return [place for place in places if place.score > best - VIEW_SLACK]


def _covers(hypothesis: Hypothesis, place: Place, search: _Search) -> bool:
    """Tell whether a hypothesis that matches the map was already at a place."""
    state, (pose, covariance, mean) = hypothesis.filter.state, hypothesis.filter.estimate()
    last = state.last.get(search.measurement.source)
    if last is None or not last.was_measured:
        return False
    motion = state.model.motion
    pose = motion.carry_on(pose, mean, motion.increment(state.anchor, search.point))
    if is_another_storey(place.guess.pose.position[2] - pose.position[2], covariance[2, 2]):
        return False
    apart = in_plane(place.guess.pose)[0] - in_plane(pose)[0]
    apart[2] = math.remainder(apart[2], math.tau)
    spread = (covariance + place.guess.covariance)[np.ix_([0, 1, 5], [0, 1, 5])]
    return bool(apart @ np.linalg.solve(spread, apart) < 6.0)
