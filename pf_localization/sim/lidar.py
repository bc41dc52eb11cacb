"""A simulated 2-D lidar."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from random import Random
from typing import Any

import numpy as np

from pf_localization.sim import messages
from pf_localization.sim.building import Building
from pf_localization.sim.geometry import Pose
from pf_localization.sim.messages import Message
from pf_localization.sim.sensors import Readings, Sensor
from pf_localization.sim.world import World

_NEAREST = 0.1  # m


@dataclass(frozen=True, kw_only=True)
class BeamSensor(Sensor):
    """A device whose beams end on the world's building."""

    def settings(self) -> dict[str, Any]:
        """It needs no tuning."""
        return {"type": self.type, "topic": self.name}

    def _building(self, world: World) -> Building:
        if world.building is None:
            raise ValueError(f"the lidar {self.name} needs a building to see")
        return world.building


@dataclass(frozen=True, kw_only=True)
class Lidar(BeamSensor):
    """Beams in its mount's x-y plane, which end on the world's building. Outliers read short."""

    type = "scan"

    sigma: float = 0.02
    beams: int = 360
    field_of_view: float = math.tau  # rad
    reach: float = 12.0  # m
    sweep: float = 0.0  # s from the first beam to the last, in which the robot moves on
    is_reversed: bool = False  # whether the last beam is measured first, as by an RPLIDAR
    stamps_late: bool = False  # whether the stamp is of the sweep's end, as an LD19's

    def _read(self, world: World, poses: Iterator[tuple[float, Pose]], rng: Random) -> Readings:
        building = self._building(world)
        draws = np.random.default_rng(rng.getrandbits(64))
        step, shares = self.field_of_view / self.beams, np.linspace(0, 1, self.beams)[:, None]
        shares = shares[::-1] if self.is_reversed else shares
        angles = step * np.arange(self.beams) - self.field_of_view / 2
        for t, first in poses:
            last = world.route.pose(t + self.sweep) @ self.mount if self.sweep else first
            rays = (1 - shares) * _rays(first, angles) + shares * _rays(last, angles)
            ranges = building.ranges(t, rays[:, :2], rays[:, 2:])
            ranges += draws.normal(0.0, self.sigma, self.beams)
            wild = draws.random(self.beams) < self.outliers
            ranges[wild] = np.minimum(ranges[wild], self.reach) * draws.uniform(0.1, 1, wild.sum())
            ranges[ranges > self.reach], ranges[ranges < _NEAREST] = np.inf, -np.inf  # REP 117
            stamp = world.epoch + t + self.sweep * self.stamps_late
            scan = Message(
                "sensor_msgs/msg/LaserScan",
                header=messages.header(stamp, self.frame(world)),
                angle_min=float(angles[0]),
                angle_max=float(angles[-1]),
                angle_increment=step,
                time_increment=self.sweep / max(self.beams - 1, 1),
                scan_time=1 / self.rate,
                range_min=_NEAREST,
                range_max=float(self.reach),
                ranges=ranges.astype(np.float32),
                intensities=np.zeros(0, np.float32),
            )
            yield t + self.sweep, scan


def _rays(pose: Pose, angles: np.ndarray) -> np.ndarray:
    """Return for each beam x and y of its origin and of its direction, in the map."""
    ahead, left = pose.rotate((1.0, 0.0, 0.0))[:2], pose.rotate((0.0, 1.0, 0.0))[:2]
    directions = np.outer(np.cos(angles), ahead) + np.outer(np.sin(angles), left)
    return np.hstack([np.broadcast_to(pose.position[:2], directions.shape), directions])
