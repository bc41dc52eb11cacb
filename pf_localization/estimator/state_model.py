"""Put the models that the settings ask for on one state vector."""

from collections.abc import Iterable, Mapping, Set
from typing import Any, NamedTuple

import numpy as np

from pf_localization.config.settings import GyroNoise, Settings
from pf_localization.estimator.biases import BiasModel
from pf_localization.estimator.placing import Placing
from pf_localization.geometry.placement import Placement
from pf_localization.geometry.poses import LevelPoses, Poses
from pf_localization.geometry.transforms import Transform, Vector, about_z, add, subtract, turned
from pf_localization.motion.base import MotionModel
from pf_localization.motion.constant_velocity import ConstantVelocityMotion
from pf_localization.motion.inertial.strapdown import InertialMotion
from pf_localization.motion.mistakes import MIRRORED, Mistake
from pf_localization.motion.planar import PlanarMotion
from pf_localization.motion.records import Twist
from pf_localization.motion.spatial import SpatialMotion
from pf_localization.motion.tilting import TiltingMotion
from pf_localization.sensors.conversion import Measurement
from pf_localization.sensors.model import SensorModel, Site
from pf_localization.smc.arrays import Floats
from pf_localization.smc.layout import Calibration, Layout
from pf_localization.support.errors import InputError

MOST_NUMBERS = 100_000_000  # in one cloud: 800 MB

# The chance that each is off, and the least error that is worth correcting.
_LATE_STAMPS = 0.1, 0.01  # seconds
_WRONG_OFFSET = 0.003, 0.04  # metres
_WRONG_SCALE = 0.03, 0.02
_LEVEL = 0.1  # the spread of beacons in height, over that across the site
_WRONG_YAW = 0.003, 0.05  # radians; less passes for the robot's crab angle

_EAST = Placement()

ModelClasses = Mapping[str, type[SensorModel]]


class Mounting(NamedTuple):
    """How late a sensor's stamps are, and how far it sits from its stated mount on the base."""

    latency: Calibration
    x: Calibration
    y: Calibration
    yaw: Calibration

    @property
    def columns(self) -> list[int]:
        """The columns of those that are not switched off."""
        return [part.column for part in self if part.column is not None]

    def is_held(self, held: Set[str]) -> bool:
        """Tell whether all of them are as stated, given the names of those that are held."""
        return all(part.column is None or part.name in held for part in self)

    def taking_up(self, size: int, share: complex, velocity: Twist | None) -> Floats:
        """Return the map of a state's errors by which its position takes up a share of these.

        `share` is complex, so that it can also turn them from the base's axes into the map's.
        """
        jacobian, speed = np.eye(size), 0j if velocity is None else complex(*velocity.linear[:2])
        for part, along in zip(self, (-speed, 1, 1j), strict=False):
            if part.column is not None:
                jacobian[:2, part.column] = -(share * along).real, -(share * along).imag
        return jacobian

    def folded(self, poses: Poses, states: Floats, mount: Transform) -> Poses:
        """Return base poses that put the stated mount where the corrected one really is.

        So a sensor model needs to know nothing of these corrections.
        """
        if self.x.column is None and self.yaw.column is None:
            return poses
        offset: Any = self.x.of(states), self.y.of(states), 0.0
        yaw = self.yaw.of(states)
        if self.yaw.column is not None and any(mount.position[:2]):  # it turns about itself
            offset = add(offset, subtract(mount.position, turned(mount.position, yaw)))
        if isinstance(poses, LevelPoses):
            return poses.then(offset, yaw if self.yaw.column is not None else None)
        return Transform(poses.position, poses.orientation).then(Transform(offset, about_z(yaw)))


class StateModel:
    """The named blocks of a state, and the models that read them, under some `mistakes`.

    In order: the motion's pose and calibration; the sensors' calibration, up to `calibrated`; the
    clones of relative sensors, up to `modelled`; and the sensors' biases, which no model reads.
    The columns are the same whatever the mistakes.
    """

    def __init__(
        self,
        settings: Settings,
        classes: ModelClasses,
        mistakes: Iterable[Mistake] = (),
        placement: Placement = _EAST,
    ) -> None:
        self.settings, self.classes, self.mistakes = settings, classes, frozenset(mistakes)
        site = Site(
            settings.beacons,
            settings.motion.is_3d,
            settings.beacon_orientations,
            settings.beacon_sigmas,
            settings.motion.has_odometry,
            not (settings.motion.has_odometry or settings.motion.is_inertial),
        )
        priors = {name: prior for each in self.mistakes for name, prior in each.priors.items()}
        self.layout = layout = Layout(settings.self_calibration, priors)

        def sensor_models(layout: Layout) -> dict[str, SensorModel]:
            return {n: classes[n](n, s, site, layout) for n, s in settings.sensors.items()}

        # The motion's columns come first, but depend on the sensors. So those are made twice.
        drafts = sensor_models(Layout()).values()
        self.sees_heading = any(model.sees_heading for model in drafts)
        self.sees_tilt = any(model.sees_tilt for model in drafts)
        finders = [model for model in drafts if model.finds_position]
        self.is_indoors = bool(finders) and all(model.errs_with_place for model in finders)
        self._finders, self._has_rings = len(finders), any(model.draws_rings for model in finders)
        self.motion = self._motion_model(layout)
        self.sensors = sensor_models(layout)
        self.finds_position = any(model.finds_position for model in self.sensors.values())
        # A map in the plane says nothing of the height, which an IMU alone would soon lose.
        self.is_on_one_floor = bool(finders) and all(m.settings.type == "scan" for m in finders)
        may_be_mirrored = self.motion.is_inertial and self._has_rings
        self.beacon_plane = _plane_of(settings.beacons) if may_be_mirrored else None
        self.mountings = {name: self._mounting(name) for name in self.sensors}
        # A sensor of beacons has no sources while a survey has yet to place any.
        on_earth = {model.on_earth for model in finders if model.sources}
        self.joins_earth = len(on_earth) == 2  # Some give the position in the map, some on Earth.
        yaw, datum = (
            self.joins_earth and each is None for each in (settings.map_yaw, settings.datum)
        )
        self.placing = Placing(placement, (yaw, datum), layout)
        self.calibrated = layout.size
        self.angles = list(self.motion.angles)
        for model in self.sensors.values():
            if model.is_relative:
                model.is_aligned_later = self.motion.is_inertial
                model.clone = slice(layout.columns(4), layout.size)
                self.angles.append(layout.size - 1)
                model.has_heading = self.motion.heading is not None
        self.clones = [model.clone for model in self.sensors.values() if model.clone]
        self.modelled = layout.size
        self.biases = {name: BiasModel(model, layout) for name, model in self.sensors.items()}
        if layout.size * settings.search_particles > MOST_NUMBERS:
            raise InputError(
                f"{settings.search_particles} particles of {layout.size} values each exceed the "
                f"limit of {MOST_NUMBERS} values. Lower 'particles' and 'max_particles'."
            )

    def possible_mistakes(self) -> list[Mistake]:
        """Return the gross errors that the robot's inputs may have."""
        of_sensors = [each for model in self.sensors.values() for each in model.mistakes]
        return [*self.motion.mistakes(), *of_sensors] if self.layout.learning else []

    def mended(self, measurement: Measurement) -> Measurement:
        """Return a measurement as it would be without the mistakes."""
        for mistake in self.mistakes:
            if mistake.source == measurement.source:
                _, _, reading, mount = measurement
                if mistake.turn is not None:
                    mount = mount.then(Transform(orientation=mistake.turn))
                reading = reading if mistake.mend is None else mistake.mend(reading)
                measurement = measurement._replace(reading=reading, mount=mount)
        return measurement

    def toggle(self, mistake: Mistake) -> None:
        """Assume a mistake that changes no prior from now on, or cease to."""
        self.mistakes ^= {mistake}
        self.motion = self._motion_model(Layout(self.layout.learning, self.layout.priors))

    def retune(self, settings: Settings) -> None:
        """Take new values of the settings that may change live."""
        self.settings = settings
        self.motion.settings, self.motion.gyros = settings.motion, _gyros(settings)
        for name, model in self.sensors.items():
            model.settings = settings.sensors[name]

    def _motion_model(self, layout: Layout) -> MotionModel:
        motion = self.settings.motion
        given = motion, layout, _gyros(self.settings), self.sees_heading
        if motion.model == "planar":
            return PlanarMotion(*given, MIRRORED in self.mistakes)
        if motion.model == "spatial":
            return SpatialMotion(*given, MIRRORED in self.mistakes)
        if motion.is_inertial:
            return InertialMotion(self.settings, layout, self.is_indoors, self.mistakes)
        return (TiltingMotion if self.sees_tilt else ConstantVelocityMotion)(
            *given, self._has_rings
        )

    def _mounting(self, name: str) -> Mounting:
        """Only the robot's own sense of its motion can show any of these."""
        model, layout = self.sensors[name], self.layout
        settings, shows = model.settings, self.motion.senses_motion or self.motion.is_inertial
        place = settings.mount_sigma * (shows and model.finds_position)
        if self.motion.is_inertial:
            # One sensor cannot tell its own place from the IMU's, nor its scale from the height.
            place *= self._finders > 1
            scales = [each for each in layout.calibrations if each.name == f"{name}.range_scale"]
            layout.suspect(f"{name}.range_scale", *_WRONG_SCALE, *scales)
        turn = settings.mount_yaw_sigma * (shows and model.sees_heading)
        mounting = Mounting(
            layout.calibration(f"{name}.latency", 0.0, shows * settings.latency_sigma, "s"),
            layout.calibration(f"{name}.mount_x", 0.0, place, "m"),
            layout.calibration(f"{name}.mount_y", 0.0, place, "m"),
            layout.calibration(f"{name}.mount_yaw", 0.0, turn, "rad"),
        )
        layout.suspect(f"{name}.latency", *_LATE_STAMPS, mounting.latency)
        layout.suspect(f"{name}.mount", *_WRONG_OFFSET, mounting.x, mounting.y)
        layout.suspect(f"{name}.mount_yaw", *_WRONG_YAW, mounting.yaw)
        return mounting


def _plane_of(beacons: Mapping[str, Vector]) -> float | None:
    """Return the height of beacons that are all about level, or None."""
    places = np.array(list(beacons.values())).reshape(-1, 3)
    is_level = len(places) and places[:, 2].std() <= _LEVEL * places[:, :2].std(axis=0).max()
    return float(places[:, 2].mean()) if is_level else None


def _gyros(settings: Settings) -> list[GyroNoise]:
    return [gyro for sensor in settings.sensors.values() if (gyro := sensor.gyro())]
