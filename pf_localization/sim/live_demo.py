"""The run of demo.launch.py, which is laid out to show a search, and never ends.

At first the robot hears one beacon, so the cloud is a ring about it. Then its lidar sees a hall,
of which there are two alike, so two places fit. The other beacons and a first GPS fix decide.
"""

import math
from dataclasses import replace

from pf_localization.sim.building import Box, Building, outer_walls
from pf_localization.sim.lidar import Lidar
from pf_localization.sim.route import Route
from pf_localization.sim.scenario import DEMO
from pf_localization.sim.sensors import Gnss, Ranges

_X, _Y = DEMO.beacons["mast"][:2]
_SETS_OFF, _DECIDED = 8.0, 32.0  # s; RViz needs some of the first to open

# The western hall, measured from the mast.
_WEST, _SOUTH, _, _NORTH = outer_walls((-25.0, -13.0, -14.0, 13.0))
_HALL: tuple[Box, ...] = (
    *(_WEST, _SOUTH, _NORTH),
    *((-14.2, -13.2, -14.0, -11.8), (-14.2, -8.0, -14.0, 8.0), (-14.2, 11.8, -14.0, 13.2)),  # front
    *((-14.0, 5.0, -12.5, 6.5), (-14.0, -3.0, -13.0, -1.0)),  # porches
    *((-25.0, y, -22.5, y + 1.0) for y in (-10.0, -6.5, -3.0, 2.0, 5.5)),  # racks
    *((-23.0, 11.5, -19.0, 13.0), (-16.5, -4.0, -16.1, -3.6), (-16.5, 2.0, -16.1, 2.4)),
)


def _placed(boxes: tuple[Box, ...]) -> tuple[Box, ...]:
    return tuple((w + _X, s + _Y, e + _X, n + _Y) for w, s, e, n in boxes)


def _twice(boxes: tuple[Box, ...]) -> tuple[Box, ...]:
    """Add the same boxes after half a turn about the mast."""
    return _placed(boxes + tuple((-e, -n, -w, -s) for w, s, e, n in boxes))


_RADIO = Ranges("uwb", rate=3.0, scale=1.03, blocked=0.05, beacons=("mast",))

LIVE_DEMO = replace(
    DEMO,
    duration=math.inf,
    route=Route(radius=20.0, centre=(_X, _Y), start=math.pi + 0.12, parked=((0.0, _SETS_OFF),)),
    building=Building(
        walls=_twice(_HALL),
        floor=_placed(((-25.0, -13.0, 25.0, 13.0),))[0],
        clutter=_placed(((-21.5, -12.8, -20.0, -11.6), (16.0, 6.0, 17.0, 7.0))),
        people=_placed(((-21.5, -9.0, -21.0, 9.0),)),
    ),
    sensors=(
        Gnss("gps", offset=(0.3, 0.0, 0.6), bias=0.4, outliers=0.04, cold_start=_DECIDED),
        _RADIO,
        replace(_RADIO, beacons=("gate", "shed"), dropouts=((0.0, _DECIDED),)),
        Lidar("lidar", offset=(0.2, 0.0, 0.3), rate=5.0, reach=10.0, outliers=0.01),
    ),
)
