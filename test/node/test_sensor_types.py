"""Sensors that take several message types, which the node learns from the graph."""

import math

import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped

from helpers.dds import NODE, WHEELS, error_of, planar, seconds, wait_for
from helpers.odometry import as_twist, as_twist_with_covariance
from helpers.robot import BEACONS, WITH_BEACONS, angle_between, imu, pose, sensor
from pf_localization import sim
from pf_localization.sim import Message, messages
from pf_localization.sim.earth import geodetic

pytestmark = pytest.mark.slow

SCENARIO = sim.Scenario(duration=5.0, odometry=WHEELS)


def with_readings(scenario, **sensors):
    """Each sensor makes its message from the true Odometry and the true pose."""
    for event in sim.simulate(scenario):
        if event.topic != sim.TRUTH_TOPIC:
            yield event
            continue
        truth = sim.true_pose(scenario, event.stamp - scenario.epoch)
        for topic, read in sensors.items():
            message = read(event.message, truth)
            yield sim.Event(event.stamp, topic, message.__msgtype__, message)


def visual(odometry, truth):
    head = messages.header(seconds(odometry), "first_image")
    return messages.located(messages.ODOMETRY, head, "base_link", pose(30, -4, 2) @ truth)


def quaternion(odometry, truth):
    kind = "geometry_msgs/msg/QuaternionStamped"
    return Message(kind, header=odometry.header, quaternion=messages.quaternion(truth))


def poles(odometry, truth):
    head = messages.header(seconds(odometry), "base_link")
    seen = [truth.inverse() @ sim.Pose(place) for place in BEACONS.values()]
    poses = [messages.located(messages.POSE_STAMPED, head, "", one).pose for one in seen]
    return Message("geometry_msgs/msg/PoseArray", header=head, poses=poses)


def gps_fix(odometry, truth):
    latitude, longitude, altitude = geodetic(SCENARIO.datum, truth.position)
    return Message(
        "gps_msgs/msg/GPSFix",
        header=messages.header(seconds(odometry), "base_link"),
        latitude=latitude,
        longitude=longitude,
        altitude=altitude,
        track=(90 - math.degrees(truth.yaw)) % 360,
        speed=odometry.twist.twist.linear.x,
        position_covariance=messages.covariance([0.2] * 3),
    )


def assert_all_are_used(status, names):
    for name in names:
        wait_for(lambda: int(status(name)[1]["used"]) >= 5, f"{name} to be used")  # noqa: B023
        assert {key for key in status(name)[1] if "rejected:" in key} <= {"rejected: no pose yet"}


def test_relative_sensors_and_headings_correct_the_wheels(ros):
    scenario = sim.Scenario(duration=5.0, odometry=sim.Odometry(rate=10.0, scale=1.1))
    sensors = {
        "visual": ("odometry", visual),
        "flow": ("velocity", lambda odometry, _: as_twist(odometry)),
        "dvl": ("velocity", lambda odometry, _: as_twist_with_covariance(odometry)),
        "antennas": ("heading", quaternion),
        "compass": ("heading", lambda odometry, truth: imu(seconds(odometry), orientation=truth)),
    }
    parameters = sim.parameters(scenario, known_start=True)
    for name, (kind, _) in sensors.items():
        parameters |= sensor(kind, name)
    ros.start(parameters)
    status = ros.diagnostics()
    readers = {name: read for name, (_, read) in sensors.items()}
    last = ros.drive(scenario, with_readings(scenario, **readers))[-1]
    assert error_of(last, scenario) < 0.2  # The wheels alone are 0.5 m off.
    assert angle_between(planar(last.pose.pose)[2], sim.true_pose(scenario, 5.0).yaw) < 0.03
    assert_all_are_used(status, sensors)


def test_landmarks_without_ids_correct_the_wheels(ros):
    scenario = sim.Scenario(duration=4.0, odometry=sim.Odometry(rate=10.0, scale=1.1))
    ros.start(sim.parameters(scenario, known_start=True) | WITH_BEACONS | sensor("landmark"))
    assert (
        error_of(ros.drive(scenario, with_readings(scenario, landmark=poles))[-1], scenario) < 0.2
    )


def test_one_gps_fix_topic_gives_position_and_velocity(ros, installed):
    parameters = sim.parameters(SCENARIO) | {"datum": list(SCENARIO.datum), "max_particles": 3000}
    parameters |= sensor("gnss", "gps") | sensor("velocity", "doppler", topic="gps")
    node = ros.start(parameters, **installed("gps_msgs"))
    status = ros.diagnostics()
    assert error_of(ros.drive(SCENARIO, with_readings(SCENARIO, gps=gps_fix))[-1], SCENARIO) < 0.3
    assert_all_are_used(status, ["gps", "doppler"])
    assert "cannot subscribe" not in node.log


def test_a_receiver_that_freezes_is_named_in_the_diagnostics_and_the_log(ros):
    scenario = sim.Scenario(duration=math.inf, odometry=WHEELS, sensors=(sim.Gnss("gps", rate=5),))
    node = ros.start(sim.parameters(scenario, known_start=True))
    status, poses = ros.diagnostics(), ros.listen(f"{NODE}/pose", PoseWithCovarianceStamped)
    events, frozen = [], None
    for event in sim.simulate(scenario):
        if event.stamp > scenario.epoch + 12:
            break
        if event.topic == "gps" and event.stamp > scenario.epoch + 3:
            frozen = frozen or event.message
            event.message.latitude, event.message.longitude = frozen.latitude, frozen.longitude
            event.message.altitude = frozen.altitude
        events.append(event)
    ros.play(events, answers=poses)
    warning, _ = wait_for(
        lambda: next(
            (s for s in status.all("gps") if "it repeats one reading" in s[0].message), None
        )
    )
    assert warning.level == DiagnosticStatus.WARN and "it repeats one reading" in node.log
