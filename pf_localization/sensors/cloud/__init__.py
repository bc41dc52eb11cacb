"""`type: cloud`: a 3-D lidar or a depth camera, in a 2-D or a 3-D map. Start at `model.py`."""

from pf_localization.sensors.cloud.model import CloudModel
from pf_localization.sensors.cloud.reading import Cloud, CloudConversion, CloudSettings
from pf_localization.sensors.conversion import SensorType

__all__ = ["CLOUD", "Cloud"]

CLOUD = SensorType(CloudSettings, CloudConversion, CloudModel)
