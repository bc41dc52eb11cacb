"""Merge the devices of a scenario into one stream of messages."""

import heapq
from collections.abc import Iterable, Iterator
from random import Random
from typing import NamedTuple

from pf_localization.sim import messages
from pf_localization.sim.geometry import Pose
from pf_localization.sim.messages import Message
from pf_localization.sim.scenario import Scenario
from pf_localization.sim.world import MAP_FRAME, twist

TRUTH_TOPIC = "ground_truth"
STATIC_TOPIC = "/tf_static"
MAP_TOPIC = "map"
LATCHED_TOPICS = (STATIC_TOPIC, MAP_TOPIC)


class Event(NamedTuple):
    """A message as it arrives. Topics are relative to the robot's namespace, but for /tf_static."""

    stamp: float  # s: the header stamp plus the sensor's latency
    topic: str
    typename: str
    message: Message


def simulate(scenario: Scenario) -> Iterator[Event]:
    """Yield every message of a run in order of arrival, in constant memory.

    Each device draws from its own generator, so adding one leaves the others' readings unchanged.
    """
    streams = [
        (STATIC_TOPIC, _mounts(scenario)),
        (MAP_TOPIC, _map(scenario)),
        (TRUTH_TOPIC, _truth(scenario)),
    ]
    if scenario.odometry is not None:
        wheels = scenario.odometry.stream(scenario, Random(f"{scenario.seed}"))
        streams.append((scenario.odometry.topic, wheels))
    for sensor in scenario.sensors:
        readings = sensor.stream(scenario, Random(f"{scenario.seed}/{sensor.name}"))
        streams.append((sensor.name, readings))
    events = [_events(scenario.epoch, topic, stream) for topic, stream in streams]
    return heapq.merge(*events, key=lambda event: event.stamp)


def true_pose(scenario: Scenario, t: float) -> Pose:
    """Return the base in the map, `t` seconds after `scenario.epoch`."""
    return scenario.route.pose(t)


def _events(epoch: float, topic: str, stream: Iterable[tuple[float, Message]]) -> Iterator[Event]:
    return (Event(epoch + t, topic, message.__msgtype__, message) for t, message in stream)


def _mounts(scenario: Scenario) -> Iterator[tuple[float, Message]]:
    if mounts := {sensor.frame(scenario): sensor.mount for sensor in scenario.sensors}:
        yield 0.0, messages.transforms(scenario.epoch, scenario.frame("base_link"), mounts)


def _map(scenario: Scenario) -> Iterator[tuple[float, Message]]:
    if scenario.building is not None:
        yield 0.0, scenario.building.map_message(messages.header(scenario.epoch, MAP_FRAME))


def _truth(scenario: Scenario) -> Iterator[tuple[float, Message]]:
    route, base, instant = scenario.route, scenario.frame("base_link"), 1e-3
    for t in scenario.ticks(scenario.truth_rate):
        head = messages.header(scenario.epoch + t, MAP_FRAME)
        speeds = twist(route.step(t, t + instant), instant)
        yield t, messages.located(messages.ODOMETRY, head, base, route.pose(t), twist=speeds)
