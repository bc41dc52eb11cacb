"""Make other kinds of input out of a simulated robot's odometry, to test how they are picked."""

from pf_localization import sim
from pf_localization.sim import messages

TWIST = "geometry_msgs/msg/TwistStamped"


def as_twist(message, frame="base_link"):
    return sim.Message(TWIST, header=_header(message, frame), twist=message.twist.twist)


def as_transform(message, frame="odom"):
    pose, child = message.pose.pose, message.child_frame_id
    x, y, z = pose.position.x, pose.position.y, pose.position.z
    tf = messages.transforms(0.0, frame, {child: sim.Pose((x, y, z))})
    tf.transforms[0].header = _header(message, frame)
    tf.transforms[0].transform.rotation = pose.orientation
    return tf


def as_heading(message, frame="base_link"):
    kind, turn = "geometry_msgs/msg/QuaternionStamped", message.pose.pose.orientation
    return sim.Message(kind, header=_header(message, frame), quaternion=turn)


def as_detections(message, frame="base_link"):
    kind = "geometry_msgs/msg/PoseArray"
    return sim.Message(kind, header=_header(message, frame), poses=[message.pose.pose])


def without_pose(message):
    twist = message.twist.twist
    speeds = tuple((part.x, part.y, part.z) for part in (twist.linear, twist.angular))
    head, child = message.header, message.child_frame_id
    return messages.located(messages.ODOMETRY, head, child, sim.Pose((0, 0, 0)), twist=speeds)


def remade(scenario, topic, make, *arguments):
    """Return the scenario's odometry, each message changed by `make`, on another topic."""
    odometry = [event for event in sim.simulate(scenario) if event.topic == "odom"]
    made = [(event.stamp, make(event.message, *arguments)) for event in odometry]
    return [sim.Event(stamp, topic, one.__msgtype__, one) for stamp, one in made]


def _header(message, frame):
    return sim.Message("std_msgs/msg/Header", stamp=message.header.stamp, frame_id=frame)
