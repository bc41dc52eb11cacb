"""A whole simulated run, and the localizer parameters that fit it."""

from dataclasses import dataclass, field
from typing import Any

from pf_localization.sim.building import Building, outer_walls
from pf_localization.sim.inertial import InertialUnit, RangeDifferences
from pf_localization.sim.lidar import Lidar
from pf_localization.sim.odometry import Odometry
from pf_localization.sim.route import Route
from pf_localization.sim.sensors import Gnss, Landmarks, Ranges, Sensor
from pf_localization.sim.world import World


@dataclass(frozen=True)
class Scenario(World):
    """A robot in a world. Without odometry it is a tag, or driven by an `InertialUnit`."""

    odometry: Odometry | None = field(default_factory=Odometry)
    sensors: tuple[Sensor, ...] = ()
    truth_rate: float = 10.0  # Hz
    seed: int = 0


def parameters(scenario: Scenario, *, known_start: bool = False) -> dict[str, Any]:
    """Return localizer parameters under dotted keys: the site and the data sheets.

    They hold none of the biases and scale errors, which the localizer has to find for itself.
    """
    values: dict[str, Any] = {
        "odom_frame": scenario.frame("odom"),
        "base_frame": scenario.frame("base_link"),
    }
    flying = scenario.route.drive == "flying"
    if scenario.odometry is None and any(isinstance(s, InertialUnit) for s in scenario.sensors):
        values["motion.model"] = "inertial"
    elif scenario.odometry is None:
        values["motion.model"] = "constant_velocity"
        in_space = flying or (scenario.building is not None and scenario.building.is_mapped_in_3d)
        values["motion.dimensions"] = 3 if in_space else 2
    else:
        values["motion.model"] = "spatial" if flying else "planar"
        values["motion.topic"] = scenario.odometry.topic
    if known_start:
        start = scenario.route.pose(0.0)
        x, y, z = start.position
        pose = {"x": x, "y": y, "yaw": start.yaw} | ({"z": z} if flying else {})
        values |= _under("initial_pose", pose)
    for sensor in scenario.sensors:
        values |= _under(f"sensors.{sensor.name}", sensor.settings())
        if isinstance(sensor, Gnss):
            values["datum"] = list(scenario.datum)
        if isinstance(sensor, Ranges | Landmarks):
            values |= _under("beacons", {name: list(at) for name, at in scenario.beacons.items()})
    return values


def _under(section: str, values: dict[str, Any]) -> dict[str, Any]:
    return {f"{section}.{key}": value for key, value in values.items()}


_FLOOR = (-19.0, -10.0, -8.0, 10.0)
_WEST, _SOUTH, _, _NORTH = outer_walls(_FLOOR)

# Over the western end of an eight of radius 15, which enters by one gate and leaves by the other.
HALL = Building(
    floor=_FLOOR,
    walls=(
        *(_WEST, _SOUTH, _NORTH),
        *((-8.0, -10.2, -7.8, -8.4), (-8.0, -5.0, -7.8, 5.0), (-8.0, 8.4, -7.8, 10.2)),  # the front
        *((-18.9, -8.0, -17.9, -3.0), (-18.9, 1.0, -17.4, 3.0), (-14.0, 9.0, -11.0, 9.9)),  # racks
        *((-12.0, -2.5, -11.6, -2.1), (-12.0, 3.0, -11.6, 3.4), (-10.0, -4.0, -8.0, -3.9)),
    ),
    clutter=((-16.5, -9.5, -15.0, -8.3), (-10.5, 0.0, -9.3, 1.0), (0.0, 6.0, 2.0, 11.0)),
    people=((-17.0, -8.0, -16.5, 8.0), (-13.0, -4.0, -10.0, 4.0)),
)

# From the open sky into a hall without it, and out again.
YARD_TO_HALL = Scenario(
    route=Route(radius=15.0),
    duration=90.0,
    building=HALL,
    odometry=Odometry(scale=1.03, turn_scale=0.98, drift=0.002),
    sensors=(
        Gnss("gps", offset=(0.3, 0.0, 0.6), bias=0.4, dropouts=((48.0, 77.5),)),
        Lidar("lidar", offset=(0.2, 0.0, 0.3), rate=10.0, sweep=0.1, outliers=0.01),
    ),
)

# The site of config/inertial.yaml: a drone that hovers, flies, and hears nothing for four seconds.
DRONE = Scenario(
    route=Route("flying", speed=1.5, radius=6.0, parked=((0.0, 3.0),)),
    duration=60.0,
    beacons={
        f"a{number}": (x, y, 6.0 if (number + number // 4) % 2 else 0.2)
        for number, (x, y) in enumerate([(-8.0, -6.0), (-8.0, 6.0), (8.0, 6.0), (8.0, -6.0)] * 2)
    },
    odometry=None,
    sensors=(
        InertialUnit("imu"),
        RangeDifferences("uwb", offset=(0.0, 0.0, 0.1), blocked=0.03, dropouts=((40.0, 44.0),)),
    ),
)

# Two laps on worn wheels, with radios at one end of the yard and the hall at the other.
DEMO = Scenario(
    route=Route(radius=15.0, parked=((100.0, 106.0),)),
    duration=180.0,
    beacons={"gate": (18.0, 8.0, 2.5), "shed": (17.0, -9.0, 2.0), "mast": (4.0, 9.0, 3.0)},
    building=HALL,
    odometry=Odometry(scale=1.04, turn_scale=0.98, drift=0.003, slips=0.02),
    sensors=(
        Gnss(
            "gps",
            offset=(0.3, 0.0, 0.6),
            bias=0.4,
            outliers=0.04,
            dropouts=((48.0, 77.5), (146.5, 176.0)),
        ),
        Ranges("uwb", rate=6.0, reach=16.0, scale=1.03, blocked=0.1, dropouts=((0.0, 8.0),)),
        Lidar("lidar", offset=(0.2, 0.0, 0.3), rate=3.0, beams=240, outliers=0.01),
    ),
)
