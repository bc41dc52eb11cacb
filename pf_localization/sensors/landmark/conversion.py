"""The settings of a landmark sensor, and its messages."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pf_localization.config.declaration import setting
from pf_localization.config.settings import (
    bias_share_setting,
    bias_time_setting,
    noise_setting,
    prior_setting,
    sigma_setting,
)
from pf_localization.geometry.transforms import (
    NO_ROTATION,
    Vector,
    scaled,
)
from pf_localization.messages.fields import ITSELF, field, identifier, items, point_and_turn
from pf_localization.messages.reading import frame_of, quaternion_of, vector_of
from pf_localization.sensors.beacons import (
    BeaconConversion,
    BeaconSensorSettings,
    FieldSettings,
    Sighting,
    checked_range,
)
from pf_localization.sensors.landmark.shared_tf import Cameras
from pf_localization.support.errors import Unusable

_OPTICAL = 0.8  # the cosine of a sighting's angle to z

# The tag detectors whose messages need no `fields`: ros2_aruco and aruco_ros.
TAG_LISTS = {
    "ros2_aruco_interfaces/msg/ArucoMarkers": FieldSettings(
        list="poses", ids="marker_ids", pose=ITSELF
    ),
    "aruco_msgs/msg/MarkerArray": FieldSettings(list="markers", id="id", pose="pose"),
}


@dataclass(frozen=True, kw_only=True)
class LandmarkSettings(BeaconSensorSettings):
    """The direction of a beacon, and usually its distance."""

    measures: str = setting(
        "range",
        "Beside the bearing: `range`, `depth` along a camera's axis, or `bearing` alone.",
        choices=("range", "depth", "bearing"),
    )
    sigma: float = sigma_setting(0.05, "The error of a range from 1 m on; less when nearer.", "m")
    sigma_per_metre: float = noise_setting(
        0.01, "A further error that grows with the range.", "m/m"
    )
    angle_sigma: float = sigma_setting(0.03, "The error of a bearing.", "rad")
    orientation_sigma: float = sigma_setting(
        0.1, "The error of a tag's orientation from 1 m on, where the site gives one.", "rad"
    )
    bias_share: float = bias_share_setting(0.6)
    bias_time: float = bias_time_setting(5.0)
    scale_sigma: float = prior_setting(0.025, "the scale of its ranges", high=0.2)
    depth_sigma: float = prior_setting(0.4, "the belief that `range` is no depth", high=1)

    def needed_fields(self) -> tuple[str, ...]:
        """Return which of `fields` must be named."""
        return ("bearing",) if self.measures == "bearing" else ("range", "bearing")


class LandmarkConversion(BeaconConversion):
    """Each transform or pose leads from the sensor's frame to a beacon."""

    message_types = (
        "tf2_msgs/msg/TFMessage",
        "geometry_msgs/msg/PoseArray",
        "geometry_msgs/msg/PoseStamped",
        *TAG_LISTS,
    )

    @cached_property
    def _cameras(self) -> Cameras:
        return Cameras(self.name, self.context)

    def _standard(self, message: Any) -> Iterator[tuple[Any, str, Sighting]]:
        if hasattr(message, "transforms"):
            return self._checked(self._tags(message))
        if fields := _tag_list(message):
            return self._vendor(message, fields)
        return self._checked(self._poses(message))

    def _vendor(self, message: Any, fields: FieldSettings) -> Iterator[tuple[Any, str, Sighting]]:
        return self._checked(super()._vendor(message, fields))

    def _sighting(self, name: str, item: Any, fields: FieldSettings) -> Sighting:
        if not fields.pose:
            return super()._sighting(name, item, fields)
        return self._tag(name, *point_and_turn(item, fields.pose, fields.range_scale))

    def _poses(self, message: Any) -> Iterator[tuple[Any, str, Sighting]]:
        """A single pose is the sensor's `beacon`, if it has one. Any other may be any beacon."""
        poses = message.poses if hasattr(message, "poses") else [message.pose]
        name = self._known(self.settings.beacon) if self.settings.beacon and len(poses) == 1 else ""
        if self.settings.measures == "bearing" and len(poses) and not name:
            raise Unusable("needs ranges", "bearings without ids fit anywhere. Set `measures`.")
        for pose in poses:
            with self._dropping():
                point = vector_of(pose.position, "translation")
                seen = self._tag(name, point, getattr(pose, "orientation", None))
                yield message.header, frame_of(message.header), seen

    def _tags(self, message: Any) -> Iterator[tuple[Any, str, Sighting]]:
        settings = self.context.settings
        is_shared = self.settings.topic.rpartition("/")[2] == "tf"
        for stamped in message.transforms:
            frame, name = frame_of(stamped.header), str(stamped.child_frame_id).lstrip("/")
            surveyed = frame in (settings.map_frame, settings.odom_frame)
            foreign = self.settings.frame and frame != self.settings.frame.lstrip("/")
            is_tag = name in settings.beacons or (settings.surveying and self.settings.frame)
            if is_shared and (surveyed or foreign or not is_tag):
                continue
            if is_shared and not self.settings.frame and not self._cameras.is_ours(frame):
                continue
            with self._dropping():
                name = self._known(self.settings.beacon or name)
                point = vector_of(stamped.transform.translation, "translation")
                yield stamped.header, frame, self._tag(name, point, stamped.transform.rotation)

    def _tag(self, name: str, point: Vector, turn: Any) -> Sighting:
        """Return a sighting at a point. Its Quaternion counts where the site gives one too."""
        distance = checked_range(math.hypot(*point))
        seen = Sighting(name, distance, scaled(point, 1 / distance))
        if turn is not None and name in self.context.settings.beacon_orientations:
            with suppress(Unusable):  # a detector of points leaves it zero, or unturned
                if (turned := quaternion_of(turn)) != NO_ROTATION:
                    return seen._replace(orientation=turned)
        return seen

    def _checked(
        self, found: Iterator[tuple[Any, str, Sighting]]
    ) -> Iterator[tuple[Any, str, Sighting]]:
        for header, frame, seen in found:
            self._check_axes(frame, seen)
            yield header, frame, seen

    def _check_axes(self, frame: str, seen: Sighting) -> None:
        """Notice a camera's optical frame, where nothing says how the sensor is turned."""
        assert seen.direction is not None
        if seen.direction[2] < _OPTICAL or self.settings.rotation is not None:
            return
        frame, base = self.settings.frame.lstrip("/") or frame, self.context.settings.base_frame
        if self.context.frames.pose(frame or base, base) is None:
            self.context.health.note(
                self.name,
                "no rotation",
                f"it sees along z, but /tf_static does not join '{frame:.100}' to '{base}'. Set "
                f"sensors.{self.name}.rotation: [-1.5708, 0, -1.5708] for the optical frame of a "
                "camera that looks ahead, or [0, 0, 0] if z is really up.",
            )


def tag_ids(message: Any) -> list[str]:
    """Return the ids in a message of one of the `TAG_LISTS`; none for any other."""
    if (fields := _tag_list(message)) is None:
        return []
    if fields.ids:
        return [identifier(one) for one in items(message, fields.ids)]
    return [identifier(field(item, fields.id)) for item in items(message, fields.list)]


def _tag_list(message: Any) -> FieldSettings | None:
    return next((one for one in TAG_LISTS.values() if hasattr(message, one.ids or one.list)), None)
