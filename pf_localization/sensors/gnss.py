"""`type: gnss`: satellite fixes."""

import math
from collections.abc import Sequence
from contextlib import suppress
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
from pf_localization.geometry.poses import Poses
from pf_localization.geometry.transforms import Transform, Vector
from pf_localization.motion.records import Twist
from pf_localization.sensors.conversion import SensorType
from pf_localization.sensors.model import Judged, Prior, Residuals
from pf_localization.sensors.position import (
    Fix,
    FixConversion,
    PositionModel,
    PositionSettings,
    leave_out,
)
from pf_localization.smc.arrays import Floats
from pf_localization.support.errors import Unusable

GPS_FIX = "gps_msgs/msg/GPSFix"

# Only -1 is refused. Jazzy's default of -2 stays in the sound fixes of drivers that do not set it.
_NO_FIX = -1
_RTK = (2, 19, 20)  # ground-based augmentation; and RTK fixed and float, in a GPSFix
_APPROXIMATED = 1  # a covariance type
_LEAST_APPROXIMATED = 1.0  # metres of sigma, without RTK
_LEAST_SIGMA = 0.01  # metres: RTK on a moving robot is no better, whatever it claims
_FAR_DATUM = 50_000.0  # metres, at which the tangent plane is half a metre off
_COURSE_SIGMA = 0.3  # m/s, at least, in finding the heading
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
    """A fix in the tangent plane. The first valid one is the datum, unless that is set."""

    message_types = ("sensor_msgs/msg/NavSatFix", GPS_FIX)
    _is_first = True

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
        if self._is_first:
            self._is_first = False
            self._check_datum(context.plane.datum, latitude, longitude)
        sigma = self.settings.sigma
        fix = self._fix(
            Transform(context.plane.to_map(latitude, longitude, altitude)),
            self._claimed(message),
            (sigma, sigma, 2 * sigma),
        )
        if math.isnan(altitude) and len(fix.covariance) == 3:
            leave_out(fix.covariance, [2])
        if hasattr(message, "track"):
            with suppress(Unusable):
                return fix._replace(course=course_of(message))
        return fix

    def _claimed(self, message: Any) -> Floats:
        """Return the covariance. One that a driver has made up from the HDOP gets a floor."""
        claimed = np.array(message.position_covariance, dtype=float).reshape(3, 3)
        is_made_up = getattr(message, "position_covariance_type", 0) == _APPROXIMATED
        is_rtk = message.status.status in _RTK
        least = _LEAST_APPROXIMATED**2
        if is_made_up and not is_rtk and self.settings.use_covariance and 0 < claimed[0, 0] < least:
            if claimed[0, 0] < least / 4:  # a small correction is not worth a warning
                self.context.health.note(
                    self.name,
                    "covariance approximated",
                    f"its driver makes up a sigma of {claimed[0, 0] ** 0.5:.2g} m from the HDOP, "
                    f"so {least**0.5:g} m is used. Set use_covariance to false, and sigma.",
                )
            claimed *= least / claimed[0, 0]
        elif 1e-12 < (finest := min(claimed[0, 0], claimed[1, 1])) < _LEAST_SIGMA**2:
            claimed *= _LEAST_SIGMA**2 / finest
        return claimed

    def _check_datum(self, datum: Vector, latitude: float, longitude: float) -> None:
        if (apart := _distance(datum[:2], (latitude, longitude))) > _FAR_DATUM:
            is_swapped = _distance(datum[1::-1], (latitude, longitude)) < _FAR_DATUM
            cure = "Its latitude and longitude are swapped" if is_swapped else "Choose a nearer one"
            self.context.health.note(
                self.name,
                "far datum",
                f"the first fix, at latitude {latitude:.5f} and longitude {longitude:.5f}, is "
                f"{apart / 1000:,.0f} km from 'datum', so the map is distorted. {cure}.",
            )


def course_of(message: Any) -> tuple[Vector, float]:
    """Return a GPSFix's velocity east, north and up, and its sigma: 0 if it gives none."""
    speed, track = float(message.speed), math.radians(message.track)  # clockwise from north
    if message.status.status == _NO_FIX or not (0 <= speed < _HIGHEST and abs(track) < 7):
        raise Unusable("no fix", "the receiver gives no speed or track.")
    sigma = message.err_speed / 2 if 0 < message.err_speed < _HIGHEST else 0.0  # given at 95%
    return (speed * math.sin(track), speed * math.cos(track), 0.0), sigma


def _distance(one: Sequence[float], other: Sequence[float]) -> float:
    """Return the metres between two latitudes and longitudes, on a sphere."""
    (a, b), (c, d) = np.radians([one, other]).tolist()
    haversine = math.sin((a - c) / 2) ** 2 + math.cos(a) * math.cos(c) * math.sin((b - d) / 2) ** 2
    return 2 * 6.371e6 * math.asin(math.sqrt(min(abs(haversine), 1.0)))


class GnssModel(PositionModel):
    """A position that reflected signals can lead astray for a minute or two."""

    def prepare(self, reading: Fix, mount: Transform, prior: Prior) -> tuple[Fix, Twist | None]:
        """Add the odometry's velocity, where the receiver's own can help to find the heading."""
        helps = prior.searching and reading.course is not None and any(reading.course[0])
        return reading, prior.twist if helps else None

    def residuals(
        self, reading: Any, mount: Transform, poses: Poses, particles: Floats
    ) -> Residuals:
        """Return the differences in position, and weigh each particle by its course."""
        fix, twist = (reading, None) if isinstance(reading, Fix) else reading
        residuals = super().residuals(fix, mount, poses, particles)
        if twist is None or fix.course is None:
            return residuals
        (east, north, _), sigma = fix.course
        (forward, left, _), turn, (x, y, _) = twist.linear, twist.angular[2], mount.position
        expected = poses.rotate((forward - turn * y, left + turn * x, 0.0))
        squares = ((east - expected[0]) ** 2 + (north - expected[1]) ** 2) / max(
            sigma, _COURSE_SIGMA
        ) ** 2
        return Judged(*residuals, log_weights=-3 * np.log1p(squares / 4))  # a Student-t of 4

    def slow_parts(self) -> tuple[tuple[float, float], ...]:
        """Reflections last `bias_time`; the errors of orbits and the atmosphere, far longer."""
        return _SLOW_PARTS

    def slow_tails(self) -> float:
        """Return the `multipath` setting."""
        return float(self.settings.multipath)


GNSS = SensorType(GnssSettings, GnssConversion, GnssModel)
