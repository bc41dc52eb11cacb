"""`type: velocity`: a twist of the body or in the world, as from a DVL, optical flow or Doppler."""

import math
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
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
    about_z,
    from_rotation_vector,
    rotate,
    scaled,
    subtract,
)
from pf_localization.messages.context import Context
from pf_localization.messages.covariance import MOST_LEAK, sound_covariance
from pf_localization.messages.reading import child_frame_of, frame_of, vector_of
from pf_localization.sensors.conversion import Conversion, Record, SensorType
from pf_localization.sensors.course import TrackCheck, course_of
from pf_localization.sensors.gnss import GPS_FIX
from pf_localization.sensors.model import Prior, Site
from pf_localization.sensors.relative import (
    LONGEST_GAP,
    NO_STAMP,
    PERIOD,
    Move,
    RelativeModel,
    Span,
    by_length,
)
from pf_localization.smc.arrays import Floats
from pf_localization.smc.layout import Layout
from pf_localization.support import SECOND
from pf_localization.support.errors import BACKWARD, Unusable


@dataclass(frozen=True, kw_only=True)
class VelocitySettings(SensorSettings):
    """A linear velocity, and a turn rate if the message has one."""

    sigma: float = sigma_setting(0.05, "Its error, where the message gives no covariance.", "m/s")
    angle_sigma: float = sigma_setting(0.03, "The error of its turn rate, likewise.", "rad/s")
    use_covariance: bool = setting(True, "False puts `sigma` before the message's word.", live=True)
    axes: str = setting(
        "auto",
        "`body` for the sensor's own, `world` for east and north. `auto` is `world` for a GPSFix. "
        "A message in `map_frame` has the map's axes.",
        choices=("auto", "body", "world"),
    )
    bias_share: float = bias_share_setting(0.1)
    bias_time: float = bias_time_setting(5.0)


class Velocity(NamedTuple):
    """The linear and the angular velocity over a span, with a sigma for each of the six axes."""

    mean: Floats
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
        self._velocity = self._travel = np.zeros(6)
        self._track = TrackCheck()

    def records(self, message: Any) -> Iterator[Record]:
        """Yield the mean velocity since the last reading, once that is due."""
        if not (stamp := self.stamp(message.header)):
            raise NO_STAMP.with_traceback(None)
        if -LONGEST_GAP < (gap := stamp - self._last) <= 0:
            raise BACKWARD.with_traceback(None)
        if hasattr(message, "track") and not self._track.trusts(message):
            return
        velocity, claimed = self._read(message)
        travel = self._travel + (velocity + self._velocity) * (gap / (2 * SECOND))
        self._last, self._velocity, self._travel = stamp, velocity, travel
        if abs(gap) < LONGEST_GAP and stamp - self._start < PERIOD:
            return
        frame = child_frame_of(message) or frame_of(message.header)
        is_map, axes = frame == self.context.settings.map_frame, self.settings.axes
        in_world = axes == "world" or (axes == "auto" and (is_map or hasattr(message, "track")))
        span = Span(stamp, stamp)
        if abs(gap) < LONGEST_GAP:
            mean = travel * (SECOND / (stamp - self._start))
            span = Span(self._start, stamp, Velocity(mean, self._sigmas(claimed, mean), in_world))
        self._start, self._travel = stamp, np.zeros(6)
        on_earth = in_world and not is_map
        yield self.measurement(stamp, "" if is_map else frame, span._replace(on_earth=on_earth))

    def _read(self, message: Any) -> tuple[Floats, Any]:
        """Return the six velocities, and their covariance in any form, or None."""
        if hasattr(message, "track"):
            velocity, sigma = course_of(message)
            return np.array([*velocity, 0, 0, 0]), np.diag([sigma**2, sigma**2, np.inf, 0, 0, 0])
        body, angular = getattr(message.twist, "twist", message.twist), ORIGIN
        linear = vector_of(body.linear, "velocity", needs_z=self.context.settings.motion.is_3d)
        with suppress(Unusable):
            angular = vector_of(body.angular, "turn rate")
        return np.array([*linear, *angular]), getattr(message.twist, "covariance", None)

    def _sigmas(self, claimed: Any, mean: Floats) -> Floats:
        sigmas = np.repeat([self.settings.sigma, self.settings.angle_sigma], 3)
        if claimed is not None and self.settings.use_covariance:
            for axis, variance in enumerate(np.asarray(claimed, dtype=float).ravel()[::7]):
                sound, _ = sound_covariance(np.array([[variance]]), [sigmas[axis]], 1)
                sigmas[axis] = sound.item() ** 0.5
        if not mean[3:].any():  # a driver that has no turn rate leaves it at zero
            sigmas[3:] = math.inf
        return sigmas


class VelocityModel(RelativeModel):
    """The mean velocity of the sensor's place on the robot, so its lever arm counts."""

    measures_rate = True

    def __init__(self, name: str, settings: Any, site: Site, layout: Layout) -> None:
        super().__init__(name, settings, site, layout)
        axes = ("vx", "vy", "vz")[: 2 + site.is_3d]
        self.components = (*((axis, "m/s") for axis in axes), ("turn_rate", "rad/s"))

    def fingerprint(self, reading: Span) -> Hashable:
        """Return the velocity, without the rounding errors of its averaging."""
        return reading.sensed and tuple(reading.sensed.mean.round(9).tolist())

    def prepare(self, reading: Span, mount: Transform, prior: Prior) -> Span:
        """In 3-D, add how far the base has rolled and pitched, which a clone does not remember."""
        span = super().prepare(reading, mount, prior)
        if not self.site.is_3d or prior.twist is None:
            return span
        roll, pitch, _ = scaled(prior.twist.angular, (span.end - span.start) / SECOND)
        return span._replace(tilted=(roll, pitch))

    def is_in_own_axes(self, reading: Span) -> bool:
        """A velocity in the world's axes is not."""
        return reading.sensed is not None and not reading.sensed.in_world

    def _compare(
        self, reading: Span, mount: Transform, poses: Poses, move: Move
    ) -> tuple[Sequence[Any], Sequence[float]]:
        (mean, sigmas, in_world), axes = reading.sensed, len(self.components) - 1
        (linear, angular), rate = mean.reshape(2, 3), SECOND / (reading.end - reading.start)
        if in_world:
            travel, turn_rate = subtract(poses.to_parent(mount.position), move.start), angular[2]
        else:  # the chord of an arc points the way that the base did halfway along
            chord = subtract(mount.position, poses.to_child(move.start))
            if any(reading.tilted):
                chord = rotate(from_rotation_vector(scaled((*reading.tilted, 0.0), 0.5)), chord)
            travel, linear = rotate(about_z(move.turn / 2), chord), mount.rotate(linear)
            turn_rate = poses.rotate(mount.rotate(angular))[2]
            shares = rotation_matrix(mount.orientation) ** 2
            measured = np.isfinite(sigmas).reshape(2, 3)
            variances = np.where(measured, sigmas.reshape(2, 3), 0.0) ** 2 @ shares.T
            sigmas = np.where(~measured @ shares.T > MOST_LEAK, np.inf, variances**0.5).ravel()
        values = [*subtract(linear, scaled(travel, rate))[:axes], turn_rate - rate * move.turn]
        claims = [*sigmas[:axes], sigmas[5] if self.has_heading else math.inf]
        if not (self.has_heading or in_world):
            travel = scaled(subtract(poses.to_parent(mount.position), move.start), rate)
            values[:2], claims[:2] = by_length(
                linear, travel, max(sigmas[:2]), reading.course_variance
            )
        return values, claims


VELOCITY = SensorType(VelocitySettings, VelocityConversion, VelocityModel)
