"""Blame only on evidence: each kind of fault, at three sizes, with several mixes of sensors.

usage: python -m bench.faults [--seed 100] [KIND ...]

A fault costs accuracy if the error without self-calibration is over twice that of the sound robot
without it. A finding blames the input that it is about, unless it also offers the true cause.
"""

from __future__ import annotations

import argparse
import math
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

from bench.accuracy import table
from bench.robots import HALL_ROUTE, random_robot
from pf_localization import sim
from pf_localization.bags.writing import write_bag
from pf_localization.replay.replay import replay_bag
from pf_localization.replay.request import Request
from pf_localization.replay.run import Run
from pf_localization.report.findings import findings

_RTK, _GPS = sim.Gnss("rtk", rate=5.0, sigma=0.02), sim.Gnss("gps", sigma=0.5, bias=0.3)
_UWB, _LIDAR = sim.Ranges("uwb"), sim.Lidar("lidar", offset=(0.2, 0.0, 0.3))
_CAMERA = sim.Landmarks("camera", sigma=0.05, field_of_view=4.0)
_GYRO, _COMPASS = sim.Imu("imu", rate=20.0), sim.Imu("imu", rate=20.0, angle_sigma=0.03)
MIXES = {  # A fault of a sensor is the first one's.
    "RTK": (_RTK,),
    "RTK, gyro": (_RTK, _GYRO),
    "GPS, compass": (_GPS, _COMPASS),
    "RTK, compass": (_RTK, _COMPASS),
    "UWB": (_UWB,),
    "UWB, gyro": (_UWB, _GYRO),
    "camera": (_CAMERA,),
    "camera, RTK": (_CAMERA, _RTK),
    "lidar": (_LIDAR,),
    "lidar, gyro": (_LIDAR, _GYRO),
    "RTK, UWB": (_RTK, _UWB),
}
_DURATION, _HEALTHY = 60.0, 100

# The findings that give a cause. Those of no sensor are the odometry's, or a gyro's.
_CAUSE = re.compile(
    r"\(corrected\)|noisier than|repeats|they slip|Beacon \w+ is|has jumped|turn rates are|units"
    "|from east"
)


class Case(NamedTuple):
    """A drive with something wrong."""

    scenario: sim.Scenario
    culprit: str  # the input
    values: Mapping[str, Any] = MappingProxyType({})  # wrong settings
    edit: Callable[[Iterable[sim.Event]], Iterable[sim.Event]] = iter


class Kind(NamedTuple):
    """A fault, and the words that name it."""

    words: str
    sizes: tuple[Any, Any, Any]
    mixes: tuple[str, ...]
    inject: Callable[[sim.Scenario, Any], Case]


def _set(key: str, value: Callable[[Any, Any], Any], index: int = 0) -> Callable[..., Case]:
    def inject(scenario: sim.Scenario, size: Any) -> Case:
        sensor = scenario.sensors[index]
        return Case(scenario, sensor.name, {f"sensors.{sensor.name}.{key}": value(sensor, size)})

    return inject


def _wheels(*fields: str) -> Callable[..., Case]:
    return lambda scenario, size: Case(
        replace(scenario, odometry=sim.Odometry(**dict.fromkeys(fields, size))), "odometry"
    )


def _device(field: str, index: int) -> Callable[..., Case]:
    def inject(scenario: sim.Scenario, size: float) -> Case:
        sensors = list(scenario.sensors)
        sensors[index] = replace(sensors[index], **{field: size})
        return Case(replace(scenario, sensors=tuple(sensors)), sensors[index].name)

    return inject


def _moved_beacon(scenario: sim.Scenario, metres: float) -> Case:
    x, y, z = scenario.beacons["north"]
    values = {"beacons.north": [x + 0.6 * metres, y + 0.8 * metres, z]}
    return Case(scenario, scenario.sensors[0].name, values)


def _like_an_ld19(scenario: sim.Scenario, rate: float) -> Case:
    lidar = replace(_LIDAR, rate=rate, sweep=1 / rate, is_reversed=True, stamps_late=True)
    return Case(replace(scenario, sensors=(lidar, *scenario.sensors[1:])), lidar.name)


def _on_rollers(scenario: sim.Scenario, scale: float) -> Case:
    route = replace(scenario.route, drive="omnidirectional")
    return _wheels("sideways_scale")(replace(scenario, route=route), scale)


def _turned_map(scenario: sim.Scenario, angle: float) -> Case:
    """The beacons and the start are surveyed in axes that are turned against east."""
    turn = sim.Pose.from_angles((0.0, 0.0, 0.0), 0.0, 0.0, -angle)
    places = {name: list((turn @ sim.Pose(at)).position) for name, at in scenario.beacons.items()}
    start = turn @ scenario.route.pose(0.0)
    pose = {"x": start.position[0], "y": start.position[1], "yaw": start.yaw}
    values = {f"beacons.{name}": place for name, place in places.items()}
    return Case(scenario, "map", values | {f"initial_pose.{key}": pose[key] for key in pose})


def _frozen(scenario: sim.Scenario, seconds: float) -> Case:
    name = scenario.sensors[0].name

    def heads(message: Any) -> list[Any]:
        return getattr(message, "transforms", [message])

    def edit(events: Iterable[sim.Event]) -> Iterator[sim.Event]:
        last: dict[str, Any] = {}
        for event in events:
            if event.topic == name:
                head = heads(event.message)[0].header
                if 0 < event.stamp - scenario.epoch - 30 < seconds:
                    event = event._replace(message=last[head.frame_id])
                    for each in heads(event.message):
                        each.header = head
                last[head.frame_id] = event.message
            yield event

    return Case(scenario, name, edit=edit)


_QUARTER, _HALF = math.pi / 2, math.pi
KINDS = {
    "Late stamps": Kind(
        "stamps (run|are|were)",
        (0.08, 0.15, 0.3),
        ("RTK", "RTK, gyro", "camera", "lidar"),
        _set("time_offset", lambda _, seconds: seconds),
    ),
    "Mount offset": Kind(
        "seems to sit|sat elsewhere|does not sit",
        (0.15, 0.3, 0.6),
        ("RTK", "RTK, gyro", "camera, RTK", "lidar"),
        _set("offset", lambda sensor, metres: [sensor.offset[0] - metres, *sensor.offset[1:]]),
    ),
    "Mount yaw": Kind(
        "seems to look|turned on its mount|does not look",
        (0.07, 0.15, 0.25),
        ("camera", "camera, RTK", "lidar"),
        _set("rotation", lambda _, angle: [0.0, 0.0, angle]),
    ),
    "Mount turned": Kind(
        "mounted otherwise|seems to look",
        ([0.0, 0.0, _QUARTER], [0.0, 0.0, _HALF], [_HALF, 0.0, 0.0]),
        ("camera", "camera, RTK", "lidar"),
        _set("rotation", lambda _, angles: angles),
    ),
    "Heading's zero": Kind(
        "heading does not run",
        (_QUARTER, _HALF, -_QUARTER),
        ("GPS, compass", "RTK, compass"),
        _set("heading_offset", lambda _, angle: angle, 1),
    ),
    "Wheel radius": Kind(
        "distances (read|are off)",
        (1.05, 1.15, 2.0),
        ("RTK", "GPS, compass", "UWB", "lidar"),
        _wheels("scale", "turn_scale"),
    ),
    "Turns": Kind(
        "turns (read|have the wrong sign)",
        (1.1, 1.25, -1.0),
        ("RTK", "UWB", "camera", "lidar"),
        _wheels("turn_scale"),
    ),
    "Steps to the side": Kind(
        "teps to the side", (1.15, 1.3, 0.75), ("RTK, gyro", "camera", "lidar"), _on_rollers
    ),
    "Reversed, late scans": Kind(
        "stamps (run|are|were)|against the order",
        (13.0, 10.0, 6.0),
        ("lidar", "lidar, gyro"),
        _like_an_ld19,
    ),
    "Turned map": Kind("from east", (0.05, 0.5, 2.0), ("RTK, UWB", "camera, RTK"), _turned_map),
    "Gyro bias": Kind(
        "gyro drifts", (0.005, 0.01, 0.02), ("RTK, gyro", "UWB, gyro"), _device("bias", 1)
    ),
    "Range scale": Kind(
        "Ranges read", (1.02, 1.05, 1.1), ("UWB", "UWB, gyro", "camera"), _device("scale", 0)
    ),
    "Moved beacon": Kind(
        "Beacon north", (1.0, 2.0, 4.0), ("UWB", "UWB, gyro", "camera"), _moved_beacon
    ),
    "Frozen sensor": Kind("repeats", (5.0, 10.0, 20.0), ("RTK", "UWB", "camera", "lidar"), _frozen),
}


class Outcome(NamedTuple):
    """What was said of one drive."""

    costs: bool
    is_named: bool
    slanders: list[str]  # the findings that blame a sound part


def sound_drive(mix: str, seed: int) -> sim.Scenario:
    """Return a minute of weaving, with two stops."""
    building = sim.HALL if _LIDAR in MIXES[mix] else None
    route = replace(HALL_ROUTE if building else sim.Route(radius=5.0), parked=((12, 14), (24, 26)))
    return sim.Scenario(
        route=route, duration=_DURATION, building=building, sensors=MIXES[mix], seed=seed
    )


def replayed(case: Case, values: dict[str, Any], knows_start: bool = True) -> Run:
    """Record a case, and replay it."""
    values = sim.parameters(case.scenario, known_start=knows_start) | dict(case.values) | values
    with tempfile.TemporaryDirectory() as folder:
        write_bag(Path(folder, "bag"), case.edit(sim.simulate(case.scenario)))
        return replay_bag(Path(folder, "bag"), Request(values, truth=sim.TRUTH_TOPIC)).runs[0]


def causes(run: Run) -> Iterator[tuple[str, str]]:
    """Yield each finding that gives a cause, after the input that it is about."""
    for finding in findings(run):
        if _CAUSE.search(finding.text):
            name = finding.text.partition(":")[0]
            motion = "imu" if "gyro drifts" in finding.text else "odometry"
            yield name if name in run.health else motion, finding.text


def _plain_error(case: Case) -> float:
    score = replayed(case, {"self_calibration": False}).score
    return math.inf if score is None else score.rmse


@cache
def _sound_error(mix: str) -> float:
    return _plain_error(Case(sound_drive(mix, 0), ""))


def faulty(name: str, mix: str, size: Any, seed: int) -> Outcome:
    """Inject one fault."""
    kind = KINDS[name]
    case = kind.inject(sound_drive(mix, seed), size)
    found = [(part, text, re.search(kind.words, text)) for part, text in causes(replayed(case, {}))]
    return Outcome(
        _plain_error(case) > 2 * _sound_error(mix),
        any(is_true for _, _, is_true in found),
        [text for part, text, is_true in found if part != case.culprit and not is_true],
    )


def healthy(seed: int) -> Outcome:
    """Replay a random robot with nothing wrong."""
    robot = random_robot(seed)
    run = replayed(Case(replace(robot.scenario, truth_rate=1.0), ""), {}, robot.knows_start)
    return Outcome(False, False, [text for _, text in causes(run)])


def main() -> None:
    """Print a row for each kind, and then every false finding."""
    parser = argparse.ArgumentParser()
    parser.add_argument("kinds", nargs="*", default=[*KINDS, "None"])
    parser.add_argument("--seed", type=int, default=100, help="the first one")
    options = parser.parse_args()
    names, first = options.kinds, options.seed
    cases = [
        (name, mix, size)
        for name, kind in KINDS.items()
        for mix in kind.mixes
        for size in kind.sizes
        if name in names
    ]
    with ProcessPoolExecutor() as pool:
        jobs = [(case, pool.submit(faulty, *case, first + i)) for i, case in enumerate(cases)]
        seeds = range(30 * first, 30 * first + _HEALTHY * ("None" in names))
        jobs += [(("None", "robot", seed), pool.submit(healthy, seed)) for seed in seeds]
        results = [(case, job.result()) for case, job in jobs]
    rows = []
    for name in (*names, "All faults"):
        found = [
            each for (kind, *_), each in results if name in (kind, kind != "None" and "All faults")
        ]
        costly = [each.is_named for each in found if each.costs]
        counts = len(found), len(costly), sum(costly), sum(bool(each.slanders) for each in found)
        rows.append((name, *map(str, counts)))
    table(("Fault", "Runs", "Cost accuracy", "Of those, named", "Blame a sound part"), rows)
    for case, each in results:
        for text in [*each.slanders, *["not named"] * (each.costs and not each.is_named)]:
            print(*case, text, sep="; ")


if __name__ == "__main__":
    main()
