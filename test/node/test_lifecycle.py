"""Lifecycle transitions, run-time parameters, and the bond."""

import dataclasses
import signal
import subprocess
import sys

import psutil
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid
from rcl_interfaces.srv import DescribeParameters, ListParameters
from tf2_msgs.msg import TFMessage

from helpers import halls
from helpers.dds import NODE, PATIENCE, WHEELS, Statuses, error_of, seconds, wait_for
from pf_localization import sim
from pf_localization.node.interfaces import LATCHED, message_class

SCENARIO = sim.Scenario(
    duration=40.0, odometry=WHEELS, sensors=(sim.PositionFix("fix", claims=0.0),)
)
PARAMETERS = sim.parameters(SCENARIO) | {"particles": 1000, "max_particles": 2000}
MANAGED = PARAMETERS | {"autostart": False}


def between(start, end):
    return [e for e in sim.simulate(SCENARIO) if start <= e.stamp - SCENARIO.epoch <= end]


def test_it_publishes_only_while_active_and_can_be_configured_again(ros):
    ros.start(MANAGED, ready="Unconfigured")
    assert ros.state() == "unconfigured"
    assert ros.node.count_publishers(f"{NODE}/pose") == 0
    assert ros.transition("configure")
    poses = ros.listen(f"{NODE}/pose", PoseWithCovarianceStamped)
    others = [
        ros.listen("/tf", TFMessage),
        ros.listen(f"{NODE}/particles", PoseArray),
        ros.listen("/diagnostics", DiagnosticArray),
    ]
    ros.play(between(0, 10))
    assert not any([poses, *others])

    assert ros.transition("activate")
    ros.play(between(10.01, 12))
    wait_for(lambda: poses and all(others))
    assert error_of(poses[0], SCENARIO) < 0.4  # it was tracking all along

    assert ros.transition("deactivate")
    ros.catch_up()
    counts = [len(heard) for heard in (poses, *others)]
    ros.play(between(12.01, 22))
    assert [len(heard) for heard in (poses, *others)] == counts

    assert ros.transition("cleanup")
    wait_for(lambda: not ros.node.count_subscribers("/odom"), "the subscriptions to end")
    assert ros.set("map_frame", "site").successful
    assert ros.set("sensors.fix.topic", "elsewhere").successful
    assert ros.set("initial_pose.x", 5).successful
    assert ros.transition("configure") and ros.transition("activate")
    wait_for(lambda: ros.node.count_publishers(f"{NODE}/pose"))
    ros.play(event for event in between(23, 28) if event.topic == "odom")
    wait_for(lambda: poses[-1].header.frame_id == "site")
    assert ros.transition("shutdown")
    assert ros.state() == "finalized"


def test_a_failed_transition_is_logged_and_can_be_mended(ros):
    node = ros.start(MANAGED | {"particles": -5}, ready="Unconfigured")
    assert not ros.transition("configure")
    assert "configure failed" in node.log and "'particles' must be" in node.log
    assert not ros.transition("activate")
    assert "'activate' is not possible in the state 'unconfigured'" in node.log

    assert ros.set("particles", 100).successful
    assert ros.set("sensors.fix.topic", "not a topic").successful
    assert not ros.transition("configure")
    assert "'sensors.fix.topic' must be a topic name" in node.log
    wait_for(lambda: not ros.node.count_publishers(f"{NODE}/pose"), "the half-made node to go")
    assert not ros.set("sensors.fix.sigma", "wide").successful
    assert ros.set("sensors.fix.topic", "fix").successful
    assert ros.transition("configure")


def test_a_manager_that_meets_autostart_is_told(ros):
    node = ros.start(PARAMETERS)
    assert not ros.transition(1)  # configure, by its id as Nav2 sends it
    assert "autostart: false" in node.log
    assert ros.state() == "active"


def test_noise_changes_at_run_time_and_the_rest_is_refused_with_the_reason(ros):
    ros.start(PARAMETERS | {"sensors.fix.learn_noise": False})
    poses = ros.listen(f"{NODE}/pose", PoseWithCovarianceStamped)
    for name, value, reason in [
        ("sensors.fix.sigma", -1, "a number from"),
        ("sensors.fix.sigma", -1.0, "range"),
        ("sensors.fix.sigma", "wide", "a number from"),
        ("sensors.fix.sigma", float("nan"), "sensors.fix.sigma"),
        ("sensors.fix.sigam", 1.0, "Did you mean 'sensors.fix.sigma'"),
        ("particles", 50, "cannot change while"),
        ("beacons.new", [1.0, 2.0], "cannot change while"),
    ]:
        result = ros.set(name, value)
        assert not result.successful and reason in result.reason
    assert (ros.get("sensors.fix.sigma"), ros.get("particles")) == (0.3, 1000)
    assert ros.set("particles", 1000).successful  # as `ros2 param load` does

    def variance_after(start, end):
        ros.play(between(start, end), answers=poses)
        wait_for(lambda: poses and seconds(poses[-1]) == SCENARIO.epoch + end)
        return poses[-1].pose.covariance[0]

    before = variance_after(0, 10)
    assert ros.set("sensors.fix.sigma", 30).successful
    assert ros.get("sensors.fix.sigma") == 30
    assert variance_after(10.01, 30) > 4 * before

    names = ["motion.translation_noise"]
    answer = ros.call(f"{NODE}/describe_parameters", DescribeParameters, names=names)
    assert "m/√m" in answer.descriptors[0].description


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"sensors.fix.topic": "a b"}, "'sensors.fix.topic' must be a topic name"),
        ({"sensors.fix.message_type": "acme_msgs/Fix"}, "acme_msgs/msg/Fix cannot be imported"),
        ({"beacons_file": "absent.csv"}, "absent.csv"),
        ({"use_sim_time": "maybe"}, "'use_sim_time' must be true or false"),
        ({"qos_overrides./tf.publisher.reliability": "mostly"}, "mostly"),
    ],
)
def test_what_cannot_be_configured_stops_the_node(ros, parameters, words):
    node = ros.start(PARAMETERS | parameters, ready=words)
    assert node.wait() == 2
    assert "Traceback" not in node.log


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("/**:\n  ros__parameters:\n    particels: 5\n", "Did you mean 'particles'"),
        ("amcl:\n  ros__parameters:\n    alpha1: 0.2\n", "no section for the node"),
        ("/**:\n  ros__parameters:\n\tseed: 1\n", "tab"),
    ],
)
def test_a_wrong_file_is_named_before_ros_is_imported(tmp_path, text, words):
    (tmp_path / "robot.yaml").write_text(text)
    command = ["-m", "pf_localization", "node", "--ros-args", "--params-file", "robot.yaml"]
    run = subprocess.run(
        [sys.executable, "-X", "importtime", *command], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 2
    assert words in run.stderr and "robot.yaml" in run.stderr
    assert "rclpy" not in run.stderr and "numpy" not in run.stderr


def test_a_file_that_ros_would_refuse_works_and_its_ros_keys_apply(ros, tmp_path):
    text = """# 30° east
pf_localization:
  ros__parameters:
    use_sim_time: true
    datum: [47, 8.5, 410]
    motion: {translation_noise: 1e-3}
    qos_overrides: {/tf: {publisher: {reliability: best_effort}}}
"""
    (tmp_path / "robot.yaml").write_bytes(text.replace("\n", "\r\n").encode("cp1252"))
    ros.start(tmp_path / "robot.yaml")
    assert list(ros.get("datum")) == [47.0, 8.5, 410.0]
    assert ros.get("motion.translation_noise") == 0.001
    wait_for(lambda: ros.node.count_subscribers("/clock"))
    (tf,) = wait_for(lambda: ros.node.get_publishers_info_by_topic("/tf"))
    assert tf.qos_profile.reliability.name == "BEST_EFFORT"


def test_what_ros2_param_dump_gave_can_be_loaded_again(ros):
    ros.start(MANAGED | {"datum": [47.0, 8.0, 400.0]}, ready="Unconfigured")
    assert ros.set("datum", "None").successful  # which is how the command spells null
    assert ros.transition("configure")
    names = ros.call(f"{NODE}/list_parameters", ListParameters).result.names
    dumped = {name: ros.get(name) for name in names if name != "start_type_description_service"}
    assert dumped["datum"] is dumped["min_particles"] is None
    for name, value in dumped.items():
        assert ros.set(name, "None" if value is None else value).successful, name
    assert {name: ros.get(name) for name in dumped} == dumped


@pytest.mark.slow
def test_each_activation_beats_a_bond_of_its_own_and_ends_it(ros, installed):
    ros.start(MANAGED, ready="Unconfigured", **installed("bond"))
    beats = ros.listen("/bond", message_class("bond/msg/Status"))
    assert ros.transition("configure") and not beats
    instances = set()
    for _ in range(2):
        assert ros.transition("activate")
        wait_for(lambda: len(beats) >= 3, "heartbeats")
        assert ros.node.count_subscribers("/bond") == 1  # The node is spared the others' beats.
        assert ros.transition("deactivate")
        wait_for(lambda: not beats[-1].active, "the end of the bond")
        assert {(beat.id, beat.active) for beat in beats[:-1]} == {("pf_localization", True)}
        instances |= {beat.instance_id for beat in beats}
        beats.clear()
    assert len(instances) == 2


@pytest.mark.slow
def test_after_ctrl_c_it_answers_the_manager_that_its_broken_bond_calls(ros, installed):
    node = ros.start(MANAGED, ready="Unconfigured", **installed("bond"))
    beats = ros.listen("/bond", message_class("bond/msg/Status"))
    assert ros.transition("configure") and ros.transition("activate") and ros.state() == "active"
    node.popen.send_signal(signal.SIGINT)
    wait_for(lambda: beats and not beats[-1].active, "the end of the bond")
    assert ros.transition("deactivate") and ros.state() == "inactive"
    assert ros.transition("cleanup") and ros.state() == "unconfigured"
    assert node.wait() == 0


def test_bondpy_at_the_other_end_sees_the_bond_form_and_break(ros):
    bondpy = pytest.importorskip("bondpy.bondpy", reason="bondpy is not installed")
    ros.start(MANAGED, ready="Unconfigured")
    assert ros.transition("configure") and ros.transition("activate")
    events = []
    manager = bondpy.Bond(
        ros.node,
        "bond",
        "pf_localization",
        on_formed=lambda: events.append("formed"),
        on_broken=lambda: events.append("broken"),
    )
    manager.connect_timeout = manager.heartbeat_timeout = PATIENCE
    manager.start()
    assert wait_for(lambda: events) == ["formed"]
    assert ros.transition("deactivate")
    wait_for(lambda: events == ["formed", "broken"], timeout=PATIENCE / 2)


@pytest.mark.slow
def test_a_lifecycle_cycle_keeps_no_map(ros):
    floor = (-50.0, -50.0, 50.0, 50.0)  # 4 MB of cells, and several times that in distances
    building = dataclasses.replace(halls.ROOM, floor=floor, grid_yaw=0.0)
    scenario = halls.indoors(building, duration=1.0, odometry=WHEELS)
    parameters = sim.parameters(scenario, known_start=True) | {"autostart": False}
    node = ros.start(parameters, ready="Unconfigured")
    grid = building.map_message(sim.messages.header(scenario.epoch, "map"))
    ros.node.create_publisher(OccupancyGrid, "/map", LATCHED).publish(
        sim.convert(grid, message_class)
    )
    events = [event for event in sim.simulate(scenario) if event.topic != "map"]
    sizes, heard = [], ros.listen("/diagnostics", DiagnosticArray, publishers=0)

    def is_using_scans():
        heard.clear()
        ros.play(events)
        return int(Statuses(heard)("lidar")[1]["used"])

    for _ in range(6):
        assert ros.transition("configure") and ros.transition("activate")
        wait_for(is_using_scans, "a scan to be matched")
        assert ros.transition("deactivate") and ros.transition("cleanup")
        sizes.append(psutil.Process(node.popen.pid).memory_info().rss / 1e6)
    # A search that is still running holds its map for a moment. A leak would add one each time.
    assert min(sizes[3:]) - sizes[1] < 12, sizes
