"""Play a ROS 2 bag through the live node, on the bag's clock.

The bag's transforms pass through a relay that drops those which the localizer publishes, so a
recorded map -> odom does not fight ours.
"""

from pathlib import Path

import yaml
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
from pf_localization.support.errors import InputError

SHARE = Path(get_package_share_directory("pf_localization"))
OUTPUTS = ("fix", "markers", "odometry", "particles", "path", "pose", "reliability")
TF = ("/tf", "/tf_static")
START_UP = "3"  # s for the nodes to start and find the player


def has_clock(bag):
    """A simulator's bag brings the clock of its stamps. The player's would be the recorder's."""
    try:
        metadata = yaml.safe_load(
            ((bag if bag.is_dir() else bag.parent) / "metadata.yaml").read_bytes()
        )
        topics = metadata["rosbag2_bagfile_information"]["topics_with_message_count"]
        return any(
            one["topic_metadata"]["name"] == "/clock" and one["message_count"] for one in topics
        )
    except (OSError, yaml.YAMLError, KeyError, TypeError):
        return False  # The player will say what is wrong, if anything is.


def path_of(argument, context):
    return Path(LaunchConfiguration(argument).perform(context)).expanduser()


def require_bag(context):
    """Before the node starts: a launch that fails after that leaves it running."""
    if not (bag := path_of("bag", context)).exists():
        raise FileNotFoundError(f"bag: there is no file or folder {bag}")


def playback(context):
    bag, params_file = path_of("bag", context), path_of("params_file", context)
    namespace = "/" + LaunchConfiguration("namespace").perform(context).strip("/")
    try:
        settings = settings_from(read_parameter_files([params_file], namespace=namespace).values)
    except InputError:
        return []  # The node will say what is wrong.
    ours = [settings.odom_frame if settings.motion.has_odometry else settings.base_frame]
    ours = ours * settings.publish_tf + [settings.base_frame] * settings.publish_odom_tf
    home = namespace.rstrip("/")
    own_tf = "" if LaunchConfiguration("shared_tf").perform(context) == "true" else home
    outputs = [f"pf_localization/{name}" for name in OUTPUTS]
    if not any(sensor.topic.endswith("amcl_pose") for sensor in settings.sensors.values()):
        outputs += ["amcl_pose", "particle_cloud"]
    moved = {f"{home}/{name}": f"/recorded{home}/{name}" for name in outputs}
    moved |= {space + name: f"/recorded{home}{name}" for space in ("", home) for name in TF}
    clock = [] if has_clock(bag) else ["--clock", "100"]
    play = ["ros2", "bag", "play", str(bag), *clock, "--delay", START_UP]
    return [
        Node(
            package="pf_localization",
            executable="tf_relay",
            namespace=namespace,
            parameters=[{"drop": ",".join(ours)}],
            remappings=[
                *((name, own_tf + name) for name in TF),
                *((f"/recorded{name}", moved[name]) for name in TF),
            ],
        ),
        ExecuteProcess(
            cmd=[*play, "--remap", *(f"{old}:={new}" for old, new in moved.items())],
            output="screen",
        ),
    ]


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="The ROS 2 bag to play"),
            OpaqueFunction(function=require_bag),
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource(str(SHARE / "launch" / "localization.launch.py")),
                launch_arguments=[("use_sim_time", "true")],
            ),
            OpaqueFunction(function=playback),
        ]
    )
