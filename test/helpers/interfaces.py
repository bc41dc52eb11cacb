"""The types that the node uses only where they are installed, built here where they are not."""

import ctypes
import fcntl
import hashlib
import importlib.util
import os
import shutil
import sys

import pytest

from scripts.interfaces import build

_PLACE, _POINT = "geographic_msgs/GeoPoint ll_point\n", "geometry_msgs/Point map_point\n"
_SET_POSE = "geometry_msgs/PoseWithCovarianceStamped pose\n---\n"

# The definitions of each package, and what they depend on.
PACKAGES = {
    "geographic_msgs": (
        {
            "msg/GeoPoint.msg": "float64 latitude\nfloat64 longitude\nfloat64 altitude\n",
            "msg/GeoPose.msg": "GeoPoint position\ngeometry_msgs/Quaternion orientation\n",
        },
        ["geometry_msgs"],
    ),
    "robot_localization": (
        {
            "srv/FromLL.srv": f"{_PLACE}---\n{_POINT}",
            "srv/ToLL.srv": f"{_POINT}---\n{_PLACE}",
            "srv/SetDatum.srv": "geographic_msgs/GeoPose geo_pose\n---\n",
            "srv/SetPose.srv": _SET_POSE,
        },
        ["geographic_msgs", "geometry_msgs"],
    ),
    "nav2_msgs": (
        {
            "msg/Particle.msg": "geometry_msgs/Pose pose\nfloat64 weight\n",
            "msg/ParticleCloud.msg": "std_msgs/Header header\nParticle[] particles\n",
            "srv/SetInitialPose.srv": _SET_POSE,
        },
        ["geometry_msgs", "std_msgs"],
    ),
    "bond": (
        {
            "msg/Status.msg": "std_msgs/Header header\nstring id\nstring instance_id\nbool active\n"
            "float32 heartbeat_timeout\nfloat32 heartbeat_period\n"
        },
        ["std_msgs"],
    ),
}


def provide(name, cache):
    """Make a package importable here, and return the variables that do so for a child process."""
    digest = hashlib.sha256(repr((PACKAGES, sys.prefix)).encode()).hexdigest()[:12]
    prefix = cache.mkdir(f"interfaces-{digest}")
    _provide(name, prefix)
    folders = {"PYTHONPATH": _site(prefix), "LD_LIBRARY_PATH": prefix / "lib"}
    return {
        variable: os.pathsep.join(filter(None, [str(folder), os.environ.get(variable)]))
        for variable, folder in folders.items()
    }


def _site(prefix):
    return next((one.parents[2] for one in prefix.glob("**/[ms][sr][gv]/__init__.py")), prefix)


def _provide(name, prefix):
    if name not in PACKAGES or (
        importlib.util.find_spec(name) and str(_site(prefix)) not in sys.path
    ):
        return
    if not shutil.which("cmake"):
        pytest.skip(f"{name} is not installed, nor CMake to build its types")
    definitions, depends = PACKAGES[name]
    for other in depends:
        _provide(other, prefix)
    with open(prefix / f"{name}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (prefix / f"{name}.built").exists():
            build(name, definitions, depends, prefix)
            (prefix / f"{name}.built").touch()
    # A running process takes on no new library path, but finds a loaded library by its name.
    for part in (
        "generator_c",
        "typesupport_c",
        "typesupport_introspection_c",
        "typesupport_fastrtps_c",
        "generator_py",
    ):
        ctypes.CDLL(str(prefix / "lib" / f"lib{name}__rosidl_{part}.so"))
    if str(_site(prefix)) not in sys.path:
        sys.path.append(str(_site(prefix)))
    importlib.invalidate_caches()
