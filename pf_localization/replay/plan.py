"""Fit a request to one bag: complete the settings, and find the topic of every input."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import Any

from pf_localization.bags.preview import (
    MAP_TYPE,
    ODOMETRY_TYPE,
    SCAN_TYPE,
    TF_TYPE,
    Preview,
)
from pf_localization.bags.topics import find_namespace, problem_with, resolve
from pf_localization.config.beacon_file import read_beacons
from pf_localization.config.loading import settings_from
from pf_localization.config.settings import INITIAL_POSE, MAP, ODOMETRY, STATIC_FRAMES, Settings
from pf_localization.maps.point_file import is_point_file
from pf_localization.messages.point_cloud import CLOUD_TYPE
from pf_localization.motion.source import MESSAGE_TYPES
from pf_localization.pipeline.pipeline import Pipeline
from pf_localization.replay.picking.candidates import Candidates
from pf_localization.replay.picking.motion import Source, describe, pick_motion, robots
from pf_localization.replay.picking.names import sensor_name
from pf_localization.replay.picking.sensors import Known, SensorPicker, has_accelerations
from pf_localization.replay.request import Request
from pf_localization.replay.scoring import Truth
from pf_localization.replay.truth import find_truth, is_on_earth
from pf_localization.support.errors import InputError
from pf_localization.support.health import InputHealth

_MAP_TYPES = MAP_TYPE, CLOUD_TYPE
_NO_MAP = "it needs a map, but map_file is not set and"


@dataclass
class Plan:
    """All that a replay needs besides the messages of `topics`. It can be pickled."""

    bag: str
    namespace: str
    values: dict[str, Any]  # the user's parameters and those that were picked
    origins: Mapping[str, str]
    truth: Truth | str | None  # from a file, or the name of a topic
    routes: dict[str, list[str]] = field(default_factory=dict)  # the inputs that a topic feeds
    mounts: list[Any] = field(default_factory=list)  # messages of /tf_static, to be fed first
    first_map: Any = None  # a message of `map`, likewise
    spent: frozenset[str] = frozenset()  # topics that hold nothing but that map
    expected_rows: int = 0
    picked: list[str] = field(default_factory=list)  # in words
    passed_over: dict[str, str] = field(default_factory=dict)  # the reason by topic
    offered: dict[str, str] = field(default_factory=dict)  # the sensor type by unpicked topic
    warnings: list[str] = field(default_factory=list)
    surveying: bool = False

    @property
    def topics(self) -> list[str]:
        """The topics to read."""
        truth = [self.truth] if isinstance(self.truth, str) else []
        return sorted({*self.routes, *truth} - self.spent)

    def feed_latched(self, pipeline: Pipeline) -> None:
        """Give what a node gets as it starts, however late a recorder happened to write it down."""
        for message in self.mounts:
            pipeline.feed(STATIC_FRAMES, message)
        pipeline.health.inputs[STATIC_FRAMES] = InputHealth()  # They count when they come again.
        if self.first_map is not None:
            pipeline.feed(MAP, self.first_map)

    def settings(self) -> Settings:
        """Return the checked settings."""
        return settings_from(self.values, self.origins, self.surveying)

    def with_values(self, changes: Mapping[str, Any]) -> Plan:
        """Return the plan with other noise settings, or any that leave the inputs as they are."""
        return replace(self, values={**self.values, **changes})


def make_plan(preview: Preview, request: Request, needs_input: bool = True) -> Plan:
    """Pick what the request leaves open. Raises InputError if the bag cannot serve it."""
    given = settings_from(request.values, request.origins, request.surveying)
    named = [sensor.topic for sensor in given.sensors.values()]
    if "motion.topic" in request.values and given.motion.has_odometry:
        named.append(given.motion.topic)
    namespace = resolve(request.namespace or find_namespace(preview, named) or "", "/")
    plan = Plan(str(preview.bag.path), namespace, dict(request.values), request.origins, None)
    plan.surveying = request.surveying
    if request.truth is not None:
        plan.truth = find_truth(
            preview, request.truth, namespace, given.truth_fields, plan.warnings.append
        )
    if request.namespace is None and namespace != "/":
        plan.picked.append(f"namespace {namespace}")
    _Planner(preview, plan, given).complete()
    settings = plan.settings()
    if needs_input and not (settings.sensors or settings.motion.has_odometry):
        reasons = "".join(f" {topic} {why}." for topic, why in plan.passed_over.items())
        raise InputError(
            f"found neither odometry nor a position sensor in {plan.bag}.{reasons} "
            f"Name the sensors in a parameter file. Its topics: {', '.join(preview.topics)}"
        )
    return plan


def _plain(message: Any) -> Any:
    """Copy a message out of the classes that rosbags generates, which cannot be pickled."""
    if isinstance(message, list):
        return [_plain(item) for item in message]
    if names := getattr(message, "__dataclass_fields__", None):
        return SimpleNamespace(**{name: _plain(getattr(message, name)) for name in names})
    return message


class _Planner:
    def __init__(self, preview: Preview, plan: Plan, given: Settings) -> None:
        self.preview, self.plan, self.given = preview, plan, given
        self.truth = plan.truth if isinstance(plan.truth, str) else None
        taken = [resolve(sensor.topic, plan.namespace) for sensor in given.sensors.values()]
        self.candidates = Candidates(preview, plan.namespace, self.truth, taken)

    def complete(self) -> None:
        odometry = self._odometry()
        # A robot in a namespace may have a /tf_static of its own there.
        homes = {
            "/",
            self.candidates.namespace,
            odometry.topic.rpartition("/")[0] if odometry else "",
        }
        static = sorted({resolve("tf_static", home) for home in homes})
        static = [topic for topic in static if not problem_with(self.preview, topic, [TF_TYPE])]
        self.preview.learn_frames(static)
        self._pick_frames(odometry)
        if not self.given.sensors:
            self._pick_sensors(odometry.topic if odometry else None)
            self.plan.passed_over = self.candidates.passed_over
        self._route(static)

    def _odometry(self) -> Source | None:
        plan, motion = self.plan, self.given.motion
        if not motion.has_odometry:
            return None
        if "motion.topic" in plan.values:
            topic = self._found(resolve(motion.topic, plan.namespace))
            if problem := problem_with(self.preview, topic, MESSAGE_TYPES):
                raise self._error("motion.topic", problem)
            spaces = robots(self.preview, self.preview.of_type(ODOMETRY_TYPE))
            self.candidates.namespace = next(
                (space for space in spaces if topic.startswith(space + "/")), plan.namespace
            )
            return describe(self.preview, topic, self.given, plan.namespace)
        if source := pick_motion(self.candidates, self.given):
            plan.values["motion.topic"] = source.topic
            plan.picked.append(f"odometry from {source.topic}")
            if source.commanded:
                plan.values.setdefault("motion.lead_share", 1.0)
                plan.picked[-1] += ", a command, as the bag has no measured motion"
        elif "motion.model" in plan.values:
            advice = "Set motion.topic, or choose constant_velocity."
            raise self._error("motion.model", f"found no odometry in the bag. {advice}")
        else:
            plan.values["motion.model"] = "constant_velocity"
            plan.picked.append("motion model constant_velocity, as the bag has no odometry")
        return source

    def _found(self, topic: str) -> str:
        """In a namespace, /tf is remapped as Nav2 does it, and a map may be shared."""
        own, shared = resolve("tf", self.plan.namespace), "/map"
        if topic == "/tf" and own in self.preview.topics:
            return own
        missing = topic == resolve("map", self.plan.namespace) and topic not in self.preview.topics
        return shared if missing and shared in self.preview.topics else topic

    def _pick_frames(self, odometry: Source | None) -> None:
        preview, base = self.preview, self.given.base_frame
        if odometry:
            self._pick_frame("odom_frame", odometry.parent, odometry.topic)
        if odometry and odometry.child:
            # Visual odometry follows its camera, which is then only a mount on the base.
            if "base" in odometry.child or not preview.joined(odometry.child, base):
                self._pick_frame("base_frame", odometry.child, odometry.topic)
        elif base not in preview.frame_names:
            prefixed = [name for name in preview.frame_names if name.endswith("/" + base)]
            if len(prefixed) == 1:
                self._pick_frame("base_frame", prefixed[0], "/tf_static")

    def _pick_frame(self, key: str, frame: str, source: str) -> None:
        now = self.plan.settings()
        in_use = (now.map_frame, now.odom_frame, now.base_frame)
        if frame and key not in self.plan.values and frame not in in_use:
            self.plan.values[key] = frame
            self.plan.picked.append(f"{key} '{frame}', as in {source}")

    def _pick_sensors(self, odometry: str | None) -> None:
        plan, preview = self.plan, self.preview
        map_topic = self._found(resolve("map", plan.namespace))
        has_map = not (self.given.map_file or problem_with(preview, map_topic, _MAP_TYPES))
        if has_map and preview.of_type(SCAN_TYPE, CLOUD_TYPE):
            self._pick_frame("map_frame", preview.frame(map_topic), map_topic)
        settings = plan.settings()
        beacons = set(settings.beacons)
        if settings.beacons_file:
            beacons |= read_beacons(settings.beacons_file).points.keys()
        has_points = is_point_file(settings.map_file) or (
            has_map and map_topic in preview.of_type(CLOUD_TYPE)
        )
        known = Known(
            settings.map_frame if "map_frame" in plan.values else "",
            settings.odom_frame,
            settings.base_frame,
            odometry,
            has_map=has_map or bool(settings.map_file),
            has_points=has_points,
            beacons=beacons,
        )
        picker = SensorPicker(self.candidates, known)
        kinds, plan.offered = picker.picked, picker.offered
        if settings.motion.is_inertial:
            imu = next((topic for topic in plan.offered if has_accelerations(preview, topic)), None)
            if imu is None:
                raise self._error("motion.model", "found no IMU with accelerations in the bag.")
            kinds[imu] = plan.offered.pop(imu)
        if has_points and odometry is None and "cloud" in kinds.values():
            plan.values.setdefault("motion.dimensions", 3)
        local = [topic for topic, kind in kinds.items() if kind in ("position", "pose")]
        if local and not preview.joined(preview.frame(local[0]), settings.map_frame):
            self._pick_frame("map_frame", preview.frame(local[0]), local[0])
        names: list[str] = []
        for topic, kind in (*kinds.items(), *((topic, "velocity") for topic in picker.courses)):
            stem = f"{topic}/{kind}" if kinds.get(topic, kind) != kind else topic
            names.append(name := sensor_name(stem, plan.namespace, names))
            plan.values |= {f"sensors.{name}.type": kind, f"sensors.{name}.topic": topic}
            plan.picked.append(f"sensor '{name}' of type {kind} from {topic}")

    def _route(self, static: list[str]) -> None:
        plan, settings = self.plan, self.plan.settings()
        plan.routes = {topic: [STATIC_FRAMES] for topic in static}
        plan.mounts = [
            _plain(one) for topic in static for one in reversed(self.preview.first(topic))
        ]
        problems: dict[str, str] = {}
        # A large map takes seconds to load, and plays no part in the routes.
        for name, topic, typenames in Pipeline(replace(settings, map_file="")).inputs:
            topic = self._found(resolve(topic, plan.namespace))
            if name == STATIC_FRAMES or (name == MAP and settings.map_file):
                continue
            if name == MAP:
                problems |= self._route_map(topic, typenames, settings)
            elif problem := problem_with(self.preview, topic, typenames):
                problems |= {} if name == INITIAL_POSE else {name: problem}
            else:
                plan.routes.setdefault(topic, []).append(name)
                drives = settings.driver in (name, None)
                plan.expected_rows += self.preview.topics[topic].count if drives else 0
        if problems and len(problems) == len(settings.sensors):
            name, problem = problems.popitem()
            key = "type" if problem.startswith(_NO_MAP) else "topic"
            raise self._error(f"sensors.{name}.{key}", problem)
        plan.warnings += [f"{name}: {problem}" for name, problem in problems.items()]
        self._check_truth(settings)

    def _route_map(
        self, topic: str, typenames: Sequence[str], settings: Settings
    ) -> dict[str, str]:
        """Return the problem by sensor, if there is no map for those that need one."""
        if problem := problem_with(self.preview, topic, typenames):
            problem = f"{_NO_MAP} {problem}"
            return {name: problem for name, one in settings.sensors.items() if one.needs_map()}
        self.plan.routes[topic] = [MAP]
        self.plan.first_map = _plain(next(iter(self.preview.first(topic)), None))
        if self.preview.topics[topic].count == 1:
            self.plan.spent = frozenset([topic])
        return {}

    def _check_truth(self, settings: Settings) -> None:
        if self.truth is None:
            return
        for name in self.plan.routes.get(self.truth, ()):
            what = "the odometry" if name == ODOMETRY else f"sensor '{name}'"
            self.plan.warnings.append(
                f"the truth {self.truth} is also {what}, so the error is no independent check"
            )
        has_datum = settings.datum or any(s.type == "gnss" for s in settings.sensors.values())
        if not has_datum and is_on_earth(self.preview, self.truth, settings.truth_fields):
            raise InputError(f"--truth {self.truth} has latitudes, so it needs parameter 'datum'")

    def _error(self, key: str, problem: str) -> InputError:
        origin = f"{self.plan.origins[key]}: " if key in self.plan.origins else ""
        return InputError(f"{origin}parameter '{key}': {problem}")
