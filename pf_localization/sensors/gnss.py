"""`type: gnss`: satellite fixes."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pf_localization.config.declaration import setting
from pf_localization.config.settings import (
    bias_share_setting,
    bias_time_setting,
    latency_setting,
    sigma_setting,
)
from pf_localization.geometry.geodesy import TangentPlane
from pf_localization.geometry.transforms import Transform
from pf_localization.sensors.conversion import SensorType
from pf_localization.sensors.position import (
    Fix,
    FixConversion,
    PositionModel,
    PositionSettings,
    leave_out,
)
from pf_localization.support.errors import Unusable

_NO_FIX = -1
_SLOW_PARTS = (0.7, 1.0), (0.3, 60.0)
_HIGHEST = 1e5  # metres of altitude


@dataclass(frozen=True, kw_only=True)
class GnssSettings(PositionSettings):
    """A satellite fix."""

    sigma: float = sigma_setting(
        6.0, "Horizontal error, where the fix has none; vertical is twice.", "m"
    )
    bias_share: float = bias_share_setting(0.9)
    multipath: float = setting(
        1.0,
        "How strongly fixes that drift far off are distrusted: 0 in the open, 3 among buildings.",
        low=0,
        high=4,
        live=True,
    )
    bias_time: float = bias_time_setting(12.0)
    latency_sigma: float = latency_setting(0.2)


class GnssConversion(FixConversion):
    """A NavSatFix in the tangent plane. The first valid one is the datum, unless that is set."""

    message_types = ("sensor_msgs/msg/NavSatFix",)

    def reading(self, message: Any) -> Fix:
        """Return the antenna's position in the map."""
        latitude, longitude = float(message.latitude), float(message.longitude)
        altitude = float(message.altitude) if abs(message.altitude) < _HIGHEST else math.nan
        context = self.context
        # Receivers send 0°, 0° while they have no fix. Only in a simulated world is it a place.
        elsewhere = context.plane is None or math.hypot(*context.plane.datum[:2]) > 1
        placeholder = elsewhere and latitude == longitude == 0
        if message.status.status == _NO_FIX or placeholder:
            raise Unusable("no fix", "the receiver has no fix. It needs a view of the sky.")
        if not (abs(latitude) <= 90 and abs(longitude) <= 360):
            raise Unusable("not finite", "a latitude or longitude is NaN or not on Earth.")
        if context.plane is None:
            context.plane = TangentPlane((latitude, longitude, np.nan_to_num(altitude).item()))
        sigma = self.settings.sigma
        fix = self._fix(
            Transform(context.plane.to_map(latitude, longitude, altitude)),
            np.array(message.position_covariance, dtype=float).reshape(3, 3),
            (sigma, sigma, 2 * sigma),
        )
        if math.isnan(altitude) and len(fix.covariance) == 3:
            leave_out(fix.covariance, [2])
        return fix


class GnssModel(PositionModel):
    """A position that reflected signals can lead astray for a minute or two."""

    def slow_parts(self) -> tuple[tuple[float, float], ...]:
        """Reflections last `bias_time`; the errors of orbits and the atmosphere, far longer."""
        return _SLOW_PARTS

    def slow_tails(self) -> float:
        """Return the `multipath` setting."""
        return float(self.settings.multipath)


GNSS = SensorType(GnssSettings, GnssConversion, GnssModel)
