"""Walls for a lidar to see, and the maps of them."""

import math
from dataclasses import dataclass

import numpy as np

from pf_localization.sim import messages
from pf_localization.sim.geometry import Pose
from pf_localization.sim.messages import Message

Box = tuple[float, float, float, float]  # west, south, east and north, in the map

_PERSON = 0.2  # m, half the width of one
_WALKING_SPEED = 1.2  # m/s


@dataclass(frozen=True)
class Building:
    """Boxes of one `height`, on a ground that goes on for ever.

    The map shows the `walls`, and the `floor` as free. It knows neither of `clutter`, nor of the
    `people`, who each walk to and fro along the diagonal of a box.
    """

    walls: tuple[Box, ...]
    floor: Box
    clutter: tuple[Box, ...] = ()
    people: tuple[Box, ...] = ()
    resolution: float = 0.05  # m
    grid_yaw: float = 0.0  # rad by which the map's rows are turned, so that walls become stairs
    height: float = 3.0  # m
    has_ceiling: bool = True  # over the `floor`
    ramp: tuple[float, float, float] = (0.0, 1.0, 0.0)  # the ground rises from one x to another by
    is_mapped_in_3d: bool = False  # whether its map is a point cloud

    def ranges(self, t: float, origins: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """Return how many of its (n, 2) directions each ray goes before it hits, or infinity."""
        boxes = np.array([*self.walls, *self.clutter, *(_walker(path, t) for path in self.people)])
        steps = np.where(directions == 0, 1e-12, directions)[:, None]
        low, high = ((side - origins[:, None]) / steps for side in (boxes[:, :2], boxes[:, 2:]))
        enter, leave = np.minimum(low, high).max(axis=2), np.maximum(low, high).min(axis=2)
        return np.where((enter <= leave) & (enter > 0), enter, np.inf).min(axis=1)

    def ranges_in_space(self, t: float, origins: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """Return the same for (n, 3) rays, which may also end on the ground or the ceiling."""
        (west, south, east, north), (start, end, rise) = self.floor, self.ramp
        ranges = self.ranges(t, origins[:, :2], directions[:, :2])
        ranges[origins[:, 2] + np.minimum(ranges, 1e9) * directions[:, 2] > self.height] = np.inf
        slope = rise / (end - start)
        for level, tilt in ((0.0, 0.0), (rise, 0.0), (-slope * start, slope), (self.height, 0.0)):
            closing = directions[:, 2] - tilt * directions[:, 0] + 1e-12
            steps = (level + tilt * origins[:, 0] - origins[:, 2]) / closing
            x, y, z = (origins + steps[:, None] * directions).T
            is_roofed = self.has_ceiling & (west < x) & (x < east) & (south < y) & (y < north)
            is_there = is_roofed if level == self.height else np.abs(z - self.ground(x)) < 1e-6
            ranges = np.where(is_there & (steps > 0), np.minimum(ranges, steps), ranges)
        return ranges

    def ground(self, x: np.ndarray) -> np.ndarray:
        """Return the height of the ground."""
        return np.interp(x, self.ramp[:2], (0.0, self.ramp[2]))

    def points(self, spacing: float = 0.12, sigma: float = 0.01) -> np.ndarray:
        """Return (n, 3) points strewn over the floor, the ceiling and the walls, as from SLAM."""
        rng, (west, south, east, north) = np.random.default_rng(0), self.floor
        faces = [
            ((west, south, z), (east, north, z)) for z in (0, self.height)[: 1 + self.has_ceiling]
        ]
        for w, s, e, n in self.walls:
            sides = (w, s, w, n), (e, s, e, n), (w, s, e, s), (w, n, e, n)
            faces += [((a, b, 0.0), (c, d, self.height)) for a, b, c, d in sides]
        parts = []
        for low, high in faces:
            area = math.prod(sorted(np.subtract(high, low))[1:])
            parts.append(rng.uniform(low, high, (math.ceil(area / spacing**2), 3)))
        parts[0][:, 2] = self.ground(parts[0][:, 0])
        points = np.vstack(parts)
        points = points[points[:, 2] >= self.ground(points[:, 0])]
        return points + rng.normal(0.0, sigma, points.shape)

    def map_message(self, head: Message) -> Message:
        """Return the PointCloud2 or the OccupancyGrid."""
        if not self.is_mapped_in_3d:
            return self._grid_message(head)
        return messages.point_cloud(head, dict(zip("xyz", self.points().T, strict=True)))

    def _grid_message(self, head: Message) -> Message:
        """Return the nav_msgs/OccupancyGrid. A cell is occupied if a wall reaches into it."""
        turn, size = np.exp(1j * self.grid_yaw), self.resolution
        west, south, east, north = self.floor
        corners = np.add.outer([west, east], [1j * south, 1j * north]).ravel() / turn
        first = complex(corners.real.min(), corners.imag.min()) - 10.3 * size * (1 + 1j)
        width, height = (
            math.ceil(np.ptp(axis) / size) + 20 for axis in (corners.real, corners.imag)
        )
        columns, rows = np.arange(width) + 0.5, np.arange(height)[:, None] + 0.5
        centres = turn * (first + size * (columns + 1j * rows))
        cells = np.full((height, width), -1, np.int8)
        for value, boxes in ((0, [self.floor]), (100, self.walls)):
            for west, south, east, north in np.add(boxes, np.array([-1, -1, 1, 1]) * size / 2):
                box = (np.add.outer([west, east], [1j * south, 1j * north]) / turn - first) / size
                near = _span(box.imag), _span(box.real)  # or a large map would take minutes
                x, y = centres.real[near], centres.imag[near]
                cells[near][(west <= x) & (x < east) & (south <= y) & (y < north)] = value
        origin = complex(turn * first)
        corner = Pose.from_angles((origin.real, origin.imag, 0.0), 0.0, 0.0, self.grid_yaw)
        info = Message(
            "nav_msgs/msg/MapMetaData",
            map_load_time=head.stamp,
            resolution=size,
            width=width,
            height=height,
            origin=messages.located(messages.POSE_STAMPED, head, "", corner).pose,
        )
        return Message("nav_msgs/msg/OccupancyGrid", header=head, info=info, data=cells.ravel())


def outer_walls(floor: Box, thickness: float = 0.2) -> tuple[Box, Box, Box, Box]:
    """Return the west, south, east and north wall around a floor."""
    west, south, east, north = floor
    return (
        (west - thickness, south - thickness, west, north + thickness),
        (west, south - thickness, east, south),
        (east, south - thickness, east + thickness, north + thickness),
        (west, north, east, north + thickness),
    )


def _span(indices: np.ndarray) -> slice:
    return slice(max(math.floor(indices.min()), 0), max(math.ceil(indices.max()) + 1, 0))


def _walker(path: Box, t: float) -> Box:
    start, end = complex(*path[:2]), complex(*path[2:])
    share = 1 - abs(t * _WALKING_SPEED / abs(end - start) % 2 - 1)
    at = start + share * (end - start)
    return at.real - _PERSON, at.imag - _PERSON, at.real + _PERSON, at.imag + _PERSON
