"""The bank of hypotheses: a mixture of filters, each with a weight of its own.

Resampling across equal peaks is a random walk that ends with one. So each peak is a filter that
resamples by itself, and its weight changes only by how well it predicts (Vermaak, Doucet and Pérez,
2003). The start pose, look-alike places, a recovery and a gross mistake are all such hypotheses.
The heaviest is the `leader`, and is published.
"""

import math
from collections.abc import Sequence

import numpy as np

from pf_localization.estimator.hypotheses import evidence
from pf_localization.estimator.hypotheses.doubt import SUSPECT, VOUCHED
from pf_localization.estimator.hypotheses.hypothesis import Hypothesis, View
from pf_localization.estimator.monitors import is_strained
from pf_localization.estimator.records import Innovation
from pf_localization.geometry.poses import IN_PLANE
from pf_localization.motion.track import Track
from pf_localization.sensors.conversion import Measurement
from pf_localization.sensors.matching import is_another_storey
from pf_localization.smc.estimates import wrap

MOST_PLACES = 12  # that take full updates; the weight of any more is kept in `unlisted`
LIKELY = 0.95
NEGLIGIBLE = -6.0  # a log weight that changes no probability by a quarter of a per cent

REFUTED = 12.0  # nats that a hypothesis may lose before it goes: 160,000 to 1
_LEAD = 0.5  # nats by which a rival must be ahead, so that the pose does not flicker
_PEERS_NOISE = 0.7  # of a log variance: always taking the lesser of two estimates would sink both
_SETTLING = 3  # updates for which a new, wide cloud is not blamed for predicting vaguely
_FORMED = 8  # updates, before which the peaks of a cloud come and go
_LONGEST_TRIAL = 30.0  # seconds, after which a rival of no weight that gains none is given up
_SHORTEST_TRIAL = 5.0  # seconds, in which the other mistakes get their trial too
_TELLING = 1.0  # metres that the robot must really go, to show a mistake in how it moves
_LONGEST_GAP = 10.0  # seconds that a silence counts for
_CARRYING_SPEED, _LONGEST_CARRY = 15.0, 60.0  # m/s and seconds: no robot is far off at a stroke
_FAULT_LIFE = 3.0  # seconds in which a slip or a disturbance that goes on costs a nat
_SAME_PLACE = 4.0  # squared sigmas
_SAME_SIZE = 4.0  # the most that the sigmas of one place differ by, as a ratio
_GRAIN = np.diag([0.03, 0.03, 0.01]) ** 2  # metres and radians below which no two places differ


class Bank:
    """`hypotheses` has the leader first. All log weights are over the leader's."""

    def __init__(self) -> None:
        self.hypotheses: list[Hypothesis] = []
        self.unlisted = -math.inf  # of the look-alikes that did not fit in, which fit as the best
        self.unlisted_count = 1.0
        self.version = 0  # counts the changes of the weights

    @property
    def leader(self) -> Hypothesis | None:
        """The hypothesis that is published."""
        return self.hypotheses[0] if self.hypotheses else None

    @property
    def places(self) -> list[Hypothesis]:
        """Those that assume the same mistakes as the leader."""
        mistakes = self.hypotheses[0].mistakes if self.hypotheses else None
        return [each for each in self.hypotheses if each.mistakes == mistakes]

    def spawn(self, hypothesis: Hypothesis, log_weight: float) -> None:
        """Add a hypothesis. It expects no more noise than the leader does, now or later."""
        hypothesis.log_weight, hypothesis.first_log_weight = log_weight, min(log_weight, 0.0)
        hypothesis.birthplace = hypothesis.filter.estimate().pose.position
        self.hypotheses.append(hypothesis)
        self.version += 1

    def update(self, measurement: Measurement, track: Track, view: View) -> Innovation:
        """Give a measurement to each hypothesis and score them. Return the leader's innovation."""
        leader, *rivals = self.hypotheses
        held, self.version = leader.update(measurement, track, view), self.version + 1
        if rivals and (view.news or held.fit is None):
            innovations = [held]
            for rival in rivals:
                is_peer = rival.mistakes == leader.mistakes and not rival.is_challenger
                noise = leader.filter.state.cloud.levels
                rival.filter.state.cloud.levels.limit_to(noise, _PEERS_NOISE * is_peer)
                innovations.append(rival.update(measurement, track, view))
            self._score(innovations, view.news, track.is_parked)
        return held

    def settle(self, open_weight: float) -> None:
        """Split, choose the leader, merge and prune. A pending search has `open_weight`."""
        if len(self.hypotheses) > 1 or self.hypotheses[0].filter.peaks:
            self._split()
            self._choose()
            self._merge()
            self._prune()
        leader = self.hypotheses[0]
        if not leader.is_earned and leader.doubts.log_odds < VOUCHED:
            leader.is_earned = self.probabilities(open_weight)[0] > LIKELY

    def probabilities(self, open_weight: float = -math.inf) -> list[float]:
        """Return the probability of each hypothesis. The rest is that it is none of them."""
        logs = [*(each.log_weight for each in self.hypotheses), self.unlisted, open_weight]
        top = max(logs)
        weights = [math.exp(log - top) for log in logs]
        total = sum(weights)
        return [
            w / total * each.soundness for w, each in zip(weights, self.hypotheses, strict=False)
        ]

    def _score(self, innovations: Sequence[Innovation], news: float, is_parked: bool) -> None:
        (leader, *rivals), held, places = self.hypotheses, innovations[0], self.places
        seconds = min(leader.doubts[held.outcome.measurement.source].seconds, _LONGEST_GAP)
        logs = evidence.log_likelihoods(list(innovations), news, is_parked)
        share = seconds / _FAULT_LIFE / len(leader.doubts)
        logs = [
            log - share * len(h.filter.state.faults)
            for log, h in zip(logs, self.hypotheses, strict=True)
        ]
        # A mistake has to beat the best place without it, or being carried off would pass for one.
        best = max(log for log, each in zip(logs, self.hypotheses, strict=True) if each in places)
        self.unlisted += (best - logs[0]) * (held.fit is not None)
        for rival, log, own in zip(rivals, logs[1:], innovations[1:], strict=True):
            gain, is_place = log - logs[0], rival in places
            if not is_place:  # Nor has it explained anything while it needs a second fault.
                gain = log - best + evidence.motion_gain(own, held)
                gain = min(gain, 0.0) if rival.filter.state.faults else gain
            is_new = rival.updates <= _SETTLING or not (is_place or leader.filter.state.searching)
            gain = max(gain, 0.0) if is_new and rival.filter.state.searching else gain
            rival.seconds += seconds / len(leader.doubts)
            if rival.is_challenger:
                evidence.pay(rival, gain, leader, held, news)
            else:
                rival.log_weight += gain

    def _split(self) -> None:
        """Make each peak of a cloud a hypothesis, if there is room."""
        for whole in self.places:
            peaks = whole.filter.peaks
            if (
                peaks
                and whole.updates >= _FORMED
                and len(self.places) + len(peaks) - 1 <= MOST_PLACES
            ):
                at = self.hypotheses.index(whole)
                first, *others = (whole.part(members) for members in peaks)
                self.hypotheses[at] = first
                self.hypotheses += others
                if at == 0:
                    for other in others:
                        other.first_log_weight, other.is_challenger = 0.0, False
                    self._rebase(self.hypotheses)

    def _choose(self) -> None:
        leader, places = self.hypotheses[0], self.places
        able = [
            each for each in self.hypotheses[1:] if each.log_weight > _LEAD and self._may_lead(each)
        ]
        if not able:
            return
        winner = max(able, key=lambda each: each.log_weight)
        winner.log_weight += winner.withheld
        winner.withheld, winner.is_challenger = 0.0, False
        winner.is_earned |= winner.refines and leader.is_earned
        self.hypotheses.remove(winner)
        self.hypotheses.insert(0, winner)
        leader.first_log_weight = 0.0
        if winner in places:  # the weights of mistakes are over the best place's, as before
            self._rebase(places)
        else:
            winner.filter.state.relearn_noise()  # the old leader's levels were its limits
            self.hypotheses[1:] = [each for each in self.hypotheses[1:] if each not in places]
            self.unlisted = -math.inf
            self._rebase(self.hypotheses)
            for other in self.hypotheses[1:]:  # Any one mistake is as likely as another.
                other.log_weight = other.first_log_weight = max(other.log_weight, -REFUTED)

    def _may_lead(self, rival: Hypothesis) -> bool:
        leader = self.hypotheses[0]
        if rival.mistakes != leader.mistakes:  # it must fit, and not just fail less
            fits = all(doubt.log_odds < SUSPECT for doubt in rival.doubts.values())
            state, mean = rival.filter.state, rival.filter.estimate().state
            # To a robot that stays put, any mount looks the same, and so does any odometry.
            is_shown = math.dist(rival.filter.estimate().pose.position, rival.birthplace) > _TELLING
            is_shown |= any(doubt.log_odds > 0 for doubt in leader.doubts.values())
            return (
                fits
                and is_shown
                and rival.seconds > _SHORTEST_TRIAL
                and not state.searching
                and not is_strained(state, mean)
            )
        if not rival.is_challenger:
            return True
        apart = math.dist(
            rival.filter.estimate().pose.position, leader.filter.estimate().pose.position
        )
        carrying = min(apart / _CARRYING_SPEED, _LONGEST_CARRY)
        recovery = leader.filter.state.model.settings.recovery
        return (
            recovery.enabled
            and rival.seconds >= max(recovery.patience, carrying)
            and rival.doubts.log_odds < leader.doubts.log_odds + 1
        )

    def _rebase(self, hypotheses: Sequence[Hypothesis]) -> None:
        base = self.hypotheses[0].log_weight
        self.unlisted -= base
        for each in hypotheses:
            each.log_weight -= base

    def _merge(self) -> None:
        """Join hypotheses that have come to the same place. The first keeps both weights."""
        is_trial = len(self.places) < len(self.hypotheses)  # which needs its fresh rival
        places = self.places
        kept: list[Hypothesis] = []
        places[1:] = sorted(places[1:], key=lambda each: -each.log_weight)
        for each in places:
            twin = next((one for one in kept if are_one(one, each)), None)
            if twin is None or (is_trial and each.is_challenger and twin is kept[0]):
                kept.append(each)
            else:
                twin.log_weight = float(np.logaddexp(twin.log_weight, each.log_weight))
                self.hypotheses.remove(each)
        self._rebase(kept)

    def _prune(self) -> None:
        leader, *rivals = self.hypotheses
        is_calm = all(doubt.log_odds < VOUCHED for doubt in leader.doubts.values())
        is_trial = len(self.places) < len(self.hypotheses)

        def is_worth_keeping(rival: Hypothesis) -> bool:
            if rival.log_weight < rival.first_log_weight - REFUTED:
                return False
            is_tried = rival.mistakes != leader.mistakes and rival.seconds > 2 * _SHORTEST_TRIAL
            if is_tried and is_strained(rival.filter.state, rival.filter.estimate().state):
                return False  # It fits only by unlearning its mistake, or with a second fault.
            if rival.log_weight > NEGLIGIBLE or rival.withheld > 1:
                return True
            if rival.mistakes != leader.mistakes:
                return rival.seconds < _LONGEST_TRIAL or (
                    rival.is_gaining and rival.seconds < 4 * _LONGEST_TRIAL
                )
            is_moot = rival.is_challenger and is_calm and not is_trial and rival.updates > _SETTLING
            return not is_moot and rival.seconds < _LONGEST_TRIAL

        self.hypotheses[1:] = filter(is_worth_keeping, rivals)


def are_one(one: Hypothesis, other: Hypothesis) -> bool:
    """Tell whether two hypotheses are about equally wide, and within two sigmas of each other."""
    pose, first = one.pose_at(other.filter.state.anchor), one.filter.estimate().covariance
    rival, second, _ = other.filter.estimate()
    x, y = rival.position[0] - pose.position[0], rival.position[1] - pose.position[1]
    if x * x + y * y > _SAME_PLACE * (
        first[0, 0] + first[1, 1] + second[0, 0] + second[1, 1] + 0.01
    ):
        return False
    if is_another_storey(rival.position[2] - pose.position[2], first[2, 2] + second[2, 2]):
        return False
    first, second = first[IN_PLANE] + _GRAIN, second[IN_PLANE] + _GRAIN
    sizes = np.array([[each[0, 0] + each[1, 1], each[2, 2]] for each in (first, second)])
    if (sizes.max(axis=0) > _SAME_SIZE**2 * sizes.min(axis=0)).any():
        return False
    apart = np.array([x, y, wrap(rival.yaw - pose.yaw)])
    return bool(apart.dot(np.linalg.solve(first + second, apart)) < _SAME_PLACE)


def log_jump_prior(metres: float) -> float:
    """Return the log prior of a robot that is elsewhere being so far off: a Cauchy's in a plane."""
    return -1.5 * math.log1p((metres / 3.0) ** 2)
