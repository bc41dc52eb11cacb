"""`type: position`: fixes in the map. The types `pose` and `gnss` build on it."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pf_localization.config.declaration import setting
from pf_localization.config.place_fields import AS_POSE, BY_AXES, PlaceFields
from pf_localization.config.settings import SensorSettings, sigma_setting
from pf_localization.geometry import transforms as geometry
from pf_localization.geometry.poses import Poses
from pf_localization.geometry.transforms import (
    Quaternion,
    Transform,
    Vector,
    subtract,
)
from pf_localization.messages.covariance import rotated, sound_covariance
from pf_localization.messages.fields import claimed_variance, place_in_frame
from pf_localization.messages.reading import child_frame_of, frame_of, quaternion_of, vector_of
from pf_localization.sensors.conversion import Conversion, Record, SensorType
from pf_localization.sensors.model import SEED_WIDTH, Residuals, SensorModel, Site
from pf_localization.smc.arrays import Floats
from pf_localization.smc.layout import Layout
from pf_localization.smc.noise import standard_normal
from pf_localization.support.errors import Unusable

AXES = (("x", "m"), ("y", "m"), ("z", "m"), ("roll", "rad"), ("pitch", "rad"), ("yaw", "rad"))
_UNMEASURED_HEIGHT = 1.0  # metres of spread about zero for a first fix without one


class Fix(NamedTuple):
    """The sensor's own pose in the map."""

    pose: Transform
    covariance: Floats  # of the `fix_axes`: positive definite, and infinite where not measured
    course: tuple[Vector, float] | None = None  # a velocity in the map, with its sigma


def fix_axes(is_3d: bool, with_orientation: bool) -> list[int]:
    """Return which of ROS's six axes a fix uses."""
    position, orientation = ([0, 1, 2], [3, 4, 5]) if is_3d else ([0, 1], [5])
    return position + orientation if with_orientation else position


@dataclass(frozen=True, kw_only=True)
class PositionSettings(SensorSettings):
    """A position in the map."""

    sigma: float = sigma_setting(0.5, "Its error, where the message gives no covariance.", "m")
    use_covariance: bool = setting(True, "False puts `sigma` before the message's word.", live=True)
    fields: PlaceFields | None = setting(None, "For a vendor's own message type.")

    field_forms: ClassVar[tuple[tuple[str, ...], ...]] = (AS_POSE, BY_AXES)

    def conflict(self) -> tuple[str, str] | None:
        """Ask for the fields that the sensor needs."""
        found = self.fields and self.fields.conflict(*self.field_forms)
        return (f"fields.{found[0]}", found[1]) if found else None


class FixConversion(Conversion):
    """Gives a fix the covariance of its message, or else that of the settings."""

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
        if (
            len(axes) == 6 and motion.model == "constant_velocity"
        ):  # a tag's roll and pitch are not estimated
            leave_out(covariance, [3, 4])
        if not np.isfinite(covariance.diagonal()).any():
            raise Unusable("nothing measured", "its variances are enormous on every axis in use.")
        return Fix(pose, covariance)


class PositionConversion(FixConversion):
    """The header names the frame that the fix is in; only Odometry names the sensor's own."""

    message_types: ClassVar[tuple[str, ...]] = (
        "geometry_msgs/msg/PoseWithCovarianceStamped",
        "geometry_msgs/msg/PoseStamped",
        "nav_msgs/msg/Odometry",
        "geometry_msgs/msg/PointStamped",
    )

    def records(self, message: Any) -> Iterable[Record]:
        """Return the fix in the map."""
        frame, stamp = child_frame_of(message), self.stamp(getattr(message, "header", None))
        return [self.measurement(stamp, frame, self.reading(message))]

    def reading(self, message: Any) -> Fix:
        """Return the fix in the map."""
        read = self._vendor if self.settings.fields else self._standard
        position, turn, claimed = read(message)
        pose, sigmas = Transform(position), [self.settings.sigma] * 3
        if self.with_orientation:
            pose = pose._replace(orientation=quaternion_of(turn))
            sigmas += [self.settings.angle_sigma] * 3
        header = getattr(message, "header", None)
        if (frame := self.context.into_map(self.name, frame_of(header))) is not None:
            pose = frame.then(pose)
            claimed = None if claimed is None else rotated(claimed, frame)
        return self._fix(pose, claimed, sigmas)

    def _standard(self, message: Any) -> tuple[Vector, Any, Floats | None]:
        """Return the position, the Quaternion or None, and the (6, 6) covariance or None."""
        claimed = None
        body = message if hasattr(message, "point") else message.pose
        if hasattr(body, "covariance"):
            claimed, body = np.array(body.covariance, dtype=float).reshape(6, 6), body.pose
        point = body.point if hasattr(body, "point") else body.position
        position = vector_of(point, "position", needs_z=self.context.settings.motion.is_3d)
        return position, body.orientation if self.with_orientation else None, claimed

    def _vendor(self, message: Any) -> tuple[Vector, Any, Floats | None]:
        fields = self.settings.fields
        position, turn = place_in_frame(message, fields)
        if self.with_orientation and turn is None:
            raise Unusable("no such field", "its fields give no orientation. Use type: position.")
        variance = claimed_variance(message, fields)
        variances = [self.settings.sigma**2 if variance is None else variance] * 3
        if not (fields.pose or fields.z):
            variances[2] = np.inf
        variances += [getattr(self.settings, "angle_sigma", 1.0) ** 2] * 3
        return position, turn, np.diag(variances)


def leave_out(covariance: Floats, axes: list[int]) -> None:
    """Mark some axes as not measured."""
    covariance[axes] = covariance[:, axes] = 0.0
    covariance[axes, axes] = np.inf


class PositionModel(SensorModel):
    """Where a point on the robot is."""

    finds_position = True

    def __init__(self, name: str, settings: Any, site: Site, layout: Layout) -> None:
        super().__init__(name, settings, site, layout)
        self.components = tuple(AXES[axis] for axis in fix_axes(site.is_3d, self.sees_heading))
        self._dimensions = 3 if site.is_3d else 2

    def residuals(
        self, reading: Fix, mount: Transform, poses: Poses, particles: Floats
    ) -> Residuals:
        """Return the differences along each axis, with their correlation taken out."""
        values = np.array(self._differences(reading, mount, poses))
        sigmas = np.sqrt(reading.covariance.diagonal())
        if np.count_nonzero(reading.covariance) > len(sigmas):
            measured = np.flatnonzero(np.isfinite(sigmas))
            root = np.linalg.cholesky(reading.covariance[np.ix_(measured, measured)])
            sigmas[measured] = root.diagonal()
            values[measured] = np.linalg.inv(root / root.diagonal()) @ values[measured]
        return Residuals(values[None], sigmas[None])

    def seed(self, reading: Fix, mount: Transform, poses: Poses, rng: np.random.Generator) -> Poses:
        """Return a blob about the fix."""
        sigmas = np.sqrt(reading.covariance.diagonal())
        widths = np.where(np.isfinite(sigmas), SEED_WIDTH * sigmas, _UNMEASURED_HEIGHT)
        draws = widths[:, None] * standard_normal(len(sigmas), len(poses.yaw), rng)
        orientation = self._orientations(reading, mount, poses, draws[self._dimensions :])
        x, y, z = subtract(reading.pose.position, geometry.rotate(orientation, mount.position))
        height = z + draws[2] if self.site.is_3d else poses.position[2]
        return Transform((x + draws[0], y + draws[1], height), orientation)

    def fingerprint(self, reading: Fix) -> Hashable:
        """Return the position."""
        return reading.pose.position

    def marks(self, reading: Fix, mount: Transform, pose: Transform) -> list[Vector]:
        """Return the fix itself."""
        return [reading.pose.position]

    def _differences(self, reading: Fix, mount: Transform, poses: Poses) -> list[Floats]:
        expected = poses.to_parent(mount.position)
        return [reading.pose.position[axis] - expected[axis] for axis in range(self._dimensions)]

    def _orientations(self, fix: Fix, mount: Transform, poses: Poses, draws: Floats) -> Quaternion:
        return poses.orientation


POSITION = SensorType(PositionSettings, PositionConversion, PositionModel)
