"""`type: imu`: an IMU's yaw rate and tilt, and on request its heading."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from pf_localization.config.declaration import setting
from pf_localization.config.settings import (
    GyroNoise,
    bias_share_setting,
    noise_setting,
    prior_setting,
    sigma_setting,
)
from pf_localization.geometry.transforms import Transform, about_z, conjugate, multiply, yaw_of
from pf_localization.messages.reading import frame_of, vector_of
from pf_localization.motion.records import Tilt, TurnRate
from pf_localization.sensors.conversion import Record, SensorType
from pf_localization.sensors.heading import ABSENT, HeadingConversion, HeadingModel, HeadingSettings
from pf_localization.support import SECOND
from pf_localization.support.errors import Unusable

_FASTEST_TURN = 40.0  # rad/s, beyond the range of a gyro
_TILT_PERIOD = SECOND // 11
_STEEPEST = math.radians(40)  # beyond which it is the mount that is wrong


@dataclass(frozen=True, kw_only=True)
class ImuSettings(HeadingSettings):
    """A gyro, and on request a compass."""

    use_yaw_rate: bool = setting(True, "Take turns from the gyro instead of the wheels.")
    rate_noise: float = noise_setting(0.003, "The gyro's heading error after 1 s.", "rad/√s")
    rate_bias_sigma: float = prior_setting(0.01, "the gyro's zero", "rad/s")
    use_heading: bool = setting(False, "Take its orientation as the heading in the map.")
    use_tilt: bool = setting(True, "In 2-D, lean the other sensors' mounts by its roll and pitch.")
    sigma: float = sigma_setting(0.1, "The heading's error, where the message gives none.", "rad")
    bias_share: float = bias_share_setting(0.8)

    def conflict(self) -> tuple[str, str] | None:
        """Refuse an IMU of which nothing is used."""
        if not (self.use_yaw_rate or self.use_heading):
            return "use_yaw_rate", "and use_heading are both false. Set one, or remove the sensor."
        return None

    def gyro(self) -> GyroNoise | None:
        """Return how its turn rates err, if they are used."""
        return GyroNoise(self.rate_noise, self.rate_bias_sigma) if self.use_yaw_rate else None


class ImuConversion(HeadingConversion):
    """All comes out in the base's axes, however the IMU is mounted."""

    message_types = ("sensor_msgs/msg/Imu",)
    _last_tilt = 0

    def records(self, message: Any) -> Iterator[Record]:
        """Yield each part that is asked for. One that is bad does not cost the other."""
        settings, stamp = self.settings, self.stamp(message.header)
        mount = self.context.mount(self.name, settings, frame_of(message.header))
        if settings.use_yaw_rate:
            try:
                yield TurnRate(stamp, self.name, _yaw_rate(message, mount))
            except Unusable as fault:
                self.context.health.drop(self.name, fault)
        if settings.use_tilt and stamp and not 0 <= stamp - self._last_tilt < _TILT_PERIOD:
            self._last_tilt = stamp
            with suppress(Unusable):  # many give no orientation
                yield from self._tilts(message, stamp, mount)
        if settings.use_heading:
            yield from self._headings(message, stamp, mount)

    def _tilts(self, message: Any, stamp: int, mount: Transform) -> Iterator[Tilt]:
        if self.context.settings.motion.model == "spatial":
            return
        measured = self._in_enu(message, mount)
        base = multiply(measured, conjugate(mount.orientation))
        tilt = multiply(about_z(-yaw_of(base)), base)
        is_filled_in = measured[:3] != (0.0, 0.0, 0.0)
        if is_filled_in and math.hypot(*tilt[:2]) < math.sin(_STEEPEST / 2):
            yield Tilt(stamp, self.name, tilt)


def _yaw_rate(message: Any, mount: Transform) -> float:
    if message.angular_velocity_covariance[0] == ABSENT:
        raise Unusable("no turn rate", "it gives no angular velocity, so the wheels' turn is used.")
    rate: float = mount.rotate(vector_of(message.angular_velocity, "turn rate"))[2]
    if abs(rate) > _FASTEST_TURN:
        raise Unusable("out of range", f"a turn rate of {rate:.3g} is not in rad/s, or a glitch.")
    return rate


IMU = SensorType(ImuSettings, ImuConversion, HeadingModel)
