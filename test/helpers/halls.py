"""Small buildings for a simulated lidar, and its scans laid over their maps."""

import math
from dataclasses import replace

import numpy as np

from pf_localization import sim
from pf_localization.maps.distances import DistanceField
from pf_localization.maps.grid import grid_from_message
from pf_localization.sensors.scan.overlay import Overlay
from pf_localization.sim.building import outer_walls
from pf_localization.sim.messages import header

FLOOR = (-7.0, -4.0, 7.0, 4.0)
BARE = sim.Building(outer_walls(FLOOR), FLOOR)  # the same after half a turn
FURNITURE = (
    (-7.0, 2.8, -4.0, 4.0),
    (1.0, -4.0, 1.3, -2.6),
    (2.3, -0.2, 2.7, 0.2),
    (5.5, 1, 7, 1.2),
)
ROOM = replace(BARE, walls=BARE.walls + FURNITURE, grid_yaw=0.3)
_LONG = (-30.0, -1.0, 30.0, 1.1)
CORRIDOR = sim.Building(outer_walls(_LONG, 0.05), _LONG, grid_yaw=0.1)

LIDAR = sim.Lidar("lidar", offset=(0.2, 0.0, 0.3))


class Straight(sim.Route):
    """Down the corridor, weaving a little."""

    def _driven(self, t):
        gone = self.speed * self.driving_time(t)
        heading = math.atan(0.1 * math.cos(gone / 3))
        return sim.Pose.from_angles((gone - 10, 0.3 * math.sin(gone / 3), 0.0), 0.0, 0.0, heading)


def indoors(building=ROOM, *sensors, duration=8.0, **changes):
    """Return a drive on worn wheels through a building."""
    scenario = sim.Scenario(
        route=sim.Route(radius=4.0),
        building=building,
        duration=duration,
        odometry=sim.Odometry(scale=1.03, drift=0.003),
        sensors=sensors or (LIDAR,),
    )
    return replace(scenario, **changes)


def field(building):
    return DistanceField(grid_from_message(building.map_message(header(0, "map"))))


def overlay(building, pose, *, on=None, t=0.0, seed=0):
    """Return a noisy scan of all round from x, y and yaw, over the building's map or another."""
    angles = np.radians(np.arange(360.0))
    directions = np.column_stack([np.cos(angles + pose[2]), np.sin(angles + pose[2])])
    ranges = building.ranges(t, np.array([pose[:2]]), directions)
    ranges += np.random.default_rng(seed).normal(0.0, 0.02, len(ranges))
    seen = ranges < 12
    return Overlay.of(
        on or field(building), ranges[seen] * np.exp(1j * angles[seen]), 0j, np.zeros(0)
    )
