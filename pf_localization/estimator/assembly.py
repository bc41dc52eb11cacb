"""Put the models that the settings ask for on one state vector."""

from collections.abc import Mapping

from pf_localization.config.settings import GyroNoise, Settings
from pf_localization.estimator.errors import SensorErrors
from pf_localization.motion.base import MotionModel
from pf_localization.motion.constant_velocity import ConstantVelocityMotion
from pf_localization.motion.planar import PlanarMotion
from pf_localization.motion.spatial import SpatialMotion
from pf_localization.sensors.model import SensorModel, Site
from pf_localization.smc.layout import Layout
from pf_localization.support.errors import InputError

MOST_NUMBERS = 100_000_000  # in one cloud: 800 MB

ModelClasses = Mapping[str, type[SensorModel]]


class Assembly:
    """The models of one cloud.

    The motion's columns come first. The calibration ends at `calibrated`, the clones of relative
    sensors at `modelled`, and the slow errors, which no model reads, come last.
    """

    def __init__(self, settings: Settings, classes: ModelClasses) -> None:
        site = Site(settings.beacons, settings.motion.is_3d, settings.beacon_orientations)
        self.layout = layout = Layout(settings.self_calibration)

        def sensor_models(layout: Layout) -> dict[str, SensorModel]:
            return {n: classes[n](n, s, site, layout) for n, s in settings.sensors.items()}

        # The motion's columns come first, but depend on the sensors: ask those on scrap paper.
        self.sees_heading = any(model.sees_heading for model in sensor_models(Layout()).values())
        self.motion = _motion_model(settings, layout, self.sees_heading)
        self.motion_columns = layout.size
        self.sensors = sensor_models(layout)
        self.finds_position = any(model.finds_position for model in self.sensors.values())
        timed = settings.motion.has_odometry  # A latency is against the odometry's clock.
        self.latencies = {
            name: layout.calibration(f"{name}.latency", 0.0, timed * sensor.latency_sigma, "s")
            for name, sensor in settings.sensors.items()
        }
        self.calibrated = layout.size
        self.angles = list(self.motion.angles)
        for model in self.sensors.values():
            if model.is_relative:
                model.clone = slice(layout.columns(4), layout.size)
                self.angles.append(layout.size - 1)
        self.clone_columns = range(self.calibrated, layout.size)
        self.modelled = layout.size
        self.errors = {name: SensorErrors(model, layout) for name, model in self.sensors.items()}
        if layout.size * settings.search_particles > MOST_NUMBERS:
            raise InputError(
                f"{settings.search_particles} particles of {layout.size} values each exceed the "
                f"limit of {MOST_NUMBERS} values. Lower 'particles' and 'max_particles'."
            )

    def retune(self, settings: Settings) -> None:
        """Take new values of the settings that may change live."""
        self.motion.settings, self.motion.gyros = settings.motion, _gyros(settings)
        for name, model in self.sensors.items():
            model.settings = settings.sensors[name]


def _gyros(settings: Settings) -> list[GyroNoise]:
    return [gyro for sensor in settings.sensors.values() if (gyro := sensor.gyro())]


def _motion_model(settings: Settings, layout: Layout, heading_is_seen: bool) -> MotionModel:
    motion, gyros = settings.motion, _gyros(settings)
    if motion.model == "planar":
        return PlanarMotion(motion, layout, gyros, heading_is_seen)
    if motion.model == "spatial":
        return SpatialMotion(motion, layout, gyros, heading_is_seen)
    return ConstantVelocityMotion(motion, layout, gyros, heading_is_seen)
