"""A drone's devices: an IMU with an accelerometer, and a tag that hears differences of ranges."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from random import Random
from typing import Any

from pf_localization.sim import messages
from pf_localization.sim.geometry import Pose, Vector, added, scaled
from pf_localization.sim.messages import Message
from pf_localization.sim.sensors import Imu, Ranges, Readings
from pf_localization.sim.world import World, noise

_GRAVITY = 9.81


@dataclass(frozen=True, kw_only=True)
class InertialUnit(Imu):
    """A gyro and an accelerometer. A robot without odometry is driven by it."""

    rate: float = 100.0
    rate_bias: Vector = (0.004, -0.006, 0.003)  # rad/s
    force_sigma: float = 0.05  # m/s², of each sample
    force_bias: Vector = (0.05, -0.08, 0.1)  # m/s²

    def settings(self) -> dict[str, Any]:
        """Its noise is left for the localizer to find."""
        return {key: value for key, value in super().settings().items() if key != "rate_noise"}

    def _read(self, world: World, poses: Iterator[tuple[float, Pose]], rng: Random) -> Readings:
        mount, period, (mine, theirs) = self.mount, 1 / self.rate, itertools.tee(poses)
        for (t, pose), (_, reading) in zip(mine, super()._read(world, theirs, rng), strict=True):
            # The places one sample before and after, in its own axes, add up to a T².
            before, after = (
                (mount.inverse() @ world.route.step(t, t + shift) @ mount).position
                for shift in (-period, period)
            )
            gravity = pose.inverse().rotate((0.0, 0.0, _GRAVITY))
            force = added(scaled(added(before, after), period**-2), gravity)
            error = added(self.force_bias, noise(rng, (self.force_sigma,) * 3))
            reading.linear_acceleration = messages.vector(added(force, error))
            reading.linear_acceleration_covariance = messages.covariance([self.force_sigma] * 3)
            turning = reading.angular_velocity
            rate = added((turning.x, turning.y, turning.z), self.rate_bias)
            reading.angular_velocity = messages.vector(rate)
            yield t, reading


@dataclass(frozen=True, kw_only=True)
class RangeDifferences(Ranges):
    """A tag that hears one beacon after another, and gives each less the one before."""

    type = "tdoa"

    rate: float = 40.0
    sigma: float = 0.15

    def settings(self) -> dict[str, Any]:
        """Return its type, topic, frame and sigma."""
        return super().settings() | {"sigma": self.sigma}

    def _read(self, world: World, poses: Iterator[tuple[float, Pose]], rng: Random) -> Readings:
        names = itertools.pairwise(itertools.cycle(self.beacons or world.beacons))
        last_error = 0.0
        for (t, pose), (reference, name) in zip(poses, names, strict=False):
            excess = rng.expovariate(1.0) * self.detour * (rng.random() < self.blocked)
            error = excess + self._wild(rng) + rng.gauss(0.0, self.sigma / math.sqrt(2))
            far, near = (
                math.dist(pose.position, world.beacons[each]) for each in (name, reference)
            )
            reading = Message(
                "sensor_msgs/msg/Range",
                header=messages.header(world.epoch + t, f"{name},{reference}"),
                radiation_type=0,
                field_of_view=math.tau,
                min_range=-self.reach,
                max_range=self.reach,
                range=far - near + error - last_error,
                variance=0.0,
            )
            last_error = error
            yield t, reading
