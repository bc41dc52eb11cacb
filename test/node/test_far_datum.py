"""The latitude and longitude that the node publishes: far from the datum, and in a turned map."""

import math

import pytest
from sensor_msgs.msg import NavSatFix

from helpers.dds import NODE, WHEELS, seconds, wait_for
from pf_localization import sim
from pf_localization.geometry.geodesy import TangentPlane

pytestmark = pytest.mark.slow


def test_the_published_fix_is_right_99_km_from_the_datum(ros):
    scenario = sim.Scenario(duration=4.0, odometry=WHEELS, sensors=(sim.Gnss("gps", sigma=0.02),))
    far = [scenario.datum[0] - 0.89, scenario.datum[1], 0.0]
    ros.start(sim.parameters(scenario) | {"datum": far, "max_particles": 3000})
    fixes = ros.listen(f"{NODE}/fix", NavSatFix)
    ros.drive(scenario, list(sim.simulate(scenario)))
    last = wait_for(lambda: fixes and seconds(fixes[-1]) > scenario.epoch + 3.5 and fixes[-1])
    found = TangentPlane(scenario.datum).to_map(last.latitude, last.longitude, scenario.datum[2])
    truth = sim.true_pose(scenario, seconds(last) - scenario.epoch)
    assert math.dist(found[:2], truth.position[:2]) < 0.15


def test_the_published_fix_follows_map_yaw(ros):
    scenario = sim.Scenario(duration=4.0, odometry=WHEELS, sensors=(sim.Gnss("gps", sigma=0.02),))
    ros.start(sim.parameters(scenario) | {"map_yaw": math.pi / 2, "max_particles": 3000})
    fixes = ros.listen(f"{NODE}/fix", NavSatFix)
    pose = ros.drive(scenario)[-1]
    last = wait_for(lambda: fixes and seconds(fixes[-1]) >= seconds(pose) and fixes[-1])
    east, north, _ = sim.true_pose(scenario, seconds(last) - scenario.epoch).position
    found = TangentPlane(scenario.datum).to_map(last.latitude, last.longitude, scenario.datum[2])
    assert math.dist(found[:2], (east, north)) < 0.15
    assert math.dist((pose.pose.pose.position.x, pose.pose.pose.position.y), (north, -east)) < 0.25
