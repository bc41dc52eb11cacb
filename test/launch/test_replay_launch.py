"""replay.launch.py localizes from a bag, whose own map -> odom must not reach /tf."""

import dataclasses
import heapq
import math
import tempfile
import unittest
from pathlib import Path

import pytest

pytest.importorskip("launch_testing", reason="launch_testing is not installed")
pytest.importorskip("ros2bag", reason="ros2 bag is not installed")
pytest.importorskip("rosbags", reason="rosbags, which writes the bag, is not installed")

import launch_testing
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage

from helpers.launching import installed, listener
from pf_localization import sim
from pf_localization.bags.writing import write_bag
from pf_localization.sim.messages import transforms

SCENARIO = dataclasses.replace(sim.DEMO, duration=15.0)
RECORDED_X = 999.0


def recorded_transforms():
    for stamp in (SCENARIO.epoch + t for t in SCENARIO.ticks(10.0)):
        message = transforms(stamp, "map", {"odom": sim.Pose((RECORDED_X, 0.0, 0.0))})
        message.transforms += transforms(stamp, "odom", {"base_link": sim.Pose()}).transforms
        yield sim.Event(stamp, "/tf", message.__msgtype__, message)


def in_simulation(events):
    """As a simulated robot in a namespace is recorded: with a /clock, and at the wall's time."""
    for event in events:
        event = event._replace(stamp=event.stamp + 1000, topic=f"/robot1/{event.topic.lstrip('/')}")
        if event.topic == "/robot1/odom":
            tick = sim.Message("rosgraph_msgs/msg/Clock", clock=event.message.header.stamp)
            yield sim.Event(event.stamp, "/clock", tick.__msgtype__, tick)
        yield event


@pytest.mark.launch_test
@launch_testing.parametrize("namespace", ["", "/robot1"])
def generate_test_description(namespace):
    folder = tempfile.TemporaryDirectory()
    bag = Path(folder.name, "bag")
    events = heapq.merge(sim.simulate(SCENARIO), recorded_transforms(), key=lambda e: e.stamp)
    write_bag(bag, in_simulation(events) if namespace else events)
    params_file = str(Path(__file__).parents[2] / "config" / "demo.yaml")
    arguments = {"bag": str(bag), "params_file": params_file, "namespace": namespace}
    return installed("replay.launch.py", **arguments), {"folder": folder}


class TestReplay(unittest.TestCase):
    def test_only_our_map_to_odom_is_on_tf(self, namespace):
        with listener() as ros:
            poses = ros.listen(f"{namespace}/pf_localization/pose", PoseWithCovarianceStamped)
            tf = ros.listen(f"{namespace}/tf", TFMessage)
            ticks = ros.listen("/clock", Clock, qos_profile_sensor_data)
            ros.spin_until(lambda: poses and poses[-1].header.stamp.sec >= SCENARIO.epoch + 14)
        assert max(tick.clock.sec for tick in ticks) < SCENARIO.epoch + 100
        heard = [one for message in tf for one in message.transforms]
        assert {one.child_frame_id for one in heard} == {"odom", "base_link"}
        assert all(one.transform.translation.x != RECORDED_X for one in heard)
        ours = poses[-1].pose.pose.position
        assert math.dist((ours.x, ours.y), sim.true_pose(SCENARIO, 14.0).position[:2]) < 1.0


@launch_testing.post_shutdown_test()
class TestExit(unittest.TestCase):
    def test_our_nodes_exit_cleanly(self, proc_info, folder):
        folder.cleanup()
        for process in ("pf_node", "tf_relay"):
            launch_testing.asserts.assertExitCodes(proc_info, process=process)
