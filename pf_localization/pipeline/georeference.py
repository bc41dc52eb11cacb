"""Find where on Earth a map lies, when `map_yaw` or `datum` is left out beside walls or beacons.

A filter cannot learn an angle that may be anything. So the path in the map, as the map's own
sensors give it, is first fitted to the fixes in closed form, and the filter then refines that.

Without a `datum`, fixes are withheld from the filter until that fit is good. With one, the map is
taken to point east. Meanwhile a second estimator, the scout, follows the map's own sensors alone.
If the fixes contradict it, and the filter cannot fit both, that starts again from the scout's pose,
and they are withheld.
"""

import cmath
import copy
import math
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from pf_localization.config.settings import Settings
from pf_localization.estimator.estimator import Estimator
from pf_localization.estimator.hypotheses.doubt import VOUCHED
from pf_localization.estimator.hypotheses.hypothesis import Hypothesis
from pf_localization.estimator.hypotheses.pacing import Backoff
from pf_localization.estimator.placing import MAP_YAW, unplaced
from pf_localization.estimator.records import PoseGuess
from pf_localization.estimator.starting import Starter
from pf_localization.estimator.state_model import StateModel
from pf_localization.geometry.placement import Pair, Placement, fitted
from pf_localization.geometry.transforms import Transform, Vector
from pf_localization.motion.track import Track, TrackPoint
from pf_localization.sensors.conversion import Measurement
from pf_localization.sensors.position import Fix
from pf_localization.smc.layout import Learned
from pf_localization.support import SECOND
from pf_localization.support.background import Runner
from pf_localization.support.errors import Unusable

_SPACING, _MOST_PAIRS = 0.5, 60  # metres between pairs: a parked robot shows nothing
_BRIDGE = 30.0  # metres over which odometry may join a fix to a pose, as through a door
_DRIFT = 0.03  # of that distance
_MAP_SIGMA = 0.03  # metres, at least, by which a map is bent
_LINEAR, _FINE = 0.15, 0.03  # sigmas of an angle that the filter can refine, and that confirms east
_SIGNIFICANT = 4.0  # sigmas
_WIDENING = (
    2.0  # of the sigmas that a new filter starts from, as its readings will share the errors
)
_TELLING, _LONGEST_SCOUTING = 20.0, 100.0  # metres of driving in the map
_ANTENNA_SLACK = 1.0  # metres
_LOOK_EVERY, _IDLE = SECOND // 4, 30 * SECOND
_SEARCH_PAUSE = 0.5, 8.0  # seconds between the scout's searches, while it is outside the map


class _Sighting(NamedTuple):
    point: TrackPoint
    fix: Vector
    sigma: float
    antenna: Vector
    velocity: complex  # in the base's axes


class Start(NamedTuple):
    """From what the estimator has to start again."""

    guess: PoseGuess
    known: Mapping[str, Learned]


class Georeference:
    """Holds the `placement`, which is no more than a guess while the fixes are `withheld`."""

    def __init__(self, settings: Settings, models: StateModel, runner: Runner) -> None:
        self._settings, self._models, self._runner = settings, models, runner
        self.placement = Placement(settings.map_yaw or 0.0)
        is_given = settings.map_yaw is not None and settings.datum is not None
        self.is_open = models.joins_earth and settings.self_calibration and not is_given
        self.withholds = self.is_open and settings.datum is None
        self._driven = 0.0
        self.restart()

    @property
    def may_mislead(self) -> bool:
        """Whether an angle that is not yet known could be bending the calibration."""
        return self._scout is not None and self._was_vouched_for and self._driven < _TELLING

    def restart(self) -> None:
        """Forget all that rests on the track, or on the pose."""
        self._scout: tuple[Estimator, Starter] | None = None
        self._backoff = Backoff(*_SEARCH_PAUSE)
        self._pairs: list[Pair] = []
        self._latest: deque[_Sighting] = deque(maxlen=3)
        self._unpaired: deque[_Sighting] = deque(maxlen=_MOST_PAIRS)
        self._spaced: TrackPoint | None = None
        self._looked, self._was_vouched_for = 0, False

    def settle(self, placement: Placement) -> None:
        """Take a placement, and look for no other."""
        self.placement, self.is_open, self.withholds = placement, False, False
        self.restart()

    def admits(self, measurement: Measurement, estimator: Estimator, starter: Starter) -> bool:
        """See a measurement before the estimator does, and tell whether that may use it."""
        if not self.is_open:
            return True
        stamp, name, reading, _ = measurement
        model = self._models.sensors[name]
        if model.reads_on_earth(reading):
            if isinstance(reading, Fix):
                self._note(measurement, starter.track)
                if self._scout is None and not self.withholds:
                    self._send_scout(estimator, starter)
            return not (self.withholds and (model.finds_position or self._settings.map_yaw is None))
        if self._scout is not None:
            scout = self._scout[0]
            if model.matcher is not None and scout.bank.leader is None:
                if not self._backoff.is_due(stamp):
                    return True
                self._backoff.note_try(stamp)
            with suppress(Unusable):  # The estimator will say the same.
                scout.update(measurement)
        return True

    def review(self, estimator: Estimator, starter: Starter) -> Start | None:
        """Call it once the estimator has reached the track's end. It may have to start again."""
        track = starter.track
        if self._scout is not None:
            scout, its_starter = self._scout
            its_starter.odometry, its_starter.settings = starter.odometry, starter.settings
            needed = track.needed_from
            scout.advance()
            scout.recoveries.clear()
            track.keep_from(min(filter(None, (needed, track.needed_from)), default=None))
        if 0 <= track.end.stamp - self._looked < (_LOOK_EVERY if self.is_open else SECOND):
            return None
        self._looked = track.end.stamp
        if not self.is_open:
            self._follow(estimator)
            return None
        witness = estimator if self.withholds else self._scout and self._scout[0]
        if witness is None or (leader := self._sure_leader(witness, track)) is None:
            return None
        start = self._judge(leader, witness, track, _is_torn(estimator))
        is_idle = self._latest and track.end.stamp - self._latest[-1].point.stamp > _IDLE
        if is_idle and self._is_vouched_for(estimator.bank.leader, track):
            self._scout = None  # until fixes come again
        return start

    def _judge(
        self, leader: Hypothesis, witness: Estimator, track: Track, is_torn: bool
    ) -> Start | None:
        has_datum, was_withheld = self._settings.datum is not None, self.withholds
        if has_datum and len(self._latest) > 1 and self._is_near(self._latest[0], track):
            pairs = [_paired(each, leader, track) for each in self._latest]
            if not was_withheld and all(map(_no_angle_fits, pairs)):
                self._lose(witness)  # as by a lorry in the yard, that looks like a wall
                return None
            misses = [math.dist(p.fix[:2], p.point[:2]) / _sigma(p) for p in pairs]
            is_contradicted = is_torn and min(misses) > _SIGNIFICANT
            self.withholds = max(misses) > 2 if was_withheld else is_contradicted
        found = self._fit(leader, track) if witness.state == "tracking" else None
        is_clear = found is not None and found.yaw_sigma < _LINEAR
        if (
            found
            and is_clear
            and (not has_datum or abs(found.yaw) > _SIGNIFICANT * found.yaw_sigma)
        ):
            sigmas = _WIDENING * found.yaw_sigma, _WIDENING * found.place_sigma
            self.settle(Placement(*found[:3], *sigmas))
        elif has_datum and self._is_east(found):
            self.settle(self.placement)
            return None
        elif was_withheld or not self.withholds:
            return None
        self._scout = None
        return _start_from(leader, track)

    def _is_east(self, found: Placement | None) -> bool:
        """What angle may be left after this is slight, and the filter tests for it by itself."""
        if found is not None and found.yaw_sigma < _FINE and self._driven > _TELLING:
            return True
        return self._driven > _LONGEST_SCOUTING

    def _note(self, measurement: Measurement, track: Track) -> None:
        stamp, _, fix, mount = measurement
        point, sigma = track.at(stamp), math.sqrt(fix.covariance.diagonal()[:2].max())
        if math.isfinite(sigma):
            velocity = complex(*track.twist(stamp).linear[:2])
            self._latest.append(
                _Sighting(point, fix.pose.position, sigma, mount.position, velocity)
            )
            if not self._settings.motion.has_odometry:
                self._unpaired.clear()
            elif self._spaced and self._spaced.pose.extent_to(point.pose)[0] < _SPACING:
                return
            self._unpaired.append(self._latest[-1])
            self._spaced = point

    def _fit(self, leader: Hypothesis, track: Track) -> Placement | None:
        """Pair the fixes that wait with poses in the map. If any was new, fit the placement."""
        count, pairs = len(self._pairs), self._pairs
        while self._unpaired:
            if self._is_near(seen := self._unpaired.popleft(), track):
                pair = _paired(seen, leader, track)
                apart = math.dist(pair.point, pairs[-1].point) if pairs else _SPACING
                # Without odometry, only the pose tells that the robot has moved.
                if self._settings.motion.has_odometry or apart > _SPACING + 4 * pair.point_sigma:
                    self._driven += min(apart, 10 * _SPACING)
                    pairs.append(pair)
                elif not pairs:
                    pairs.append(pair)
        if len(pairs) == count:
            return None
        if len(pairs) > _MOST_PAIRS:
            del pairs[1::2]
        return fitted(pairs, self._settings.map_yaw, self._settings.datum is not None)

    def _is_near(self, seen: _Sighting, track: Track) -> bool:
        if not self._settings.motion.has_odometry:
            return track.end.stamp - seen.point.stamp < 3 * SECOND
        return bool(seen.point.pose.extent_to(track.end.pose)[0] < _BRIDGE)

    def _send_scout(self, estimator: Estimator, starter: Starter) -> None:
        own = copy.copy(starter)
        own.rng = type(starter.rng)(type(starter.rng.bit_generator)(starter.settings.seed + 1))
        self._scout = Estimator(own, (), self._runner), own
        self._was_vouched_for = False
        if (leader := estimator.bank.leader) is not None and leader.is_trusted:
            self._scout[0].start_about(*_start_from(leader, own.track))

    def _sure_leader(self, witness: Estimator, track: Track) -> Hypothesis | None:
        """Return the leader, if the map's own sensors have put it where it is."""
        leader = witness.bank.leader
        if witness.state == "lost":
            self._lose(witness)
        # Parked among beacons it has a position but no heading, and fixes can contradict that.
        if leader is None or not leader.is_earned or witness.state == "lost":
            self._was_vouched_for = False
            return None
        self._was_vouched_for |= self._is_vouched_for(leader, track)
        return leader if self._was_vouched_for else None

    def _is_vouched_for(self, leader: Hypothesis | None, track: Track) -> bool:
        return leader is not None and any(
            last.was_measured
            and track.end.stamp - last.stamp < 2 * SECOND
            and (doubt := leader.doubts.get(name)) is not None
            and doubt.finds_position
            and doubt.log_odds < VOUCHED
            for name, last in leader.filter.state.last.items()
            if not self._models.sensors[name].on_earth
        )

    def _lose(self, witness: Estimator) -> None:
        self._pairs.clear()
        if not self.withholds:  # It is the scout, which has only to search again.
            witness.forget()

    def _follow(self, estimator: Estimator) -> None:
        """Keep up with the filter, once that has let go of the angle."""
        if (leader := estimator.bank.leader) is not None and estimator.state == "tracking":
            state = leader.filter.state
            if state.model.placing.columns and MAP_YAW not in state.held:
                self.placement = state.model.placing.refined(leader.learned())


def _is_torn(estimator: Estimator) -> bool:
    """Tell whether some sensor speaks against the pose. If none does, it is the scout that errs."""
    leader = estimator.bank.leader
    return leader is None or any(d.log_odds > VOUCHED for d in leader.doubts.recent().values())


def _start_from(leader: Hypothesis, track: Track) -> Start:
    covariance = _WIDENING**2 * leader.filter.estimate().covariance
    known = {} if leader.filter.state.searching else unplaced(leader.memory())
    return Start(PoseGuess(leader.pose_at(track.end), covariance), known)


def _paired(seen: _Sighting, leader: Hypothesis, track: Track) -> Pair:
    """Return a fix with the antenna's place in the map, carried back along the track."""
    pose: Transform = leader.pose_at(seen.point)
    variances = leader.filter.estimate().covariance.diagonal()
    way = math.dist(pose.position, leader.pose_at(track.end).position)
    variance = max(variances[:2]) + way**2 * (variances[5] + _DRIFT**2) + _MAP_SIGMA**2
    variance += math.hypot(*seen.antenna[:2]) ** 2 * min(variances[5], 1.0)
    heading = cmath.exp(1j * pose.yaw)
    return Pair(
        seen.point.stamp / SECOND,
        seen.fix,
        seen.sigma,
        pose.to_parent(seen.antenna),
        math.sqrt(variance),
        heading,
        heading * seen.velocity,
    )


def _sigma(pair: Pair) -> float:
    return math.hypot(pair.fix_sigma, pair.point_sigma)


def _no_angle_fits(pair: Pair) -> bool:
    """Turning the map about the datum leaves the distance from that as it is."""
    apart = abs(math.hypot(*pair.fix[:2]) - math.hypot(*pair.point[:2]))
    return apart > _SIGNIFICANT * _sigma(pair) + _ANTENNA_SLACK
