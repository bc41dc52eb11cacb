"""Odometry in each of its forms, the transforms that must agree with it, and a fixed rate."""

import dataclasses
import itertools
import math

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from tf2_msgs.msg import TFMessage

from helpers.dds import NODE, WHEELS, error_of, planar, seconds, wait_for, wait_for_end
from helpers.odometry import FORMS, as_tf, as_twist, as_twist_with_covariance
from helpers.robot import AT_ORIGIN, odometry, pose
from pf_localization import sim
from pf_localization.node.interfaces import message_class

pytestmark = pytest.mark.slow

SCENARIO = sim.Scenario(duration=6.0, odometry=WHEELS, sensors=(sim.PositionFix("fix"),))
PARAMETERS = sim.parameters(SCENARIO, known_start=True)


def recast(event, form, topic="odom"):
    if event.topic != "odom":
        return event
    message = form(event.message)
    return sim.Event(event.stamp, topic, message.__msgtype__, message)


def links(tf, child):
    """Return the poses of a frame in its parent, by stamp."""
    found = {}
    for one in (one for message in tf[:] for one in message.transforms):
        p, q = one.transform.translation, one.transform.rotation
        if one.child_frame_id == child:
            found[round(seconds(one), 3)] = sim.Pose((p.x, p.y, p.z), (q.x, q.y, q.z, q.w))
    return found


def assert_tf_composes_to(last, tf):
    stamp = round(seconds(last), 3)
    wait_for(lambda: stamp + 1 in links(tf, "odom") and stamp in links(tf, "base_link"), "TF")
    composed = links(tf, "odom")[stamp + 1] @ links(tf, "base_link")[stamp]
    (x, y, _), turn = planar(last.pose.pose), last.pose.pose.orientation
    yaw = sim.Pose(orientation=(turn.x, turn.y, turn.z, turn.w)).yaw
    assert composed.position[:2] == pytest.approx((x, y), abs=1e-6)
    assert math.remainder(composed.yaw - yaw, math.tau) == pytest.approx(0, abs=1e-6)


def test_odometry_from_tf(ros):
    ros.start(PARAMETERS | {"motion.topic": "/tf"})
    tf, poses = ros.listen("/tf", TFMessage), ros.listen(f"{NODE}/pose", PoseWithCovarianceStamped)
    ros.publisher("/tf", TFMessage, 100)
    ros.play((recast(event, as_tf, "tf") for event in sim.simulate(SCENARIO)), answers=poses)
    wait_for_end(poses, SCENARIO)
    assert error_of(poses[-1], SCENARIO) < 0.4
    assert_tf_composes_to(poses[-1], tf)


@pytest.mark.parametrize("form", [as_twist, FORMS["full"]], ids=["twist", "full"])
def test_map_to_odom_fits_the_transform_of_another_filter(ros, form):
    ros.start(PARAMETERS)
    tf, events = ros.listen("/tf", TFMessage), []
    for event in sim.simulate(SCENARIO):
        if event.topic == "odom":
            t = event.stamp - SCENARIO.epoch
            theirs = odometry(event.stamp, pose(40, -7, 2) @ sim.true_pose(SCENARIO, t))
            events.append(recast(event._replace(message=theirs), as_tf, "tf"))
        events.append(recast(event, form))
    ros.publisher("/tf", TFMessage, 100)
    poses = ros.drive(SCENARIO, events)
    assert error_of(poses[-1], SCENARIO) < 0.4
    assert_tf_composes_to(poses[-1], tf)


def test_tf_is_no_longer_read_once_it_has_proved_to_be_the_odometry(ros):
    ros.start(PARAMETERS)
    ros.publisher("/tf", TFMessage, 100)
    events = [
        each
        for event in sim.simulate(SCENARIO)
        for each in ([event, recast(event, as_tf, "tf")] if event.topic == "odom" else [event])
    ]
    ros.drive(SCENARIO, events)
    wait_for(lambda: not ros.node.count_subscribers("/tf"), "the subscription to end")


def test_a_twist_without_any_odom_transform_points_to_publish_odom_tf(ros):
    node = ros.start(PARAMETERS)
    events = (recast(event, as_twist_with_covariance) for event in sim.simulate(SCENARIO))
    assert error_of(ros.drive(SCENARIO, events)[-1], SCENARIO) < 0.4
    assert "Set publish_odom_tf: true" in node.log


def test_our_odom_transform_needs_no_pose_never_jumps_and_fits_map_to_odom(ros):
    late = sim.PositionFix("fix", dropouts=((0.0, 2.0),))
    scenario = dataclasses.replace(SCENARIO, sensors=(late,))
    ros.start(sim.parameters(scenario) | {"publish_odom_tf": True, "max_particles": 2000})
    tf, events = ros.listen("/tf", TFMessage), list(sim.simulate(scenario))
    for event in events:
        if event.topic == "odom" and event.stamp > scenario.epoch + 4:
            event.message.pose.pose.position.x += 100.0
    poses = ros.drive(scenario, events)
    assert_tf_composes_to(poses[-1], tf)
    path = links(tf, "base_link")
    assert min(path) < seconds(poses[0]) - 1
    assert (
        max(math.dist(a.position, b.position) for a, b in itertools.pairwise(path.values())) < 0.5
    )


@pytest.mark.parametrize("given", [{"motion.topic": "/tf"}, {"motion.model": "constant_velocity"}])
def test_an_odom_transform_that_is_not_ours_to_give_is_refused(ros, given):
    node = ros.start(PARAMETERS | given | {"publish_odom_tf": True}, ready="'publish_odom_tf'")
    assert node.wait() == 2


def test_a_fixed_rate_predicts_to_the_present_but_not_for_ever(ros):
    """The test drives the node's clock, in steps of one period."""
    ros.start(AT_ORIGIN | {"frequency": 10.0, "use_sim_time": True, "max_delay": 0.45})
    heard = ros.listen(f"{NODE}/odometry", Odometry)
    wheels = ros.publisher("/odom", Odometry)
    clock = ros.publisher("/clock", message_class("rosgraph_msgs/msg/Clock"))

    def tick(now, drives=False):
        message = sim.convert(
            odometry(now, pose(2 * (now - 100)), twist=((2, 0, 0), (0, 0, 0))), message_class
        )
        if drives:
            wheels.publish(message)
            ros.catch_up()
        clock.publish(clock.msg_type(clock=message.header.stamp))
        ros.catch_up()
        ros.catch_up()

    for tenth in range(11):
        tick(100 + tenth / 10, drives=tenth in (0, 10))
    wait_for(lambda: heard and seconds(heard[-1]) == 101)
    assert np.round([seconds(one) - 100 for one in heard[-5:]], 3).tolist() == [
        0.1,
        0.2,
        0.3,
        0.4,
        1,
    ]
    predictions = heard[-5:-1]
    assert [one.pose.pose.position.x for one in predictions] == pytest.approx(
        [0.2, 0.4, 0.6, 0.8], abs=0.05
    )
    assert np.all(np.diff([one.pose.covariance[0] for one in predictions]) > 0)
    assert heard[-1].twist.covariance[0] > 0


def test_an_imu_drives_the_pose_through_an_outage_and_gives_a_smooth_odom_frame(ros):
    sensors = (
        sim.InertialUnit("imu", rate=50.0),
        sim.PositionFix("fix", sigma=0.05, dropouts=((4.5, 9),)),
    )
    scenario = dataclasses.replace(
        SCENARIO, route=sim.Route("flying"), odometry=None, sensors=sensors
    )
    ros.start(sim.parameters(scenario, known_start=True) | {"publish_odom_tf": True})
    tf = ros.listen("/tf", TFMessage)
    poses = ros.drive(scenario)
    assert sum(seconds(pose) > scenario.epoch + 5 for pose in poses) > 40
    assert error_of(poses[-1], scenario) < 0.5
    assert_tf_composes_to(poses[-1], tf)
    path = links(tf, "base_link").values()
    assert max(math.dist(a.position, b.position) for a, b in itertools.pairwise(path)) < 0.1
