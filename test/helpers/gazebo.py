"""The files in gazebo/, and a stream of messages such as Gazebo and the bridge make of them.

The habits are those of gz-sim 8, gz-sensors 8 and ros_gz_bridge, as read from their source.
"""

import math
from pathlib import Path
from random import Random
from xml.etree import ElementTree

import numpy as np
import yaml

from pf_localization import sim
from pf_localization.config.loading import settings_from
from pf_localization.config.parameter_file import read_parameter_files
from pf_localization.sim import messages
from pf_localization.sim.earth import geodetic
from pf_localization.sim.gazebo.settings import DriverSettings, MonitorSettings, load
from pf_localization.sim.geometry import Pose

FOLDER = Path(__file__).parents[2] / "gazebo"
WORLD = ElementTree.parse(FOLDER / "world.sdf").find("world")
MODEL = ElementTree.parse(FOLDER / "models/rover/model.sdf").find("model")
BRIDGE = yaml.safe_load((FOLDER / "bridge.yaml").read_text())

WHEELS = MODEL.find("plugin[@name='gz::sim::systems::DiffDrive']")
TRUTH = MODEL.find("plugin[@name='gz::sim::systems::OdometryPublisher']")
NAVSAT = MODEL.find("link/sensor[@type='navsat']")
IMU = MODEL.find("link/sensor[@type='imu']")
LIDAR, LIDAR_3D = MODEL.findall("link/sensor[@type='gpu_lidar']")

_given = read_parameter_files([FOLDER / "localizer.yaml"], namespace="/")
LOCALIZER = settings_from(_given.values, _given.origins)
DRIVER = load(DriverSettings, read_parameter_files([FOLDER / "helpers.yaml"], "route_driver", "/"))
MONITOR = load(
    MonitorSettings, read_parameter_files([FOLDER / "helpers.yaml"], "truth_monitor", "/")
)


def number(element, path):
    return float(element.findtext(path))


def pose_of(element):
    x, y, z, *angles = map(float, element.findtext("pose").split())
    return Pose.from_angles((x, y, z), *angles)


def ros_topic(gz_topic):
    (name,) = (row["ros_topic_name"] for row in BRIDGE if row["gz_topic_name"] == gz_topic)
    return name


def moved(pose, distance, turn):
    """Follow a short arc."""
    chord = (distance * math.cos(turn / 2), distance * math.sin(turn / 2), 0.0)
    return pose @ Pose.from_turn(chord, (0.0, 0.0, turn))


def clock(time):
    return sim.Message("rosgraph_msgs/msg/Clock", clock=messages.header(time, "").stamp)


def odometry(time, pose, frame="map", child="base_link"):
    return messages.located(messages.ODOMETRY, messages.header(time, frame), child, pose)


def footprint(link):
    (x, y, _), size = pose_of(link).position, link.findtext("visual/geometry/box/size")
    length, width, _ = map(float, size.split())
    return x - length / 2, y - width / 2, x + length / 2, y + width / 2


WALLS = tuple(map(footprint, WORLD.findall("model[@name='walls']/link")))
YARD = sim.Building(WALLS, floor=(-12.0, -8.0, 12.0, 8.0))
START = pose_of(WORLD.find("include"))
DATUM = tuple(
    number(WORLD, f"spherical_coordinates/{name}")
    for name in ("latitude_deg", "longitude_deg", "elevation")
)


class Rover:
    """The model without its physics: wheels never slip, and speeds change at once.

    With `scoped`, the frames have the names that Gazebo gives them where the SDF sets none.
    """

    STEP = 0.01  # s

    def __init__(self, seed=0, scoped=False):
        self.command = (0.0, 0.0)  # m/s and rad/s
        self.pose, self._odometry, self._steps = START, Pose(), 0
        self._rng, self._scoped = Random(seed), scoped
        self._gyro = IMU.find("imu/angular_velocity/z/noise")
        self._gyro_bias = self._rng.choice((-1, 1)) * number(self._gyro, "bias_mean")
        wheel = MODEL.find("link[@name='left_wheel']")
        self._scale = number(wheel, "collision//radius") / number(WHEELS, "wheel_radius")
        track = 2 * pose_of(wheel).position[1]
        self._turn_scale = self._scale * number(WHEELS, "wheel_separation") / track

    @property
    def time(self):
        return self._steps * self.STEP

    def step(self):
        """Advance, and return what is sent as pairs of a ROS topic and a message."""
        self._steps += 1
        distance, turn = (speed * self.STEP for speed in self.command)
        self._odometry = moved(self._odometry, distance, turn)
        self.pose = moved(self.pose, distance * self._scale, turn * self._turn_scale)
        devices = [
            (NAVSAT, "topic", "update_rate", self._fix),
            (IMU, "topic", "update_rate", self._imu),
            (LIDAR, "topic", "update_rate", self._scan),
            (TRUTH, "odom_topic", "odom_publish_frequency", self._truth),
            (WHEELS, "odom_topic", "odom_publish_frequency", self._wheels),
        ]
        return [
            (ros_topic(element.findtext(topic)), read())
            for element, topic, rate, read in devices
            if self._steps % round(1 / (number(element, rate) * self.STEP)) == 0
        ]

    def _frame(self, element, tag, default):
        return f"{MODEL.get('name')}/{default}" if self._scoped else element.findtext(tag)

    def _header(self, sensor):
        frame = self._frame(sensor, "gz_frame_id", f"base_link/{sensor.get('name')}")
        return messages.header(self.time, frame)

    def _wheels(self):
        frame = self._frame(WHEELS, "frame_id", "odom")
        child = self._frame(WHEELS, "child_frame_id", "base_link")
        return odometry(self.time, self._odometry, frame, child)

    def _truth(self):
        frames = TRUTH.findtext("odom_frame"), TRUTH.findtext("robot_base_frame")
        return odometry(self.time, self.pose, *frames)

    def _fix(self):
        latitude, longitude, altitude = geodetic(DATUM, (self.pose @ pose_of(NAVSAT)).position)
        degrees = number(NAVSAT, "navsat/position_sensing/horizontal/noise/stddev")
        metres = number(NAVSAT, "navsat/position_sensing/vertical/noise/stddev")
        return sim.Message(
            "sensor_msgs/msg/NavSatFix",
            header=self._header(NAVSAT),
            status=sim.Message("sensor_msgs/msg/NavSatStatus", status=0),
            latitude=self._rng.gauss(latitude, degrees),
            longitude=self._rng.gauss(longitude, degrees),
            altitude=self._rng.gauss(altitude, metres),
        )

    def _scan(self):
        lidar, count = self.pose @ pose_of(LIDAR), int(number(LIDAR, ".//samples"))
        angles = np.linspace(number(LIDAR, ".//min_angle"), number(LIDAR, ".//max_angle"), count)
        directions = np.column_stack([np.cos(angles + lidar.yaw), np.sin(angles + lidar.yaw)])
        ranges = YARD.ranges(self.time, np.array([lidar.position[:2]]), directions)
        sigma, reach = number(LIDAR, ".//stddev"), number(LIDAR, ".//range/max")
        ranges += [self._rng.gauss(0.0, sigma) for _ in ranges]
        return sim.Message(
            "sensor_msgs/msg/LaserScan",
            header=self._header(LIDAR),
            angle_min=float(angles[0]),
            angle_max=float(angles[-1]),
            angle_increment=float(angles[1] - angles[0]),
            range_min=number(LIDAR, ".//range/min"),
            range_max=reach,
            ranges=np.where(ranges < reach, ranges, np.inf).astype(np.float32),
        )

    def _imu(self):
        sigma = number(self._gyro, "stddev")
        rate = self._rng.gauss(self.command[1] * self._turn_scale + self._gyro_bias, sigma)
        return sim.Message(
            "sensor_msgs/msg/Imu",
            header=self._header(IMU),
            orientation=messages.quaternion(self.pose),
            angular_velocity=messages.vector((0.0, 0.0, rate)),
            linear_acceleration=messages.vector((0.0, 0.0, 9.81)),
            linear_acceleration_covariance=np.zeros(9),
            angular_velocity_covariance=messages.covariance([sigma] * 3),
        )
