"""The motion of the base, from an Odometry, a twist or /tf."""

import math
from typing import Any

from pf_localization.config.settings import ODOMETRY, MotionSettings
from pf_localization.geometry.transforms import IDENTITY, ORIGIN, Transform, Vector, add
from pf_localization.messages.context import Context
from pf_localization.messages.reading import frame_of, pose_of, stamp_of, transform_of, vector_of
from pf_localization.motion.integration import LONGEST_HOLD, Integrator, cross
from pf_localization.motion.publishers import Publishers
from pf_localization.motion.records import Odometry, Twist
from pf_localization.motion.twist_axes import TwistAxes
from pf_localization.support import SECOND
from pf_localization.support.errors import Unusable

_TWISTS = "geometry_msgs/msg/TwistWithCovarianceStamped", "geometry_msgs/msg/TwistStamped"
_ODOMETRY, _TF = "nav_msgs/msg/Odometry", "tf2_msgs/msg/TFMessage"
MESSAGE_TYPES = (_ODOMETRY, *_TWISTS, _TF)  # best first

_CREEP = 0.01  # m/s or rad/s: less is a parked robot's noise
_CLEAR_SHIFT, _CLEAR_TURN = 0.05, 0.1  # metres and radians that any working pose would show
_TF_PATIENCE = 3 * SECOND
_FASTEST_TURN = 50.0  # rad/s


def message_types(motion: MotionSettings) -> tuple[str, ...]:
    """Return the types that `motion.topic` may have, the likeliest first."""
    if motion.topic.rpartition("/")[2] == "tf":
        return (_TF,)
    return {"pose": (_ODOMETRY, _TF), "twist": (_ODOMETRY, *_TWISTS)}.get(
        motion.use or "", MESSAGE_TYPES
    )


class OdometrySource:
    """`integrates` tells whether the poses are summed from twists, and so are not the driver's."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self.integrates = False
        self._integrator = Integrator()
        self.twist_axes = TwistAxes()
        self.publishers = Publishers()
        self._pose_works = context.settings.motion.use == "pose"
        self._first: Transform | None = None  # the first pose of an Odometry
        self._rest = IDENTITY  # the base when the twist last showed no motion
        self._moving = 0  # messages since then
        self._missed_since: int | None = None  # the stamp from which /tf has lacked the odometry
        self._is_on_tf = False
        self._links: set[str] = set()  # some of what /tf has instead

    def records(self, message: Any, arrival: int) -> list[Odometry]:
        """Return the base's poses, also where the odometry follows another frame on the robot."""
        if hasattr(message, "transforms"):
            return self._from_tf(message)
        if hasattr(message, "pose"):
            return [self._from_odometry(message, arrival)]
        twist = self._twist(getattr(message.twist, "twist", message.twist))
        mount = self._mount(frame_of(message.header), is_twist=True)
        return [self._integrated(stamp_of(message.header), arrival, _at_base(twist, mount))]

    def on_tf(self, message: Any) -> list[Odometry]:
        """Return those transforms of a TFMessage that lead from the odometry frame to the robot."""
        settings, frames = self._context.settings, self._context.frames
        return [
            Odometry(stamp_of(stamped.header), transform_of(stamped.transform).then(base))
            for stamped in message.transforms
            if frame_of(stamped.header) == settings.odom_frame
            and (base := frames.pose(settings.base_frame, str(stamped.child_frame_id).lstrip("/")))
        ]

    def _from_odometry(self, message: Any, arrival: int) -> Odometry:
        settings, stamp = self._context.settings, stamp_of(message.header)
        mount = self._mount(str(message.child_frame_id).lstrip("/"))
        if settings.motion.use == "twist":
            twist = _at_base(self._twist(message.twist.twist), mount)
            return self._integrated(stamp, arrival, twist)
        if (frame := frame_of(message.header)) not in ("", settings.odom_frame):
            advice = f"it is in '{frame:.100}', but odom_frame is '{settings.odom_frame}'."
            self._context.health.note(ODOMETRY, "other frame", f"{advice} Make them agree.")
        given, sensed = message.pose.pose, message.twist.twist
        if not self._pose_works and _is_blank(given):
            own = IDENTITY
        else:
            own = pose_of(given, needs_z=settings.motion.is_3d)
        pose = own if mount is IDENTITY else own.then(mount.inverse())
        twist = Twist(_velocity(sensed.linear), _velocity(sensed.angular))
        twist = _at_base(self.twist_axes.checked(stamp or arrival, own, twist), mount)
        if not self._pose_works and self._is_left_out(own, pose, stamp or arrival, twist):
            return self._integrated(stamp, arrival, _at_base(self._twist(sensed), mount))
        return Odometry(stamp, pose, twist)

    def _is_left_out(self, own: Transform, pose: Transform, stamp: int, twist: Twist) -> bool:
        """Whether the position has never changed, though the twist has clearly moved."""
        if self._first is None:
            self._first, self._rest, self._integrator.pose = own, pose, pose
        if own.position[:2] != self._first.position[:2]:
            self._pose_works, self.integrates = True, False
        elif not self.integrates:
            self._moving = (self._moving + 1) * (max(map(_length, twist)) > _CREEP)
            self._integrator.add(stamp, self._level(twist))
            if not self._moving:
                self._rest = self._integrator.pose = pose
            shift, turn = self._rest.towards(self._integrator.pose).extent()
            has_turned = turn > _CLEAR_TURN and own.orientation == self._first.orientation
            self.integrates = self._moving > 2 and (shift > _CLEAR_SHIFT or has_turned)
            if self.integrates:
                advice = (
                    "its pose stands still while its twist moves, so the twist is integrated. "
                    "If the driver gives no pose, say so with motion.use: twist."
                )
                self._context.health.warn(ODOMETRY, "no pose", advice)
        return self.integrates

    def _integrated(self, stamp: int, arrival: int, twist: Twist) -> Odometry:
        self.integrates = True
        unseen = self._integrator.add(stamp or arrival, self._level(twist))
        if unseen > _CLEAR_SHIFT:
            self._context.health.note(
                ODOMETRY,
                "gap",
                f"no twist came for over {LONGEST_HOLD // SECOND} s while the robot drove, so that "
                "motion is lost. Check the link, or use an odometry that has a pose.",
            )
        return Odometry(stamp, self._integrator.pose, twist, unseen=unseen, is_summed=True)

    def _from_tf(self, message: Any) -> list[Odometry]:
        found = self.on_tf(message)
        self._is_on_tf |= bool(found)
        if not self._is_on_tf:
            self._miss(message.transforms)
        return found

    def _miss(self, transforms: Any) -> None:
        """/tf carries much else, so only a lasting absence is a fault."""
        settings, stamp = self._context.settings, 0
        for stamped in transforms:
            stamp = stamp_of(stamped.header)
            if len(self._links) < 8:
                self._links.add(f"{frame_of(stamped.header):.50} -> {stamped.child_frame_id:.50}")
        self._missed_since = self._missed_since or stamp
        if stamp and abs(stamp - self._missed_since) > _TF_PATIENCE:
            raise Unusable(
                "no transform",
                f"nothing leads from odom_frame '{settings.odom_frame}' to base_frame "
                f"'{settings.base_frame}'. Set them to a pair that is there: "
                f"{', '.join(sorted(self._links))}.",
            )

    def _mount(self, frame: str, is_twist: bool = False) -> Transform:
        settings = self._context.settings
        if mount := self._context.frames.pose(frame or settings.base_frame, settings.base_frame):
            return mount
        if is_twist and frame in (settings.odom_frame, settings.map_frame):
            advice = (
                f"its twist claims to be in '{frame:.100}', but is taken to be along the robot's "
                "own axes. If it is, have the driver name base_frame; else it is no odometry."
            )
            self._context.health.note(ODOMETRY, "other frame", advice)
        else:
            self._context.health.note(
                ODOMETRY,
                "no mount",
                f"it follows '{frame:.100}', which /tf_static does not join to base_frame "
                f"'{settings.base_frame}', so the two are taken to be the same. Set base_frame.",
            )
        return IDENTITY

    def _twist(self, twist: Any) -> Twist:
        """Return a twist that is fit to be integrated, or raise Unusable."""
        motion = self._context.settings.motion
        linear = vector_of(twist.linear, "velocity", needs_z=motion.is_3d)
        angular = vector_of(twist.angular, "turn rate")
        if _length(linear) > motion.max_speed or _length(angular) > _FASTEST_TURN:
            raise Unusable(
                "too fast", "a twist is beyond motion.max_speed. It must be in m/s and rad/s."
            )
        return Twist(linear, angular)

    def _level(self, twist: Twist) -> Twist:
        """In the plane, drop the rates of roll and pitch: their drift would tilt the path."""
        if self._context.settings.motion.is_3d:
            return twist
        return Twist((*twist.linear[:2], 0.0), (0.0, 0.0, twist.angular[2]))


def _length(vector: Vector) -> float:
    return math.hypot(*vector)


def _is_blank(pose: Any) -> bool:
    """Whether a pose was left as ROS 1 makes it, with not even a unit quaternion."""
    p, q = pose.position, pose.orientation
    return not any((p.x, p.y, p.z, q.x, q.y, q.z, q.w))


def _velocity(vector: Any) -> Vector:
    """Return zero for a broken velocity: it is only passed on, so it need not cost the pose."""
    try:
        return vector_of(vector, "velocity")
    except Unusable:
        return ORIGIN


def _at_base(twist: Twist, mount: Transform) -> Twist:
    if mount is IDENTITY:
        return twist
    angular = mount.rotate(twist.angular)
    return Twist(add(mount.rotate(twist.linear), cross(mount.position, angular)), angular)
