"""`type: scan`: a 2-D lidar in an occupancy map. Start reading at `model.py`."""

from pf_localization.sensors.conversion import SensorType
from pf_localization.sensors.scan.model import ScanModel
from pf_localization.sensors.scan.reading import Scan, ScanConversion, ScanSettings

__all__ = ["SCAN", "Scan"]

SCAN = SensorType(ScanSettings, ScanConversion, ScanModel)
