"""CPU, memory and delay of the live node, beside an idle rclpy node: python -m bench.live.

This process plays a simulated robot in real time over DDS on loopback, and subscribes to the
pose, odometry, TF and cloud. Each node runs as a process of its own, one after the other.
With the bond, it also sends the heartbeats of Nav2's ten servers and their manager.
"""

from __future__ import annotations

import argparse
import os
import struct
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil
import rclpy
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from lifecycle_msgs.srv import ChangeState
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data
from rclpy.serialization import serialize_message
from tf2_msgs.msg import TFMessage

from pf_localization import sim
from pf_localization.node.interfaces import LATCHED, message_class
from scripts.optional_interfaces import provide

NODES = ("idle", "pf_localization", "pf_localization, with the bond")
ROBOTS = ("", ", with a 200 Hz IMU", ", driven by a 200 Hz IMU")
PARTICLES = 2000
BEATS = 210.0  # a second, on Nav2's topic `bond`
CACHE = Path(__file__).parents[1] / ".pytest_cache" / "d" / "interfaces"
WARM_UP = 10.0  # s, in which the filter finds its heading and settles to its tracking size


class Figures(NamedTuple):
    """What one run measured after its warm-up."""

    cpu: float  # % of one core, all threads
    other_threads: float  # the part of it outside the main thread
    memory: float  # MB resident
    median: float  # ms from publishing odometry to receiving its pose
    tail: float  # ms, the 99th percentile
    answered: float  # % of odometry messages that got a pose
    clouds: int


class Driver:
    """Publishes a scenario as bytes packed beforehand, and notes when each pose comes back."""

    def __init__(self, scenario: sim.Scenario, with_bond: bool) -> None:
        self.node = rclpy.create_node("driver")
        self.sent: dict[tuple[int, int], float] = {}
        self.received: dict[tuple[int, int], float] = {}
        self.clouds, self.driver = 0, "odom" if scenario.odometry else "imu"
        self.publishers: dict[str, Any] = {}
        self.queue = []
        for stamp, topic, typename, message in sim.simulate(scenario):
            if topic == sim.TRUTH_TOPIC:
                continue
            if topic not in self.publishers:
                qos = LATCHED if topic == "/tf_static" else qos_profile_sensor_data
                kind = message_class(typename)
                self.publishers[topic] = self.node.create_publisher(kind, topic, qos)
            data = serialize_message(sim.convert(message, message_class))
            self.queue.append((stamp - scenario.epoch, topic, data))
        if with_bond:
            status = message_class("bond/msg/Status")
            self.publishers["bond"] = self.node.create_publisher(status, "bond", 5)
            beat = serialize_message(status(id="planner_server", active=True))
            self.queue += [(due, "bond", beat) for due in scenario.ticks(BEATS)]
            self.queue.sort(key=lambda entry: entry[0])
        for kind, topic, callback in (
            (PoseWithCovarianceStamped, "pf_localization/pose", self._on_pose),
            (Odometry, "pf_localization/odometry", lambda _: None),
            (TFMessage, "/tf", lambda _: None),
            (PoseArray, "pf_localization/particles", self._on_cloud),
        ):
            self.node.create_subscription(kind, topic, callback, 10, raw=True)

    def _on_pose(self, data: bytes) -> None:
        self.received[struct.unpack_from("<iI", data, 4)] = time.perf_counter()

    def _on_cloud(self, _: bytes) -> None:
        self.clouds += 1

    def activate(self) -> None:
        """Do as Nav2's lifecycle manager does."""
        client = self.node.create_client(ChangeState, "pf_localization/change_state")
        if not client.wait_for_service(30):
            raise RuntimeError("the node did not start")
        time.sleep(1.0)  # An answer is lost if it is sent before the node has found the client.
        for label in ("configure", "activate"):
            request = ChangeState.Request()
            request.transition.label = label
            if not client.call(request).success:
                raise RuntimeError(f"the node did not {label}")

    def play(self, node: psutil.Process) -> Figures:
        """Play the scenario to a running node."""
        deadline = time.monotonic() + 30
        while not self.publishers[self.driver].get_subscription_count():
            if time.monotonic() > deadline:
                raise RuntimeError("the node did not subscribe")
            time.sleep(0.1)
        start, before = time.perf_counter(), None
        for due, topic, data in self.queue:
            if before is None and due >= WARM_UP:
                before = _usage(node)
                self.sent, self.clouds = {}, 0
            time.sleep(max(0.0, start + due - time.perf_counter()))
            if topic == self.driver:
                self.sent[struct.unpack_from("<iI", data, 4)] = time.perf_counter()
            self.publishers[topic].publish(data)
        elapsed, total, main_thread = _usage(node) - before
        time.sleep(0.2)
        delays = [self.received[key] - at for key, at in self.sent.items() if key in self.received]
        return Figures(
            100 * total / elapsed,
            100 * (total - main_thread) / elapsed,
            node.memory_info().rss / 1e6,
            *np.percentile(delays, [50, 99]) * 1e3,
            100 * len(delays) / len(self.sent),
            self.clouds,
        )


def _usage(process: psutil.Process) -> np.ndarray:
    """Return the time, and the CPU seconds of a process and of its main thread."""
    used = {thread.id: thread.user_time + thread.system_time for thread in process.threads()}
    return np.array([time.perf_counter(), sum(process.cpu_times()[:2]), used[process.pid]])


def measure(node: str, robot: str, seconds: float, particles: int = PARTICLES) -> Figures:
    """Start one of `NODES` and drive it as one of `ROBOTS`."""
    is_inertial, with_imu = robot == ROBOTS[2], robot == ROBOTS[1]
    with_bond = node == NODES[2]
    environment = {**os.environ, **(provide("bond", CACHE) if with_bond else {})}
    scenario = sim.Scenario(
        duration=WARM_UP + seconds,
        odometry=None if is_inertial else sim.Odometry(rate=50.0),
        sensors=(
            sim.PositionFix("fix", rate=10.0),
            *[sim.Imu("imu", rate=200.0)] * with_imu,
            *[sim.InertialUnit("imu", rate=200.0)] * is_inertial,
        ),
        route=sim.Route("flying", 2.0, 5.0) if is_inertial else sim.Route(),
        epoch=float(int(time.time())),
    )
    command = ["bench.live_idle", *["--imu"] * with_imu, *["--inertial"] * is_inertial]
    if node != "idle":
        command = ["pf_localization", "node", "--ros-args", "--log-level", "error"]
        values = {**sim.parameters(scenario), "particles": particles, "autostart": not with_bond}
        for key, value in values.items():
            command += ["-p", f"{key}:={value}"]
    driver = Driver(scenario, with_bond)
    executor = SingleThreadedExecutor()
    executor.add_node(driver.node)
    done = threading.Event()

    def spin() -> None:
        while not done.is_set():
            executor.spin_once()

    thread = threading.Thread(target=spin)
    thread.start()
    command = [sys.executable, "-m", *command]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, env=environment) as child:
        try:
            if with_bond:
                driver.activate()
            return driver.play(psutil.Process(child.pid))
        finally:
            child.terminate()
            done.set()
            executor.create_task(lambda: None)  # ends the wait
            thread.join()
            driver.node.destroy_node()


def keep_to_loopback() -> None:
    """Keep this process and its children away from any real robot."""
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_DOMAIN_ID="19")
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(name, None)
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"


def main() -> None:
    """Print a Markdown table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10.0, help="measured in each run")
    parser.add_argument("--rounds", type=int, default=3, help="in which the nodes take turns")
    parser.add_argument("--particles", type=int, default=PARTICLES)
    options = parser.parse_args()
    keep_to_loopback()
    rclpy.init()
    print(f"{options.particles} particles, odometry at 50 Hz, fixes at 10 Hz\n")
    print(
        "| Node | CPU, % of a core | Times idle | Of it outside the main thread | Memory, MB "
        "| Delay, median ms | Delay, 99% ms | Odometry answered, % | Clouds a second |"
    )
    print("|---|" + "--:|" * 8)
    for robot in ROBOTS:
        rounds = [
            [measure(name, robot, options.seconds, options.particles) for name in NODES]
            for _ in range(options.rounds)
        ]
        idle, *others = (Figures(*means) for means in np.mean(rounds, axis=0))
        for name, row in zip(NODES, [idle, *others], strict=True):
            print(
                f"| {name}{robot} | {row.cpu:.1f} "
                f"| {row.cpu / idle.cpu:.2f} | {row.other_threads:.1f} | {row.memory:.0f} "
                f"| {row.median:.2f} | {row.tail:.2f} | {row.answered:.1f} "
                f"| {row.clouds / options.seconds:.1f} |",
                flush=True,
            )
    rclpy.shutdown()


if __name__ == "__main__":
    main()
