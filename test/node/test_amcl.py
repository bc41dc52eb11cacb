"""What Nav2 expects of amcl, with the QoS that Nav2's nodes and RViz ask for."""

import dataclasses
import math

import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from lifecycle_msgs.srv import GetState
from rclpy.qos import qos_profile_sensor_data
from std_srvs.srv import Empty

from helpers.dds import NODE, WHEELS, wait_for
from pf_localization import sim
from pf_localization.node.interfaces import LATCHED, message_class

pytestmark = pytest.mark.slow

SCENARIO = sim.Scenario(duration=2.0, odometry=WHEELS, sensors=(sim.PositionFix("fix"),))
PARAMETERS = sim.parameters(SCENARIO, known_start=True)


def test_amcl_pose_is_latched_and_a_nomotion_update_is_answered(ros):
    ros.start(PARAMETERS)
    last = ros.drive(SCENARIO)[-1]
    heard = ros.listen("/amcl_pose", PoseWithCovarianceStamped, LATCHED)
    wait_for(lambda: heard and heard[-1] == last, "the last pose")
    assert ros.call("/request_nomotion_update", Empty) == Empty.Response()


def test_in_amcls_place_a_search_does_not_confirm_a_start_pose_that_never_came(ros):
    parked = dataclasses.replace(SCENARIO, route=sim.Route(speed=0.0))
    ros.start(sim.parameters(parked) | {"replaces_amcl": True, "max_particles": 2000})
    assert ros.call("/amcl/get_state", GetState).current_state.label == "active"
    heard = ros.listen("/amcl_pose", PoseWithCovarianceStamped, LATCHED)
    searched = ros.drive(parked)[-1]
    ros.catch_up()
    assert not heard
    ros.publisher("/initialpose", PoseWithCovarianceStamped, 10).publish(searched)
    wait_for(lambda: heard, "the answer")
    assert ros.transition("deactivate")
    assert ros.call("/amcl/get_state", GetState).current_state.label == "inactive"


def test_amcl_pose_is_left_to_an_amcl_that_serves_as_a_sensor(ros):
    ros.start(PARAMETERS | {"sensors.fix.topic": "/amcl_pose"})
    ros.listen(f"{NODE}/pose", PoseWithCovarianceStamped)
    assert ros.node.count_publishers("/amcl_pose") == 0
    assert "/amcl/get_state" not in dict(ros.node.get_service_names_and_types())


@pytest.mark.parametrize("size", [300, 2000])
def test_set_initial_pose_moves_the_particle_cloud(ros, installed, size):
    ros.start(PARAMETERS | {"cloud_size": size, "particles": 500}, **installed("nav2_msgs"))
    kind = message_class("nav2_msgs/msg/ParticleCloud")
    clouds = ros.listen("/particle_cloud", kind, qos_profile_sensor_data)
    ros.drive(SCENARIO)
    guess = PoseWithCovarianceStamped()
    guess.pose.pose.position.x = 70.0
    ros.call("/set_initial_pose", message_class("nav2_msgs/srv/SetInitialPose"), pose=guess)
    wait_for(lambda: clouds and clouds[-1].particles[0].pose.position.x > 60, "the new cloud")
    cloud = clouds[-1]
    assert cloud.header.frame_id == "map" and min(size, 500) <= len(cloud.particles) <= size
    assert math.fsum(one.weight for one in cloud.particles) == pytest.approx(1)
    mean = math.fsum(one.weight * one.pose.position.x for one in cloud.particles)
    assert mean == pytest.approx(70, abs=0.1)
