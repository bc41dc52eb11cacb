"""The faults that only a live node meets: topics, clocks, floods, signals and restarts."""

import dataclasses
import itertools
import json
import math
import signal
import time

import psutil
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PointStamped, PoseArray, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry, Path
from rclpy.serialization import serialize_message
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from helpers.dds import BEST_EFFORT, NODE, WHEELS, error_of, seconds, wait_for, wait_for_end
from helpers.robot import odometry
from pf_localization import sim
from pf_localization.node.interfaces import message_class

pytestmark = pytest.mark.slow

SCENARIO = sim.Scenario(duration=12.0, odometry=WHEELS, sensors=(sim.PositionFix("fix"),))
PARAMETERS = sim.parameters(SCENARIO) | {"max_particles": 2000}


def test_silent_and_wrong_topics_are_named_and_a_late_publisher_is_found(ros):
    sensors = {
        "gps": {"type": "gnss", "topic": "gps"},
        "mocap": {"type": "pose", "topic": "mocap"},
        "gyro": {"type": "imu", "topic": "imu"},
    }
    for topic, kind in (("/gps", String), ("/mocap", PointStamped), ("/wheels/odom", Odometry)):
        ros.node.create_publisher(kind, topic, 1)
    ros.node.create_publisher(message_class("sensor_msgs/msg/Imu"), "/imu", 1)
    node = ros.start(PARAMETERS | {"sensors": sensors})
    status = ros.diagnostics()
    for name, words in [
        ("gps", "/gps has the wrong type: it carries std_msgs/msg/String"),
        ("mocap", "it carries geometry_msgs/msg/PointStamped"),
        ("gyro", "/imu is silent, though it has a publisher"),
        ("fix", "/fix is silent: nothing publishes it"),
        ("odometry", "Topics of the right type: /wheels/odom"),
    ]:
        wait_for(lambda: words in status(name)[0].message, words)  # noqa: B023
        assert status(name)[0].level == DiagnosticStatus.ERROR
        wait_for(lambda: words in node.log, words)  # noqa: B023
    assert node.log.count("/imu is silent, though") == 1

    ros.drive(SCENARIO)
    fix, values = wait_for(
        lambda: next((each for each in status.all("fix") if each[1]["received"] == "60"), None)
    )
    assert fix.level == DiagnosticStatus.OK
    assert (values["rate (Hz)"], int(values["used"]) + int(values["rejected"])) == ("5.0", 60)
    localizer = status("localizer")[1]
    assert localizer["state"] == "tracking"
    assert 0 < int(localizer["ess"]) <= int(localizer["particles"])
    assert "odometry_scale" in localizer
    wait_for(lambda: "/fix is silent, though" in status("fix")[0].message, "the driver's death")


def test_a_qos_override_is_for_its_own_topic_and_a_mismatch_is_named(ros):
    sensors = {name: {"type": "gnss", "topic": name} for name in ("strict", "gps")}
    override = {"qos_overrides./strict.subscription.reliability": "reliable"}
    override |= {"qos_overrides./odom.subscription.reliability": "reliable"}
    ros.node.create_publisher(message_class("sensor_msgs/msg/NavSatFix"), "/strict", BEST_EFFORT)
    node = ros.start({"sensors": sensors} | override)
    ros.publisher("/gps", message_class("sensor_msgs/msg/NavSatFix"))  # best effort, and found
    node.wait_for_log("Set qos_overrides./strict.subscription.reliability to best_effort")


def test_a_fault_that_is_worked_around_is_a_warning_while_it_is_recent(ros):
    node = ros.start(PARAMETERS)
    status, publisher = ros.diagnostics(), ros.publisher("/odom", Odometry)
    stamps = itertools.count(time.time(), 0.1)

    def level_with(frame):
        publisher.publish(sim.convert(odometry(next(stamps), sim.Pose(), frame), message_class))
        return status("odometry")[0]

    wait_for(lambda: "it is in 'wheels'" in level_with("wheels").message, period=0.1)
    assert status("odometry")[0].level == DiagnosticStatus.WARN
    wait_for(lambda: level_with("odom").level == DiagnosticStatus.OK, period=0.1)
    assert node.log.count("it is in 'wheels'") == 1


def test_a_message_that_cannot_be_decoded_is_counted(ros):
    ros.start(PARAMETERS)
    status = ros.diagnostics()
    publisher = ros.publisher("/odom", Odometry)
    publisher.publish(serialize_message(Odometry())[:100])
    wait_for(lambda: status("odometry")[1].get("rejected: unreadable") == "1")


@pytest.mark.parametrize(
    ("use_sim_time", "words"),
    [(False, "set use_sim_time for every node"), (True, "nothing publishes /clock")],
)
def test_the_wrong_clock_is_named_and_the_pose_still_comes(ros, use_sim_time, words):
    node = ros.start(PARAMETERS | {"use_sim_time": use_sim_time})
    poses = ros.listen(f"{NODE}/pose", PoseWithCovarianceStamped)
    ros.drive(SCENARIO)
    assert error_of(poses[-1], SCENARIO) < 0.5
    endless = sim.simulate(dataclasses.replace(SCENARIO, duration=math.inf, sensors=()))
    more = (e for e in endless if e.topic == "odom" and e.stamp > SCENARIO.epoch + 12.01)
    wait_for(lambda: ros.play([next(more)]) or words in node.log, words, period=0.1)


def test_simulated_time_that_resets_starts_afresh_without_a_clock_warning(ros):
    scenario = dataclasses.replace(SCENARIO, epoch=100.0)
    node = ros.start(PARAMETERS | {"use_sim_time": True})
    poses = ros.listen(f"{NODE}/pose", PoseWithCovarianceStamped)
    events = []
    for event in sim.simulate(scenario):
        if event.topic == "odom":
            tick = sim.Message("rosgraph_msgs/msg/Clock", clock=event.message.header.stamp)
            events.append(sim.Event(event.stamp, "/clock", tick.__msgtype__, tick))
        events.append(event)
    ros.publisher("/clock", Clock)
    for _ in range(2):
        poses.clear()
        ros.play(events, answers=poses)
        wait_for_end(poses, scenario)
        assert error_of(poses[-1], scenario) < 0.5
    assert "use_sim_time" not in node.log


def test_a_flood_is_shed_while_the_pose_stays_current(ros):
    """Each second's fixes come at once, and would take a hundred times what the node may spend."""
    scenario = sim.Scenario(duration=4.0, sensors=(sim.PositionFix("fix", rate=500.0),))
    ros.start(sim.parameters(scenario, known_start=True) | {"particles": 100_000})
    status, poses = ros.diagnostics(), ros.listen(f"{NODE}/pose", PoseWithCovarianceStamped)
    fixes, wheels = (
        ros.publisher("/fix", PoseWithCovarianceStamped),
        ros.publisher("/odom", Odometry),
    )
    events = [event for event in sim.simulate(scenario) if event.topic in ("fix", "odom")]
    ros.play(events[:1])
    for second in range(4):
        batch = [e for e in events if second < e.stamp - scenario.epoch <= second + 1]
        for count, event in enumerate(sorted(batch, key=lambda event: event.topic)):
            (fixes if event.topic == "fix" else wheels).publish(
                sim.convert(event.message, message_class)
            )
            if count % 50 == 0:
                ros.catch_up()
        wait_for(lambda end=scenario.epoch + second + 1: poses and seconds(poses[-1]) == end)
    assert error_of(poses[-1], scenario) < 0.3
    wait_for(lambda: int(status("fix")[1].get("rejected: overload", 0)) > 1000, "the report")


def test_a_flood_of_odometry_is_thinned_and_all_its_motion_counts(ros):
    wheels = sim.Odometry(translation_noise=0.0, rotation_noise=0.0)
    scenario = sim.Scenario(duration=30.0, odometry=wheels)
    ros.start(sim.parameters(scenario, known_start=True) | {"particles": 200_000})
    status, poses = ros.diagnostics(), ros.listen(f"{NODE}/pose", PoseWithCovarianceStamped)
    first, *flood = (event for event in sim.simulate(scenario) if event.topic == "odom")
    ros.play([first])
    wait_for(lambda: poses, "the first pose")
    publisher = ros.publisher("/odom", Odometry)
    *flood, last = (sim.convert(event.message, message_class) for event in flood)
    for message in flood:
        publisher.publish(message)
    # Best effort may lose the end of a burst.
    wait_for(lambda: publisher.publish(last) or seconds(poses[-1]) == seconds(last), period=0.2)
    assert error_of(poses[-1], scenario) < 1.0  # of 30 m driven
    wait_for(lambda: "rejected: overload" in status("odometry")[1], "the report")


def test_a_request_is_answered_in_the_middle_of_a_slow_batch(ros):
    scenario = sim.Scenario(duration=20.0, odometry=sim.Odometry(rate=1.0))
    ros.start(sim.parameters(scenario, known_start=True) | {"particles": 500_000})
    poses = ros.listen(f"{NODE}/pose", PoseWithCovarianceStamped)
    first, *batch = (event for event in sim.simulate(scenario) if event.topic == "odom")
    ros.play([first])
    wait_for(lambda: poses, "the first pose")
    publisher = ros.publisher("/odom", Odometry)
    for event in batch:
        publisher.publish(sim.convert(event.message, message_class))
    wait_for(lambda: len(poses) > 2, "the batch to begin")
    assert ros.get("particles") == 500_000 and len(poses) < len(batch)
    wait_for(lambda: seconds(poses[-1]) == batch[-1].stamp, "the rest of it")


def test_memory_is_flat_over_a_simulated_day(ros):
    sensors = (sim.PositionFix("fix", rate=0.05),)
    day = sim.Scenario(sim.Route(speed=0.05), 86_400.0, sensors=sensors, truth_rate=1e-4)
    day = dataclasses.replace(day, odometry=sim.Odometry(rate=0.25))
    node = ros.start(sim.parameters(day, known_start=True) | {"particles": 50, "max_particles": 50})
    for topic, kind in (("particles", PoseArray), ("markers", MarkerArray), ("path", Path)):
        ros.node.create_subscription(kind, f"{NODE}/{topic}", lambda _: None, 1, raw=True)
    answers = [b""]
    ros.node.create_subscription(Odometry, f"{NODE}/odometry", answers.append, 1, raw=True)
    publishers = {
        "odom": ros.publisher("/odom", Odometry),
        "fix": ros.publisher("/fix", PoseWithCovarianceStamped),
    }
    sizes = []
    for count, event in enumerate(e for e in sim.simulate(day) if e.topic in publishers):
        publishers[event.topic].publish(sim.convert(event.message, message_class))
        if count % 100 == 99:  # let the node catch up
            due = event.stamp - 200
            wait_for(lambda: int.from_bytes(answers[-1][4:8], "little") > due)  # noqa: B023
            sizes.append(psutil.Process(node.popen.pid).memory_info().rss / 1e6)
    print(f"{count} messages: {sizes[len(sizes) // 4]:.1f} MB at 6 h, {sizes[-1]:.1f} MB at 24 h")
    assert sizes[-1] - sizes[len(sizes) // 4] < 3.0


def test_one_thread_computes(ros):
    node = ros.start(sim.parameters(SCENARIO) | {"particles": 20_000})
    ros.play(sim.simulate(SCENARIO))
    used = {thread.id: thread.user_time for thread in psutil.Process(node.popen.pid).threads()}
    assert sum(used.values()) < 1.15 * used[node.popen.pid]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_any_number_of_stop_signals_end_it_cleanly_with_the_pose_saved(ros, tmp_path, number):
    file = tmp_path / "state.json"
    node = ros.start(PARAMETERS | {"state_file": str(file), "save_period": 1000})
    ros.drive(SCENARIO)
    wait_for(lambda: node.popen.send_signal(number) or node.popen.poll() is not None, period=0.002)
    assert node.popen.returncode == 0
    assert "Traceback" not in node.log
    assert json.loads(file.read_text())["format_version"] == 1


def test_a_killed_node_resumes_where_it_was(ros, tmp_path):
    parameters = PARAMETERS | {"state_file": str(tmp_path / "state.json"), "save_period": 0.05}
    node = ros.start(parameters)
    last = ros.drive(SCENARIO)[-1].pose.pose.position
    file = tmp_path / "state.json"
    wait_for(lambda: file.exists() and json.loads(file.read_text())["position"][0] == last.x)
    node.popen.kill()
    node.wait()

    node = ros.start(parameters, "-r", "__ns:=/rebooted")
    assert "Resuming" in node.log
    poses = ros.listen(f"/rebooted{NODE}/pose", PoseWithCovarianceStamped)
    parked = Odometry()  # the driver has restarted at zero, and there is no fix yet
    parked.header.stamp.sec = int(SCENARIO.epoch + SCENARIO.duration)
    publisher = ros.publisher("/rebooted/odom", Odometry, BEST_EFFORT)
    wait_for(lambda: publisher.publish(parked) or poses, "a pose")
    assert error_of(poses[0], SCENARIO) < 0.5


def test_a_damaged_state_file_is_reported_kept_and_done_without(ros, tmp_path):
    file = tmp_path / "state.json"
    file.write_text('{"format_version": 1, "posi')
    node = ros.start(PARAMETERS | {"state_file": str(file)})
    assert f"starting without {file}" in node.log
    assert (tmp_path / "state.json.unused").read_text() == file.read_text()


def test_a_state_file_that_cannot_be_written_does_not_stop_the_robot(ros, tmp_path):
    (tmp_path / "file").touch()
    node = ros.start(PARAMETERS | {"state_file": str(tmp_path / "file" / "state.json")})
    assert "the pose is not saved" in node.log
    assert "the pose is not saved" in ros.diagnostics()("localizer")[0].message
