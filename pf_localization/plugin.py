"""All that another package needs to add a sensor type. See docs/custom-sensor.md."""

from .messages.conversion import Conversion, SensorType
from .models.geometry import Transform
from .models.poses import Poses
from .models.sensors.base import Residuals, SensorModel
from .models.settings import SensorSettings
from .support.declaration import setting
from .support.errors import Unusable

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
