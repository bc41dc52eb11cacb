"""Take the place of nav2_bringup's localization_launch.py, with its arguments.

It starts map_server, this node and their lifecycle manager. The node's parameters are the section
`pf_localization` of Nav2's file, or else what can be carried over from the section `amcl`.
"""

import atexit
import os
import tempfile
from pathlib import Path

import yaml
from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import LoadComposableNodes, Node
from launch_ros.descriptions import ComposableNode, ParameterFile

from pf_localization.config.parameter_file import read_any_sections, read_parameter_files
from pf_localization.configure.migration import convert

NODE, SERVER, MANAGER = "pf_localization", "map_server", "lifecycle_manager_localization"
TF = [("/tf", "tf"), ("/tf_static", "tf_static")]
NAV2 = {
    SERVER: ("nav2_map_server", "map_server", "MapServer"),
    MANAGER: ("nav2_lifecycle_manager", "lifecycle_manager", "LifecycleManager"),
}
ARGUMENTS = {
    "namespace": ("", "Top-level namespace"),
    "map": ("", "The map's YAML file. If empty, map_server's yaml_filename"),
    "use_sim_time": ("false", "Use the simulation's clock"),
    "params_file": ("", "Nav2's parameter file. If empty, nav2_bringup's"),
    "autostart": ("true", "Have the lifecycle manager start the nodes at once"),
    "use_composition": ("False", "Load map_server and the manager into a container"),
    "container_name": ("nav2_container", "That container"),
    "use_respawn": ("False", "Start a process again if it ends"),
    "log_level": ("info", "Log level"),
}


def sections(path, namespace):
    """Return the values by node. As in Nav2, a section without a namespace is for every robot."""

    def wanted(node, keys):
        is_ours = node == "**" and any(key.startswith("sensors") for key in keys)
        return is_ours or node in (NODE, SERVER, MANAGER, "amcl")

    found = {}
    for node, given in read_any_sections(path, wanted):
        if given.namespace in (None, namespace):
            found.setdefault(NODE if node == "**" else node, {}).update(given.values)
    return found


def temporary(text):
    handle, path = tempfile.mkstemp(suffix=".yaml", prefix=f"{NODE}_")
    atexit.register(os.remove, path)
    with open(handle, "w", encoding="utf-8") as file:
        file.write(text)
    return Path(path)


def written(node, values):
    """Return a temporary parameter file."""
    return temporary(yaml.safe_dump({node: {"ros__parameters": values}}))


def own_values(found, params_file):
    """Return this node's parameters, and what the user should know of them."""
    if NODE in found:
        values = dict(found[NODE])
        for key, path in values.items():  # A file's name is relative to the parameter file.
            if key.endswith("_file") and isinstance(path, str) and path[:1] not in ("", "~", "$"):
                values[key] = str(params_file.absolute().parent / path)
        return values, []
    if "amcl" not in found:
        raise ValueError(f"params_file: {params_file} has no section {NODE}, nor amcl")
    amcl = {"base_frame_id": "base_footprint"} | found["amcl"]  # its default, which is not ours
    draft = convert([written("amcl", amcl)], None)
    note = f"{params_file} has no section {NODE}, so amcl's frames, scan and start pose are used."
    values = read_parameter_files([temporary(str(draft))]).values
    return values | {"motion.topic": "/tf"}, [note, *draft.warnings]  # where amcl read odometry


def require(*packages):
    """package.xml leaves Nav2 out, so that rosdep does not install it on every robot."""
    if missing := sorted(set(packages) - set(get_packages_with_prefixes())):
        raise RuntimeError(
            f"Nav2 is needed, but {' and '.join(missing)} cannot be found. "
            "localization.launch.py runs without Nav2."
        )


def stock_parameters():
    require("nav2_bringup")
    return Path(get_package_share_directory("nav2_bringup"), "params", "nav2_params.yaml")


def nodes(context):
    def text(argument):
        return LaunchConfiguration(argument).perform(context)

    def flag(argument):
        return IfCondition(LaunchConfiguration(argument)).evaluate(context)

    require(*(package for package, _, _ in NAV2.values()))
    params_file = Path(text("params_file") or stock_parameters()).expanduser()
    # Absolute, since a launch file that includes this one may have pushed it already.
    namespace = "/" + text("namespace").strip("/")
    found = sections(params_file, namespace)
    ours, notes = own_values(found, params_file)

    server = found.get(SERVER, {})
    if text("map"):
        if not (map_file := Path(text("map")).expanduser()).is_file():
            raise FileNotFoundError(f"map: there is no file {map_file}")
        server["yaml_filename"] = str(map_file.absolute())
    waits_for_map = any(ours[key] in ("scan", "cloud") for key in ours if key.endswith(".type"))
    has_server = server.setdefault("yaml_filename", "") or (
        waits_for_map and "map_file" not in ours
    )
    managed = {"autostart": flag("autostart"), "node_names": [SERVER] * bool(has_server) + [NODE]}
    values = {
        NODE: {"replaces_amcl": True} | ours | {"autostart": False},
        **({SERVER: server} if has_server else {}),
        MANAGER: found.get(MANAGER, {}) | managed,
    }

    def common(name):
        file = written("/**", values[name] | {"use_sim_time": flag("use_sim_time")})
        return {
            "name": name,
            "namespace": namespace if namespace != "/" else None,
            "parameters": [ParameterFile(file, allow_substs=True)],
            "remappings": TF,
        }

    def process(name, package, executable):
        return Node(
            package=package,
            executable=executable,
            output="screen",
            respawn=flag("use_respawn") and name != MANAGER,
            respawn_delay=2.0,
            arguments=["--ros-args", "--log-level", text("log_level")],
            **common(name),
        )

    actions = [*(LogInfo(msg=note) for note in notes), process(NODE, NODE, "pf_node")]
    theirs = {name: NAV2[name] for name in values if name != NODE}
    if not flag("use_composition"):
        return actions + [process(name, *parts[:2]) for name, parts in theirs.items()]
    components = [
        ComposableNode(package=package, plugin=f"{package}::{kind}", **common(name))
        for name, (package, _, kind) in theirs.items()
    ]
    container = f"{namespace.rstrip('/')}/{text('container_name')}"
    return [
        *actions,
        LoadComposableNodes(target_container=container, composable_node_descriptions=components),
    ]


def generate_launch_description():
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=nodes)])
