"""An IMU's yaw rate, and on request its heading."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from ..localizer.records import SECOND, Measurement, Record, TurnRate
from ..models.geometry import Transform, about_z, multiply
from ..models.sensors.heading import Heading
from ..support.errors import Unusable
from .context import Context
from .conversion import Conversion
from .reading import frame_of, quaternion_of, vector_of

_ABSENT = -1.0  # in the first slot of a covariance
_FASTEST_TURN = 40.0  # rad/s, beyond the range of a gyro
_HEADING_PERIOD = SECOND // 5  # a compass errs slowly, so more readings would add only work
_NED_IN_ENU = (math.sqrt(0.5), math.sqrt(0.5), 0.0, 0.0)
_Z_DOWN_IN_Z_UP = (1.0, 0.0, 0.0, 0.0)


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
