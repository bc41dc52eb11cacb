"""Positions, poses and satellite fixes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

import numpy as np

from ..localizer.records import Record
from ..models.geodesy import TangentPlane
from ..models.geometry import Transform
from ..models.sensors.fix import Fix, fix_axes
from ..smc.arrays import Floats
from ..support.errors import Unusable
from .conversion import Conversion
from .covariance import rotated, sound_covariance
from .reading import frame_of, quaternion_of, vector_of

_NO_FIX = -1
_HIGHEST = 1e5  # metres of altitude


class _FixConversion(Conversion):
    with_orientation = False

    def _fix(self, pose: Transform, claimed: Floats | None, sigmas: Sequence[float]) -> Fix:
        """Return a fix, from a covariance and fallback sigmas for all of ROS's axes."""
        motion = self.context.settings.motion
        axes = fix_axes(motion.is_3d, self.with_orientation)
        fallback = [sigmas[axis] for axis in axes]
        if claimed is None or not self.settings.use_covariance:
            covariance, whole = np.diag(np.square(fallback)), True
        else:
            covariance, whole = sound_covariance(claimed[axes][:, axes], fallback, 2 + motion.is_3d)
        if not whole:
            advice = f"its covariance is zero or not sound, so sensors.{self.name}.sigma is used."
            self.context.health.note(self.name, "no covariance", advice)
        if len(axes) == 6 and not motion.has_odometry:  # a tag's roll and pitch are not estimated
            _leave_out(covariance, [3, 4])
        if not np.isfinite(covariance.diagonal()).any():
            raise Unusable("nothing measured", "its variances are enormous on every axis in use.")
        return Fix(pose, covariance)


class PositionConversion(_FixConversion):
    """The header names the frame that the fix is in; only Odometry names the sensor's own."""

    message_types: ClassVar[tuple[str, ...]] = (
        "geometry_msgs/msg/PoseWithCovarianceStamped",
        "geometry_msgs/msg/PoseStamped",
        "nav_msgs/msg/Odometry",
        "geometry_msgs/msg/PointStamped",
    )

    def records(self, message: Any) -> Iterable[Record]:
        """Return the fix in the map."""
        frame = str(getattr(message, "child_frame_id", "")).lstrip("/")
        return [self.measurement(self.stamp(message.header), frame, self.reading(message))]

    def reading(self, message: Any) -> Fix:
        """Return the fix in the map."""
        claimed = None
        body = message if hasattr(message, "point") else message.pose
        if hasattr(body, "covariance"):
            claimed, body = np.array(body.covariance, dtype=float).reshape(6, 6), body.pose
        point = body.point if hasattr(body, "point") else body.position
        pose = Transform(vector_of(point, "position", needs_z=self.context.settings.motion.is_3d))
        sigmas = [self.settings.sigma] * 3
        if self.with_orientation:
            pose = pose._replace(orientation=quaternion_of(body.orientation))
            sigmas += [self.settings.angle_sigma] * 3
        if (frame := self.context.into_map(self.name, frame_of(message.header))) is not None:
            pose = frame.then(pose)
            claimed = None if claimed is None else rotated(claimed, frame)
        return self._fix(pose, claimed, sigmas)


class PoseConversion(PositionConversion):
    """A fix with its orientation."""

    message_types = PositionConversion.message_types[:3]
    with_orientation = True


class GnssConversion(_FixConversion):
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
            _leave_out(fix.covariance, [2])
        return fix


def _leave_out(covariance: Floats, axes: list[int]) -> None:
    covariance[axes] = covariance[:, axes] = 0.0
    covariance[axes, axes] = np.inf
