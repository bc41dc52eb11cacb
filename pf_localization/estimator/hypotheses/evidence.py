"""What one measurement adds to the weight of a rival, over the leader's.

It is the logarithm of their likelihood ratio, with three cautions, since real errors last:

- Small differences are forgiven. Two aisles differ a little in how they were drawn.
- Seeing the same thing again is no new evidence.
- A sensor or a part of the map may be wrong for some time, which explains the same data as a
  challenger does. So a challenger is paid only as fast as such faults come to an end.
"""

import math

from pf_localization.estimator.hypotheses.doubt import SUSPECT
from pf_localization.estimator.hypotheses.hypothesis import Hypothesis
from pf_localization.estimator.records import Innovation

VIEW_SLACK = 1.5  # nats in a view: a patch or two at the edge of a wall

_POINT_SLACK = 0.1  # nats: the Monte Carlo error of a likelihood
_PARKED_SLACK = 1.0  # the same reading again and again must not add up to a verdict
_MOST_AT_ONCE = 10.0  # nats from one reading of points, which may be wild
_MOST_OF_A_MOVE = 3.0  # nats from the step between two views, in which a wheel may have slipped
_USUAL_SURPRISE = 8.0  # squared sigmas, by which a matched pose may differ from the odometry's
_MOST_WITHHELD = 20.0  # so that a challenger that stops fitting stops being paid
_PATIENCE_NATS = 10.0  # paid in `recovery.patience`: what a challenger 30 m away has to make up
_CHANGED_MAP = 6.0  # nats that a whole view can cost a leader to which the rest of it still fits
_WRONG_BEACON = 4.0  # nats that one beacon can cost it: one in fifty is misplaced or has a twin
_ENOUGH_BEACONS = 3  # that are not all wrong in the same way


def log_likelihoods(innovations: list[Innovation], news: float, is_parked: bool) -> list[float]:
    """Return how well each of some hypotheses predicted one measurement, with the best at 0."""
    if innovations[0].fit is None:
        if all(innovation.outcome.outliers.all() for innovation in innovations):
            return [0.0] * len(innovations)
        logs = [innovation.outcome.log_evidence for innovation in innovations]
        best, slack = max(logs), _PARKED_SLACK if is_parked else _POINT_SLACK
        return [max(min(log - best + slack, 0.0), -_MOST_AT_ONCE) for log in logs]
    scores = [innovation.fit.score if innovation.fit else 0.0 for innovation in innovations]
    best = max(scores)
    return [
        news * min(score - best + VIEW_SLACK, 0.0)
        - min(max(innovation.surprise - _USUAL_SURPRISE, 0.0) / 2, _MOST_AT_ONCE)
        for score, innovation in zip(scores, innovations, strict=True)
    ]


def motion_gain(rival: Innovation, held: Innovation) -> float:
    """Return how much better a rival foresaw where a view was matched than the leader did.

    Two hypotheses that differ by a mistake fit the map alike. The wrong one only needs more noise
    in its motion. Among places that says nothing, as it depends on how long each has run.
    """
    if rival.fit is None or not (rival.is_fix and held.is_fix):
        return 0.0
    gain = rival.outcome.log_evidence - held.outcome.log_evidence
    return min(max(gain, -_MOST_OF_A_MOVE), _MOST_OF_A_MOVE)


def pay(
    challenger: Hypothesis, gain: float, leader: Hypothesis, held: Innovation, news: float
) -> None:
    """Add a gain to a challenger's weight, or put it by. `held` is the leader's innovation."""
    challenger.withheld = min(challenger.withheld + gain, _MOST_WITHHELD)
    paid = min(challenger.withheld, _allowance(challenger, leader, held, news) if gain > 0 else 0.0)
    challenger.withheld -= paid
    challenger.log_weight += paid


def is_opposed(challenger: Hypothesis, leader: Hypothesis) -> bool:
    """Tell whether some sensor agrees with the leader, and not with a challenger."""
    theirs = challenger.doubts
    return len(recent := leader.doubts.recent()) > 1 and any(
        doubt.log_odds < SUSPECT
        and not (
            name in theirs and theirs[name].log_odds < SUSPECT and theirs[name].sigma < math.inf
        )
        for name, doubt in recent.items()
    )


def _allowance(challenger: Hypothesis, leader: Hypothesis, held: Innovation, news: float) -> float:
    if is_opposed(challenger, leader):
        return 0.0
    if held.fit is not None:
        return news * _CHANGED_MAP if held.fit.lenient > 0 else math.inf
    (outcome, *_), settings = held, leader.filter.state.model.settings
    name, doubt = outcome.measurement.source, leader.doubts[outcome.measurement.source]
    wait = settings.recovery.patience + doubt.multipath
    allowance = (
        _PATIENCE_NATS * min(doubt.seconds, settings.recovery.patience + 1) / wait
        if wait
        else math.inf
    )
    if not (outcome.model.sees_beacons and all(outcome.sources)):
        return allowance
    known = len(challenger.supporters)
    challenger.supporters |= {
        (name, s) for s, wild in zip(outcome.sources, outcome.outliers, strict=True) if wild
    }
    if len(challenger.supporters) >= min(_ENOUGH_BEACONS, outcome.model.sources):
        return allowance
    return _WRONG_BEACON * (len(challenger.supporters) - known)
