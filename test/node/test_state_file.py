"""Whose state file it is, of which map, and how far the robot may have gone since."""

import dataclasses
import json
import time
from contextlib import ExitStack

import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from std_srvs.srv import Empty

from helpers import halls
from helpers.dds import WHEELS, error_of, wait_for
from helpers.robot import AT_ORIGIN, Robot
from pf_localization import sim
from pf_localization.node.state_files import claim
from pf_localization.pipeline.saved_state import Owner, save_state
from pf_localization.sim.messages import header
from pf_localization.support.errors import InputError

ONE, TWO = Owner("/robot1", "base_link"), Owner("/robot2", "base_link")
ROOT = Owner("/", "base_link")


def saved_by(owner, path):
    save_state(path, Robot(AT_ORIGIN).drive(0.2).pipeline.saved_state()._replace(owner=owner))


def claimed(path, owner):
    with ExitStack() as held:
        return claim(path, owner, held).name


def test_robots_that_start_together_get_a_file_each_and_keep_it(tmp_path):
    path = tmp_path / "new" / "state.json"
    with ExitStack() as held:
        files = {owner: claim(path, owner, held) for owner in (ROOT, TWO)}
        with pytest.raises(InputError, match="another running node"):
            claim(path, ROOT, held)
    assert [file.name for file in files.values()] == ["state.json", "state.robot2_base_link.json"]
    for owner, file in files.items():
        saved_by(owner, file)
    assert [claimed(path, owner) for owner in files] == [file.name for file in files.values()]


@pytest.mark.parametrize(
    ("writer", "reader", "is_shared"),
    [
        (ONE, ONE, True),
        (None, ONE, True),
        (ROOT, ONE, True),
        (ONE, TWO, False),
        (ONE, ROOT, False),
        (Owner("/", "a/base_link"), Owner("/", "b/base_link"), False),
    ],
)
def test_a_stopped_robots_file_is_left_to_it(tmp_path, writer, reader, is_shared):
    saved_by(writer, tmp_path / "state.json")
    assert (claimed(tmp_path / "state.json", reader) == "state.json") == is_shared


@pytest.mark.slow
def test_a_robot_that_drove_on_after_a_kill_is_inside_the_resumed_ellipse(ros, tmp_path):
    scenario = sim.Scenario(duration=4.0, odometry=WHEELS, sensors=(sim.PositionFix("fix"),))
    file = tmp_path / "state.json"
    parameters = sim.parameters(scenario, known_start=True)
    parameters |= {"state_file": str(file), "save_period": 0.1}
    node = ros.start(parameters)
    last = ros.drive(scenario)[-1].pose.pose.position
    wait_for(lambda: file.exists() and json.loads(file.read_text())["position"][0] == last.x)
    node.popen.kill()
    node.wait()
    saved = json.loads(file.read_text())
    saved["driving"]["time"] = time.time() - 3
    file.write_text(json.dumps(saved))

    ros.start(parameters, "-r", "__ns:=/again")
    poses = ros.listen("/again/pf_localization/pose", PoseWithCovarianceStamped)
    later = Odometry()
    later.header.stamp.sec = int(scenario.epoch + scenario.duration + 3)
    publisher = ros.publisher("/again/odom", Odometry)
    wait_for(lambda: publisher.publish(later) or poses, "a pose")
    assert 2 < error_of(poses[0], scenario) < 2.45 * poses[0].pose.covariance[0] ** 0.5 < 12


@pytest.mark.slow
def test_a_pose_is_given_up_when_the_map_that_comes_is_another(ros, tmp_path):
    scenario = halls.indoors(duration=2.0, odometry=WHEELS)
    file = tmp_path / "state.json"
    parameters = sim.parameters(scenario, known_start=True) | {"state_file": str(file)}
    first = ros.start(parameters)
    ros.drive(scenario)
    first.stop()
    before = file.read_text()

    edited = dataclasses.replace(halls.ROOM, walls=halls.ROOM.walls[:-1], resolution=0.1)
    for name, building in (("edited", edited), ("other", halls.CORRIDOR)):
        file.write_text(before)
        node = ros.start(parameters, "-r", f"map:={name}")
        ros.latch(building.map_message(header(1, "map")), f"/{name}")
        status = ros.diagnostics()
        wait_for(lambda: status("/map")[1]["used"] == "1", "the map")  # noqa: B023
        node.stop()
        assert ("in another map" in node.log) == (name == "other")
    assert (tmp_path / "state.json.unused").read_text() == before


@pytest.mark.slow
def test_setting_off_and_losing_the_pose_are_saved_without_waiting(ros, tmp_path):
    route = sim.Route(parked=((0.0, 3.0),))
    scenario = sim.Scenario(route, 6.0, odometry=WHEELS, sensors=(sim.PositionFix("fix"),))
    file = tmp_path / "state.json"
    parameters = sim.parameters(scenario, known_start=True)
    parameters |= {"state_file": str(file), "save_period": 1000}
    node = ros.start(parameters)
    ros.drive(dataclasses.replace(scenario, duration=2.0))
    node.stop()
    assert json.loads(file.read_text())["driving"] is None

    node = ros.start(parameters)
    ros.drive(scenario)
    wait_for(lambda: json.loads(file.read_text())["driving"], "a save")
    ros.call("/reinitialize_global_localization", Empty)
    wait_for(lambda: json.loads(file.read_text())["lost"], "a save")
    node.stop()
    assert "was lost when" in ros.start(parameters).log
