"""The localizer: it puts records in time order, and hands them to the estimator."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from pf_localization.config.settings import ODOMETRY, InitialPose, Settings
from pf_localization.diagnosis.imu import GAP
from pf_localization.diagnosis.placement import NOT_PLACED
from pf_localization.estimator import seeding
from pf_localization.estimator.estimator import NO_POSE, Estimator
from pf_localization.estimator.filter import Filter
from pf_localization.estimator.listener import Listener
from pf_localization.estimator.placing import unplaced
from pf_localization.estimator.records import Cloud, Estimate, Outcome, PoseGuess, Rival
from pf_localization.estimator.starting import Starter
from pf_localization.estimator.state_model import ModelClasses, StateModel
from pf_localization.geometry.placement import Placement
from pf_localization.geometry.transforms import IDENTITY, Transform
from pf_localization.motion.inertial.levelling import Leveller
from pf_localization.motion.inertial.track import LONGEST_GAP, InertialTrack
from pf_localization.motion.records import ImuSample, Odometry, Tilt, TurnRate, Twist
from pf_localization.motion.track import Track
from pf_localization.pipeline.backlog import Backlog
from pf_localization.pipeline.clock import AT_RESET, Clock, Driver, JumpBack
from pf_localization.pipeline.georeference import Georeference
from pf_localization.pipeline.repeats import Repeats
from pf_localization.pipeline.watch import Watch
from pf_localization.sensors.beacons import joined
from pf_localization.sensors.conversion import Measurement, Record
from pf_localization.smc.layout import Learned
from pf_localization.support import SECOND
from pf_localization.support.background import Runner, run_now
from pf_localization.support.errors import BACKWARD, Unusable
from pf_localization.support.health import Health

_MICROSECOND = 1000  # the finest step between the stamps of two estimates
_USUAL_WAIT = 25  # readings that may come before the first position without a warning
_CREEP = 0.02  # m/s that a parked robot's odometry may report
_NOTABLE_GAP = 0.1  # seconds without a sample of the IMU
_LONGEST_SILENCE = 30 * SECOND  # without odometry, the robot could be anywhere by then

_RECOVERED = "the pose was lost, and has been found again."
_OUTLIER = Unusable(
    "outlier",
    "a measurement was too far off to count. A few are normal; if many, check sigma and the mount.",
)


class Localizer:
    """Feed it with `add`, in the order of arrival. No record makes it raise.

    `classes` holds the model of each sensor by name. With a `cpu_share`, measurements are shed
    when they would take more than that share of real time. `runner` does the searches of a map.
    """

    estimate: Estimate | None  # the latest
    _guess: tuple[PoseGuess, Mapping[str, Learned]] | None  # waits for the clock to start

    def __init__(
        self,
        settings: Settings,
        classes: ModelClasses,
        health: Health,
        cpu_share: float | None,
        runner: Runner = run_now,
    ) -> None:
        self.settings = settings
        self.health = health
        self.listeners: list[Listener] = []
        self.gives_twist = True  # Whoever reads none saves time by turning it off.
        # Returns what the estimator is to get of a measurement. A survey keeps back new beacons.
        self.sieve: Callable[[Measurement], Measurement | None] = _as_it_is
        self.recoveries = 0
        self.segment = 0
        self._driver: type[Driver] = Odometry if settings.motion.has_odometry else Measurement
        if settings.motion.is_inertial:
            self._driver = ImuSample
        self._models, self._runner = StateModel(settings, classes), runner
        self._rng = np.random.Generator(np.random.SFC64(settings.seed))
        self._clock = Clock(settings.max_delay, health)
        self._backlog = Backlog(health, cpu_share)
        self._watch = Watch(settings, health)
        self.georeference = Georeference(settings, self._models, runner)
        self._start_afresh()

    def add(self, record: Record, arrival: int = 0) -> list[Estimate]:
        """Take one record, and return the estimates that it brings: most often one or none."""
        drives = isinstance(record, self._driver)
        record = self._clock.stamped(record, arrival, drives=drives)
        if isinstance(record, Tilt):
            self.track.add_tilt(record)
        elif isinstance(record, ImuSample) and not drives:
            twist = self.track.twist(record.stamp) if self.now else Twist()
            if tilt := self._leveller.observe(record, twist):
                self.track.add_tilt(tilt)
        elif isinstance(record, TurnRate):
            self._add_turn_rate(record)
        elif isinstance(record, Odometry | ImuSample) or drives:
            records, jump = self._clock.drive(record, arrival)
            if jump is not None:
                self.health.note(record.source, jump.cause, jump.advice)
                self._start_segment(jump)
            return [estimate for each in records if (estimate := self._advance(each))]
        elif self._is_in_time(record):
            self._backlog.add(record)
        return []

    def set_pose(self, guess: PoseGuess, calibration: Mapping[str, Learned] = {}) -> list[Estimate]:
        """Start again about a guess, and return the new estimate if there is a time for one."""
        if not calibration and self.estimator.state in ("tracking", "dead_reckoning"):
            calibration = self.memory()
        self.georeference.restart()
        height = self.estimate.pose.position[2] if self.estimate else self._starter.height
        guess = seeding.with_least_spread(seeding.with_height(guess, height))
        self._guess = guess, unplaced(calibration)
        if self._clock.now is None:
            return []
        self._start_from_guess()
        stamp = self._clock.now
        if self.estimate is not None:
            stamp = max(stamp, self.estimate.stamp + _MICROSECOND)
        return [estimate] if (estimate := self._estimate(stamp)) else []

    def leave_map(self) -> None:
        """Drop the scans that wait. Each holds the old map, and would start a search of that."""
        self._backlog.discard({name for name, each in self._models.sensors.items() if each.matcher})

    def forget_pose(self) -> bool:
        """Search afresh from the next measurement. Refused, with False, if no sensor could."""
        if self._models.finds_position:
            self._guess = None
            self.estimator.forget()
            self.georeference.restart()
        return self._models.finds_position

    def place_map(self, settings: Settings, placement: Placement | None = None) -> None:
        """Take another `datum` or `map_yaw`, or what was learned of them. The pose stays."""
        last, known = self.estimate, self.memory()
        is_known = self.state not in ("waiting", "lost") and last is not None
        self.settings = self._starter.settings = settings
        self.georeference = Georeference(settings, self._models, self._runner)
        if placement is not None:
            self.georeference.settle(placement)
        self.estimator.forget()
        self._renew_estimator()
        if is_known and last is not None:
            self.estimator.start_about(PoseGuess(last.pose, last.covariance), unplaced(known))

    @property
    def joins_earth(self) -> bool:
        """Whether some sensors give the position in the map, and others on Earth."""
        return self._models.joins_earth

    @property
    def now(self) -> int | None:
        """The newest stamp of the odometry, or of the measurements where there is none."""
        return self._clock.now

    @property
    def leader(self) -> Filter | None:
        """The filter of the hypothesis that is published, once there is one."""
        return None if (leader := self.estimator.bank.leader) is None else leader.filter

    @property
    def state(self) -> str:
        """One of waiting, dead_reckoning, lost, searching and tracking."""
        return self.estimator.state

    def retune(self, settings: Settings) -> None:
        """Take new values of the settings that may change live."""
        self.settings = settings
        self.estimator.retune(settings)

    @property
    def particle_count(self) -> int:
        """The particles of the published hypothesis; 0 while there is none."""
        return 0 if self.leader is None else len(self.leader.state.cloud.weights)

    @property
    def ess(self) -> float:
        """Their effective sample size."""
        return 0.0 if self.leader is None else self.leader.state.cloud.ess

    @property
    def outcomes(self) -> Mapping[str, Outcome]:
        """What became of the latest measurement of each sensor."""
        return self.estimator.outcomes

    def cloud(self, count: int | None = None) -> Cloud | None:
        """Return the particles as of now: one pose for each, or `count` in all."""
        return None if self.leader is None else self.estimator.cloud(count or self.particle_count)

    def rivals(self) -> list[Rival]:
        """Return the places other than the published one where the robot may be."""
        return self.estimator.rivals()

    def calibration(self) -> dict[str, Learned]:
        """Return what has been learned, by name. A scale is what is reported over what is true."""
        return {} if (leader := self.estimator.bank.leader) is None else leader.learned()

    def memory(self) -> dict[str, Learned]:
        """Return the calibration, with all else that a later start can go on from."""
        return {} if (leader := self.estimator.bank.leader) is None else leader.memory()

    def _start_segment(self, jump: JumpBack) -> None:
        """After a loop, start afresh. If only the clock was set, go on from the same place."""
        last, state, calibration, track = self.estimate, self.state, self.memory(), self.track
        self.segment += last is not None
        self._backlog.clear(AT_RESET)
        self._start_afresh()
        if jump.step is not None:
            self.track.origin, self._guess = track.end.pose.then(jump.step), None
            if last is not None and state not in ("waiting", "lost"):
                self.set_pose(PoseGuess(last.pose.then(jump.step), last.covariance), calibration)

    def _start_afresh(self) -> None:
        self.estimate = self._guess = None
        kind = InertialTrack if self.settings.motion.is_inertial else Track
        self.track = kind(self.settings.motion, self._clock.max_delay)
        self._repeats = Repeats(self.track, self.settings.motion.has_odometry)
        self._leveller = Leveller()
        self._starter = Starter(self.settings, self._models.classes, self.track, self._rng)
        self.georeference.restart()
        self._renew_estimator()
        if self.settings.initial_pose is not None:
            self._guess = seeding.configured(self.settings.initial_pose), {}
        for tally in self.health.inputs.values():
            tally.stamps.clear()

    def _renew_estimator(self) -> None:
        """Its filters will have the columns that the map's placement now calls for."""
        self._starter.placement = self.georeference.placement
        self.estimator = Estimator(self._starter, self.listeners, self._runner)

    def _is_in_time(self, record: Record) -> bool:
        try:
            self._clock.check(record)
        except Unusable as fault:
            self.health.drop(record.source, fault)
            return False
        self.health.inputs[record.source].stamps.append(record.stamp)
        return True

    def _add_turn_rate(self, sample: TurnRate) -> None:
        if not self._is_in_time(sample):
            return
        fault, count = self.track.gyros.add(sample) or (None, 0)
        self.health.inputs[sample.source].used += 1 - count
        if fault is not None:
            self.health.drop(sample.source, fault, count)

    def _advance(self, record: Driver) -> Estimate | None:
        """Take a record that drives the clock, and all measurements up to it."""
        before, now = self._clock.now, self._clock.advance(record)
        if isinstance(record, Odometry):
            if record.stamp < now:
                self.health.drop(ODOMETRY, BACKWARD)
                return None
            self._add_odometry(record)
        elif isinstance(record, ImuSample):
            if before is not None and record.stamp <= before:
                self.health.drop(record.source, BACKWARD)
                return None
            self._add_imu_sample(record)
        else:
            if before is not None and now - before > _LONGEST_SILENCE:
                self.forget_pose()
            self.track.extend(now, None, self._clock.period)
            self._backlog.add(record)
        self.health.inputs[record.source].stamps.append(record.stamp)
        self._start_from_guess()
        if before is None:
            is_moving = isinstance(record, Odometry) and math.hypot(*record.twist.linear) > _CREEP
            self._backlog.keep_near(self._clock, is_moving)
        if due := self._backlog.due(now):
            # A search counts its rings one by one, but tracking takes a round of beacons at once.
            due = joined(due) if len(due) > 1 and self.state == "tracking" else due
            for measurement in self._backlog.affordable(due):
                if (sieved := self.sieve(measurement)) is not None:
                    self._weigh(sieved)
        self.estimator.advance()
        if (start := self.georeference.review(self.estimator, self._starter)) is not None:
            self.estimator.forget()
            self._renew_estimator()
            self.estimator.start_about(*start)
        self._starter.placement = self.georeference.placement
        while self.estimator.recoveries:
            self.recoveries += 1
            self.health.note(self.estimator.recoveries.pop(), "recovered", _RECOVERED)
        self._watch.look(self.estimator, self.track, self.georeference.may_mislead)
        if self.estimate is not None and now < self.estimate.stamp + _MICROSECOND:
            return None
        return self._estimate(now)

    def _add_odometry(self, odometry: Odometry) -> None:
        self._starter.odometry = odometry
        self.health.inputs[ODOMETRY].used += 1
        gyro_fault = self.track.gyro_fault
        if not self.track.extend(
            odometry.stamp, odometry.pose, self._clock.period, odometry.unseen
        ):
            advice = "it jumped, as when its driver restarts. The pose in the map stays."
            self.health.note(ODOMETRY, "jump", advice)
        if self.track.gyro_fault and not gyro_fault:  # it has turned the cloud anywhere by now
            self.forget_pose()
        self._reckon_from(odometry.pose, ODOMETRY)

    def _add_imu_sample(self, sample: ImuSample) -> None:
        assert isinstance(self.track, InertialTrack)
        self.health.inputs[sample.source].used += 1
        if (missed := self.track.integrate(sample)) > _NOTABLE_GAP:
            self.health.note(sample.source, "gap", GAP)
        if missed > LONGEST_GAP:
            self.forget_pose()
        self._reckon_from(IDENTITY, sample.source)

    def _reckon_from(self, pose: Transform, source: str) -> None:
        """Start at a pose, if nothing could ever give another."""
        if self.leader is None and self._guess is None and not self._models.finds_position:
            advice = "there is no position sensor, so the pose is dead reckoning and will drift."
            self.health.warn(source, "dead reckoning", advice)
            yaw = None if self._models.sees_heading else 0.0
            exact = seeding.configured(InitialPose(yaw=yaw, sigma=1e-3, angle_sigma=1e-3))
            self._guess = exact._replace(pose=pose), {}

    def _weigh(self, measurement: Measurement) -> None:
        name = measurement.source
        fingerprint = self._models.sensors[name].fingerprint(measurement.reading)
        try:
            if self._repeats.is_old((name, fingerprint), measurement.stamp):
                return
            measurement = self.leaning(measurement)
            if not self.georeference.admits(measurement, self.estimator, self._starter):
                raise NOT_PLACED.with_traceback(None)
            if (outcome := self.estimator.update(measurement)) is None:
                return
        except Unusable as fault:
            is_usual = self.health.inputs[name].dropped[fault.cause] < _USUAL_WAIT
            if fault in (NO_POSE, NOT_PLACED) and is_usual:
                self.health.inputs[name].dropped[fault.cause] += 1
            else:
                self.health.drop(name, fault)
            return
        if fingerprint is not None:
            self._repeats.note((name, fingerprint), outcome)
        outliers = int(np.count_nonzero(outcome.outliers))
        self.health.inputs[name].used += len(outcome.outliers) - outliers
        if outliers:
            self.health.drop(name, _OUTLIER, outliers)

    def leaning(self, measurement: Measurement) -> Measurement:
        """Return the measurement on its mount as that leans now."""
        stamp, name, _, mount = measurement
        model = self._models.sensors[name]
        leans = model.leans and not self._models.sees_tilt  # or the tilt would count twice
        if leans and (tilt := self.track.tilt(stamp)) is not None:
            return measurement._replace(mount=tilt.then(mount))
        return measurement

    def _start_from_guess(self) -> None:
        if self._guess is not None:
            self.estimator.start_about(*self._guess)
            self._guess = None

    def _estimate(self, stamp: int) -> Estimate | None:
        estimate = self.estimator.estimate(stamp, self.segment, self.gives_twist)
        self.estimate = estimate or self.estimate
        return estimate


def _as_it_is(measurement: Measurement) -> Measurement:
    return measurement
