"""Nav2's amcl, and ROS 1's."""

import os
from collections.abc import Mapping

from pf_localization.configure.draft import Draft, Entry, Sensor
from pf_localization.configure.migration.section import Section

REASONS = {
    r"(odom_)?alpha\d|(robot|odom)_model_type": (
        "one motion model fits all wheels, and its noise is learned while driving"
    ),
    r"(laser_)?(z_\w+|sigma_hit|lambda_short|max_beams|model_type|likelihood_max_dist)"
    r"|beam_skip\w+|do_beamskip": "the scan model needs no tuning, and expects beams that miss",
    r"(min|max)_particles|pf_\w+|kld_\w+|resample_interval|freespace_downsampling": (
        "this filter has other needs: see `particles`"
    ),
    r"recovery_alpha_\w+": "recovery is on, and needs no rates",
    r"update_min_\w": "it decides itself which scans bring news",
    r"save_pose_rate|saved_pose_filepath|initialize_at_saved_pose|always_reset_initial_pose": (
        "set state_file to resume after a restart"
    ),
    r"initial_pose(\..*)?": "amcl did not use it either, without set_initial_pose and x, y and yaw",
    r"first_map_only(_)?|use_map_topic": "a new map replaces the old, unless map_file is set",
}

_NO_LIMIT = 100.0  # metres: amcl's default
_FRAMES = {"global_frame_id": "map_frame", "odom_frame_id": "odom_frame"}


def carry_over(draft: Draft, section: Section, neighbours: Mapping[str, Section]) -> None:
    """Add the lidar, its map and the start. What an EKF said of the odometry stands."""
    settings = draft.settings
    for theirs, ours in (_FRAMES | {"base_frame_id": "base_frame"}).items():
        frame = section.take(theirs, "").lstrip("/")
        if frame and ours == "map_frame":
            settings[ours] = Entry(frame)
        elif frame and settings.setdefault(ours, Entry(frame)).value != frame:
            section.leave(theirs, f"robot_localization called it {settings[ours].value}")
    lidar = draft.sensors["lidar"] = Sensor("scan", section.take("scan_topic", "") or "scan")
    for key in ("min_range", "max_range"):
        if 0 < (limit := section.take(f"laser_{key}", -1.0)) < _NO_LIMIT:
            lidar.settings[key] = Entry(limit)
    if section.take("tf_broadcast", True):
        settings["publish_tf"] = Entry(True, "map_frame -> odom_frame.")
    elif "publish_tf" not in draft.values():
        settings["publish_tf"] = Entry(False, "As tf_broadcast was.")
    if "transform_tolerance" in section.values:
        settings["transform_tolerance"] = Entry(section.take("transform_tolerance", 1.0))
    if (seed := section.take("random_seed", -1)) >= 0:
        settings["seed"] = Entry(seed)
    if not any(key.startswith("motion.") for key in settings):
        topic = neighbours.get("bt_navigator", Section("")).take("odom_topic", "") or "odom"
        remark = "Check the name. Or /tf, as amcl read it."
        settings["motion.topic"] = Entry(topic, remark)
    _start(draft, section)
    _map(draft, section, neighbours.get("map_server", Section("")))


def _start(draft: Draft, section: Section) -> None:
    keys = {}
    if section.take("set_initial_pose", False):
        keys = {axis: f"initial_pose.{axis}" for axis in ("x", "y", "z", "yaw")}
    elif "initial_pose_x" in section.values:
        keys = {"x": "initial_pose_x", "y": "initial_pose_y", "yaw": "initial_pose_a"}
    for axis, key in keys.items():
        draft.settings[f"initial_pose.{axis}"] = Entry(section.take(key, 0.0))


def _map(draft: Draft, section: Section, server: Section) -> None:
    if (topic := section.take("map_topic", "map")).strip("/") != "map":
        draft.warnings.append(
            f"amcl read its map from {topic}: remap `map` to it, or set map_file."
        )
    if name := server.take("yaml_filename", ""):
        beside = os.path.dirname(server.origins["yaml_filename"].rpartition(":")[0])
        if os.path.isfile(path := os.path.join(beside, name)):
            draft.settings["map_file"] = Entry(os.path.abspath(path), "Was map_server's.")
        else:
            remark = "Else the map comes from the topic `map`."
            draft.settings["map_file"] = Entry(name, remark, off=True)
