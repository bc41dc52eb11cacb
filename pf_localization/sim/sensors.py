"""One simulated device for each sensor type of the localizer."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from random import Random
from typing import Any, ClassVar, Literal

from pf_localization.sim import messages
from pf_localization.sim.earth import geodetic
from pf_localization.sim.geometry import ZERO, Pose, Vector, added, scaled
from pf_localization.sim.messages import Message
from pf_localization.sim.route import Span
from pf_localization.sim.world import MAP_FRAME, World, noise, twist

Readings = Iterator[tuple[float, Message]]

# A camera's optical frame in its body frame: z ahead, x to the right, y down.
OPTICAL = Pose.from_angles(ZERO, -math.pi / 2, 0.0, -math.pi / 2)


@dataclass(frozen=True)
class Sensor(ABC):
    """A device that publishes on the topic `name`, from the frame `name` + "_link"."""

    type: ClassVar[str]
    names_its_frame: ClassVar[bool] = True  # so that the localizer finds its mount on /tf_static

    name: str
    _: KW_ONLY
    rate: float = 5.0  # Hz
    sigma: float = 0.3  # of the white noise: m, or rad/s for a gyro
    offset: Vector = ZERO  # m, in the base frame
    rotation: Vector = ZERO  # roll, pitch and yaw of the mount
    outliers: float = 0.0  # the share of wild readings
    outlier_size: float = 20.0  # Their error is from half of this to all of it.
    dropouts: tuple[Span, ...] = ()
    latency: float = 0.0  # s from a message's stamp to its arrival
    claims: float = 1.0  # the sigma in its messages over the true one; 0 leaves covariances zero

    @property
    def mount(self) -> Pose:
        """The sensor's frame in the base frame."""
        return Pose.from_angles(self.offset, *self.rotation)

    def frame(self, world: World) -> str:
        """Return the name of the sensor's frame."""
        return world.frame(f"{self.name}_link")

    def stream(self, world: World, rng: Random) -> Readings:
        """Yield each message with its arrival in seconds after the start."""
        mount = self.mount
        poses = ((t, world.route.pose(t) @ mount) for t in world.ticks(self.rate, rng.random()))
        for t, message in self._read(world, poses, rng):
            if not any(start <= t < end for start, end in self.dropouts):
                yield t + self.latency, message

    def settings(self) -> dict[str, Any]:
        """Return what a user who has read the data sheet would tell the localizer."""
        values: dict[str, Any] = {"type": self.type, "topic": self.name, "sigma": self.sigma}
        if not self.names_its_frame:
            values["offset"] = list(self.offset)
            if any(self.rotation):
                values["rotation"] = list(self.rotation)
        return values

    @abstractmethod
    def _read(self, world: World, poses: Iterator[tuple[float, Pose]], rng: Random) -> Readings:
        """Turn the times and true poses of the sensor's frame into messages."""

    def _wild(self, rng: Random) -> float:
        """Draw the size of a reading's gross error: zero, unless it is an outlier."""
        is_wild, size = rng.random() < self.outliers, rng.uniform(0.5, 1.0)
        return self.outlier_size * size * is_wild

    def _displaced(self, point: Vector, sigmas: Vector, rng: Random) -> Vector:
        size, direction = self._wild(rng), rng.uniform(0.0, math.tau)
        jump = (size * math.cos(direction), size * math.sin(direction), 0.0)
        return added(added(point, jump), noise(rng, sigmas))


@dataclass(frozen=True, kw_only=True)
class PositionFix(Sensor):
    """The position of the mount in the map, as from motion capture or a UWB system's own solver."""

    type = "position"
    names_its_frame = False

    message: str = messages.POSE_WITH_COVARIANCE_STAMPED  # or PoseStamped, PointStamped, Odometry

    def _read(self, world: World, poses: Iterator[tuple[float, Pose]], rng: Random) -> Readings:
        for t, pose in poses:
            position = self._displaced(pose.position, (self.sigma,) * 3, rng)
            seen, angle_sigma = self._orientation(pose, rng)
            sigmas = [self.claims * sigma for sigma in (self.sigma,) * 3 + (angle_sigma,) * 3]
            head = messages.header(world.epoch + t, MAP_FRAME)
            fix = Pose(position, seen.orientation)
            yield t, messages.located(self.message, head, self.frame(world), fix, sigmas)

    def _orientation(self, pose: Pose, rng: Random) -> tuple[Pose, float]:
        """Return the orientation as read, and its sigma. Drivers mark none by a huge variance."""
        return Pose(), 1e3


@dataclass(frozen=True, kw_only=True)
class PoseFix(PositionFix):
    """The position and orientation of the mount in the map."""

    type = "pose"

    angle_sigma: float = 0.05  # rad

    def settings(self) -> dict[str, Any]:
        """Add the error of the orientation."""
        return super().settings() | {"angle_sigma": self.angle_sigma}

    def _orientation(self, pose: Pose, rng: Random) -> tuple[Pose, float]:
        return Pose.from_turn(ZERO, noise(rng, (self.angle_sigma,) * 3)) @ pose, self.angle_sigma


@dataclass(frozen=True, kw_only=True)
class Gnss(Sensor):
    """A satellite receiver. It is twice as bad vertically, and does not report its slow error."""

    type = "gnss"

    rate: float = 2.0
    sigma: float = 1.0
    bias: float = 0.0  # m, the standard deviation of the slow error
    bias_time: float = 60.0  # s, its correlation time
    cold_start: float = 0.0  # s for which it says that it has no fix

    def _read(self, world: World, poses: Iterator[tuple[float, Pose]], rng: Random) -> Readings:
        axes = (1.0, 1.0, 2.0)
        kept = math.exp(-1 / (self.rate * self.bias_time))
        bias = noise(rng, scaled(axes, self.bias))
        for t, pose in poses:
            renewed = noise(rng, scaled(axes, self.bias * math.sqrt(1 - kept**2)))
            bias = added(scaled(bias, kept), renewed)
            point = self._displaced(added(pose.position, bias), scaled(axes, self.sigma), rng)
            latitude, longitude, altitude = geodetic(world.datum, point)
            status = -1 if t < self.cold_start else 0
            fix = Message(
                "sensor_msgs/msg/NavSatFix",
                header=messages.header(world.epoch + t, self.frame(world)),
                status=Message("sensor_msgs/msg/NavSatStatus", status=status, service=1),
                latitude=latitude,
                longitude=longitude,
                altitude=altitude,
                position_covariance=messages.covariance(scaled(axes, self.sigma * self.claims)),
                position_covariance_type=2 if self.claims else 0,
            )
            yield t, fix


@dataclass(frozen=True, kw_only=True)
class Ranges(Sensor):
    """A radio that ranges to one beacon after another, `rate` times a second in all."""

    type = "range"
    names_its_frame = False  # Its header names the beacon.

    rate: float = 10.0
    sigma: float = 0.1
    beacons: tuple[str, ...] = ()  # all, if empty
    reach: float = 100.0  # m
    scale: float = 1.0  # range read over true range
    bias: float = 0.0  # m added to every range
    blocked: float = 0.0  # the share of ranges without line of sight, which read long
    detour: float = 1.0  # m, their mean excess

    def _read(self, world: World, poses: Iterator[tuple[float, Pose]], rng: Random) -> Readings:
        names = itertools.cycle(self.beacons or world.beacons)
        for (t, pose), name in zip(poses, names, strict=False):
            distance = math.dist(pose.position, world.beacons[name])
            excess = rng.expovariate(1.0) * self.detour * (rng.random() < self.blocked)
            error = self.bias + excess + self._wild(rng) + rng.gauss(0.0, self.sigma)
            if distance <= self.reach:
                reading = Message(
                    "sensor_msgs/msg/Range",
                    header=messages.header(world.epoch + t, name),
                    radiation_type=0,
                    field_of_view=math.tau,
                    min_range=0.0,
                    max_range=0.0,
                    range=max(self.scale * distance + error, 0.0),
                    variance=float(self.sigma * self.claims) ** 2,
                )
                yield t, reading


@dataclass(frozen=True, kw_only=True)
class Landmarks(Sensor):
    """A camera or laser that looks along its mount's x axis and sends the beacons in view as TF.

    The direction of each translation is the bearing. Its length is the range, or the depth along
    the viewing axis, or 1 where the sensor measures bearings only.
    """

    type = "landmark"

    sigma: float = 0.1
    angle_sigma: float = 0.02  # rad
    outlier_size: float = 5.0
    measures: Literal["range", "depth", "bearing"] = "range"
    optical: bool = False  # Report in an optical frame.
    beacons: tuple[str, ...] = ()  # all, if empty
    reach: float = 20.0  # m
    field_of_view: float = 2.4  # rad, the full angle of a cone
    scale: float = 1.0  # length read over true length

    @property
    def mount(self) -> Pose:
        """The frame of the messages in the base frame."""
        return super().mount @ OPTICAL if self.optical else super().mount

    def settings(self) -> dict[str, Any]:
        """Add what is measured, and the error of a bearing."""
        return super().settings() | {"measures": self.measures, "angle_sigma": self.angle_sigma}

    def _read(self, world: World, poses: Iterator[tuple[float, Pose]], rng: Random) -> Readings:
        frame_in_body = OPTICAL if self.optical else Pose()
        body_in_frame = frame_in_body.inverse()
        for t, pose in poses:
            map_in_body, seen = frame_in_body @ pose.inverse(), {}
            for name in self.beacons or world.beacons:
                point = map_in_body.apply(world.beacons[name])
                distance = math.hypot(*point)
                if distance < self.reach and point[0] > distance * math.cos(self.field_of_view / 2):
                    seen[name] = Pose(body_in_frame.rotate(self._sighting(point, rng)))
            if seen:
                yield t, messages.transforms(world.epoch + t, self.frame(world), seen)

    def _sighting(self, point: Vector, rng: Random) -> Vector:
        x, y, z = self._displaced(point, ZERO, rng)
        azimuth = math.atan2(y, x) + rng.gauss(0.0, self.angle_sigma)
        elevation = math.atan2(z, math.hypot(x, y)) + rng.gauss(0.0, self.angle_sigma)
        length = x if self.measures == "depth" else math.hypot(x, y, z)
        length = abs(self.scale * length + rng.gauss(0.0, self.sigma))
        ray = Pose.from_angles(ZERO, 0.0, -elevation, azimuth)
        return ray.rotate((1.0 if self.measures == "bearing" else length, 0.0, 0.0))


@dataclass(frozen=True, kw_only=True)
class Imu(Sensor):
    """A gyro, with an absolute orientation if `angle_sigma` is given. It has no accelerometer."""

    type = "imu"

    rate: float = 50.0
    sigma: float = 0.005
    outlier_size: float = 2.0
    bias: float = 0.0  # rad/s about its own z axis
    angle_sigma: float | None = None  # rad

    def settings(self) -> dict[str, Any]:
        """The localizer's `sigma` is that of the heading, and it takes the gyro's as a density."""
        values = {"type": self.type, "topic": self.name, "rate_noise": self.sigma / self.rate**0.5}
        if self.angle_sigma is not None:
            values |= {"use_heading": True, "sigma": self.angle_sigma}
        return values

    def _read(self, world: World, poses: Iterator[tuple[float, Pose]], rng: Random) -> Readings:
        base_in_imu, period = self.mount.inverse(), 1 / self.rate
        for t, pose in poses:
            _, turning = twist(world.route.step(t - period / 2, t + period / 2), period)
            error = added(noise(rng, (self.sigma,) * 3), (0.0, 0.0, self.bias + self._wild(rng)))
            orientation, angle_covariance = Pose(), _absent()
            if self.angle_sigma is not None:
                orientation = Pose.from_turn(ZERO, noise(rng, (self.angle_sigma,) * 3)) @ pose
                angle_covariance = messages.covariance([self.angle_sigma * self.claims] * 3)
            reading = Message(
                "sensor_msgs/msg/Imu",
                header=messages.header(world.epoch + t, self.frame(world)),
                orientation=messages.quaternion(orientation),
                orientation_covariance=angle_covariance,
                angular_velocity=messages.vector(added(base_in_imu.rotate(turning), error)),
                angular_velocity_covariance=messages.covariance([self.sigma * self.claims] * 3),
                linear_acceleration=messages.vector(ZERO),
                linear_acceleration_covariance=_absent(),
            )
            yield t, reading


def _absent() -> Any:
    """Return the covariance by which an Imu message says that it lacks a field."""
    return -messages.covariance((1.0, 0.0, 0.0))
