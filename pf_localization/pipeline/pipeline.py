"""The one door into the localizer, for live topics and for bags alike."""

import dataclasses
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pf_localization.config.sensor_types import sensor_type
from pf_localization.config.settings import INITIAL_POSE, MAP, ODOMETRY, STATIC_FRAMES, Settings
from pf_localization.config.site import with_site
from pf_localization.diagnosis.faults import ADVICE
from pf_localization.diagnosis.placement import MAP_PLACED, placed
from pf_localization.estimator.records import Estimate, PoseGuess
from pf_localization.geometry.geodesy import TangentPlane
from pf_localization.geometry.placement import Placement
from pf_localization.geometry.transforms import IDENTITY, Transform, Vector
from pf_localization.maps.grid import Grid, grid_from_message
from pf_localization.maps.map_file import read_map_file
from pf_localization.maps.point_file import check_point_file, is_point_file, read_point_map
from pf_localization.maps.points import PointMap, size_fault
from pf_localization.messages.context import Context
from pf_localization.messages.covariance import rotated
from pf_localization.messages.point_cloud import CLOUD_TYPE, PointCloud
from pf_localization.messages.reading import frame_of, pose_of, type_name
from pf_localization.motion.source import OdometrySource, message_types
from pf_localization.pipeline.given_pose import GivenPose
from pf_localization.pipeline.localizer import Localizer
from pf_localization.pipeline.saved_state import SavedState
from pf_localization.sensors.conversion import Record
from pf_localization.support.background import run_beside, run_now
from pf_localization.support.errors import InputError, Unusable
from pf_localization.support.health import Health

_GRID_TYPE = "nav_msgs/msg/OccupancyGrid"
_POSE_TYPES = ("geometry_msgs/msg/PoseWithCovarianceStamped",)
_ROUGH = 8  # refinements of a learned placement, one each second, before it is worth pasting


class Input(NamedTuple):
    """A topic to feed, as the settings spell it. With no `message_types`, any type will do."""

    name: str
    topic: str
    message_types: tuple[str, ...]


class Pipeline:
    """Converts ROS messages and hands them to `localizer`. No message makes it raise.

    `warn` gets each kind of fault once. The node gives a `cpu_share`; see `Localizer`. Maps
    are then prepared and searched beside the caller, and not at once.
    Raises InputError if `beacons_file` or `map_file` cannot be used.
    """

    def __init__(
        self,
        settings: Settings,
        warn: Callable[[str], object] = lambda text: None,
        cpu_share: float | None = None,
    ) -> None:
        plane = None if settings.datum is None else TangentPlane(settings.datum)
        settings = with_site(settings, plane, warn)
        types = {name: sensor_type(sensor.type) for name, sensor in settings.sensors.items()}
        self.inputs = [
            Input(STATIC_FRAMES, "/tf_static", ("tf2_msgs/msg/TFMessage",)),
            Input(INITIAL_POSE, "initialpose", _POSE_TYPES),
            Input(INITIAL_POSE, "set_pose", _POSE_TYPES),  # robot_localization's name for it
        ]
        if settings.motion.has_odometry:
            self.inputs.append(
                Input(ODOMETRY, settings.motion.topic, message_types(settings.motion))
            )
        for name, sensor in settings.sensors.items():
            accepted = (
                () if getattr(sensor, "fields", None) else types[name].conversion.message_types
            )
            named = (type_name(sensor.message_type),) if sensor.message_type else ()
            self.inputs.append(Input(name, sensor.topic, named or accepted))
        needs_map = any(sensor.needs_map() for sensor in settings.sensors.values())
        if needs_map and not settings.map_file:
            has_cloud = any(CLOUD_TYPE in kind.conversion.message_types for kind in types.values())
            self.inputs.append(Input(MAP, "map", (_GRID_TYPE, *[CLOUD_TYPE] * has_cloud)))
        self.health = Health((item.name for item in self.inputs), warn)
        runner = run_now if cpu_share is None else run_beside
        self._context = Context(settings, self.health, plane, runner)
        self._points_mark: tuple[int, bytes] | None = None
        if needs_map and settings.map_file:
            self._read_map(Path(settings.map_file).expanduser())
        self.odometry = OdometrySource(self._context)
        self._conversions = {n: kind.conversion(n, self._context) for n, kind in types.items()}
        models = {name: kind.model for name, kind in types.items()}
        self.localizer = Localizer(settings, models, self.health, cpu_share, runner)
        self._placement = self.localizer.georeference.placement  # as last told
        self._refinements = 0
        self._given, self._map_changes = GivenPose(), 0

    @property
    def settings(self) -> Settings:
        """The settings in force, with the beacons of `beacons_file` in `beacons`."""
        return self._context.settings

    @property
    def plane(self) -> TangentPlane | None:
        """Converts between the map and latitude and longitude, once the map is on Earth."""
        plane, georeference = self._context.plane, self.localizer.georeference
        if plane is None or georeference.withholds:
            return None
        return plane.placed(georeference.placement.transform)

    def place_map(self, datum: Vector, map_yaw: float | None) -> None:
        """Take another `datum` and `map_yaw`. The pose in the map stays."""
        self._context.plane = TangentPlane(datum)
        self._context.settings = dataclasses.replace(self.settings, datum=datum, map_yaw=map_yaw)
        self.localizer.place_map(self.settings)

    @property
    def grid(self) -> Grid | None:
        """The occupancy map, or a 3-D map from above, once there is one."""
        return self._context.grid if (points := self.point_map) is None else points.grid

    @property
    def point_map(self) -> PointMap | None:
        """The 3-D map, once there is one."""
        try:
            return self._context.point_map()
        except Unusable:  # The sensor that needs it says so.
            return None

    def feed(self, name: str, message: Any, arrival: int = 0) -> list[Estimate]:
        """Take a message of the input `name`, and return the estimates that it brings.

        `arrival` is the time now in nanoseconds. It counts only while no input has a stamp.
        """
        self.health.segment, self.health.now = self.localizer.segment, self.localizer.now
        self.health.inputs[name].received += 1
        records: list[Record] = []
        guess = None
        try:
            if name == ODOMETRY:
                for odometry in self.odometry.records(message, arrival):
                    if self.odometry.publishers.is_second(odometry):
                        raise Unusable("two publishers", ADVICE["two publishers"])
                    records.append(odometry)
                if self.odometry.twist_axes.is_newly_wrong():
                    self.health.note(name, "twist axes", ADVICE["twist axes"])
            elif name == STATIC_FRAMES:
                self._add_frames(message)
            elif name == MAP:
                self._set_map(message)
            elif name == INITIAL_POSE:
                guess = self._guess(message)
            else:
                records.extend(self._conversions[name].records(message))
        except Unusable as fault:
            self.health.drop(name, fault)
        except (AttributeError, TypeError, ValueError, LookupError, ArithmeticError) as error:
            advice = f"its messages are not of a type that this input takes: {error}."
            self.health.drop(name, Unusable("wrong type", advice))
        if guess is not None:
            self.health.inputs[name].used += 1
            self._given.note(guess, self.localizer)
            return self.localizer.set_pose(guess)
        if self._map_changes != self._context.map_changes:
            self._map_changes = self._context.map_changes
            self.localizer.leave_map()
            self._given.repeat(self.localizer)
        estimates = [each for record in records for each in self.localizer.add(record, arrival)]
        if self.localizer.georeference.placement is not self._placement:
            self._tell_placement()
        return estimates

    def retune(self, settings: Settings) -> None:
        """Take settings that differ only in values whose declaration is `live`."""
        self._context.settings = dataclasses.replace(
            settings,
            datum=self.settings.datum,
            map_yaw=self.settings.map_yaw,
            beacons=self.settings.beacons,
            beacon_orientations=self.settings.beacon_orientations,
            beacon_sigmas=self.settings.beacon_sigmas,
        )
        self.localizer.retune(self.settings)

    def saved_state(self) -> SavedState | None:
        """Return what to save for a restart, or None while there is no pose worth keeping."""
        localizer, estimate = self.localizer, self.localizer.estimate
        if estimate is None or localizer.state in ("waiting", "lost"):
            return None
        guess = PoseGuess(estimate.pose, estimate.covariance)
        datum = None if self.plane is None else self.plane.datum
        state = SavedState(self.settings.map_frame, guess, localizer.memory(), datum)
        return state._replace(placement=localizer.georeference.placement)

    def resume(self, state: SavedState) -> None:
        """Start from a saved state, not `initial_pose`. Raises InputError for another map's."""
        if state.map_frame != self.settings.map_frame:
            raise InputError(f"the saved pose is in '{state.map_frame:.100}', not in map_frame")
        if state.datum is not None:
            self._resume_on_earth(state.datum, state.placement)
        self.localizer.set_pose(state.guess, state.calibration)

    def _resume_on_earth(self, datum: Vector, placement: Placement) -> None:
        """What was learned of the map's place holds, as long as the same is left to be learned."""
        settings, plane = self.settings, self._context.plane
        is_moved = plane is not None and plane.datum != datum
        if self.localizer.joins_earth and placement.is_learned:
            is_left = settings.map_yaw is None, settings.datum is None
            was_left = placement.yaw_sigma > 0, placement.place_sigma > 0
            if is_moved or is_left != was_left or settings.map_yaw not in (None, placement.yaw):
                return
            self.localizer.place_map(settings, placement)
        elif is_moved:
            raise InputError(f"the saved pose is about another datum, {list(datum)}")
        elif not self.localizer.joins_earth and placement.yaw != (settings.map_yaw or 0.0):
            raise InputError(f"the saved pose is for another map_yaw, {placement.yaw:g}")
        self._context.plane = TangentPlane(datum)

    def _tell_placement(self) -> None:
        self._placement = placement = self.localizer.georeference.placement
        self._refinements += placement.is_learned
        if self._refinements > _ROUGH and (plane := self.plane) is not None:
            receivers = [name for name, one in self.settings.sensors.items() if one.type == "gnss"]
            for name in receivers[:1]:
                self.health.revise(name, MAP_PLACED, placed(placement, plane))

    def _add_frames(self, message: Any) -> None:
        for stamped in message.transforms:
            try:
                self._context.frames.add(stamped)
                self.health.inputs[STATIC_FRAMES].used += 1
            except Unusable as fault:
                self.health.drop(STATIC_FRAMES, fault)

    def _read_map(self, path: Path) -> None:
        """A 3-D map takes a while, so in the node only its header is checked at once."""
        if not is_point_file(path):
            self._context.set_grid(read_map_file(path))
            return
        check_point_file(path)
        self._context.set_points(partial(read_point_map, path))
        try:
            self._context.point_map()
        except Unusable as fault:
            raise InputError(fault.advice.rstrip(".")) from None

    def _set_map(self, message: Any) -> None:
        (self._set_points if hasattr(message, "point_step") else self._set_grid)(message)
        map_frame = self.settings.map_frame
        if (frame := frame_of(message.header)) not in ("", map_frame):
            advice = f"it is in '{frame:.100}', but map_frame is '{map_frame}'. Make them agree."
            self.health.note(MAP, "other frame", advice)
        self.health.inputs[MAP].used += 1

    def _set_points(self, message: Any) -> None:
        """Some nodes send their map again every second, which must not start the work again."""
        cloud = PointCloud(message)
        if fault := size_fault(cloud.count):
            raise Unusable("bad map", f"{fault}.")
        mark = (
            cloud.count,
            cloud.points(np.arange(0, cloud.count, cloud.count // 5000 + 1)).tobytes(),
        )
        if mark != self._points_mark or not self._context.has_points:
            self._points_mark = mark
            self._context.set_points(lambda: PointMap(cloud.points()))

    def _set_grid(self, message: Any) -> None:
        """Keep the grid that is in use if it comes again, and with it what was derived from it."""
        old, new = self._context.grid, grid_from_message(message)
        is_in_place = old and (old.resolution, old.origin) == (new.resolution, new.origin)
        if not (old and is_in_place and np.array_equal(old.cells, new.cells)):
            self._context.set_grid(new)

    def _guess(self, message: Any) -> PoseGuess:
        frame = self._in_map(frame_of(message.header) or self.settings.map_frame)
        covariance = np.array(message.pose.covariance, dtype=float).reshape(6, 6)
        return PoseGuess(frame.then(pose_of(message.pose.pose)), rotated(covariance, frame))

    def _in_map(self, frame: str) -> Transform:
        """Return a frame's pose in the map: by static transforms, or by the present estimate."""
        settings, estimate = self.settings, self.localizer.estimate
        roots: list[tuple[str, Transform | None]] = [(settings.map_frame, IDENTITY)]
        if estimate is not None:
            if settings.publish_odom_tf and settings.motion.has_odometry:
                estimate = estimate._replace(odometry=self.localizer.track.end.pose)
            roots += [
                (settings.odom_frame, estimate.map_to_odom),
                (settings.base_frame, estimate.pose),
            ]
        for root, pose in roots:
            if pose is not None and (within := self._context.frames.pose(frame, root)) is not None:
                return pose.then(within)
        raise Unusable(
            "other frame",
            f"a pose in '{frame:.100}' was ignored, as nothing joins that to "
            f"'{settings.map_frame}'. Set RViz's fixed frame to '{settings.map_frame}'.",
        )
