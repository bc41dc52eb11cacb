"""Plain objects with the fields of ROS messages, and their conversion to the real classes."""

import array
from collections.abc import Callable, Sequence
from itertools import accumulate
from types import SimpleNamespace
from typing import Any

import numpy as np

from pf_localization.sim.geometry import ZERO, Pose, Vector

POINT_STAMPED = "geometry_msgs/msg/PointStamped"
POSE_STAMPED = "geometry_msgs/msg/PoseStamped"
POSE_WITH_COVARIANCE_STAMPED = "geometry_msgs/msg/PoseWithCovarianceStamped"
ODOMETRY = "nav_msgs/msg/Odometry"


class Message(SimpleNamespace):
    """Any ROS message. Like those of rosbags, it names its type in `__msgtype__`."""

    def __init__(self, typename: str, /, **fields: Any) -> None:
        super().__init__(__msgtype__=typename, **fields)


def convert(value: Any, class_of: Callable[[str], Any]) -> Any:
    """Rebuild a message from the classes that `class_of` gives for type names.

    For rosbags pass `typestore.types.__getitem__`. For rclpy pass a function that imports
    "nav_msgs/msg/Odometry". Fields that a ROS distribution lacks are left out.
    """
    if isinstance(value, list):
        return [convert(item, class_of) for item in value]
    if not isinstance(value, Message):
        return value
    target = class_of(value.__msgtype__)
    known = getattr(target, "__dataclass_fields__", None) or target.get_fields_and_field_types()
    fields = {name: item for name, item in vars(value).items() if name in known}
    fields.pop("__msgtype__", None)
    if hasattr(target, "get_fields_and_field_types"):  # rclpy takes no NumPy array as a sequence
        for name, item in fields.items():
            if isinstance(item, np.ndarray) and known[name].startswith("sequence"):
                fields[name] = array.array(item.dtype.char, item.tobytes())
    return target(**{name: convert(item, class_of) for name, item in fields.items()})


def header(stamp: float, frame: str) -> Message:
    """Build a header, with the stamp in seconds rounded to the microsecond."""
    seconds, microseconds = divmod(round(stamp * 1e6), 1_000_000)
    time = Message("builtin_interfaces/msg/Time", sec=seconds, nanosec=microseconds * 1000)
    return Message("std_msgs/msg/Header", stamp=time, frame_id=frame)


def vector(values: Vector, name: str = "Vector3") -> Message:
    """Build a Vector3 or a Point."""
    x, y, z = map(float, values)
    return Message(f"geometry_msgs/msg/{name}", x=x, y=y, z=z)


def quaternion(pose: Pose) -> Message:
    """Build the Quaternion of a pose."""
    x, y, z, w = pose.orientation
    return Message("geometry_msgs/msg/Quaternion", x=x, y=y, z=z, w=w)


def covariance(sigmas: Sequence[float]) -> np.ndarray:
    """Return the flat, diagonal covariance of independent axes."""
    flat = np.zeros(len(sigmas) ** 2)
    flat[:: len(sigmas) + 1] = np.square(sigmas)
    return flat


def transforms(stamp: float, parent: str, children: dict[str, Pose]) -> Message:
    """Build a TFMessage of frames that share a parent."""
    stamped = [
        Message(
            "geometry_msgs/msg/TransformStamped",
            header=header(stamp, parent),
            child_frame_id=child,
            transform=Message(
                "geometry_msgs/msg/Transform",
                translation=vector(pose.position),
                rotation=quaternion(pose),
            ),
        )
        for child, pose in children.items()
    ]
    return Message("tf2_msgs/msg/TFMessage", transforms=stamped)


def point_cloud(head: Message, fields: dict[str, np.ndarray], rows: int = 1) -> Message:
    """Build a PointCloud2 whose fields are packed in the given order and types."""
    table = np.rec.fromarrays(list(fields.values()), [(n, one.dtype) for n, one in fields.items()])
    offsets = accumulate((values.itemsize for values in fields.values()), initial=0)
    described = [
        Message(
            "sensor_msgs/msg/PointField",
            name=name,
            offset=offset,
            datatype=1 + "bBhHiIfd".index(values.dtype.char),
            count=1,
        )
        for (name, values), offset in zip(fields.items(), offsets, strict=False)
    ]
    return Message(
        "sensor_msgs/msg/PointCloud2",
        header=head,
        height=rows,
        width=len(table) // rows,
        fields=described,
        is_bigendian=False,
        point_step=table.itemsize,
        row_step=table.nbytes // rows,
        data=np.frombuffer(table.tobytes(), np.uint8),
        is_dense=False,
    )


def located(
    typename: str,
    head: Message,
    child: str,
    pose: Pose,
    sigmas: Sequence[float] = ZERO * 2,
    twist: tuple[Vector, Vector] = (ZERO, ZERO),
) -> Message:
    """Build any of the four messages that locate a frame, with as much as that type can hold."""
    point = vector(pose.position, "Point")
    if typename == POINT_STAMPED:
        return Message(typename, header=head, point=point)
    bare = Message("geometry_msgs/msg/Pose", position=point, orientation=quaternion(pose))
    if typename == POSE_STAMPED:
        return Message(typename, header=head, pose=bare)
    unsure = Message(
        "geometry_msgs/msg/PoseWithCovariance", pose=bare, covariance=covariance(sigmas)
    )
    if typename == POSE_WITH_COVARIANCE_STAMPED:
        return Message(typename, header=head, pose=unsure)
    if typename != ODOMETRY:
        raise ValueError(f"{typename} holds no position")
    speeds = Message(
        "geometry_msgs/msg/TwistWithCovariance",
        twist=Message("geometry_msgs/msg/Twist", linear=vector(twist[0]), angular=vector(twist[1])),
        covariance=np.zeros(36),
    )
    return Message(typename, header=head, child_frame_id=child, pose=unsure, twist=speeds)
