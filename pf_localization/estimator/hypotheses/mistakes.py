"""When to put gross mistakes on trial, and which."""

import math

from pf_localization.estimator import alignment
from pf_localization.estimator.hypotheses.bank import REFUTED, Bank
from pf_localization.estimator.hypotheses.doubt import SUSPECT
from pf_localization.estimator.hypotheses.hypothesis import Hypothesis
from pf_localization.estimator.hypotheses.pacing import Backoff
from pf_localization.estimator.monitors import is_strained
from pf_localization.geometry.transforms import NO_ROTATION, Transform
from pf_localization.motion.inertial.strapdown import NEGATED
from pf_localization.motion.mistakes import MIRRORED, Mistake
from pf_localization.motion.track import Track, TrackPoint
from pf_localization.support import SECOND

# One robot in a hundred has a given mistake, or -4.6 nats. But a wrong accusation is far worse than
# a late one, and any flaw of the model adds up over a trial. So it starts much lower.
LOG_PRIOR = -20.0

_WRONG_HEADING = -4.0  # log odds, once the IMU seems noisier than `_NOISY` times its variance
_NOISY = 10.0
_PAUSE = 8.0, 500.0  # seconds between trials
_LOOK_EVERY = SECOND
_FIRST_TURN = 0.1  # radians: more than odometry jitters


class Trials:
    """A sound robot pays little for them, as they begin only once the leader is under strain.

    Turns of the wrong sign are the exception. They lose the robot within one bend, so they are
    tried from its first turn on, by a copy of the leader.
    """

    def __init__(self) -> None:
        self._backoff = Backoff(*_PAUSE)
        self._looked = 0
        self._turned: Transform | None = None  # on the track, where it last turned
        self._twin: Hypothesis | None = None
        self._twin_backoff = Backoff(*_PAUSE)

    def mirror(self, bank: Bank, point: TrackPoint) -> None:
        """Call it before the leader follows the track to a point."""
        leader, twin = bank.hypotheses[0], self._twin
        if twin is not None and (twin is leader or twin.log_weight < LOG_PRIOR - REFUTED):
            return  # the sign is settled
        model, self._turned = leader.filter.state.model, self._turned or point.pose
        distance, turn = self._turned.extent_to(point.pose)
        veering = model.settings.motion.rotation_noise_from_translation * math.sqrt(distance)
        if turn > _FIRST_TURN + 2 * veering:
            self._turned = point.pose
            is_due = twin not in bank.hypotheses and self._twin_backoff.is_due(point.stamp)
            if is_due and model.finds_position and MIRRORED in model.possible_mistakes():
                twin = self._twin_of(leader, point.stamp)
                twin.filter.state.model.toggle(MIRRORED)
                twin.is_earned = twin.is_given = False
                bank.spawn(twin, LOG_PRIOR)

    def realign(self, bank: Bank, track: Track) -> None:
        """Let a copy of an inertial leader seek its heading again, if it fits badly."""
        leader, stamp = bank.hypotheses[0], track.end.stamp
        state = leader.filter.state
        if state.searching or any(each.sees_heading for each in state.model.sensors.values()):
            return
        levels = state.model.motion.levels.values()
        is_due = self._twin not in bank.hypotheses[1:] and self._twin_backoff.is_due(stamp)
        if is_due and (_is_noisy(leader) or leader.doubts.log_odds > SUSPECT):
            twin = self._twin_of(leader, stamp)
            twin.updates, twin.refines = 0, True
            twin.filter.state.cloud.levels.assume({level: 0.0 for level in levels if level})
            attitude = state.model.motion.standing(track.attitude(state.anchor) or NO_ROTATION)
            alignment.begin(twin.filter.state, attitude)
            twin.filter.review()
            bank.spawn(twin, _WRONG_HEADING)

    def take_due(self, bank: Bank, stamp: int) -> list[frozenset[Mistake]]:
        """Return the sets of mistakes to try from now on, if it is time for a trial."""
        leader = bank.leader
        if leader is None or 0 <= stamp - self._looked < _LOOK_EVERY:
            return []
        self._looked = stamp
        is_suspected = self._twin in bank.hypotheses[1:] and self._twin.is_gaining
        if not (self._backoff.is_due(stamp) and (is_suspected or _is_in_trouble(leader))):
            return []
        self._backoff.note_try(stamp)
        running = {each.mistakes for each in bank.hypotheses}
        return [each for each in alternatives(leader) if each - _voted(leader) not in running]

    def _twin_of(self, leader: Hypothesis, stamp: int) -> Hypothesis:
        self._twin_backoff.note_try(stamp)
        self._twin = twin = leader.fork()
        twin.born, twin.seconds = stamp, 0.0
        return twin


def alternatives(leader: Hypothesis) -> list[frozenset[Mistake]]:
    """Return the sets with one mistake more or less than the leader's, or with one other alone."""
    assumed, found = leader.mistakes, []
    is_upright = leader.filter.estimate().pose.rotate((0.0, 0.0, 1.0))[2] > 0
    for each in leader.filter.state.model.possible_mistakes():
        others = frozenset(m for m in assumed if (m.source, m.cause) != (each.source, each.cause))
        # With the other sign, an upright robot would be upside down, and often fit as well.
        if not (each.is_voted_on or (each.cause == NEGATED and is_upright)):
            found += [others] if each in assumed else [others | {each}, frozenset([each])]
    return [mistakes | _voted(leader) for mistakes in dict.fromkeys(found) if mistakes != assumed]


def _voted(leader: Hypothesis) -> frozenset[Mistake]:
    return leader.filter.state.model.mistakes - leader.mistakes


def _is_noisy(leader: Hypothesis) -> bool:
    """Tell whether an inertial filter fits its sensors only by distrusting its IMU."""
    motion, factors = leader.filter.state.model.motion, leader.filter.state.cloud.levels.factors
    return motion.is_inertial and max(factors[n] for n in motion.levels.values()) > _NOISY


def _is_in_trouble(leader: Hypothesis) -> bool:
    is_doubted = any(d.log_odds > 0 and d.count > 3 for d in leader.doubts.values())
    return (
        is_doubted
        or _is_noisy(leader)
        or is_strained(leader.filter.state, leader.filter.estimate().state)
    )
