"""Random simulated robots with nothing wrong, and how to localize one."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from random import Random
from typing import Any, NamedTuple

import numpy as np

from pf_localization import sim
from pf_localization.config.loading import settings_from
from pf_localization.estimator.listener import Listener
from pf_localization.estimator.records import Outcome
from pf_localization.pipeline.localizer import Localizer
from pf_localization.pipeline.pipeline import Pipeline
from pf_localization.sim import messages
from pf_localization.sim.sensors import Readings, Sensor
from pf_localization.sim.world import World, noise, twist
from pf_localization.smc.layout import Learned

DURATION, SETTLED = 30.0, 10.0  # seconds; errors count from the second on
HALL_ROUTE = sim.Route(radius=1.8, centre=(-14.7, -0.5), speed=0.5)

_FASTEST_AMONG_BEACONS = 3.0  # m/s
_ON_ODOMETRY = ("planar", "spatial")
_SEE_HEADING = ("pose", "camera", "lidar", "compass")
_STRAIGHT = 1e5  # metres of radius


@dataclass(frozen=True, kw_only=True)
class Dvl(Sensor):
    """The velocity of its mount, in its own axes."""

    type = "velocity"

    sigma: float = 0.03

    def _read(self, world: World, poses: Iterator[tuple[float, sim.Pose]], rng: Random) -> Readings:
        for t, _ in poses:
            step = self.mount.inverse() @ world.route.step(t - 0.005, t + 0.005) @ self.mount
            linear = np.add(twist(step, 0.01)[0], noise(rng, (self.sigma,) * 3))
            speeds = sim.Message(
                "geometry_msgs/msg/Twist",
                linear=messages.vector(tuple(linear)),
                angular=messages.vector((0.0, 0.0, 0.0)),
            )
            head = messages.header(world.epoch + t, self.frame(world))
            yield t, sim.Message("geometry_msgs/msg/TwistStamped", header=head, twist=speeds)


class Robot(NamedTuple):
    """A scenario, with a further sound sensor that it could have."""

    scenario: sim.Scenario
    spare: Sensor
    knows_start: bool
    path: str

    @property
    def shows_heading(self) -> bool:
        """Whether any filter could tell which way it faces, and so where its base is."""
        scenario = self.scenario
        if any(each.name in _SEE_HEADING for each in scenario.sensors):
            return True
        if scenario.odometry is not None:
            return self.knows_start or self.path != "parked"
        if any(isinstance(each, sim.InertialUnit) for each in scenario.sensors):
            return self.knows_start or self.path == "weaving"  # only an acceleration shows it
        return False

    def __str__(self) -> str:
        scenario = self.scenario
        parts = [
            sim.parameters(scenario)["motion.model"],
            "+".join(each.name for each in scenario.sensors) + f" (+{self.spare.name})",
            f"{self.path} at {scenario.route.speed:.2g} m/s",
            "from rest" * bool(scenario.route.parked and self.path != "parked"),
            "start pose" * self.knows_start,
            "late odometry" * bool(scenario.odometry and scenario.odometry.dropouts),
        ]
        return f"{scenario.seed}: {', '.join(filter(None, parts))}"


class Track(NamedTuple):
    """What a localizer made of a scenario, from `SETTLED` on."""

    t: np.ndarray
    offsets: np.ndarray  # (n, 2): the estimate less the truth
    is_inside: np.ndarray  # the 95% ellipse
    at_readings: dict[str, list[float]]  # by sensor: the squared errors at its own stamps
    learned: dict[str, Learned]
    causes: set[tuple[str, str]]  # of its warnings

    @property
    def squares(self) -> np.ndarray:
        """The squared errors."""
        return (self.offsets**2).sum(axis=1)


def random_robot(seed: int) -> Robot:
    """Return a robot of any model, speed and mix of sensors."""
    lots = Random(seed)
    speed = math.exp(lots.uniform(math.log(0.1), math.log(40.0)))
    model = lots.choices(["planar", "spatial", "tag", "inertial"], [6, 2, 2, 3])[0]
    is_flying = model == "spatial" or (model == "inertial" and lots.random() < 0.5)
    path = lots.choices(["weaving", "straight", "parked"], [3, 2, 1])[0]
    route = sim.Route(
        "flying" if is_flying else lots.choice(["differential"] * 3 + ["omnidirectional"]),
        speed,
        _STRAIGHT if path == "straight" else max(3.0, 4 * speed, speed**2 / 1.5),
        start=lots.uniform(0, math.tau),
    )
    x, y, _ = route.pose(0.0).position
    route, building = replace(route, centre=(-x, -y)), None
    finders, others = _sensors(lots, speed)
    if model == "planar" and speed < 1 and lots.random() < 0.15:
        route, building = replace(HALL_ROUTE, speed=speed), sim.HALL
        path = path.replace("straight", "weaving")
        finders = [sim.Lidar("lidar", offset=(0.2, 0.0, 0.3)), *finders[:1]]
    rest = 2 * DURATION if path == "parked" else lots.choice([0.0, 3.0]) * (speed < 3)
    route = replace(route, parked=((0.0, rest),) if rest else ())
    is_late = lots.random() < 0.15
    sensors = [finders.pop(0)]
    rest_of_them = [*finders, *others]
    lots.shuffle(rest_of_them)
    if model == "inertial":  # which has its gyro already
        rest_of_them = [each for each in rest_of_them if each.name != "gyro"]
        sensors.append(sim.InertialUnit("imu", rate=50.0, offset=(lots.choice([0.0, 0.2]), 0, 0)))
    sensors += [rest_of_them.pop() for _ in range(lots.choice([0, 0, 1, 1, 2]))]
    scenario = sim.Scenario(
        route=route,
        duration=DURATION,
        beacons=_beacons_about(route, lots),
        building=building,
        odometry=sim.Odometry(dropouts=((0.0, 4.0),) * is_late) if model in _ON_ODOMETRY else None,
        sensors=tuple(sensors),
        truth_rate=1e-6,
        seed=seed,
    )
    return Robot(scenario, rest_of_them[0], lots.random() < 0.5 and not is_late, path)


def _sensors(lots: Random, speed: float) -> tuple[list[Sensor], list[Sensor]]:
    """Return sensors that find the position, in a random order, and sensors that do not."""

    def mount() -> dict[str, Any]:
        return {"offset": (lots.choice([0.0, 0.0, 0.4]), 0.0, lots.choice([0.0, 0.5]))}

    finders = [
        sim.Gnss("rtk", rate=5.0, sigma=0.02, **mount()),
        sim.Gnss("gps", sigma=1.0, bias=0.5, **mount()),
        sim.PositionFix("fix", sigma=lots.choice([0.03, 0.3]), **mount()),
        sim.PoseFix("pose", sigma=0.05, angle_sigma=0.02, **mount()),
    ]
    if speed < _FASTEST_AMONG_BEACONS:
        finders += [
            sim.Ranges("uwb", **mount()),
            sim.Landmarks("camera", sigma=0.05, reach=100.0, field_of_view=4.0, **mount()),
        ]
    lots.shuffle(finders)
    imu = lots.choice([sim.Imu("gyro", rate=20.0), sim.Imu("compass", rate=20.0, angle_sigma=0.02)])
    return finders, [imu, Dvl("dvl", **mount())]


def _beacons_about(route: sim.Route, lots: Random) -> dict[str, tuple[float, float, float]]:
    places = np.array([route.pose(t).position[:2] for t in np.linspace(0, DURATION, 20)])
    (x, y), (across, along) = (places.min(0) + places.max(0)) / 2, np.ptp(places, axis=0) / 2 + 6
    angles = [math.tau * (i + lots.uniform(-0.2, 0.2)) / 6 for i in range(6)]
    return {
        f"b{i}": (
            float(x + across * math.cos(a)),
            float(y + along * math.sin(a)),
            0.5 + 2.5 * (i % 3),
        )
        for i, a in enumerate(angles)
    }


class _AtReadings(Listener):
    """Takes the error at each reading's stamp. The next pose may be a metre further on."""

    def __init__(self, scenario: sim.Scenario, localizer: Localizer) -> None:
        self._scenario, self._localizer = scenario, localizer
        self.squares: dict[str, list[float]] = defaultdict(list)

    def weighed(self, outcome: Outcome) -> None:
        (stamp, name, *_), leader = outcome.measurement, self._localizer.estimator.bank.leader
        if (t := stamp / 1e9 - self._scenario.epoch) >= SETTLED and leader is not None:
            poses = leader.pose_at(self._localizer.track.at(stamp)), self._scenario.route.pose(t)
            self.squares[name].append(math.dist(*(each.position[:2] for each in poses)) ** 2)


def localized(scenario: sim.Scenario, knows_start: bool, values: dict[str, Any]) -> Track:
    """Run a scenario through the pipeline."""
    values = sim.parameters(scenario, known_start=knows_start) | {"seed": scenario.seed} | values
    pipeline = Pipeline(settings_from(values))
    pipeline.localizer.gives_twist = False
    pipeline.localizer.listeners.append(readings := _AtReadings(scenario, pipeline.localizer))
    names, estimates = {item.topic: item.name for item in pipeline.inputs}, []
    for _, topic, _, message in sim.simulate(scenario):
        if topic in names:
            estimates += pipeline.feed(names[topic], message)
    estimates = [each for each in estimates if each.stamp / 1e9 - scenario.epoch >= SETTLED]
    t = np.array([each.stamp / 1e9 - scenario.epoch for each in estimates])
    truths = [scenario.route.pose(when).position[:2] for when in t]
    offsets = np.subtract([each.pose.position[:2] for each in estimates], truths)
    inverses = np.linalg.inv([each.covariance[:2, :2] for each in estimates])
    is_inside = np.einsum("ni,nij,nj->n", offsets, inverses, offsets) < 5.991
    learned, causes = pipeline.localizer.calibration(), set(pipeline.health.warnings)
    return Track(t, offsets, is_inside, readings.squares, learned, causes)
