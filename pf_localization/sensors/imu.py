"""`type: imu`: an IMU's yaw rate, and on request its heading."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pf_localization.config.declaration import setting
from pf_localization.config.settings import (
    GyroNoise,
    SensorSettings,
    bias_share_setting,
    noise_setting,
    prior_setting,
    sigma_setting,
)
from pf_localization.geometry.poses import Poses
from pf_localization.geometry.transforms import Quaternion, Transform, about_z, conjugate, multiply
from pf_localization.messages.context import Context
from pf_localization.messages.reading import frame_of, quaternion_of, vector_of
from pf_localization.motion.records import TurnRate
from pf_localization.sensors.conversion import Conversion, Measurement, Record, SensorType
from pf_localization.sensors.model import Residuals, SensorModel
from pf_localization.smc.arrays import Floats
from pf_localization.smc.estimates import wrap
from pf_localization.support import SECOND
from pf_localization.support.errors import Unusable

_ABSENT = -1.0  # in the first slot of a covariance
_FASTEST_TURN = 40.0  # rad/s, beyond the range of a gyro
_HEADING_PERIOD = SECOND // 5  # a compass errs slowly, so more readings would add only work
_NED_IN_ENU = (math.sqrt(0.5), math.sqrt(0.5), 0.0, 0.0)
_Z_DOWN_IN_Z_UP = (1.0, 0.0, 0.0, 0.0)


@dataclass(frozen=True, kw_only=True)
class ImuSettings(SensorSettings):
    """A gyro, and on request a compass."""

    use_yaw_rate: bool = setting(True, "Take turns from the gyro instead of the wheels.")
    rate_noise: float = noise_setting(0.003, "The gyro's heading error after 1 s.", "rad/√s")
    rate_bias_sigma: float = prior_setting(0.01, "the gyro's zero", "rad/s")
    use_heading: bool = setting(False, "Take its orientation as the heading in the map.")
    sigma: float = sigma_setting(0.1, "The heading's error, where the message gives none.", "rad")
    bias_share: float = bias_share_setting(0.8)
    convention: str = setting(
        "enu",
        "The frame of its orientation: `enu` (0 is east) or `ned` (0 is north, clockwise).",
        choices=("enu", "ned"),
    )
    heading_offset: float = setting(
        0.0, "Added anticlockwise to the heading, as for declination.", unit="rad", low=-7, high=7
    )

    def conflict(self) -> tuple[str, str] | None:
        """Refuse an IMU of which nothing is used."""
        if not (self.use_yaw_rate or self.use_heading):
            return "use_yaw_rate", "and use_heading are both false. Set one, or remove the sensor."
        return None

    def gyro(self) -> GyroNoise | None:
        """Return how its turn rates err, if they are used."""
        return GyroNoise(self.rate_noise, self.rate_bias_sigma) if self.use_yaw_rate else None


class Heading(NamedTuple):
    """The sensor's orientation in the map, of which only the turn about the vertical counts."""

    orientation: Quaternion
    sigma: float


class HeadingModel(SensorModel):
    """The turn about the map's z axis from each particle to the reading, at any attitude."""

    components = (("heading", "rad"),)

    @property
    def sees_heading(self) -> bool:  # type: ignore[override]
        """Only on request: a gyro alone has no north."""
        return bool(self.settings.use_heading)

    def residuals(
        self, reading: Heading, mount: Transform, poses: Poses, particles: Floats
    ) -> Residuals:
        """Return the wrapped differences."""
        base = multiply(reading.orientation, conjugate(mount.orientation))
        _, _, z, w = multiply(base, conjugate(poses.orientation))
        return Residuals(wrap(2 * np.arctan2(z, w))[None, None], np.array([[reading.sigma]]))


class ImuConversion(Conversion):
    """Both come out in the base's axes, however the IMU is mounted."""

    message_types = ("sensor_msgs/msg/Imu",)

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        self._last_heading = 0

    def records(self, message: Any) -> Iterator[Record]:
        """Yield each part that is asked for. One that is bad does not cost the other."""
        settings, stamp = self.settings, self.stamp(message.header)
        mount = self.context.mount(self.name, settings, frame_of(message.header))
        if settings.use_yaw_rate:
            try:
                yield TurnRate(stamp, self.name, _yaw_rate(message, mount))
            except Unusable as fault:
                self.context.health.drop(self.name, fault)
        if settings.use_heading and not (
            stamp and 0 <= stamp - self._last_heading < _HEADING_PERIOD
        ):
            heading = self._heading(message, mount)
            self._last_heading = stamp
            yield Measurement(stamp, self.name, heading, mount)

    def _heading(self, message: Any, mount: Transform) -> Heading:
        if message.orientation_covariance[0] == _ABSENT:
            raise Unusable("no orientation", "it gives no orientation. Set use_heading to false.")
        settings, orientation = self.settings, quaternion_of(message.orientation)
        if settings.convention == "ned":
            orientation = multiply(_NED_IN_ENU, orientation)
            # A NED device has z down. Its mount may say so; if the robot would be upside down, not.
            up = Transform(orientation=orientation).rotate(mount.inverse().rotate((0, 0, 1)))
            if up[2] < 0:
                orientation = multiply(orientation, _Z_DOWN_IN_Z_UP)
        variance = message.orientation_covariance[8]
        sigma = math.sqrt(variance) if 1e-12 < variance < math.inf else settings.sigma
        return Heading(multiply(about_z(settings.heading_offset), orientation), min(sigma, 1e3))


def _yaw_rate(message: Any, mount: Transform) -> float:
    if message.angular_velocity_covariance[0] == _ABSENT:
        raise Unusable("no turn rate", "it gives no angular velocity, so the wheels' turn is used.")
    rate: float = mount.rotate(vector_of(message.angular_velocity, "turn rate"))[2]
    if abs(rate) > _FASTEST_TURN:
        raise Unusable("out of range", f"a turn rate of {rate:.3g} is not in rad/s, or a glitch.")
    return rate


IMU = SensorType(ImuSettings, ImuConversion, HeadingModel)
