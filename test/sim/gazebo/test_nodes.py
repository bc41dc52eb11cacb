"""The helper nodes alone, and the localizer on a stream with Gazebo's habits, over DDS."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped, Twist
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Range
from std_msgs.msg import Float64
from tf2_msgs.msg import TFMessage

from helpers import gazebo
from helpers.dds import NODE, planar, seconds, wait_for
from helpers.gazebo import DRIVER, FOLDER, LOCALIZER, MONITOR, Rover, ros_topic
from pf_localization import sim
from pf_localization.node.interfaces import message_class
from pf_localization.sim.gazebo.located import Located
from pf_localization.sim.gazebo.route import REACHED, Route

pytestmark = pytest.mark.slow

TRUTH = ros_topic(gazebo.TRUTH.findtext("odom_topic"))
COMMANDS = ros_topic(gazebo.WHEELS.findtext("topic"))
RANGES = "/" + LOCALIZER.sensors["uwb"].topic


def start(ros, name, *arguments):
    code = f"from pf_localization.sim.main import {name}; raise SystemExit({name}())"
    return ros.run("-c", code, "--ros-args", "--params-file", FOLDER / "helpers.yaml", *arguments)


def truth(time, pose):
    return sim.convert(gazebo.odometry(time, pose), message_class)


def test_the_driver_steers_to_its_waypoints_and_leaves_the_robot_standing(ros):
    driver, rover, places = start(ros, "route_driver"), Rover(), []
    commands, truths = ros.listen(COMMANDS, Twist), ros.publisher(TRUTH, Odometry)

    def answer():
        commands.clear()
        truths.publish(truth(rover.time, rover.pose))
        return wait_for(lambda: commands, "a command")[0]

    while rover.time < 12:
        command = answer()
        rover.command = command.linear.x, command.angular.z
        for _ in range(10):
            rover.step()
        places.append(rover.pose.position)
    for waypoint in list(DRIVER.points.values())[:2]:
        assert min(math.dist(place, waypoint) for place in places) < REACHED

    truths.publish(truth(rover.time, sim.Pose((math.nan, 0.0, 0.0))))
    wait_for(lambda: len(commands) > 1, "the watchdog")
    assert commands[1:] == [Twist()]

    assert answer() != Twist()
    driver.stop()
    wait_for(lambda: commands[-1] == Twist(), "the last command")


def test_ranges_go_from_the_tag_to_each_anchor_in_turn_with_the_noise_asked_for(ros):
    start(ros, "truth_monitor", "-p", "offset:=[1, 0, 0.5]", "-p", "sigma:=0.02")
    ranges, truths = ros.listen(RANGES, Range), ros.publisher(TRUTH, Odometry)
    facing_north = sim.Pose.from_angles((2.0, 3.0, 0.0), 0.0, 0.0, math.pi / 2)
    for count in range(401):
        truths.publish(truth(0.01 + count / 20, facing_north))
        if count % 20 == 0:
            wait_for(lambda count=count: len(ranges) >= count // 2, "a second of ranges")
    assert [one.header.frame_id for one in ranges] == list(MONITOR.points) * 50
    assert list(map(seconds, ranges)) == pytest.approx(0.11 + np.arange(200) / 10)
    errors = [
        one.range - math.dist((2.0, 4.0, 0.5), MONITOR.points[one.header.frame_id])
        for one in ranges
    ]
    assert abs(np.mean(errors)) < 0.005
    assert np.std(errors) == pytest.approx(0.02, rel=0.15)


def test_the_error_is_published_and_logged_also_after_a_reset(ros):
    monitor = start(ros, "truth_monitor")
    positions = ros.listen("/truth_monitor/position_error", Float64)
    headings = ros.listen("/truth_monitor/heading_error", Float64)
    truths = ros.publisher(TRUTH, Odometry)
    poses = ros.publisher(f"{NODE}/pose", PoseWithCovarianceStamped)
    for run, off in enumerate((0.5, 0.25), start=1):
        for stamp in (1.0, 4.0, 5.0, 7.0):
            truths.publish(truth(stamp, sim.Pose((stamp, 0.0, 0.0))))
        wait_for(lambda run=run: monitor.log.count("At 5 s: no pose") == run, "the log")
        estimate = truth(6.0, sim.Pose.from_angles((6.0, off, 0.0), 0.0, 0.0, -off))
        poses.publish(PoseWithCovarianceStamped(header=estimate.header, pose=estimate.pose))
        wait_for(lambda run=run: len(positions) == len(headings) == run, "the error")
        assert (positions[-1].data, headings[-1].data) == pytest.approx((off, -off))
        truths.publish(truth(10.0, sim.Pose()))
        monitor.wait_for_log(f"At 10 s: error {off:.3f} m RMS")
    assert monitor.log.count("reset") == 1


def drive(rover, route, until, truths):
    """Return the events of a drive, and note the truth by stamp in milliseconds."""
    events = []
    while rover.time < until - 1e-6:
        rover.command = route.steer(Located(rover.time, rover.pose))
        if sent := rover.step():
            sent.insert(0, ("/clock", gazebo.clock(rover.time)))
        truths[round(rover.time * 1000)] = rover.pose
        # `play` paces itself by "odom", and holds back "ground_truth", which the monitor needs.
        events += [
            sim.Event(rover.time, "odom" if topic == "/odom" else topic, one.__msgtype__, one)
            for topic, one in sent
        ]
    return events


class Stream:
    """The localizer with the shipped parameters, and the monitor that gives it ranges."""

    def __init__(self, ros, *arguments):
        start(ros, "truth_monitor")
        self.node = ros.start(FOLDER / "localizer.yaml", "-p", "use_sim_time:=true", *arguments)
        self.poses = ros.listen(f"{NODE}/pose", PoseWithCovarianceStamped)
        self._reported = ros.listen("/truth_monitor/position_error", Float64)
        self._transforms, self._status = ros.listen("/tf", TFMessage), ros.diagnostics()
        ros.listen(RANGES, Range)
        self._ros, self._route = ros, Route(DRIVER)

    def check_drive(self, rover, until):
        """Drive on, and judge the last second."""
        poses, reported, truths = self.poses, self._reported, {}
        self._ros.play(drive(rover, self._route, until, truths), answers=poses)
        wait_for(lambda: poses and abs(seconds(poses[-1]) - until) < 1e-3, "the last pose")
        for message in poses[-20:]:
            x, y, yaw = planar(message.pose.pose)
            true = truths[round(seconds(message) * 1000)]
            error = math.dist((x, y), true.position[:2])
            assert error < 0.3
            assert abs(math.remainder(yaw - true.yaw, math.tau)) < 0.15
        wait_for(lambda: reported and abs(reported[-1].data - error) < 1e-5, "the same error")

    def check_health(self, odom_frame):
        (correction,) = self._transforms[-1].transforms
        assert (correction.header.frame_id, correction.child_frame_id) == ("map", odom_frame)
        lead = seconds(correction) - seconds(self.poses[-1])
        assert lead == pytest.approx(LOCALIZER.transform_tolerance, abs=0.1)
        wait_for(lambda: self._status("localizer")[1]["state"] == "tracking", "tracking")
        wait_for(lambda: all(int(self._status(name)[1]["used"]) > 3 for name in LOCALIZER.sensors))
        wait_for(lambda: "mended: no covariance" in self._status("gps")[1])
        for words in ("use_sim_time", "/tf_static", "odom_frame", "robot is lost"):
            assert words not in self.node.log


def test_the_localizer_follows_a_gazebo_stream_through_a_pause_and_a_reset(ros):
    stream, rover = Stream(ros), Rover(seed=0)
    stream.check_drive(rover, 6.0)

    # While paused, Gazebo repeats the time and the sensors are silent; here beyond max_delay.
    count, paused = len(stream.poses), sim.convert(gazebo.clock(rover.time), message_class)
    clock = ros.publisher("/clock", Clock)
    wait_for(lambda: clock.publish(paused) or "/odom is silent" in stream.node.log, period=0.05)
    assert len(stream.poses) == count
    stream.check_drive(rover, 8.0)
    assert "afresh" not in stream.node.log

    # A reset sets the time, the robot and its odometry back, and draws a new bias for the gyro.
    stream.check_drive(Rover(seed=1), 6.0)
    assert stream.node.log.count("afresh") == 1
    assert np.count_nonzero(np.diff(list(map(seconds, stream.poses))) <= 0) == 1
    stream.check_health("odom")


def test_the_localizer_takes_gazebos_default_frame_names(ros):
    stream = Stream(ros, "-p", "odom_frame:=rover/odom", "-p", "base_frame:=rover/base_link")
    stream.check_drive(Rover(scoped=True), 6.0)
    stream.check_health("rover/odom")
