"""A run as a ROS 2 bag in one MCAP file, on the node's topics, for Foxglove and RViz."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from pf_localization.geometry.transforms import Transform, about_z
from pf_localization.maps.grid import Grid
from pf_localization.replay.run import ROW_FIELDS, Run
from pf_localization.support import SECOND
from pf_localization.support.errors import import_extra

POSE, PARTICLES, TF, MAP = "/pf_localization/pose", "/pf_localization/particles", "/tf", "/map"


def write_mcap(path: Path, run: Run) -> None:
    """Write a run that was recorded with its `film`."""
    from pf_localization.bags.writing import latched  # It loads the simulator, which takes time.

    rosbag2 = import_extra("rosbags.rosbag2", "bags")
    typesys = import_extra("rosbags.typesys", "bags")
    store = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
    connections = {}
    with TemporaryDirectory(dir=path.parent) as scratch:
        folder = Path(scratch, path.stem)
        writer = rosbag2.Writer(folder, version=8, storage_plugin=rosbag2.StoragePlugin.MCAP)
        with writer:
            for stamp, topic, message in _messages(run, _Builder(store.types)):
                typename = message.__msgtype__
                if topic not in connections:
                    offers = [latched()] if topic in (POSE, MAP) else []
                    connections[topic] = writer.add_connection(
                        topic, typename, typestore=store, offered_qos_profiles=offers
                    )
                writer.write(connections[topic], stamp, store.serialize_cdr(message, typename))
        next(folder.glob("*.mcap")).replace(path)


def _messages(run: Run, build: "_Builder") -> Iterator[tuple[int, str, Any]]:
    assert run.film is not None
    settings = run.settings
    for row, numbers in enumerate(run.rows.view((float, len(ROW_FIELDS)))):
        t, *flat = numbers[:8].tolist()
        stamp, pose = round(t * 1e6) * 1000, _transform(flat)
        header = build.header(stamp, settings.map_frame)
        if row == 0 and run.grid is not None:
            yield stamp, MAP, build.grid(header, run.grid)
        if run.odometry is None:
            links = [build.link(header, settings.base_frame, pose)]
        else:
            odometry = _transform(run.odometry[row].tolist())
            links = [
                build.link(header, settings.odom_frame, pose.then(odometry.inverse())),
                build.link(build.header(stamp, settings.odom_frame), settings.base_frame, odometry),
            ]
        yield stamp, TF, build.tf(links)
        yield stamp, POSE, build.unsure_pose(header, pose, run.film.covariances[row])
        if (cloud := run.film.clouds.get(row)) is not None:
            yield stamp, PARTICLES, build.poses(header, cloud + np.r_[pose.position, np.zeros(4)])


def _transform(numbers: list[float]) -> Transform:
    x, y, z, qx, qy, qz, qw = numbers
    return Transform((x, y, z), (qx, qy, qz, qw))


class _Builder:
    """Makes messages from the classes of a rosbags type store."""

    def __init__(self, types: dict[str, Any]) -> None:
        self._types = types

    def header(self, stamp: int, frame: str) -> Any:
        time = self._types["builtin_interfaces/msg/Time"](*divmod(stamp, SECOND))
        return self._types["std_msgs/msg/Header"](time, frame)

    def link(self, header: Any, child: str, pose: Transform) -> Any:
        shift = self._geometry("Vector3", *pose.position)
        step = self._geometry("Transform", shift, self._geometry("Quaternion", *pose.orientation))
        return self._geometry("TransformStamped", header, child, step)

    def tf(self, links: list[Any]) -> Any:
        return self._types["tf2_msgs/msg/TFMessage"](links)

    def unsure_pose(self, header: Any, pose: Transform, covariance: np.ndarray) -> Any:
        unsure = self._geometry("PoseWithCovariance", self._pose(pose), covariance.ravel())
        return self._geometry("PoseWithCovarianceStamped", header, unsure)

    def poses(self, header: Any, cloud: np.ndarray) -> Any:
        poses = [self._pose(_transform(particle)) for particle in cloud.tolist()]
        return self._geometry("PoseArray", header, poses)

    def grid(self, header: Any, grid: Grid) -> Any:
        (height, width), (x, y, yaw) = grid.cells.shape, grid.origin
        origin = self._pose(Transform((x, y, 0.0), about_z(yaw)))
        info = self._types["nav_msgs/msg/MapMetaData"](
            header.stamp, grid.resolution, width, height, origin
        )
        return self._types["nav_msgs/msg/OccupancyGrid"](header, info, grid.cells.ravel())

    def _pose(self, pose: Transform) -> Any:
        point = self._geometry("Point", *pose.position)
        return self._geometry("Pose", point, self._geometry("Quaternion", *pose.orientation))

    def _geometry(self, name: str, *fields: Any) -> Any:
        return self._types[f"geometry_msgs/msg/{name}"](*fields)
