"""nav_msgs/Odometry as the motion of the base."""

from typing import Any

from pf_localization.config.settings import ODOMETRY
from pf_localization.geometry.transforms import ORIGIN, Transform, Vector, add
from pf_localization.messages.context import Context
from pf_localization.messages.reading import frame_of, pose_of, stamp_of, vector_of
from pf_localization.motion.records import Odometry, Twist
from pf_localization.support.errors import Unusable


def odometry_record(message: Any, context: Context) -> Odometry:
    """Return the base's pose, also where the odometry follows another frame on the robot."""
    settings = context.settings
    pose = pose_of(message.pose.pose, needs_z=settings.motion.is_3d)
    twist = Twist(_velocity(message.twist.twist.linear), _velocity(message.twist.twist.angular))
    if (frame := frame_of(message.header)) not in ("", settings.odom_frame):
        advice = (
            f"it is in '{frame:.100}', but odom_frame is '{settings.odom_frame}'. Make them agree."
        )
        context.health.note(ODOMETRY, "other frame", advice)
    child = str(message.child_frame_id).lstrip("/")
    if child not in ("", settings.base_frame):
        mount = context.frames.pose(child, settings.base_frame)
        if mount is None:
            context.health.note(
                ODOMETRY,
                "no mount",
                f"it follows '{child:.100}', which /tf_static does not join to base_frame "
                f"'{settings.base_frame}', so the two are taken to be the same. Set base_frame.",
            )
        else:
            pose, twist = pose.then(mount.inverse()), _at_base(twist, mount)
    return Odometry(stamp_of(message.header), pose, twist)


def _velocity(vector: Any) -> Vector:
    """Return zero for a broken velocity: it is only passed on, so it need not cost the pose."""
    try:
        return vector_of(vector, "velocity")
    except Unusable:
        return ORIGIN


def _at_base(twist: Twist, mount: Transform) -> Twist:
    (x, y, z), (wx, wy, wz) = mount.position, mount.rotate(twist.angular)
    lever = (y * wz - z * wy, z * wx - x * wz, x * wy - y * wx)
    return Twist(add(mount.rotate(twist.linear), lever), (wx, wy, wz))
