"""Start the localizer, and optionally RViz."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

CONFIG = Path(get_package_share_directory("pf_localization"), "config")
RVIZ_TOPICS = [
    "initialpose",
    *(f"pf_localization/{name}" for name in ("markers", "particles", "path", "pose")),
]


def nodes(context):
    params_file = Path(LaunchConfiguration("params_file").perform(context)).expanduser()
    # launch_ros would only warn, and start the node on its defaults.
    if not params_file.is_file():
        raise FileNotFoundError(f"params_file: there is no file {params_file}")
    use_sim_time = LaunchConfiguration("use_sim_time")
    clock = []
    if use_sim_time.perform(context):
        clock = [{"use_sim_time": IfCondition(use_sim_time).evaluate(context)}]
    namespace = LaunchConfiguration("namespace")
    return [
        Node(
            package="pf_localization",
            executable="pf_node",
            namespace=namespace,
            parameters=[params_file, *clock],
            output="screen",
        ),
        Node(
            package="rviz2",
            executable="rviz2",
            namespace=namespace,
            arguments=["-d", str(CONFIG / "pf_localization.rviz")],
            parameters=clock,
            remappings=[(f"/{topic}", topic) for topic in RVIZ_TOPICS],
            condition=IfCondition(LaunchConfiguration("rviz")),
        ),
    ]


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "params_file",
                default_value=str(CONFIG / "gps.yaml"),
                description="Parameter file. `pf-localization init BAG` writes one for your robot",
            ),
            DeclareLaunchArgument("namespace", default_value="", description="Robot's namespace"),
            DeclareLaunchArgument(
                "use_sim_time",
                default_value="",
                description="true or false. If empty, the parameter file decides",
            ),
            DeclareLaunchArgument("rviz", default_value="false", description="Also start RViz"),
            OpaqueFunction(function=nodes),
        ]
    )
