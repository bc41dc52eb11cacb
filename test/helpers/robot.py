"""Messages made by hand, and a robot that is driven step by step, for tests of single faults."""

import math

import numpy as np

from pf_localization.config.loading import settings_from
from pf_localization.pipeline.pipeline import Pipeline
from pf_localization.sim import Message, Pose, earth, messages

EPOCH = 1_700_000_000.0
DATUM = (47.0, 8.0, 400.0)
BEACONS = {"a": (10.0, 0.0, 0.0), "b": (0.0, 10.0, 0.0), "c": (-10.0, -5.0, 0.0)}

AT_ORIGIN = {"initial_pose.x": 0.0, "initial_pose.y": 0.0, "initial_pose.yaw": 0.0}
WITH_BEACONS = {f"beacons.{name}": list(place) for name, place in BEACONS.items()}
TAG = {"motion.model": "constant_velocity"}


def sensor(kind, name=None, **settings):
    """Return the parameters of a sensor, by default named after its type."""
    name = name or kind
    fields = {f"fields.{key}": value for key, value in settings.pop("fields", {}).items()}
    settings = {"type": kind, "topic": name} | settings | fields
    return {f"sensors.{name}.{key}": value for key, value in settings.items()}


def pose(x=0.0, y=0.0, yaw=0.0, z=0.0, roll=0.0, pitch=0.0):
    return Pose.from_angles((x, y, z), roll, pitch, yaw)


def odometry(stamp, where, frame="odom", child="base_link", **twist):
    return messages.located(messages.ODOMETRY, messages.header(stamp, frame), child, where, **twist)


def fix(stamp, where, variances=(0.01,) * 6, frame="map", kind=None):
    """`variances` is the diagonal, or the whole (6, 6) matrix."""
    kind = kind or messages.POSE_WITH_COVARIANCE_STAMPED
    message = messages.located(kind, messages.header(stamp, frame), "", where)
    if kind in (messages.POSE_WITH_COVARIANCE_STAMPED, messages.ODOMETRY):
        matrix = np.array(variances, dtype=float)
        message.pose.covariance = (np.diag(matrix) if matrix.ndim == 1 else matrix).ravel()
    return message


def navsat(stamp, where, variance=0.01, status=0, frame="", datum=DATUM, **fields):
    names = ("latitude", "longitude", "altitude")
    return Message(
        "sensor_msgs/msg/NavSatFix",
        header=messages.header(stamp, frame),
        status=Message("sensor_msgs/msg/NavSatStatus", status=status),
        position_covariance=np.diag([variance] * 3).ravel(),
        **dict(zip(names, earth.geodetic(datum, where.position), strict=True)) | fields,
    )


def ranged(stamp, beacon, distance, least=0.0, most=0.0):
    head = messages.header(stamp, beacon)
    fields = {"range": distance, "min_range": least, "max_range": most}
    return Message("sensor_msgs/msg/Range", header=head, **fields)


def sighted(stamp, where, names=BEACONS, frame="base_link"):
    seen = {name: where.inverse() @ Pose(BEACONS[name]) for name in names}
    return messages.transforms(stamp, frame, seen)


def imu(stamp, rate=(0.0, 0.0, 0.0), orientation=None, frame=""):
    """Without a `rate` or an `orientation`, that field is marked as absent."""
    absent = np.array([-1.0] + [0.0] * 8)
    return Message(
        "sensor_msgs/msg/Imu",
        header=messages.header(stamp, frame),
        orientation=messages.quaternion(orientation or Pose()),
        orientation_covariance=absent if orientation is None else np.zeros(9),
        angular_velocity=messages.vector(rate or (0, 0, 0)),
        angular_velocity_covariance=absent if rate is None else np.zeros(9),
        linear_acceleration=messages.vector((0, 0, 0)),
        linear_acceleration_covariance=absent,
    )


def angle_between(a, b):
    return abs(math.remainder(a - b, math.tau))


class Robot:
    """A pipeline, with the `truth` and the exact odometry `wheels` of a robot at time `t`."""

    def __init__(self, *parameters, start=None, cpu_share=None):
        values = {"particles": 400, "max_particles": 3000}
        for more in parameters:
            values |= more
        self.warnings, self.estimates = [], []
        self.pipeline = Pipeline(settings_from(values), self.warnings.append, cpu_share)
        self.localizer = self.pipeline.localizer
        self.t, self.truth, self.wheels = EPOCH, start or Pose(), Pose()

    def feed(self, name, message, arrival=0.0):
        estimates = self.pipeline.feed(name, message, round(arrival * 1e9))
        self.estimates += estimates
        return estimates

    def mount(self, child, where, parent="base_link"):
        self.feed("tf_static", messages.transforms(0, parent, {child: where}))

    def move(self, seconds, speed=0.0, turn=0.0):
        """Let time pass on an arc, without a message."""
        angle, length = turn * seconds, speed * seconds
        chord = length * np.sinc(angle / math.tau)
        step = pose(chord * math.cos(angle / 2), chord * math.sin(angle / 2), angle)
        self.t, self.truth, self.wheels = self.t + seconds, self.truth @ step, self.wheels @ step

    def drive(self, seconds, speed=1.0, turn=0.0, rate=10, each=None):
        """Drive on an arc. After each odometry message, `each(robot)` may send others."""
        for _ in range(round(seconds * rate)):
            if self.pipeline.settings.motion.has_odometry:
                if not self.tally("odometry").received:
                    self.send_odometry()
                self.move(1 / rate, speed, turn)
                self.send_odometry()
            else:
                self.move(1 / rate, speed, turn)
            if each:
                each(self)
        return self

    def send_odometry(self):
        return self.feed("odometry", odometry(self.t, self.wheels))

    def send_fix(self):
        return self.feed("position", fix(self.t, self.truth))

    def tally(self, name):
        return self.pipeline.health.inputs[name]

    def warning(self, name, cause):
        """Return the text of a warning that must have been logged exactly once."""
        text = self.pipeline.health.warnings[name, cause]
        assert self.warnings.count(text) == 1
        return text

    @property
    def estimate(self):
        return self.estimates[-1]

    @property
    def error(self):
        return math.dist(self.estimate.pose.position, self.truth.position)

    @property
    def yaw_error(self):
        return angle_between(self.estimate.pose.yaw, self.truth.yaw)

    @property
    def sigmas(self):
        """Of x, y and yaw."""
        return np.sqrt(self.estimate.covariance.diagonal()[[0, 1, 5]])

    def stamps_increase(self):
        return bool((np.diff([estimate.stamp for estimate in self.estimates]) >= 1000).all())
