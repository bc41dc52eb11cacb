"""Localize a robot that drives a figure of eight in Gazebo Harmonic: GPS, gyro, lidar and UWB."""

import shlex
import shutil
from pathlib import Path

from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import (
    AppendEnvironmentVariable,
    DeclareLaunchArgument,
    IncludeLaunchDescription,
    OpaqueFunction,
)
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

SHARE = Path(get_package_share_directory("pf_localization"))
GAZEBO = SHARE / "gazebo"


def include(package, name, **arguments):
    path = Path(get_package_share_directory(package), "launch", name)
    source = PythonLaunchDescriptionSource(str(path))
    return IncludeLaunchDescription(source, launch_arguments=arguments.items())


def helper(executable):
    return Node(
        package="pf_localization",
        executable=executable,
        parameters=[GAZEBO / "helpers.yaml"],
        output="screen",
    )


def require_gazebo():
    """package.xml leaves Gazebo out, so that rosdep does not install it on every robot."""
    missing = sorted({"ros_gz_bridge", "ros_gz_sim"} - set(get_packages_with_prefixes()))
    if missing or not shutil.which("gz"):
        raise RuntimeError(
            f"Gazebo Harmonic is needed, but {' and '.join(missing) or 'the command gz'} cannot "
            "be found. On Jazzy: sudo apt install ros-jazzy-ros-gz, then source ROS again. "
            "demo.launch.py runs without Gazebo."
        )


def simulation(context):
    require_gazebo()
    headless = IfCondition(LaunchConfiguration("headless")).evaluate(context)
    drive = IfCondition(LaunchConfiguration("drive")).evaluate(context)
    # ros_gz_sim hands this to a shell.
    server_only = ["-s", "--headless-rendering"] if headless else []
    gz_args = shlex.join([*server_only, "-r", str(GAZEBO / "world.sdf")])
    return [
        # First, so that a missing parameter file is reported before Gazebo starts.
        include("pf_localization", "localization.launch.py", use_sim_time="true", namespace=""),
        AppendEnvironmentVariable("GZ_SIM_RESOURCE_PATH", str(GAZEBO / "models")),
        include("ros_gz_sim", "gz_sim.launch.py", gz_args=gz_args, on_exit_shutdown="true"),
        Node(
            package="ros_gz_bridge",
            executable="parameter_bridge",
            parameters=[{"config_file": str(GAZEBO / "bridge.yaml")}],
            output="screen",
        ),
        helper("truth_monitor"),
        *([helper("route_driver")] if drive else []),
    ]


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "headless", default_value="false", description="Run Gazebo without its window"
            ),
            DeclareLaunchArgument("rviz", default_value="false", description="Also start RViz"),
            DeclareLaunchArgument(
                "drive",
                default_value="true",
                description="Follow the route. If false, /cmd_vel is yours",
            ),
            DeclareLaunchArgument(
                "params_file",
                default_value=str(GAZEBO / "localizer.yaml"),
                description="The localizer's parameter file",
            ),
            OpaqueFunction(function=simulation),
        ]
    )
