"""Scans and their map, over DDS."""

import dataclasses

import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import OccupancyGrid

from helpers.dds import WHEELS, error_of, wait_for
from pf_localization import sim
from pf_localization.node.interfaces import LATCHED, message_class
from pf_localization.sim import messages
from pf_localization.sim.scenario import HALL

pytestmark = pytest.mark.slow

SCENARIO = sim.Scenario(
    sim.Route(radius=2.0, centre=(-14.5, 0.0)),
    duration=4.0,
    building=dataclasses.replace(HALL, resolution=0.1),
    odometry=dataclasses.replace(WHEELS, scale=1.1),
    sensors=(sim.Lidar("lidar", offset=(0.2, 0.0, 0.3), rate=5.0),),
)


def test_a_map_that_was_latched_earlier_finds_the_robot(ros):
    events = list(sim.simulate(SCENARIO))
    (grid,) = (sim.convert(one.message, message_class) for one in events if one.topic == "map")
    ros.node.create_publisher(OccupancyGrid, "/map", LATCHED).publish(grid)
    ros.start(sim.parameters(SCENARIO))
    status = ros.diagnostics()
    wait_for(lambda: status("/map")[1]["used"] == "1", "the map")
    poses = ros.drive(SCENARIO, (one for one in events if one.topic != "map"))
    assert error_of(poses[-1], SCENARIO) < 0.15


def test_a_missing_map_is_named_and_a_new_one_replaces_the_old(ros):
    node = ros.start(sim.parameters(SCENARIO, known_start=True))
    status = ros.diagnostics()
    wait_for(lambda: "start and activate map_server" in status("/map")[0].message, "the advice")
    assert status("/map")[0].level == DiagnosticStatus.ERROR
    elsewhere = SCENARIO.building.map_message(messages.header(SCENARIO.epoch, "map"))
    elsewhere.info.origin.position.x += 0.5
    elsewhere.info.origin.orientation.z = 0.05
    ros.latch(elsewhere, "/map")
    wait_for(lambda: "Nav2's costmaps ignore it" in node.log, "the warning of its yaw")
    wait_for(lambda: status("/map")[1]["used"] == "1", "the first map")
    assert error_of(ros.drive(SCENARIO)[-1], SCENARIO) < 0.15
    wait_for(lambda: status("/map")[0].level == DiagnosticStatus.OK)
