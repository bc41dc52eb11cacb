"""localization.launch.py passes its arguments to the node."""

import tempfile
import unittest
from pathlib import Path

import pytest

pytest.importorskip("launch_testing", reason="launch_testing is not installed")

import launch_testing
from rcl_interfaces.srv import GetParameters

from helpers.launching import installed, listener

PARAMETERS = """
/robot1/pf_localization:
  ros__parameters:
    particles: 321
    datum: [47, 8.5, 410]  # a list that ROS's own parser refuses
"""


@pytest.mark.launch_test
def generate_test_description():
    folder = tempfile.TemporaryDirectory()
    file = Path(folder.name, "robot.yaml")
    file.write_text(PARAMETERS)
    arguments = {"params_file": str(file), "namespace": "robot1", "use_sim_time": "true"}
    return installed("localization.launch.py", **arguments), {"folder": folder}


class TestLocalization(unittest.TestCase):
    def test_the_node_starts_in_its_namespace_with_its_parameters(self, proc_output):
        proc_output.assertWaitFor("Active", timeout=30)
        with listener() as ros:
            client = ros.node.create_client(GetParameters, "/robot1/pf_localization/get_parameters")
            ros.spin_until(client.service_is_ready)
            answer = client.call_async(GetParameters.Request(names=["particles", "use_sim_time"]))
            ros.spin_until(answer.done)
            ros.spin_until(lambda: ros.node.count_publishers("/robot1/tf"))
            ros.spin_until(lambda: ros.node.count_subscribers("/robot1/tf_static"))
        particles, use_sim_time = answer.result().values
        assert (particles.integer_value, use_sim_time.bool_value) == (321, True)


@launch_testing.post_shutdown_test()
class TestExit(unittest.TestCase):
    def test_the_node_exits_cleanly(self, proc_info, folder):
        folder.cleanup()
        launch_testing.asserts.assertExitCodes(proc_info)
