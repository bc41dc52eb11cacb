"""nav2_localization.launch.py localizes under Nav2's own manager, from either kind of section."""

import math
import tempfile
import unittest
from pathlib import Path

import pytest

pytest.importorskip("launch_testing", reason="launch_testing is not installed")

import launch_testing
import yaml
from ament_index_python.packages import get_packages_with_prefixes
from geometry_msgs.msg import PoseWithCovarianceStamped
from tf2_msgs.msg import TFMessage

from helpers.launching import installed, listener
from pf_localization import sim
from pf_localization.node.interfaces import LATCHED, message_class
from pf_localization.sim.messages import transforms

if not {"nav2_lifecycle_manager", "nav2_map_server"} <= set(get_packages_with_prefixes()):
    pytest.skip("Nav2 is not installed", allow_module_level=True)

MAP = Path(__file__).parents[2] / "gazebo" / "map.yaml"
START = {"x": 2.0, "y": 1.0, "yaw": 0.0}
SECTIONS = {
    "amcl": {
        "base_frame_id": "foot",
        "scan_topic": "laser",
        "set_initial_pose": True,
        "initial_pose": START,
    },
    "pf_localization": {
        "base_frame": "foot",
        "motion": {"topic": "/tf"},
        "initial_pose": START,
        "sensors": {"lidar": {"type": "scan", "topic": "laser"}},
        "state_file": "state.json",
    },
}


@pytest.mark.launch_test
@launch_testing.parametrize("section, namespace", [("amcl", ""), ("pf_localization", "/robot1")])
def generate_test_description(section, namespace):
    folder = tempfile.TemporaryDirectory()
    file = Path(folder.name, "nav2_params.yaml")
    file.write_text(yaml.safe_dump({section: {"ros__parameters": SECTIONS[section]}}))
    arguments = {"params_file": str(file), "namespace": namespace, "map": str(MAP)}
    return installed("nav2_localization.launch.py", **arguments), {"folder": folder}


class TestBringUp(unittest.TestCase):
    def test_it_is_brought_up_with_the_map_and_the_start(self, proc_output, namespace):
        proc_output.assertWaitFor("Managed nodes are active", timeout=60)
        proc_output.assertWaitFor(f"{namespace}/laser", timeout=1)
        with listener() as ros:
            kind, topic = PoseWithCovarianceStamped, f"{namespace}/pf_localization/pose"
            poses = ros.listen(topic, kind, LATCHED)
            maps = ros.listen(f"{namespace}/map", message_class("nav_msgs/OccupancyGrid"), LATCHED)
            tf = ros.node.create_publisher(TFMessage, f"{namespace}/tf", 10)

            def park():
                now = ros.node.get_clock().now().nanoseconds / 1e9
                tf.publish(
                    sim.convert(transforms(now, "odom", {"foot": sim.Pose()}), message_class)
                )

            ros.node.create_timer(0.1, park)
            ros.spin_until(lambda: poses and maps)
            ros.spin_until(lambda: ros.node.count_subscribers(f"{namespace}/map") == 2)
        position = poses[-1].pose.pose.position
        assert math.dist((position.x, position.y), (START["x"], START["y"])) < 0.2


@launch_testing.post_shutdown_test()
class TestExit(unittest.TestCase):
    def test_the_node_exits_cleanly(self, proc_info, folder, section):
        has_saved = Path(folder.name, "state.json").exists()  # beside the parameter file
        folder.cleanup()
        launch_testing.asserts.assertExitCodes(proc_info, process="pf_node")
        assert has_saved == (section == "pf_localization")
