"""Record simulated messages as a ROS 2 bag."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pf_localization.sim import LATCHED_TOPICS, Event, convert
from pf_localization.support.errors import import_extra


def write_bag(path: Path, events: Iterable[Event]) -> None:
    """Write a new bag folder, in a format that every distro from Humble on can play.

    Relative topics go to the root namespace.
    """
    rosbag2 = import_extra("rosbags.rosbag2", "bags")
    typesys = import_extra("rosbags.typesys", "bags")
    store = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
    connections = {}
    with rosbag2.Writer(path, version=8) as writer:
        for stamp, name, typename, message in events:
            topic = "/" + name.lstrip("/")
            if topic not in connections:
                offers = [latched()] if name in LATCHED_TOPICS else []
                connections[topic] = writer.add_connection(
                    topic, typename, typestore=store, offered_qos_profiles=offers
                )
            data = store.serialize_cdr(convert(message, store.types.__getitem__), typename)
            writer.write(connections[topic], round(stamp * 1e6) * 1000, data)


def latched() -> Any:
    """Return the QoS without which a node would not hear /tf_static from `ros2 bag play`."""
    qos = import_extra("rosbags.interfaces", "bags")
    unset = qos.QosTime(0, 0)
    return qos.Qos(
        history=qos.QosHistory.KEEP_LAST,
        depth=1,
        reliability=qos.QosReliability.RELIABLE,
        durability=qos.QosDurability.TRANSIENT_LOCAL,
        deadline=unset,
        lifespan=unset,
        liveliness=qos.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=unset,
        avoid_ros_namespace_conventions=False,
    )
