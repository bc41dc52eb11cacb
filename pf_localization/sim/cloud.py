"""A simulated 3-D lidar and depth camera."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from random import Random
from typing import Any

import numpy as np

from pf_localization.sim import messages
from pf_localization.sim.geometry import Pose, Vector
from pf_localization.sim.lidar import BeamSensor
from pf_localization.sim.sensors import Readings
from pf_localization.sim.world import World


@dataclass(frozen=True, kw_only=True)
class _CloudSensor(BeamSensor):
    """An organised cloud of the world's building, with NaN for no return. Outliers read short."""

    type = "cloud"

    rows: int
    columns: int
    reach: float  # m
    sweep: float = 0.0  # s from the first column to the last, in which the robot moves on

    def _read(self, world: World, poses: Iterator[tuple[float, Pose]], rng: Random) -> Readings:
        building = self._building(world)
        draws, beams = np.random.default_rng(rng.getrandbits(64)), self._beams().reshape(-1, 3)
        shares = np.tile(np.linspace(0, 1, self.columns), self.rows)[:, None]
        for t, first in poses:
            last = world.route.pose(t + self.sweep) @ self.mount if self.sweep else first
            rays = (1 - shares) * _rays(first, beams) + shares * _rays(last, beams)
            ranges = building.ranges_in_space(t, rays[:, :3], rays[:, 3:])
            ranges[ranges > self.reach] = np.nan
            ranges += self._sigmas(ranges) * draws.standard_normal(len(ranges))
            wild = draws.random(len(ranges)) < self.outliers
            ranges[wild] *= draws.uniform(0.1, 1, wild.sum())
            fields = dict(zip("xyz", (beams.T * ranges).astype(np.float32), strict=True))
            if self.sweep:
                fields["time"] = (self.sweep * shares[:, 0]).astype(np.float32)
            head = messages.header(world.epoch + t, self.frame(world))
            yield t + self.sweep, messages.point_cloud(head, fields, self.rows)

    @abstractmethod
    def _beams(self) -> np.ndarray:
        """Return the (rows, columns, 3) directions in its own frame."""

    def _sigmas(self, ranges: np.ndarray) -> Any:
        return self.sigma


@dataclass(frozen=True, kw_only=True)
class Lidar3d(_CloudSensor):
    """Rings of beams about its z axis, as from a Velodyne VLP-16."""

    sigma: float = 0.02
    rows: int = 16
    columns: int = 360
    reach: float = 60.0
    opening: float = math.radians(30)  # from the lowest ring to the highest

    def _beams(self) -> np.ndarray:
        up = np.linspace(-self.opening / 2, self.opening / 2, self.rows)[:, None]
        around = np.linspace(math.pi, -math.pi, self.columns, endpoint=False)
        level = np.cos(up) * np.exp(1j * around)
        return np.dstack(np.broadcast_arrays(level.real, level.imag, np.sin(up)))


@dataclass(frozen=True, kw_only=True)
class DepthCamera(_CloudSensor):
    """A stereo camera such as the RealSense D435, in an optical frame: z ahead and y down."""

    sigma: float = 0.005  # m at a depth of 1 m; it grows with the square
    rotation: Vector = (-math.pi / 2, 0.0, -math.pi / 2)
    rows: int = 48
    columns: int = 84
    reach: float = 6.0
    field_of_view: float = math.radians(87)

    def _beams(self) -> np.ndarray:
        pitch = 2 * math.tan(self.field_of_view / 2) / self.columns
        down, right = (pitch * (np.arange(n) - (n - 1) / 2) for n in (self.rows, self.columns))
        return np.dstack(np.broadcast_arrays(right, down[:, None], 1.0))

    def _sigmas(self, ranges: np.ndarray) -> Any:
        return self.sigma * ranges**2


def _rays(pose: Pose, beams: np.ndarray) -> np.ndarray:
    """Return for each beam its origin and its direction, in the map."""
    directions = np.column_stack(pose.rotate(tuple(beams.T)))
    return np.hstack([np.broadcast_to(pose.position, directions.shape), directions])
