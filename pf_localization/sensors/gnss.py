"""`type: gnss`: satellite fixes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pf_localization.config.declaration import setting
from pf_localization.config.place_fields import ON_EARTH
from pf_localization.config.settings import (
    bias_share_setting,
    bias_time_setting,
    latency_setting,
    sigma_setting,
)
from pf_localization.geometry.geodesy import EARTH_RADIUS, TangentPlane
from pf_localization.geometry.poses import Poses
from pf_localization.geometry.transforms import Transform, Vector
from pf_localization.messages.context import Context
from pf_localization.messages.fields import claimed_variance, number, place_on_earth
from pf_localization.motion.records import Twist
from pf_localization.sensors.conversion import SensorType
from pf_localization.sensors.course import NO_FIX, WRONG_TRACK, TrackCheck, course_of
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

_RTK = (2, 19, 20)  # ground-based augmentation; and RTK fixed and float, in a GPSFix
_BEST_STATUS = 2
# A NavSatFix's status for each of a GPSFix's own: DGPS, RTK fixed, RTK float and WAAS. Jazzy's
# default of -2 stays in the sound fixes of drivers that do not set it.
_AS_NAV_SAT = {-2: 0, 18: 1, 19: 2, 20: 1, 33: 1}
_AT_95 = 2.0  # sigmas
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
        "How strongly fixes that drift far off are distrusted: 0 in the open, 3 among buildings. "
        "It needs odometry or an IMU.",
        low=0,
        high=4,
        live=True,
    )
    bias_time: float = bias_time_setting(12.0)
    latency_sigma: float = latency_setting(0.2)
    min_status: int = setting(
        0,
        "Lesser fixes are dropped: 0 is any fix, 1 a corrected one, and 2 RTK.",
        low=0,
        high=255,
        live=True,
    )
    max_sigma: float | None = setting(
        None,
        "Fixes that claim a larger error are dropped.",
        unit="m",
        low=1e-3,
        high=1e4,
        live=True,
    )
    covariance_in_metres: bool = setting(
        False, "Its diagonal holds 95% errors and no variances, as gpsd_client's does.", live=True
    )

    field_forms = (ON_EARTH,)

    def conflict(self) -> tuple[str, str] | None:
        """A status above ROS's own needs the vendor's field."""
        if self.fields and self.min_status and not self.fields.status:
            return "min_status", "needs fields.status beside it."
        if self.min_status > _BEST_STATUS and not self.fields:
            return "min_status", "must be 0, 1 or 2. A GPSFix's RTK fixed is 2, and its float 1."
        return super().conflict()


class GnssConversion(FixConversion):
    """A fix in the tangent plane. The first valid one is the datum, unless that is set."""

    message_types = ("sensor_msgs/msg/NavSatFix", GPS_FIX)

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        self._is_first = True
        self._track = TrackCheck()

    def reading(self, message: Any) -> Fix:
        """Return the antenna's position in the plane."""
        fields, context = self.settings.fields, self.context
        if fields:
            latitude, longitude, altitude = place_on_earth(message, fields)
            status = number(message, fields.status) if fields.status else 0
        else:
            latitude, longitude = float(message.latitude), float(message.longitude)
            altitude, status = float(message.altitude), message.status.status
            status = _AS_NAV_SAT.get(int(status), status)
        altitude = altitude if abs(altitude) < _HIGHEST else math.nan
        # Receivers send 0°, 0° while they have no fix. Only in a simulated world is it a place.
        elsewhere = context.plane is None or math.hypot(*context.plane.datum[:2]) > 1
        if status == NO_FIX or (elsewhere and latitude == longitude == 0):
            raise Unusable("no fix", "the receiver has no fix. It needs a view of the sky.")
        if not (abs(latitude) <= 90 and abs(longitude) <= 360):
            cure = " Set fields.scale to its degrees per unit." if fields else ""
            raise Unusable("not finite", f"a latitude or longitude is NaN or not on Earth.{cure}")
        claimed = self._vendors_claim(message) if fields else self._claimed(message)
        self._check_quality(status, claimed)
        if context.plane is None:
            context.plane = TangentPlane((latitude, longitude, np.nan_to_num(altitude).item()))
        if self._is_first:
            self._is_first = False
            self._check_datum(context.plane.datum, latitude, longitude)
        sigma, place = self.settings.sigma, context.plane.to_map(latitude, longitude, altitude)
        fix = self._fix(Transform(place), claimed, (sigma, sigma, 2 * sigma))
        if not context.settings.motion.is_3d:
            known = context.plane.datum[2] if math.isnan(altitude) else altitude
            context.plane.ground.note(place, known)
        elif math.isnan(altitude):
            leave_out(fix.covariance, [2])
        if not fields and hasattr(message, "track"):
            return fix._replace(course=self._course(message))
        return fix

    def _check_quality(self, status: float, claimed: Floats | None) -> None:
        least, most = self.settings.min_status, self.settings.max_sigma
        if least and not status >= least:
            advice = f"a fix of status {status:g} is below min_status, and is not used."
            raise Unusable("poor fix", advice)
        if most and claimed is not None and (variance := claimed.diagonal()[:2].max()) > most**2:
            advice = f"a fix claims an error of {variance**0.5:.2g} m, which is above max_sigma."
            raise Unusable("poor fix", advice)

    def _course(self, message: Any) -> tuple[Vector, float] | None:
        try:
            return course_of(message) if self._track.trusts(message) else None
        except Unusable as fault:
            if fault is WRONG_TRACK:
                self.context.health.note(self.name, fault.cause, fault.advice)
            return None

    def _vendors_claim(self, message: Any) -> Floats | None:
        if (variance := claimed_variance(message, self.settings.fields)) is None:
            return None
        variance = max(variance, _LEAST_SIGMA**2) if variance > 0 else variance
        return np.diag([variance, variance, 4 * variance])

    def _claimed(self, message: Any) -> Floats:
        """Return the covariance. One that a driver has made up from the HDOP gets a floor."""
        claimed = np.array(message.position_covariance, dtype=float).reshape(3, 3)
        if self.settings.covariance_in_metres:
            claimed = np.diag(np.square(claimed.diagonal().clip(0, _HIGHEST) / _AT_95))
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


def _distance(one: Sequence[float], other: Sequence[float]) -> float:
    """Return the metres between two latitudes and longitudes, on a sphere."""
    (a, b), (c, d) = np.radians([one, other]).tolist()
    haversine = math.sin((a - c) / 2) ** 2 + math.cos(a) * math.cos(c) * math.sin((b - d) / 2) ** 2
    return 2 * EARTH_RADIUS * math.asin(math.sqrt(min(abs(haversine), 1.0)))


class GnssModel(PositionModel):
    """A position that reflected signals can lead astray for a minute or two."""

    on_earth = True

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
        """Return the `multipath` setting, if anything could tell a drifting fix from a swerve."""
        return 0.0 if self.site.coasts else float(self.settings.multipath)


GNSS = SensorType(GnssSettings, GnssConversion, GnssModel)
