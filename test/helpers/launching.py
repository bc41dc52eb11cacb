"""What the launch_testing tests share."""

import atexit
import functools
import os
import shutil
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import rclpy
from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_testing.actions import ReadyToTest


@functools.cache
def _lay_out_checkout():
    """Under `make test`, pip has installed the checkout, so ROS has to be shown where it is."""
    programs = Path(sys.executable).parent
    if not (programs / "pf_node").exists():
        return
    prefix = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, prefix)
    checkout = Path(__file__).resolve().parents[2]
    for folder, target in (
        ("share/ament_index/resource_index/packages", checkout / "resource" / "pf_localization"),
        ("share", checkout),
        ("lib", programs),
    ):
        (prefix / folder).mkdir(parents=True, exist_ok=True)
        (prefix / folder / "pf_localization").symlink_to(target)
    os.environ["AMENT_PREFIX_PATH"] = f"{prefix}{os.pathsep}{os.environ['AMENT_PREFIX_PATH']}"


def installed(name, **arguments):
    """Describe a test of the installed launch file."""
    _lay_out_checkout()
    path = Path(get_package_share_directory("pf_localization"), "launch", name)
    source = PythonLaunchDescriptionSource(str(path))
    include = IncludeLaunchDescription(source, launch_arguments=arguments.items())
    return LaunchDescription([include, ReadyToTest()])


class Listener:
    """A node that records topics while `spin_until` runs."""

    def __init__(self, node):
        self.node = node

    def listen(self, topic, kind, qos=100):
        heard = []
        self.node.create_subscription(kind, topic, heard.append, qos)
        return heard

    def spin_until(self, condition, timeout=60.0):
        deadline = time.monotonic() + timeout
        while not condition():
            assert time.monotonic() < deadline, "timed out"
            rclpy.spin_once(self.node, timeout_sec=0.1)


@contextmanager
def listener():
    rclpy.init()
    node = rclpy.create_node("listener")
    try:
        yield Listener(node)
    finally:
        node.destroy_node()
        rclpy.shutdown()
