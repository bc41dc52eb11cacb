"""Gazebo's own parser, libsdformat, accepts the world and the model."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from helpers.gazebo import FOLDER

OLDEST = 12  # the first to know SDF 1.9
SENSORS = [
    "navsat /rover/navsat",
    "imu /rover/imu",
    "gpu_lidar /rover/scan",
    "gpu_lidar /rover/lidar_3d",
]
MODEL = "models/rover/model.sdf"


def pkg_config(*arguments):
    return subprocess.check_output(["pkg-config", *arguments], text=True)


@pytest.fixture(scope="module")
def complaints(tmp_path_factory):
    """Return a function that loads a file, and gives the errors and warnings."""
    has_tools = shutil.which("pkg-config") and shutil.which("c++")
    listed = re.findall(r"^sdformat(\d+)\s", pkg_config("--list-all"), re.M) if has_tools else []
    if (version := max(map(int, listed), default=0)) < OLDEST:
        reason = f"needs libsdformat-dev {OLDEST} or later, pkg-config and a C++ compiler"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    home = tmp_path_factory.mktemp("sdformat")
    source, program = Path(__file__).with_name("load_sdf.cc"), home / "load_sdf"
    flags = pkg_config("--cflags", "--libs", f"sdformat{version}").split()
    subprocess.run(["c++", "-std=c++17", source, "-o", program, *flags], check=True)

    def load(folder, name):
        done = subprocess.run(
            [program, folder / name, folder / "models"],
            capture_output=True,
            text=True,
            env=dict(os.environ, HOME=str(home)),  # it keeps a log there
        )
        # gz-sensors reads <gz_frame_id>, which the SDF specification does not list.
        lines = [line for line in done.stderr.splitlines() if "Element[gz_frame_id]" not in line]
        if done.stdout.splitlines() != SENSORS:
            lines.append(f"exit code {done.returncode}, and these sensors: {done.stdout}")
        return "\n".join(lines).strip()

    return load


@pytest.mark.parametrize("name", ["world.sdf", MODEL])
def test_it_is_accepted(complaints, name):
    assert complaints(FOLDER, name) == ""


@pytest.mark.parametrize(
    ("name", "right", "wrong"),
    [
        ("world.sdf", "model://rover", "model://rower"),
        ("world.sdf", "heading_deg", "heading_degrees"),
        (MODEL, "<child>caster<", "<child>castor<"),
        (MODEL, "position_sensing", "position_noise"),
    ],
)
def test_a_mistake_would_be_noticed(complaints, tmp_path, name, right, wrong):
    folder = shutil.copytree(FOLDER, tmp_path / "gazebo")
    (folder / name).write_text((FOLDER / name).read_text().replace(right, wrong))
    assert re.findall(r"\w+", wrong)[-1] in complaints(folder, "world.sdf")
