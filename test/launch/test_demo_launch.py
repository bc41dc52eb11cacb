"""demo.launch.py localizes its simulated robot."""

import math
import unittest

import pytest

pytest.importorskip("launch_testing", reason="launch_testing is not installed")

import launch_testing
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Float32

from helpers.launching import installed, listener


@pytest.mark.launch_test
def generate_test_description():
    return installed("demo.launch.py", rviz="false")


class TestDemo(unittest.TestCase):
    def test_the_pose_follows_the_truth(self):
        with listener() as ros:
            poses = ros.listen("/pf_localization/pose", PoseWithCovarianceStamped)
            truths = ros.listen("/ground_truth", Odometry)
            reliabilities = ros.listen("/pf_localization/reliability", Float32)
            ros.spin_until(lambda: len(poses) >= 800, timeout=120)  # 40 s, and the search is over
        assert reliabilities[0].data < 0.5 and reliabilities[-1].data > 0.95
        ours, truth = (heard[-1].pose.pose.position for heard in (poses, truths))
        assert math.dist((ours.x, ours.y), (truth.x, truth.y)) < 1.0


@launch_testing.post_shutdown_test()
class TestExit(unittest.TestCase):
    def test_every_process_exits_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)

    def test_no_sensor_was_called_silent(self, proc_output):
        log = b"".join(event.text for event in proc_output).decode()
        assert "Now tracking" in log
        assert "is silent, though" not in log
        assert "/uwb is silent" not in log
