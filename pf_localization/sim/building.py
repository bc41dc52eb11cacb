"""Walls for a lidar to see, and the occupancy map of them."""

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
    """Boxes that are higher than any lidar.

    The map shows the `walls`, and the `floor` as free. It knows neither of `clutter`, nor of the
    `people`, who each walk to and fro along the diagonal of a box.
    """

    walls: tuple[Box, ...]
    floor: Box
    clutter: tuple[Box, ...] = ()
    people: tuple[Box, ...] = ()
    resolution: float = 0.05  # m
    grid_yaw: float = 0.0  # rad by which the map's rows are turned, so that walls become stairs

    def ranges(self, t: float, origins: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """Return how many of its (n, 2) directions each ray goes before it hits, or infinity."""
        boxes = np.array([*self.walls, *self.clutter, *(_walker(path, t) for path in self.people)])
        steps = np.where(directions == 0, 1e-12, directions)[:, None]
        low, high = ((side - origins[:, None]) / steps for side in (boxes[:, :2], boxes[:, 2:]))
        enter, leave = np.minimum(low, high).max(axis=2), np.maximum(low, high).min(axis=2)
        return np.where((enter <= leave) & (enter > 0), enter, np.inf).min(axis=1)

    def map_message(self, head: Message) -> Message:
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
