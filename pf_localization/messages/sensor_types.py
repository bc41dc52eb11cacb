"""Every kind of sensor, with its three parts."""

from __future__ import annotations

from ..models import settings
from ..models.sensors.fix import GnssModel, PoseModel, PositionModel
from ..models.sensors.heading import HeadingModel
from ..models.sensors.landmark import LandmarkModel
from ..models.sensors.range import RangeModel
from ..support.plugins import load_plugin
from .beacons import LandmarkConversion, RangeConversion
from .conversion import SensorType
from .fixes import GnssConversion, PoseConversion, PositionConversion
from .imu import ImuConversion

BUILT_IN = {
    "position": SensorType(settings.PositionSettings, PositionConversion, PositionModel),
    "pose": SensorType(settings.PoseSettings, PoseConversion, PoseModel),
    "gnss": SensorType(settings.GnssSettings, GnssConversion, GnssModel),
    "range": SensorType(settings.RangeSettings, RangeConversion, RangeModel),
    "landmark": SensorType(settings.LandmarkSettings, LandmarkConversion, LandmarkModel),
    "imu": SensorType(settings.ImuSettings, ImuConversion, HeadingModel),
}


def sensor_type(name: str) -> SensorType:
    """Return a built-in type, or one from another package."""
    return BUILT_IN.get(name) or load_plugin(name)
