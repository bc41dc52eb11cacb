"""Start the localizer, and optionally RViz."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, SetLaunchConfiguration
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from pf_localization.config.parameter_file import read_parameter_files
from pf_localization.support.errors import InputError

CONFIG = Path(get_package_share_directory("pf_localization"), "config")
RVIZ_TOPICS = [
    "initialpose",
    "map",
    "map_updates",
    *(f"pf_localization/{name}" for name in ("markers", "map_points", "particles", "path", "pose")),
]


def parameters(context, params_file):
    namespace = "/" + LaunchConfiguration("namespace").perform(context).strip("/")
    try:
        return read_parameter_files([params_file], namespace=namespace).values
    except InputError:
        return {}  # The node will say what is wrong.


def lidar_topic(values, kind, usual):
    """Return the topic of the first sensor of a kind, for RViz to show."""
    names = [key.removesuffix("type") for key in values if key.endswith(".type")]
    topics = [values.get(f"{name}topic") for name in names if values[f"{name}type"] == kind]
    return str(next(filter(None, topics), usual))


def shares_tf(context, values):
    """Robots can share /tf only if their frames differ, as a prefix such as robot1/ shows."""
    if LaunchConfiguration("shared_tf").perform(context):
        return IfCondition(LaunchConfiguration("shared_tf")).evaluate(context)
    namespace = LaunchConfiguration("namespace").perform(context).strip("/")
    frames = [str(values.get(key, "")).lstrip("/") for key in ("odom_frame", "base_frame")]
    return any("/" in frame or namespace in frame for frame in frames)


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
    values = parameters(context, params_file)
    lidars = {"scan": "scan", "cloud": "points"}
    shown = [(f"/{usual}", lidar_topic(values, kind, usual)) for kind, usual in lidars.items()]
    shown += [(f"/{topic}", topic) for topic in RVIZ_TOPICS]
    shared = shares_tf(context, values)
    tf = [] if shared else [("/tf", "tf"), ("/tf_static", "tf_static")]
    return [
        SetLaunchConfiguration("shared_tf", str(shared).lower()),  # for a file that includes this
        Node(
            package="pf_localization",
            executable="pf_node",
            namespace=namespace,
            parameters=[params_file, *clock],
            remappings=tf,
            output="screen",
        ),
        Node(
            package="rviz2",
            executable="rviz2",
            namespace=namespace,
            arguments=["-d", str(CONFIG / "pf_localization.rviz")],
            parameters=clock,
            remappings=shown + tf,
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
                "shared_tf",
                default_value="",
                description="true uses /tf, and false the namespace's own, as Nav2 does. "
                "If empty, it is true where the parameter file gives the frames a prefix",
            ),
            DeclareLaunchArgument(
                "use_sim_time",
                default_value="",
                description="true or false. If empty, the parameter file decides",
            ),
            DeclareLaunchArgument("rviz", default_value="false", description="Also start RViz"),
            OpaqueFunction(function=nodes),
        ]
    )
