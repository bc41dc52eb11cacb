"""The example of docs/custom-sensor.md, built from the page and found through its entry point."""

import math
import re
import subprocess
import sys
from types import SimpleNamespace

import pytest

from helpers.robot import Robot, pose, sensor
from pf_localization.config.parameter_file import read_parameter_files
from pf_localization.sim import messages
from pf_localization.support.errors import InputError

ACOUSTIC = """
class AcousticConversion(plugin.Conversion):
    def reading(self, message):
        return message.x, message.y

ACOUSTIC = plugin.SensorType(plugin.SensorSettings, AcousticConversion, AcousticModel)
"""


@pytest.fixture(scope="module")
def example(checkout, tmp_path_factory):
    """Install the example's package into a folder on the path, and return its parameters."""
    page = (checkout / "docs" / "custom-sensor.md").read_text(encoding="utf-8")
    folder = tmp_path_factory.mktemp("depth_gauge")
    *blocks, acoustic = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)
    blocks[0] += acoustic + ACOUSTIC
    blocks[1] = blocks[1].replace('"depth = ', '"acoustic = depth_gauge:ACOUSTIC", "depth = ')
    for name, text in zip(("depth_gauge.py", "setup.py", "robot.yaml"), blocks, strict=True):
        (folder / name).write_text(text, encoding="utf-8")
    # What `pip install -e` and colcon's symlink install do, without a need for the network.
    command = [sys.executable, "setup.py", "egg_info"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield read_parameter_files([folder / "robot.yaml"]).values
    sys.modules.pop("depth_gauge", None)


def pressure(robot, depth):
    head = messages.header(robot.t, "gauge")
    robot.feed("gauge", SimpleNamespace(header=head, fluid_pressure=101_325 + 9810 * depth))


def test_the_example_finds_the_depth(example):
    robot = Robot(example, start=pose(z=-7.0)).drive(2, 0.2, each=lambda r: pressure(r, 6.7))
    assert robot.pipeline.inputs[-1].message_types == ("sensor_msgs/msg/FluidPressure",)
    assert robot.estimate.pose.position[2] == pytest.approx(-7.0, abs=0.1)
    pressure(robot, math.nan)
    assert robot.warning("gauge", "not finite") == "gauge: a pressure is NaN. Check the gauge."


def test_the_example_with_a_seed_starts_without_a_pose(example):
    def ping(robot):
        x, y, _ = (robot.truth @ pose(2.0, -1.0)).position
        robot.feed("acoustic", SimpleNamespace(header=messages.header(robot.t, ""), x=x, y=y))

    robot = Robot(sensor("acoustic", sigma=0.05, offset=[2.0, -1.0]), start=pose(40, -9, 2.0))
    robot.drive(3, 1.0, each=ping)
    assert robot.error < 0.3 and robot.yaw_error < 0.1


def test_its_settings_are_checked_like_any_others(example):
    with pytest.raises(InputError, match=r"density' must be a number from 900 to 1300"):
        Robot(example, {"sensors.gauge.density": 1.0})
    with pytest.raises(InputError, match="Did you mean 'depth'"):
        Robot(sensor("dept"))


@pytest.mark.parametrize(
    ("target", "words"), [("not_installed:TYPE", "does not load"), ("math:pi", "be a SensorType")]
)
def test_a_broken_plugin_is_named(target, words, tmp_path, monkeypatch):
    info = tmp_path / "broken-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: broken\n")
    (info / "entry_points.txt").write_text(f"[pf_localization.sensors]\nbroken = {target}\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=f"'broken'.*{words}"):
        Robot(sensor("broken"))
