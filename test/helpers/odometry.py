"""A simulated Odometry message in the other forms that robots publish."""

from pf_localization.sim import Message, Pose, messages


def _in_child_frame(message):
    return Message(
        "std_msgs/msg/Header", stamp=message.header.stamp, frame_id=message.child_frame_id
    )


def as_twist(message):
    kind = "geometry_msgs/msg/TwistStamped"
    return Message(kind, header=_in_child_frame(message), twist=message.twist.twist)


def as_twist_with_covariance(message):
    kind = "geometry_msgs/msg/TwistWithCovarianceStamped"
    return Message(kind, header=_in_child_frame(message), twist=message.twist)


def as_tf(message):
    p, q = message.pose.pose.position, message.pose.pose.orientation
    tf = messages.transforms(
        0, "", {message.child_frame_id: Pose((p.x, p.y, p.z), (q.x, q.y, q.z, q.w))}
    )
    tf.transforms[0].header = message.header
    return tf


def without_pose(message, w=1.0):
    blank = Pose(orientation=(0.0, 0.0, 0.0, w))
    found = messages.located(messages.ODOMETRY, message.header, message.child_frame_id, blank)
    found.twist = message.twist
    return found


FORMS = {
    "full": lambda message: message,
    "twist": as_twist,
    "twist with covariance": as_twist_with_covariance,
    "tf": as_tf,
    "zero pose": without_pose,
    "zero quaternion": lambda message: without_pose(message, w=0.0),
}
