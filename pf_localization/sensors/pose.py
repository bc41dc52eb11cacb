"""`type: pose`: fixes of position and orientation in the map."""

from dataclasses import dataclass

import numpy as np

from pf_localization.config.settings import sigma_setting
from pf_localization.geometry import transforms as geometry
from pf_localization.geometry.poses import Poses
from pf_localization.geometry.transforms import Quaternion, Transform, conjugate, multiply
from pf_localization.sensors.conversion import SensorType
from pf_localization.sensors.position import (
    Fix,
    PositionConversion,
    PositionModel,
    PositionSettings,
)
from pf_localization.smc.arrays import Floats
from pf_localization.smc.estimates import wrap


@dataclass(frozen=True, kw_only=True)
class PoseSettings(PositionSettings):
    """A position and an orientation in the map."""

    angle_sigma: float = sigma_setting(
        0.1, "Its angular error, where the message gives none.", "rad"
    )


class PoseConversion(PositionConversion):
    """A fix with its orientation."""

    message_types = PositionConversion.message_types[:3]
    with_orientation = True


class PoseModel(PositionModel):
    """Where a frame on the robot is, and how it is turned."""

    sees_heading = True

    def _differences(self, reading: Fix, mount: Transform, poses: Poses) -> list[Floats]:
        base = _base_orientation(reading, mount)
        if self.site.is_3d:
            turns = [*geometry.to_rotation_vector(multiply(base, conjugate(poses.orientation)))]
        else:
            turns = [wrap(geometry.yaw_of(base) - poses.yaw)]
        return super()._differences(reading, mount, poses) + turns

    def _orientations(self, fix: Fix, mount: Transform, poses: Poses, draws: Floats) -> Quaternion:
        if not np.isfinite(fix.covariance[-1, -1]):
            return poses.orientation
        base = _base_orientation(fix, mount)
        if not self.site.is_3d:
            return geometry.about_z(geometry.yaw_of(base) + draws[0])
        tilt = np.where(np.isfinite(fix.covariance.diagonal()[3:5, None]), draws[:2], 0.0)
        roll, pitch = tilt.clip(-0.5, 0.5)
        return multiply(geometry.from_euler(roll, pitch, draws[2]), base)


def _base_orientation(fix: Fix, mount: Transform) -> Quaternion:
    return multiply(fix.pose.orientation, conjugate(mount.orientation))


POSE = SensorType(PoseSettings, PoseConversion, PoseModel)
