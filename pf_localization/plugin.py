"""All that another package needs to add a sensor type. See docs/custom-sensor.md."""

from pf_localization.config.declaration import setting
from pf_localization.config.settings import SensorSettings
from pf_localization.geometry.poses import Poses
from pf_localization.geometry.transforms import Transform
from pf_localization.sensors.conversion import Conversion, SensorType
from pf_localization.sensors.model import Residuals, SensorModel
from pf_localization.support.errors import Unusable

__all__ = [
    "Conversion",
    "Poses",
    "Residuals",
    "SensorModel",
    "SensorSettings",
    "SensorType",
    "Transform",
    "Unusable",
    "setting",
]
