"""The types that the node uses only where they are installed, built for tests and benches."""

import ctypes
import fcntl
import hashlib
import importlib.util
import os
import sys
from pathlib import Path

from scripts.interfaces import build

_PLACE, _POINT = "geographic_msgs/GeoPoint ll_point\n", "geometry_msgs/Point map_point\n"
_SET_POSE = "geometry_msgs/PoseWithCovarianceStamped pose\n---\n"
_GPS_STATUS = (
    "std_msgs/Header header\nuint16 satellites_used\nint32[] satellite_used_prn\n"
    "uint16 satellites_visible\n"
    + "".join(f"int32[] satellite_visible_{name}\n" for name in ("prn", "z", "azimuth", "snr"))
    + "int16 status\nuint16 motion_source\nuint16 orientation_source\nuint16 position_source\n"
)
_GPS_NUMBERS = (
    "latitude longitude altitude track speed climb pitch roll dip time gdop pdop hdop vdop tdop "
    "err err_horz err_vert err_track err_speed err_climb err_time err_pitch err_roll err_dip"
)
_GPS_FIX = (
    "std_msgs/Header header\nGPSStatus status\n"
    + "".join(f"float64 {name}\n" for name in _GPS_NUMBERS.split())
    + "float64[9] position_covariance\nuint8 position_covariance_type\n"
)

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
    "gps_msgs": ({"msg/GPSStatus.msg": _GPS_STATUS, "msg/GPSFix.msg": _GPS_FIX}, ["std_msgs"]),
    "bond": (
        {
            "msg/Status.msg": "std_msgs/Header header\nstring id\nstring instance_id\nbool active\n"
            "float32 heartbeat_timeout\nfloat32 heartbeat_period\n"
        },
        ["std_msgs"],
    ),
}


_LIBRARIES = (
    "generator_c typesupport_c typesupport_introspection_c typesupport_fastrtps_c generator_py"
)


def provide(name: str, cache: Path) -> dict[str, str]:
    """Make a package importable here, and return the variables that do so for a child process."""
    prefix = cache / hashlib.sha256(repr((PACKAGES, sys.prefix)).encode()).hexdigest()[:12]
    prefix.mkdir(parents=True, exist_ok=True)
    _provide(name, prefix)
    folders = {"PYTHONPATH": _site(prefix), "LD_LIBRARY_PATH": prefix / "lib"}
    return {
        variable: os.pathsep.join(filter(None, [str(folder), os.environ.get(variable)]))
        for variable, folder in folders.items()
    }


def _site(prefix: Path) -> Path:
    return next((one.parents[1] for one in prefix.glob("**/*-packages/*/__init__.py")), prefix)


def _provide(name: str, prefix: Path) -> None:
    found = importlib.util.find_spec(name)
    if found and not Path(found.origin or "").is_relative_to(prefix):
        return
    definitions, depends = PACKAGES[name]
    for other in depends:
        _provide(other, prefix)
    with open(prefix / f"{name}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (prefix / f"{name}.built").exists():
            build(name, definitions, depends, prefix)
            (prefix / f"{name}.built").touch()
    # A running process takes on no new library path, but finds a loaded library by its name.
    for part in _LIBRARIES.split():
        ctypes.CDLL(str(prefix / "lib" / f"lib{name}__rosidl_{part}.so"))
    if str(_site(prefix)) not in sys.path:
        sys.path.append(str(_site(prefix)))
    importlib.invalidate_caches()
