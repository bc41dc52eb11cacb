"""Recognise the parameters of the packages that `init --from` converts."""

import re
from collections.abc import Iterable

EKF, NAVSAT, AMCL = "robot_localization", "navsat_transform", "amcl"

_KEYS = {
    EKF: re.compile(r"(odom|pose|twist|imu)\d+(_config)?|two_d_mode|base_link_frame|world_frame"),
    NAVSAT: re.compile(
        "magnetic_declination_radians|zero_altitude|wait_for_datum|use_odometry_yaw"
    ),
    AMCL: re.compile(r"(odom_)?alpha1|(laser|robot)_model_type|update_min_d|tf_broadcast"),
}
_NODES = {
    EKF: re.compile(r"[eu]kf(_\w+)?"),
    NAVSAT: re.compile(r"navsat_transform\w*"),
    AMCL: re.compile("amcl"),
}


def package_of(keys: Iterable[str], node: str = "") -> str | None:
    """Return whose parameters these are, by their keys or else by the node's name."""
    names = list(keys)
    by_keys = (name for name, keys in _KEYS.items() if any(map(keys.fullmatch, names)))
    by_node = (name for name, nodes in _NODES.items() if nodes.fullmatch(node))
    return next(by_keys, None) or next(by_node, None)


def pointer(package: str, path: str) -> str:
    """Return the advice for a file of that package."""
    return (
        f"The file has parameters of {package or 'another localizer'}. Convert them with: "
        f"pf-localization init --from {path} > robot.yaml"
    )
