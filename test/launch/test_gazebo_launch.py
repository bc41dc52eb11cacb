"""gazebo.launch.py localizes its robot for a whole lap, wherever Gazebo is installed."""

import contextlib
import math
import os
import shutil
import unittest

import psutil
import pytest

pytest.importorskip("launch_testing", reason="launch_testing is not installed")

import launch_testing
from ament_index_python.packages import get_packages_with_prefixes
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64

from helpers.gazebo import DRIVER
from helpers.launching import installed, listener

HAS_ROS_GZ = {"ros_gz_bridge", "ros_gz_sim"} <= set(get_packages_with_prefixes())
PATIENCE = 300.0  # s, for a lap of 45 s on a machine that simulates slowly
LAUNCHED = []


@pytest.mark.skipif(
    not (HAS_ROS_GZ and shutil.which("gz")), reason="Gazebo Harmonic with ros_gz is not installed"
)
@pytest.mark.launch_test
def generate_test_description():
    # Gazebo's transport ignores ROS_DOMAIN_ID, and must not meet another simulation either.
    os.environ.update(GZ_PARTITION=f"pf_localization_{os.getpid()}", GZ_IP="127.0.0.1")
    return installed("gazebo.launch.py", headless="true")


def place(message):
    return message.pose.pose.position.x, message.pose.pose.position.y


def rms(messages):
    return math.sqrt(sum(message.data**2 for message in messages) / len(messages))


class TestLap(unittest.TestCase):
    def tearDown(self):
        LAUNCHED.extend(psutil.Process().children(recursive=True))

    def test_the_error_stays_small_all_round_the_route(self):
        first, *others = (point[:2] for point in DRIVER.points.values())
        with listener() as ros:
            truths = ros.listen("/ground_truth", Odometry)
            poses = ros.listen("/pf_localization/pose", PoseWithCovarianceStamped)
            positions = ros.listen("/truth_monitor/position_error", Float64)
            headings = ros.listen("/truth_monitor/heading_error", Float64)

            def reach(point):
                ros.spin_until(lambda: truths and math.dist(place(truths[-1]), point) < 1, PATIENCE)

            reach(others[0])  # by when the heading has been found
            for heard in (truths, positions, headings):
                heard.clear()
            for point in (*others[1:], first):
                reach(point)

        assert min(len(positions), len(headings)) > 0.8 * len(truths)
        assert rms(positions) < 0.2
        assert max(error.data for error in positions) < 0.5
        assert rms(headings) < math.radians(5)
        assert math.dist(place(poses[-1]), place(truths[-1])) < 1.0  # without the monitor's word


@launch_testing.post_shutdown_test()
class TestExit(unittest.TestCase):
    def tearDown(self):
        # ros_gz_sim starts Gazebo under a shell, which does not pass on the signal to stop.
        for process in LAUNCHED:
            with contextlib.suppress(psutil.NoSuchProcess):
                if "world.sdf" in " ".join(process.cmdline()):
                    process.kill()

    def test_our_processes_exit_cleanly(self, proc_info):
        for name in ("pf_node", "route_driver", "truth_monitor"):
            launch_testing.asserts.assertExitCodes(proc_info, process=name)
