"""Changing floors: the pose may come before the map that it is meant for."""

import math
from dataclasses import replace

import pytest

from helpers.halls import BARE, LIDAR, indoors
from helpers.robot import fix, pose
from helpers.simulation import localize
from pf_localization import sim
from pf_localization.config.settings import INITIAL_POSE, MAP

SCENARIO = indoors(BARE, replace(LIDAR, rate=5.0), duration=7.0)
SHIFT = pose(20.0)  # of the other floor, which looks the same after half a turn too


@pytest.mark.parametrize(("pose_at", "map_at"), [(1.0, 4.0), (1.0, 1.0), (2.0, 1.0)])
def test_the_robot_ends_where_it_was_told_on_the_new_floor(pose_at, map_at):
    upstairs = BARE.map_message(sim.messages.header(SCENARIO.epoch, "map"))
    upstairs.info.origin.position.x += SHIFT.position[0]
    told = fix(0, SHIFT @ sim.true_pose(SCENARIO, pose_at))
    due = [(pose_at, INITIAL_POSE, told), (map_at, MAP, upstairs)]

    def send(t, pipeline):
        for item in [item for item in due if t >= item[0]]:
            due.remove(item)
            pipeline.feed(*item[1:])

    result = localize(SCENARIO, known_start=True, watch=send)
    truth = SHIFT @ sim.true_pose(SCENARIO, result.t[-1])
    assert math.dist(result.estimates[-1].pose.position, truth.position) < 0.1
    assert result.states[-1] == "tracking"


def test_a_scan_that_waits_with_the_old_map_does_not_bring_the_robot_back_to_it():
    """The odometry is slow, so a scan waits for it while the map and the pose change."""
    parked = replace(SCENARIO.route, parked=((0.0, 99.0),))
    scenario = replace(SCENARIO, route=parked, duration=4.0, odometry=sim.Odometry(rate=2.0))
    upstairs = BARE.map_message(sim.messages.header(scenario.epoch, "map"))
    upstairs.info.origin.position.x += SHIFT.position[0]
    truth, pipelines, scans = SHIFT @ sim.true_pose(scenario, 0.0), [], []

    def change_floors(event):
        scans.extend([event] * (event.topic == "lidar" and event.stamp > scenario.epoch + 2.01))
        if event.topic == "lidar" and len(scans) == 2:
            pipelines[-1].feed(MAP, upstairs)
            pipelines[-1].feed(INITIAL_POSE, fix(0, truth))
        return event.message

    result = localize(
        scenario, known_start=True, edit=change_floors, watch=lambda _, one: pipelines.append(one)
    )
    assert math.dist(result.estimates[-1].pose.position, truth.position) < 0.1
    assert "outlier" not in result.pipeline.health.inputs["lidar"].dropped
