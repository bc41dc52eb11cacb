"""Play a ROS 2 bag through the live node, on the bag's clock.

The bag's transforms pass through a relay that drops the one which the localizer publishes, so a
recorded map -> odom does not fight ours.
"""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    OpaqueFunction,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from pf_localization.config.loading import settings_from
from pf_localization.config.parameter_file import read_parameter_files

SHARE = Path(get_package_share_directory("pf_localization"))
OUTPUTS = ("fix", "markers", "odometry", "particles", "path", "pose")
START_UP = "3"  # s for the nodes to start and find the player


def playback(context):
    bag, params_file = (
        Path(LaunchConfiguration(name).perform(context)).expanduser()
        for name in ("bag", "params_file")
    )
    if not bag.exists():
        raise FileNotFoundError(f"bag: there is no file or folder {bag}")
    namespace = "/" + LaunchConfiguration("namespace").perform(context).strip("/")
    parameters = read_parameter_files([params_file], namespace=namespace)
    settings = settings_from(parameters.values, parameters.origins)
    ours = (
        settings.base_frame if settings.motion.model == "constant_velocity" else settings.odom_frame
    )
    node = f"{namespace.rstrip('/')}/pf_localization"
    moved = ["/tf", "/tf_static", *(f"{node}/{name}" for name in OUTPUTS)]
    play = ["ros2", "bag", "play", str(bag), "--clock", "100", "--delay", START_UP]
    return [
        Node(
            package="pf_localization",
            executable="tf_relay",
            parameters=[{"drop": ours if settings.publish_tf else ""}],
        ),
        ExecuteProcess(
            cmd=[*play, "--remap", *(f"{topic}:=/recorded{topic}" for topic in moved)],
            output="screen",
        ),
    ]


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="The ROS 2 bag to play"),
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource(str(SHARE / "launch" / "localization.launch.py")),
                launch_arguments=[("use_sim_time", "true")],
            ),
            OpaqueFunction(function=playback),
        ]
    )
