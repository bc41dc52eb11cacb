"""The node's estimates, as another process sees them."""

import csv
import math
import subprocess
import sys

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Float32
from std_srvs.srv import Empty
from tf2_msgs.msg import TFMessage

from helpers.dds import NODE, WHEELS, error_of, planar, seconds, wait_for, wait_for_end
from pf_localization import sim
from pf_localization.node.interfaces import LATCHED
from pf_localization.sim import messages
from pf_localization.sim.earth import geodetic

FIXES = sim.Scenario(duration=15.0, odometry=WHEELS, sensors=(sim.PositionFix("fix", sigma=0.3),))


def late_error(poses, scenario):
    """The RMS error over the second half."""
    return math.sqrt(np.mean([error_of(pose, scenario) ** 2 for pose in poses[len(poses) // 2 :]]))


def rigid(position, orientation):
    quaternion = orientation.x, orientation.y, orientation.z, orientation.w
    return sim.Pose((position.x, position.y, position.z), quaternion)


def test_fixes_give_the_pose_and_tf_composes_to_it(ros):
    ros.start(sim.parameters(FIXES))
    tf, estimates = ros.listen("/tf", TFMessage), ros.listen(f"{NODE}/odometry", Odometry)
    poses = ros.drive(FIXES)
    assert late_error(poses, FIXES) < 0.3
    assert len(poses) > 0.9 * FIXES.duration * FIXES.odometry.rate
    assert np.all(np.diff([seconds(pose) for pose in poses]) > 0)

    wait_for(lambda: tf and seconds(tf[-1].transforms[0]) == seconds(poses[-1]) + 1.0, "dated TF")
    (correction,) = tf[-1].transforms
    assert (correction.header.frame_id, correction.child_frame_id) == ("map", "odom")
    wheels = [event for event in sim.simulate(FIXES) if event.topic == "odom"][-1].message.pose.pose
    map_to_odom = rigid(correction.transform.translation, correction.transform.rotation)
    composed = map_to_odom @ rigid(wheels.position, wheels.orientation)
    x, y, yaw = planar(poses[-1].pose.pose)
    assert composed.position[:2] == pytest.approx((x, y), abs=1e-9)
    assert math.remainder(composed.yaw - yaw, math.tau) == pytest.approx(0, abs=1e-9)

    wait_for_end(estimates, FIXES)
    last = estimates[-1]
    assert (last.header.frame_id, last.child_frame_id) == ("map", "base_link")
    assert last.pose == poses[-1].pose
    assert 0.5 < last.twist.twist.linear.x < 1.5

    reliability, status = ros.listen(f"{NODE}/reliability", Float32, LATCHED), ros.diagnostics()
    assert 0.9 < wait_for(lambda: reliability, "the latched reliability")[-1].data <= 1
    shown = float(status("localizer")[1]["reliability"])
    assert shown == pytest.approx(reliability[-1].data, abs=1e-3)
    ros.call("/reinitialize_global_localization", Empty)
    wait_for(lambda: reliability[-1].data == 0, "a forgotten pose to be disowned")
    wait_for(lambda: float(status("localizer")[1]["reliability"]) == 0)


@pytest.mark.slow
def test_live_and_replayed_trajectories_agree(ros, tmp_path):
    bag_writing = pytest.importorskip("pf_localization.bags.writing")
    sensors = (
        sim.Gnss("gps", offset=(0.3, 0.0, 0.6)),
        sim.Ranges("uwb"),
        sim.Imu("gyro", rate=40.0),
    )
    scenario = sim.Scenario(duration=20.0, odometry=WHEELS, sensors=sensors)
    parameters = ros.write(sim.parameters(scenario))
    ros.start(parameters)
    live = {round(seconds(pose), 3): planar(pose.pose.pose)[:2] for pose in ros.drive(scenario)}
    bag_writing.write_bag(tmp_path / "bag", sim.simulate(scenario))

    def replay(seed):
        command = ["replay", tmp_path / "bag", "--params", parameters, "--out", tmp_path / "out"]
        command += ["--params", ros.write({"seed": seed})]
        subprocess.run([sys.executable, "-m", "pf_localization", *command], check=True)
        with open(tmp_path / "out" / "trajectory.csv") as file:
            rows = list(csv.DictReader(file))[50:]
        return {round(float(row["t"]), 3): (float(row["x"]), float(row["y"])) for row in rows}

    def apart(one, other):
        both = one.keys() & other.keys()
        assert len(both) > 120
        return math.sqrt(np.mean([math.dist(one[t], other[t]) ** 2 for t in both]))

    replayed = replay(seed=0)
    assert apart(live, replayed) < 2 * apart(replay(seed=1), replayed)


def test_a_tag_without_odometry_gets_map_to_base(ros):
    scenario = sim.Scenario(duration=10.0, odometry=None, sensors=(sim.Ranges("uwb", rate=20.0),))
    ros.start(sim.parameters(scenario))
    tf = ros.listen("/tf", TFMessage)
    poses = ros.drive(scenario)
    assert late_error(poses, scenario) < 0.7
    wait_for(lambda: tf and seconds(tf[-1].transforms[0]) == seconds(poses[-1]), "undated TF")
    assert tf[-1].transforms[0].child_frame_id == "base_link"


def test_a_drone_gets_its_height_and_tilt(ros):
    scenario = sim.Scenario(sim.Route("flying"), duration=10.0, sensors=(sim.PoseFix("fix"),))
    ros.start(sim.parameters(scenario))
    last = ros.drive(scenario)[-1].pose.pose
    error = sim.true_pose(scenario, 10.0).inverse() @ rigid(last.position, last.orientation)
    assert math.hypot(*error.position) < 0.4
    assert math.hypot(*error.turn) < 0.1


def test_a_vendors_list_of_ranges_works_by_its_field_names(ros):
    """A MarkerArray stands in: it too is a list of numbered items, and has no header."""
    beacons = {"1": (13.0, 8.0, 0.0), "2": (-12.0, 9.0, 0.0), "3": (0.0, -8.0, 0.0)}
    scenario = sim.Scenario(
        duration=15.0, odometry=WHEELS, beacons=beacons, sensors=(sim.Ranges("uwb"),)
    )
    fields = {"list": "markers", "id": "id", "range": "scale.x", "range_scale": 0.001}
    vendor = {"message_type": "visualization_msgs/msg/MarkerArray", "fields": fields}
    ros.start(sim.parameters(scenario) | {"sensors.uwb": vendor, "max_particles": 4000})

    def as_vendor(event):
        if event.topic != "uwb":
            return event
        millimetres = messages.vector((1000 * event.message.range, 0, 0))
        beacon = int(event.message.header.frame_id)
        item = sim.Message("visualization_msgs/msg/Marker", id=beacon, scale=millimetres)
        message = sim.Message(vendor["message_type"], markers=[item])
        return event._replace(typename=vendor["message_type"], message=message)

    poses = ros.drive(scenario, map(as_vendor, sim.simulate(scenario)))
    assert late_error(poses, scenario) < 0.3


def test_the_estimate_is_offered_as_a_satellite_fix(ros):
    ros.start(
        sim.parameters(FIXES, known_start=True) | {"datum": list(FIXES.datum), "publish_tf": False}
    )
    fixes = ros.listen(f"{NODE}/fix", NavSatFix)
    last = ros.drive(FIXES)[-1].pose
    wait_for_end(fixes, FIXES)
    expected = geodetic(FIXES.datum, (last.pose.position.x, last.pose.position.y, 0.0))
    assert (fixes[-1].latitude, fixes[-1].longitude) == pytest.approx(expected[:2], abs=1e-8)
    assert list(fixes[-1].position_covariance[:2]) == list(last.covariance[:2])
    assert ros.node.count_publishers("/tf") == 0


@pytest.mark.slow
def test_initialpose_and_global_localization(ros):
    node = ros.start(sim.parameters(FIXES))
    poses = ros.listen(f"{NODE}/pose", PoseWithCovarianceStamped)
    events = list(sim.simulate(FIXES))
    ros.play((event for event in events if event.stamp <= FIXES.epoch + 5), answers=poses)
    wait_for(lambda: poses and seconds(poses[-1]) == FIXES.epoch + 5)

    guess = PoseWithCovarianceStamped()  # as Nav2 sends it: no stamp and no covariance
    guess.header.frame_id, guess.pose.pose.position.x = "map", 70.0
    publisher = ros.publisher("/initialpose", PoseWithCovarianceStamped, 10)
    publisher.publish(guess)
    wait_for(lambda: abs(poses[-1].pose.pose.position.x - 70) < 0.1, "the guess, with no odometry")

    ros.call("/reinitialize_global_localization", Empty)
    node.wait_for_log("forgotten")
    ros.play(event for event in events if FIXES.epoch + 5 < event.stamp <= FIXES.epoch + 6.5)
    wait_for(lambda: seconds(poses[-1]) == FIXES.epoch + 6.5)
    assert error_of(poses[-1], FIXES) < 1.0  # sooner than recovery alone would dare


@pytest.mark.slow
def test_two_robots_share_one_parameter_file_without_crosstalk(ros, tmp_path):
    robots = {
        name: sim.Scenario(
            sim.Route(centre=centre),
            duration=15.0,
            odometry=WHEELS,
            prefix=f"{name}/",
            sensors=(sim.Gnss("gps", sigma=0.2, rate=5.0, offset=offset),),
        )
        for name, centre, offset in (("r1", (0, 0), (1, 0, 0)), ("r2", (50, 0), (-1, 0, 0)))
    }
    file = tmp_path / "fleet.yaml"
    file.write_text(f"""
/**:
  ros__parameters:
    max_particles: 2000
    datum: {list(robots["r1"].datum)}
    sensors: {{gps: {{type: gnss, topic: gps}}}}
/r1/pf_localization:
  ros__parameters: {{odom_frame: r1/odom, base_frame: r1/base_link}}
/r2/pf_localization:
  ros__parameters: {{odom_frame: r2/odom, base_frame: r2/base_link}}
""")
    poses, events = {}, []
    for name, robot in robots.items():
        ros.start(file, "-r", f"__ns:=/{name}")
        poses[name] = ros.listen(f"/{name}{NODE}/pose", PoseWithCovarianceStamped)
        for event in sim.simulate(robot):
            is_shared = event.topic in ("/tf_static", sim.TRUTH_TOPIC)
            events.append(event if is_shared else event._replace(topic=f"{name}/{event.topic}"))
    tf = ros.listen("/tf", TFMessage, publishers=2)
    ros.play(sorted(events, key=lambda event: event.stamp))
    for name, robot in robots.items():
        wait_for_end(poses[name], robot)
        assert late_error(poses[name], robot) < 0.4
    assert {message.transforms[0].child_frame_id for message in tf} == {"r1/odom", "r2/odom"}
