"""Localize a simulated robot that has worn wheels, a GPS and three UWB beacons."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

SHARE = Path(get_package_share_directory("pf_localization"))


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "rviz",
                default_value=str("rviz2" in get_packages_with_prefixes()).lower(),
                description="Also start RViz. On by default where it is installed",
            ),
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource(str(SHARE / "launch" / "localization.launch.py")),
                launch_arguments=[("params_file", str(SHARE / "config" / "demo.yaml"))],
            ),
            Node(
                package="pf_localization",
                executable="sim_node",
                namespace=LaunchConfiguration("namespace"),
                remappings=[("/tf", "tf"), ("/tf_static", "tf_static")],
                output="screen",
            ),
        ]
    )
