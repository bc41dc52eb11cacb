"""A wrong parameter stops a helper node before ROS starts."""

import pytest

from helpers.gazebo import FOLDER
from pf_localization.sim.main import route_driver, truth_monitor


@pytest.mark.parametrize(
    ("run", "rule", "words"),
    [
        (route_driver, "sped:=1", "'sped' is unknown. Did you mean 'speed'?"),
        (route_driver, "speed:=-1", "'speed' must be a number from 0.01 to 2"),
        (route_driver, "waypoints:=[1, 2]", "'waypoints' takes named points"),
        (route_driver, "waypoints.east:=[1]", "'waypoints.east' must be a list of 2 or 3"),
        (truth_monitor, "anchor.a:=[1, 2]", "Did you mean 'anchors.a'?"),
        (truth_monitor, "sigma:=.nan", "'sigma' must be a number"),
    ],
)
def test_a_wrong_parameter_is_named(capsys, run, rule, words):
    assert run(["--ros-args", "--params-file", str(FOLDER / "helpers.yaml"), "-p", rule]) == 2
    assert words in capsys.readouterr().err


def test_a_mistake_in_a_file_is_named_with_its_line(capsys, tmp_path):
    file = tmp_path / "route.yaml"
    file.write_text("route_driver:\n  ros__parameters:\n    speed: fast\n")
    assert route_driver(["--ros-args", "--params-file", str(file)]) == 2
    assert f"{file}:3: parameter 'speed'" in capsys.readouterr().err


def test_the_driver_needs_a_route(capsys):
    assert route_driver([]) == 2
    assert "'waypoints' needs at least 2 points" in capsys.readouterr().err
