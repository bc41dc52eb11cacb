"""`type: imu`: an IMU's yaw rate and tilt, or all its samples; and on request its heading."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from typing import Any

from pf_localization.config.declaration import setting
from pf_localization.config.settings import (
    GyroNoise,
    Settings,
    bias_share_setting,
    noise_setting,
    prior_setting,
    sigma_setting,
)
from pf_localization.geometry.transforms import (
    Quaternion,
    Transform,
    Vector,
    about_z,
    add,
    conjugate,
    multiply,
    rotate,
    scaled,
    yaw_of,
)
from pf_localization.messages.context import Context
from pf_localization.messages.reading import frame_of, vector_of
from pf_localization.motion.inertial.levelling import STEEPEST
from pf_localization.motion.inertial.preintegration import GRAVITY
from pf_localization.motion.records import ImuSample, Tilt, TurnRate
from pf_localization.sensors.conversion import Record, SensorType
from pf_localization.sensors.heading import ABSENT, HeadingConversion, HeadingModel, HeadingSettings
from pf_localization.sensors.imu_checks import ADVICE, IN_G, NO_GRAVITY, Clipping, GravityCheck
from pf_localization.support import SECOND
from pf_localization.support.errors import Unusable

_FASTEST_TURN = 40.0  # rad/s, beyond the range of a gyro
_HARDEST_PUSH = 2000.0  # m/s², beyond the range of an accelerometer
_TILT_PERIOD = SECOND // 11


@dataclass(frozen=True, kw_only=True)
class ImuSettings(HeadingSettings):
    """A gyro, and on request a compass."""

    use_yaw_rate: bool = setting(True, "Take turns from the gyro instead of the wheels.")
    rate_noise: float = noise_setting(0.003, "The gyro's heading error after 1 s.", "rad/√s")
    rate_bias_sigma: float = prior_setting(0.01, "the gyro's zero", "rad/s")
    use_heading: bool = setting(False, "Take its orientation as the heading on Earth.")
    use_tilt: bool = setting(
        True,
        "In 2-D, lean the other sensors' mounts by its orientation, or else by its accelerations.",
    )
    sigma: float = sigma_setting(0.1, "The heading's error, where the message gives none.", "rad")
    bias_share: float = bias_share_setting(0.8)

    def conflict(self) -> tuple[str, str] | None:
        """Refuse an IMU of which nothing is used."""
        if not (self.use_yaw_rate or self.use_heading):
            return "use_yaw_rate", "and use_heading are both false. Set one, or remove the sensor."
        return None

    def site_conflict(self, settings: Settings) -> tuple[str, str] | None:
        """Inertial navigation cannot do without the gyro."""
        if settings.sensors.get(settings.driver or "") is self and not self.use_yaw_rate:
            return "use_yaw_rate", "must be true for one imu, as motion.model is inertial."
        return None

    def gyro(self) -> GyroNoise | None:
        """Return how its turn rates err, if they are used."""
        return GyroNoise(self.rate_noise, self.rate_bias_sigma) if self.use_yaw_rate else None


class ImuConversion(HeadingConversion):
    """All comes out in the base's axes, however the IMU is mounted."""

    message_types = ("sensor_msgs/msg/Imu",)
    _last_tilt = 0

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        self._gravity, self._clipping = GravityCheck(), Clipping()
        self._orientation: Quaternion | None = None  # as of the last tilt
        self._samples: list[ImuSample] = []  # since then
        self._drives = context.settings.driver == name

    def records(self, message: Any) -> Iterator[Record]:
        """Yield each part that is asked for. One that is bad does not cost the other."""
        settings, stamp = self.settings, self.stamp(message.header)
        mount = self.context.mount(self.name, settings, frame_of(message.header))
        if self.context.settings.motion.is_inertial:
            if self._drives:
                yield self._sample(message, stamp, mount)
            if settings.use_heading:
                yield from self._headings(message, stamp, mount)
            return
        if settings.use_yaw_rate:
            try:
                yield TurnRate(stamp, self.name, _yaw_rate(message, mount))
            except Unusable as fault:
                self.context.health.drop(self.name, fault)
        if settings.use_tilt and stamp and self.context.settings.motion.model != "spatial":
            with suppress(Unusable):  # many give neither an orientation nor accelerations
                yield from self._tilts(message, stamp, mount)
        if settings.use_heading:
            yield from self._headings(message, stamp, mount)

    def _sample(self, message: Any, stamp: int, mount: Transform) -> ImuSample:
        """Return the rate and the force, with gravity and in m/s² however the driver gives it."""
        covariances = message.angular_velocity_covariance, message.linear_acceleration_covariance
        if ABSENT in (covariances[0][0], covariances[1][0]):
            raise Unusable("no accelerations", ADVICE["no accelerations"])
        rate = vector_of(message.angular_velocity, "turn rate")
        force = vector_of(message.linear_acceleration, "acceleration")
        if math.hypot(*rate) > _FASTEST_TURN or math.hypot(*force) > _HARDEST_PUSH:
            raise Unusable("out of range", ADVICE["out of range"])
        if (fault := self._gravity.observe(stamp, mount.rotate(force))) == IN_G:
            force = scaled(force, GRAVITY)
        elif fault == NO_GRAVITY:
            force = add(force, self._gravity_by_orientation(message, mount))
        clipped = self._clipping.observe(force, rate)
        if self._drives:
            mount_fault = self._gravity.mount_fault if fault != NO_GRAVITY else None
            for cause in filter(None, (fault, mount_fault, "saturated" * any(clipped))):
                self.context.health.note(self.name, cause, ADVICE[cause])
        rate, force = mount.rotate(rate), mount.rotate(force)
        return ImuSample(stamp, self.name, rate, force, mount.position, clipped)

    def _gravity_by_orientation(self, message: Any, mount: Transform) -> Vector:
        with suppress(Unusable):
            if any((orientation := self._in_enu(message, mount))[:3]):
                return rotate(conjugate(orientation), (0.0, 0.0, GRAVITY))
        raise Unusable("no gravity", ADVICE["no gravity"])

    def _tilts(self, message: Any, stamp: int, mount: Transform) -> Iterator[Record]:
        """Yield its own tilt. Without one, yield its mean sample, from which wheels can tell it."""
        if is_due := not 0 <= stamp - self._last_tilt < _TILT_PERIOD:
            self._last_tilt, self._orientation = stamp, None
            with suppress(Unusable):
                self._orientation = self._in_enu(message, mount)
        if (measured := self._orientation) is None or not any(measured[:3]):
            if self.context.settings.motion.has_odometry:
                self._samples.append(self._sample(message, stamp, mount))
                if is_due:
                    yield _mean(self._samples)
                    self._samples = []
            return
        if not is_due:
            return
        base = multiply(measured, conjugate(mount.orientation))
        tilt = multiply(about_z(-yaw_of(base)), base)
        if math.hypot(*tilt[:2]) < math.sin(STEEPEST / 2):
            yield Tilt(stamp, self.name, tilt)


def _mean(samples: Sequence[ImuSample]) -> ImuSample:
    rate = scaled(reduce(add, (each.rate for each in samples)), 1 / len(samples))
    force = scaled(reduce(add, (each.force for each in samples)), 1 / len(samples))
    return samples[-1]._replace(rate=rate, force=force)


def _yaw_rate(message: Any, mount: Transform) -> float:
    if message.angular_velocity_covariance[0] == ABSENT:
        raise Unusable("no turn rate", "it gives no angular velocity, so the wheels' turn is used.")
    rate: float = mount.rotate(vector_of(message.angular_velocity, "turn rate"))[2]
    if abs(rate) > _FASTEST_TURN:
        raise Unusable("out of range", f"a turn rate of {rate:.3g} is not in rad/s, or a glitch.")
    return rate


IMU = SensorType(ImuSettings, ImuConversion, HeadingModel)
