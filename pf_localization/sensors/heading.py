"""`type: heading`: an absolute heading, as from a dual-antenna receiver. `imu` builds on it."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pf_localization.config.declaration import setting
from pf_localization.config.settings import SensorSettings, bias_share_setting, sigma_setting
from pf_localization.geometry.poses import Poses
from pf_localization.geometry.transforms import (
    Quaternion,
    Transform,
    about_z,
    conjugate,
    multiply,
    turn_between,
    yaw_of,
)
from pf_localization.messages.context import Context
from pf_localization.messages.reading import frame_of, quaternion_of
from pf_localization.motion.mistakes import Mistake
from pf_localization.sensors.conversion import Conversion, Measurement, Record, SensorType
from pf_localization.sensors.model import Residuals, SensorModel, Site
from pf_localization.smc.arrays import Floats
from pf_localization.smc.estimates import wrap
from pf_localization.smc.layout import Layout
from pf_localization.support import SECOND
from pf_localization.support.errors import Unusable

ABSENT = -1.0  # in the first slot of a covariance

_PERIOD = SECOND // 5  # a heading errs slowly, so more readings would add only work
_NED_IN_ENU = (math.sqrt(0.5), math.sqrt(0.5), 0.0, 0.0)
_Z_DOWN_IN_Z_UP = (1.0, 0.0, 0.0, 0.0)
_DISTURBANCE, _LEAST_DISTURBANCE = 0.7, 0.2  # radians

# The other ways to give a heading, with the sign and the zero of each.
CONVENTIONS = {
    f"{way} from {zero}": (sign, quarters * math.pi / 2)
    for way, sign in (("clockwise", -1), ("anticlockwise", 1))
    for zero, quarters in (("north", 1), ("east", 0), ("south", -1), ("west", 2))
    if (sign, quarters) != (1, 0)
}


@dataclass(frozen=True, kw_only=True)
class HeadingSettings(SensorSettings):
    """A heading on Earth."""

    sigma: float = sigma_setting(0.02, "The heading's error, where the message gives none.", "rad")
    bias_share: float = bias_share_setting(0.5)
    convention: str = setting(
        "enu",
        "The frame of its orientation: `enu` (0 is east) or `ned` (0 is north, clockwise).",
        choices=("enu", "ned"),
    )
    heading_offset: float = setting(
        0.0, "Added anticlockwise to the heading, as for declination.", unit="rad", low=-7, high=7
    )


class Heading(NamedTuple):
    """The sensor's orientation on Earth, of which only the turn about the vertical counts."""

    orientation: Quaternion
    sigma: float


class HeadingConversion(Conversion):
    """The header's frame is the sensor's: x runs along the antennas' baseline."""

    message_types: ClassVar[tuple[str, ...]] = (
        "sensor_msgs/msg/Imu",
        "geometry_msgs/msg/QuaternionStamped",
    )

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        self._last_heading = 0

    def records(self, message: Any) -> Iterator[Record]:
        """Yield the heading, unless one has just been taken."""
        frame = frame_of(message.header)
        frame = "" if frame == self.context.settings.map_frame else frame
        mount = self.context.mount(self.name, self.settings, frame)
        yield from self._headings(message, self.stamp(message.header), mount)

    def _headings(self, message: Any, stamp: int, mount: Transform) -> Iterator[Record]:
        if stamp and 0 <= stamp - self._last_heading < _PERIOD:
            return
        variance = message.orientation_covariance[8] if hasattr(message, "orientation") else 0.0
        sigma = math.sqrt(variance) if 1e-12 < variance < math.inf else self.settings.sigma
        turned = multiply(about_z(self.settings.heading_offset), self._in_enu(message, mount))
        self._last_heading = stamp
        yield Measurement(stamp, self.name, Heading(turned, min(sigma, 1e3)), mount)

    def _in_enu(self, message: Any, mount: Transform) -> Quaternion:
        if hasattr(message, "quaternion"):
            orientation = quaternion_of(message.quaternion)
        elif message.orientation_covariance[0] == ABSENT:
            raise Unusable("no orientation", "it gives no orientation, so no heading is taken.")
        else:
            orientation = quaternion_of(message.orientation)
        if self.settings.convention == "ned":
            orientation = multiply(_NED_IN_ENU, orientation)
            # A NED device has z down. Its mount may say so; if the robot would be upside down, not.
            up = Transform(orientation=orientation).rotate(mount.inverse().rotate((0, 0, 1)))
            if up[2] < 0:
                orientation = multiply(orientation, _Z_DOWN_IN_Z_UP)
        return orientation


class HeadingModel(SensorModel):
    """The turn about the map's z axis from each particle to the reading, at any attitude."""

    components = (("heading", "rad"),)
    leans, on_earth = False, True

    def __init__(self, name: str, settings: Any, site: Site, layout: Layout) -> None:
        super().__init__(name, settings, site, layout)
        self.sees_heading = getattr(settings, "use_heading", True)  # a gyro alone has no north
        sigma = _DISTURBANCE * self.sees_heading
        self._offset = layout.fault(f"{name}.disturbed", sigma, _LEAST_DISTURBANCE)
        self.mistakes = [
            Mistake(name, "heading convention", kind, mend=partial(_read_otherwise, *how))
            for kind, how in CONVENTIONS.items()
            if self.sees_heading
        ]

    def residuals(
        self, reading: Heading, mount: Transform, poses: Poses, particles: Floats
    ) -> Residuals:
        """Return the wrapped differences."""
        base = multiply(reading.orientation, conjugate(mount.orientation))
        turns = wrap(turn_between(poses.orientation, base) - self._offset.of(particles))
        return Residuals(turns[None, None], np.array([[reading.sigma]]))

    def fingerprint(self, reading: Heading) -> Hashable:
        """Return the orientation."""
        return reading.orientation


def _read_otherwise(sign: int, zero: float, reading: Heading) -> Heading:
    """Return the heading `zero + sign * yaw`, at the same tilt."""
    turn = about_z(zero + (sign - 1) * yaw_of(reading.orientation))
    return reading._replace(orientation=multiply(turn, reading.orientation))


HEADING = SensorType(HeadingSettings, HeadingConversion, HeadingModel)
