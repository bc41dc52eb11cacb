"""Run the filter over a bag with the beacons that are given, and keep the others aside."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from pf_localization.bags.bag import Bag, Message
from pf_localization.batch.drive import Drive
from pf_localization.batch.places import beacons_of, named_sightings
from pf_localization.config.sensor_types import sensor_type
from pf_localization.config.settings import InitialPose, SensorSettings, Settings
from pf_localization.estimator.observation import point_of, sighted
from pf_localization.geometry.transforms import Transform
from pf_localization.pipeline.pipeline import Pipeline
from pf_localization.replay.plan import Plan
from pf_localization.replay.replay import why_no_pose
from pf_localization.replay.smoothing import Smoother
from pf_localization.sensors.conversion import Measurement
from pf_localization.sensors.model import SensorModel
from pf_localization.support import SECOND
from pf_localization.support.errors import InputError

Watch = Callable[[Iterable[Message]], Iterable[Message]]

_FEWEST_GIVEN = 3  # beacons, from which the filter can do without the others
_RATE = 3.0  # Hz: beside odometry, faster sightings of one beacon cost time and add little
_EXACT = 1e-3  # metres and radians: the sigma of a start pose that defines the frame
_IDLE_PARTICLES = 50  # of a filter that only keeps time


@dataclass
class Recording:
    """The longest stretch of a bag, and what a survey needs to know about it."""

    drive: Drive
    pipeline: Pipeline
    given: Settings  # with all given beacons
    is_located: bool  # whether the filter found the poses; else they are dead reckoning
    mounts: dict[str, Transform] = field(default_factory=dict)  # as stated
    warnings: list[str] = field(default_factory=list)


def record(bag: Bag, plan: Plan, watch: Watch = iter) -> Recording:
    """Let the filter locate the robot if it can, and else follow the odometry from the start."""
    given = Pipeline(replace(plan.settings(), map_file="")).settings
    if not given.motion.has_odometry:
        if len(given.beacons) < _FEWEST_GIVEN and not _has_other_fix(given):
            raise InputError(
                "without odometry nothing tells how the robot moved among beacons that have no "
                f"place. Record its odometry, or give {_FEWEST_GIVEN} or more beacons"
            )
        return _run(bag, plan, given, True, watch)
    rates = {n: getattr(s, "max_rate", 0.0) for n, s in given.sensors.items() if hears_beacons(s)}
    slower = {f"sensors.{n}.max_rate": min(rate or _RATE, _RATE) for n, rate in rates.items()}
    plan = plan.with_values(slower)
    if _has_other_fix(given):
        return _run(bag, plan, given, True, watch)
    if len(given.beacons) >= _FEWEST_GIVEN:
        located = _run(bag, plan, given, True, watch, may_fail=True)
        if len(_heard(located.drive) & given.beacons.keys()) >= _FEWEST_GIVEN:
            return located
    return _run(bag, plan, given, False, watch)


def _run(
    bag: Bag, plan: Plan, given: Settings, locates: bool, watch: Watch, may_fail: bool = False
) -> Recording:
    warnings, settings = list(plan.warnings), plan.settings()
    pipeline = Pipeline(settings if locates else _reckoning(settings), warnings.append)
    pipeline.localizer.gives_twist = False
    smoother = Smoother(pipeline.localizer, keeps_scans=True)
    pipeline.localizer.sieve = sieve = _Sieve(pipeline, smoother)
    plan.feed_latched(pipeline)
    for topic, arrival, message in watch(bag.messages(plan.topics)):
        for name in plan.routes.get(topic, ()):
            pipeline.feed(name, message, round(arrival * SECOND))
    drive = max(smoother.drives.values(), key=lambda each: len(each.nodes), default=Drive())
    if len(smoother.drives) > 1:
        warnings.append("the clock jumps back, and only the longest stretch is surveyed")
    if locates:  # What was seen from a pose in doubt must not be drawn into the site.
        drive.nodes = [n for n, is_so in zip(drive.nodes, drive.confirmed(), strict=True) if is_so]
    if not (drive.nodes or may_fail):
        raise InputError(why_no_pose(plan, pipeline, warnings))
    return Recording(drive, pipeline, given, locates, sieve.mounts, [*bag.warnings, *warnings])


def _reckoning(settings: Settings) -> Settings:
    """Return settings without beacons, that start at the start pose or else at the origin."""
    start = replace(settings.initial_pose or InitialPose(), sigma=_EXACT)
    if not _has_compass(settings):
        start = replace(start, yaw=start.yaw or 0.0, angle_sigma=_EXACT)
    few: dict[str, Any] = dict.fromkeys(
        ("particles", "min_particles", "max_particles"), _IDLE_PARTICLES
    )
    return replace(
        settings, beacons={}, beacon_orientations={}, beacons_file="", initial_pose=start, **few
    )


class _Sieve:
    """Takes the sightings of beacons without a place straight to the drive."""

    def __init__(self, pipeline: Pipeline, smoother: Smoother) -> None:
        self.mounts: dict[str, Transform] = {}
        self._localizer, self._smoother = pipeline.localizer, smoother
        self._known, self._last = set(pipeline.settings.beacons), dict[object, object]()

    def __call__(self, measurement: Measurement) -> Measurement | None:
        self.mounts.setdefault(name := measurement.source, measurement.mount)
        if not (sightings := named_sightings(measurement)):
            is_moot = hears_beacons(self._localizer.settings.sensors[name]) and not self._known
            return None if is_moot else measurement
        known, new = [], []
        for one in sightings:
            if self._known.issuperset(beacons_of(one)):
                known.append(one)
            elif self._last.get(key := (name, beacons_of(one))) != one:  # or it is only a repeat
                self._last[key] = one
                new.append(one)
        if new:
            self._note(self._localizer.leaning(measurement._replace(reading=new)))
        return measurement._replace(reading=known) if known else None

    def _note(self, measurement: Measurement) -> None:
        if (leader := self._localizer.leader) is not None:
            state, track = leader.state, self._localizer.track
            drive = self._smoother.drives[self._localizer.segment]
            drive.weighing(leader, measurement, track)
            point = point_of(measurement, state, track)
            drive.add(sighted(measurement, point, state, leader.estimate, track))


def _heard(drive: Drive) -> set[str]:
    readings = (named_sightings(seen.measurement) for node in drive.nodes for seen in node.seen)
    return {name for reading in readings for one in reading for name in beacons_of(one)}


def hears_beacons(sensor: SensorSettings) -> bool:
    """Tell whether a survey can place the beacons of a sensor."""
    return sensor.type in ("range", "landmark", "tdoa")


def _other_models(settings: Settings) -> list[type[SensorModel]]:
    others = [each for each in settings.sensors.values() if not hears_beacons(each)]
    return [sensor_type(each.type).model for each in others]


def _has_other_fix(settings: Settings) -> bool:
    return any(model.finds_position for model in _other_models(settings))


def _has_compass(settings: Settings) -> bool:
    sensors = settings.sensors.values()
    return any(each.type == "heading" or getattr(each, "use_heading", False) for each in sensors)
