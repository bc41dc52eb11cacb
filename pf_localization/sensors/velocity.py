"""`type: velocity`: a twist of the body or in the world, as from a DVL, optical flow or Doppler."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pf_localization.config.declaration import setting
from pf_localization.config.settings import (
    SensorSettings,
    bias_share_setting,
    bias_time_setting,
    sigma_setting,
)
from pf_localization.geometry.poses import Poses
from pf_localization.geometry.rotations import rotation_matrix
from pf_localization.geometry.transforms import (
    ORIGIN,
    Transform,
    Vector,
    about_z,
    add,
    rotate,
    scaled,
    subtract,
)
from pf_localization.messages.context import Context
from pf_localization.messages.covariance import sound_covariance
from pf_localization.messages.reading import frame_of, vector_of
from pf_localization.sensors.conversion import Conversion, Record, SensorType
from pf_localization.sensors.gnss import GPS_FIX, course_of
from pf_localization.sensors.model import Site
from pf_localization.sensors.relative import LONGEST_GAP, PERIOD, Move, RelativeModel, Span
from pf_localization.smc.arrays import Floats
from pf_localization.smc.layout import Layout
from pf_localization.support import SECOND
from pf_localization.support.errors import BACKWARD, Unusable

_MOST_LEAK = 0.03  # the squared sine of 10°: an axis that leans more on unmeasured ones is one


@dataclass(frozen=True, kw_only=True)
class VelocitySettings(SensorSettings):
    """A linear velocity. The angular part is not used: that is an `imu`'s."""

    sigma: float = sigma_setting(0.05, "Its error, where the message gives no covariance.", "m/s")
    use_covariance: bool = setting(True, "False puts `sigma` before the message's word.", live=True)
    axes: str = setting(
        "auto",
        "`body` for the sensor's own, `world` for the map's. `auto` is `world` for a GPSFix, and "
        "if the message's frame is `map_frame`.",
        choices=("auto", "body", "world"),
    )
    bias_share: float = bias_share_setting(0.1)
    bias_time: float = bias_time_setting(5.0)


class Velocity(NamedTuple):
    """The mean over a span, in m/s, with a sigma for each axis."""

    mean: Vector
    sigmas: Floats
    in_world: bool


class VelocityConversion(Conversion):
    """Averages the velocities of each span, by the trapezoidal rule."""

    message_types = (
        "geometry_msgs/msg/TwistWithCovarianceStamped",
        "geometry_msgs/msg/TwistStamped",
        "nav_msgs/msg/Odometry",
        GPS_FIX,
    )

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        self._last = self._start = -LONGEST_GAP
        self._velocity = self._travel = ORIGIN

    def records(self, message: Any) -> Iterator[Record]:
        """Yield the mean velocity since the last reading, once that is due."""
        if not (stamp := self.stamp(message.header)):
            raise Unusable("no stamp", "relative motion needs stamps, and its messages have none.")
        if -LONGEST_GAP < (gap := stamp - self._last) <= 0:
            raise BACKWARD.with_traceback(None)
        velocity, claimed = self._read(message)
        travel = add(self._travel, scaled(add(velocity, self._velocity), gap / (2 * SECOND)))
        self._last, self._velocity, self._travel = stamp, velocity, travel
        if abs(gap) < LONGEST_GAP and stamp - self._start < PERIOD:
            return
        frame = str(getattr(message, "child_frame_id", "")).lstrip("/") or frame_of(message.header)
        is_map, axes = frame == self.context.settings.map_frame, self.settings.axes
        in_world = axes == "world" or (axes == "auto" and (is_map or hasattr(message, "track")))
        span = Span(stamp, stamp)
        if abs(gap) < LONGEST_GAP:
            mean = scaled(travel, SECOND / (stamp - self._start))
            span = Span(self._start, stamp, Velocity(mean, self._sigmas(claimed), in_world))
        self._start, self._travel = stamp, ORIGIN
        yield self.measurement(stamp, "" if is_map else frame, span)

    def _read(self, message: Any) -> tuple[Vector, Any]:
        """Return the velocity, and its (6, 6) covariance in any form, or None."""
        if hasattr(message, "track"):
            velocity, sigma = course_of(message)
            return velocity, np.diag([sigma**2, sigma**2, np.inf, 0, 0, 0])
        body = message.twist
        needs_z = self.context.settings.motion.is_3d
        linear = vector_of(getattr(body, "twist", body).linear, "velocity", needs_z=needs_z)
        return linear, getattr(body, "covariance", None)

    def _sigmas(self, claimed: Any) -> Floats:
        fallback = [self.settings.sigma] * 3
        if claimed is None or not self.settings.use_covariance:
            return np.array(fallback)
        variances = np.array(claimed, dtype=float).reshape(6, 6).diagonal()[:3]
        parts = (sound_covariance(np.array([[v]]), fallback[:1], 1)[0].item() for v in variances)
        return np.sqrt(list(parts))


class VelocityModel(RelativeModel):
    """The mean velocity of the sensor's place on the robot, so its lever arm counts."""

    def __init__(self, name: str, settings: Any, site: Site, layout: Layout) -> None:
        super().__init__(name, settings, site, layout)
        self.components = tuple((axis, "m/s") for axis in ("vx", "vy", "vz")[: 2 + site.is_3d])

    def _compare(
        self, reading: Span, mount: Transform, poses: Poses, move: Move
    ) -> tuple[Sequence[Any], Sequence[float]]:
        (mean, sigmas, in_world), axes, (start, turn, _) = (
            reading.sensed,
            len(self.components),
            move,
        )
        if in_world:
            travel = subtract(poses.to_parent(mount.position), start)
        else:  # the chord of an arc points the way that the base did halfway along
            travel = rotate(about_z(turn / 2), subtract(mount.position, poses.to_child(start)))
            mean, shares = mount.rotate(mean), rotation_matrix(mount.orientation) ** 2
            measured = np.isfinite(sigmas)
            sigmas = np.sqrt(shares @ np.where(measured, sigmas, 0.0) ** 2)
            sigmas[shares @ ~measured > _MOST_LEAK] = math.inf
        expected = scaled(travel, SECOND / (reading.end - reading.start))
        return subtract(mean, expected)[:axes], sigmas[:axes].tolist()


VELOCITY = SensorType(VelocitySettings, VelocityConversion, VelocityModel)
