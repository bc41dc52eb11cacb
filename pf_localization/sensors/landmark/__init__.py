"""`type: landmark`: directions to beacons, usually with distances, from a camera or a laser."""

from pf_localization.sensors.conversion import SensorType
from pf_localization.sensors.landmark.conversion import LandmarkConversion, LandmarkSettings
from pf_localization.sensors.landmark.unlabelled import AssociatingModel

LANDMARK = SensorType(LandmarkSettings, LandmarkConversion, AssociatingModel)
