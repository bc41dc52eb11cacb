"""map -> odom, where another node's odom -> base comes more seldom than the odometry."""

import math

import pytest
from tf2_msgs.msg import TFMessage

from helpers.dds import WHEELS, planar, seconds, wait_for
from helpers.odometry import as_tf
from helpers.robot import odometry, pose
from pf_localization import sim

pytestmark = pytest.mark.slow

SCENARIO = sim.Scenario(duration=4.0, odometry=WHEELS, sensors=(sim.PositionFix("fix"),))


def theirs(stamp):
    return pose(40, -7, 2) @ sim.true_pose(SCENARIO, stamp - SCENARIO.epoch)


def test_their_last_transform_is_carried_on_by_the_odometry(ros):
    ros.start(sim.parameters(SCENARIO, known_start=True))
    tf, events, last = ros.listen("/tf", TFMessage), [], 0.0
    for event in sim.simulate(SCENARIO):
        if event.topic == "odom" and event.stamp > last + 0.85:
            last, message = event.stamp, as_tf(odometry(event.stamp, theirs(event.stamp)))
            events.append(sim.Event(event.stamp, "tf", message.__msgtype__, message))
        events.append(event)
    ros.publisher("/tf", TFMessage, 100)
    newest = ros.drive(SCENARIO, events)[-1]
    assert seconds(newest) > last + 0.15

    def ours():
        links = (one for message in tf[:] for one in message.transforms)
        dated = seconds(newest) + 1  # by transform_tolerance
        return [one.transform for one in links if abs(seconds(one) - dated) < 1e-3]

    wait_for(ours, "map -> odom")
    p, q = ours()[0].translation, ours()[0].rotation
    composed = sim.Pose((p.x, p.y, p.z), (q.x, q.y, q.z, q.w)) @ theirs(seconds(newest))
    assert math.dist(composed.position[:2], planar(newest.pose.pose)[:2]) < 0.1
