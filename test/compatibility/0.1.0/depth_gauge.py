import math
from dataclasses import dataclass

import numpy as np

from pf_localization import plugin


@dataclass(frozen=True, kw_only=True)
class DepthSettings(plugin.SensorSettings):
    density: float = plugin.setting(1025.0, "Of the water.", unit="kg/m³", low=900, high=1300)


class DepthConversion(plugin.Conversion):
    message_types = ("sensor_msgs/msg/FluidPressure",)

    def reading(self, message):
        if not math.isfinite(message.fluid_pressure):
            raise plugin.Unusable("not finite", "a pressure is NaN. Check the gauge.")
        return (message.fluid_pressure - 101_325.0) / (9.81 * self.settings.density)


class DepthModel(plugin.SensorModel):
    components = (("depth", "m"),)

    def residuals(self, reading, mount, poses, particles):
        _, _, heights = poses.to_parent(mount.position)  # of the gauge, for each particle
        errors = reading + heights  # measured less expected, since depth is -z
        return plugin.Residuals(errors[None, None], np.array([[self.settings.sigma]]))


DEPTH = plugin.SensorType(DepthSettings, DepthConversion, DepthModel)
