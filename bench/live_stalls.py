"""The longest stalls of the live node in a 200 m map: python -m bench.live_stalls.

Nav2 allows a gap of 1 s in TF, and 2 s for an answer to `get_state`. The aim is 0.3 s for both,
through all that is costly: the first scan, a changed map, and a search of the whole map.
This process plays the robot in real time, so run it on a machine that is otherwise idle.
"""

from __future__ import annotations

import argparse
import dataclasses
import math
import struct
import subprocess
import sys
import threading
import time
from itertools import pairwise
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import PoseWithCovarianceStamped
from lifecycle_msgs.srv import GetState
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data
from rclpy.serialization import deserialize_message, serialize_message
from std_srvs.srv import Empty
from tf2_msgs.msg import TFMessage

from bench.live import keep_to_loopback
from pf_localization import sim
from pf_localization.node.interfaces import LATCHED, message_class
from pf_localization.sim.building import outer_walls
from pf_localization.sim.messages import header

AIM = 0.3  # s
FIRST_SCAN, NEW_MAP, CARRIED, FORGOTTEN, END = 2.0, 12.0, 22.0, 47.0, 60.0  # s after the start
PHASES = (
    "The map and the first scan",
    "A changed map",
    "A search, after being carried off",
    "A search on request, in which there is no pose to send",
)
ROUTE = sim.Route(radius=8.0, carried=(sim.Carry(CARRIED, 60.0, -40.0, 1.0),))


def warehouse() -> sim.Building:
    """Return a floor of 200 by 200 m, with racks strewn wherever the route leaves room."""
    rng, floor = np.random.default_rng(0), (-99.5, -99.5, 99.5, 99.5)
    driven = np.array([ROUTE.pose(t).position[:2] for t in np.arange(0, END, 0.5)])
    centres, halves = rng.uniform(-95, 95, (900, 2)), rng.uniform(0.2, 1.6, (900, 2))
    is_clear = np.linalg.norm(centres[:, None] - driven, axis=2).min(axis=1) > 3
    racks = np.hstack([centres - halves, centres + halves])[is_clear]
    return sim.Building((*outer_walls(floor), *map(tuple, racks.tolist())), floor)


def packed(message: Any) -> bytes:
    """Return a simulated message as it goes over the wire."""
    return serialize_message(sim.convert(message, message_class))


class Watcher:
    """Notes when each transform comes, and how long each `get_state` takes."""

    def __init__(self, node: Any) -> None:
        self.transforms: list[float] = []
        self.answers: list[tuple[float, float]] = []  # asked, and answered
        self.poses: list[bytes] = []
        self.client = node.create_client(GetState, "pf_localization/get_state")
        kind, topic = PoseWithCovarianceStamped, "pf_localization/pose"
        node.create_subscription(kind, topic, self.poses.append, 100, raw=True)
        node.create_subscription(TFMessage, "/tf", self._on_transform, 100, raw=True)

    def _on_transform(self, _: bytes) -> None:
        self.transforms.append(time.time())

    def ask(self) -> None:
        """Send one request."""
        asked, future = time.time(), self.client.call_async(GetState.Request())
        future.add_done_callback(lambda _: self.answers.append((asked, time.time())))

    def error(self, scenario: sim.Scenario, before: float) -> float:
        """Return how far off the last pose before a time was."""
        data = [one for one in self.poses if struct.unpack_from("<i", one, 4)[0] < before][-1]
        message = deserialize_message(data, PoseWithCovarianceStamped)
        stamp, position = message.header.stamp, message.pose.pose.position
        truth = sim.true_pose(scenario, stamp.sec + stamp.nanosec * 1e-9 - scenario.epoch)
        return math.dist((position.x, position.y), truth.position[:2])


def play(node: Any, scenario: sim.Scenario, watcher: Watcher) -> tuple[float, list[float]]:
    """Return the time of the start, and the times at which odometry was sent."""
    publishers, queue, sent = {}, [], []
    for stamp, topic, typename, message in sim.simulate(scenario):
        if topic != sim.TRUTH_TOPIC:
            qos = LATCHED if topic in sim.LATCHED_TOPICS else qos_profile_sensor_data
            if topic not in publishers:
                publishers[topic] = node.create_publisher(message_class(typename), topic, qos)
            due = FIRST_SCAN if topic == "map" else stamp - scenario.epoch
            queue.append((due, topic, packed(message)))
    changed = dataclasses.replace(scenario.building, walls=scenario.building.walls[:-20])
    queue.append((NEW_MAP, "map", packed(changed.map_message(header(scenario.epoch, "map")))))
    queue += [(FORGOTTEN, "forget", b""), *((t, "ask", b"") for t in scenario.ticks(20.0))]
    forget = node.create_client(Empty, "reinitialize_global_localization")
    if not (forget.wait_for_service(60) and watcher.client.wait_for_service(60)):
        raise RuntimeError("the node did not start")
    time.sleep(2.0)  # for the node to find our publishers and clients
    start = time.time()
    for due, topic, data in sorted(queue, key=lambda entry: entry[0]):
        time.sleep(max(0.0, start + due - time.time()))
        if topic == "ask":
            watcher.ask()
        elif topic == "forget":
            forget.call_async(Empty.Request())
        else:
            publishers[topic].publish(data)
            sent += [time.time()] * (topic == "odom")
    time.sleep(3.0)
    return start, sent


def longest(spans: Any, begin: float, end: float) -> float:
    """Return the longest of the (from, until) spans that begin in a phase."""
    return max((last - first for first, last in spans if begin <= first < end), default=math.inf)


def main() -> int:
    """Print a Markdown table. The exit code is 1 if the aim is missed."""
    argparse.ArgumentParser(description=__doc__).parse_args()
    keep_to_loopback()
    lidar = sim.Lidar("lidar", rate=10.0, reach=20.0, dropouts=((0.0, FIRST_SCAN),))
    scenario = sim.Scenario(ROUTE, END, building=warehouse(), sensors=(lidar,))
    command = [sys.executable, "-m", "pf_localization", "node", "--ros-args"]
    for key, value in sim.parameters(scenario, known_start=True).items():
        command += ["-p", f"{key}:={value}"]
    rclpy.init()
    node, executor, done = rclpy.create_node("driver"), SingleThreadedExecutor(), threading.Event()
    watcher = Watcher(node)
    executor.add_node(node)

    def spin() -> None:
        while not done.is_set():
            executor.spin_once(timeout_sec=0.2)

    thread = threading.Thread(target=spin)
    thread.start()
    with subprocess.Popen(command) as child:
        try:
            start, sent = play(node, scenario, watcher)
        finally:
            child.terminate()
            done.set()
            thread.join()
    rclpy.shutdown()

    print("| Longest, in s | Gap in TF | Delay of get_state | Gap in odometry | Error after, m |")
    print("|---|--:|--:|--:|--:|")
    worst, times = 0.0, (FIRST_SCAN, NEW_MAP, CARRIED, FORGOTTEN, END)
    for name, (begin, end) in zip(PHASES, pairwise(times), strict=True):
        window = start + begin - 0.2, start + end - 0.2
        gap, delay, own = (
            longest(spans, *window)
            for spans in (pairwise(watcher.transforms), watcher.answers, pairwise(sent))
        )
        worst = max(worst, delay, gap * (begin != FORGOTTEN))
        error = watcher.error(scenario, scenario.epoch + end)
        print(f"| {name} | {gap:.2f} | {delay:.2f} | {own:.2f} | {error:.2f} |")
    return int(worst > AIM)


if __name__ == "__main__":
    sys.exit(main())
