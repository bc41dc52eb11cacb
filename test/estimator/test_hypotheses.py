"""The bank of hypotheses: look-alike places, a start pose that is wrong, and gross mistakes."""

import math
from concurrent.futures import Future
from dataclasses import replace

import numpy as np
import pytest

from helpers.halls import BARE, LIDAR, ROOM, indoors
from helpers.robot import AT_ORIGIN, Robot, fix, pose, sensor
from helpers.simulation import localize
from pf_localization import sim
from pf_localization.config.loading import settings_from
from pf_localization.pipeline.pipeline import Pipeline
from pf_localization.sim.building import outer_walls

_HALL = (-7.0, -9.0, 7.0, 9.0)
RACKS = tuple((-5.0, y - 0.3, 5.0, y + 0.3) for y in (-7.5, -4.5, -1.5, 1.5, 4.5, 7.5))
AISLES = sim.Building(outer_walls(_HALL) + RACKS, _HALL)
IN_AN_AISLE = sim.Route(radius=1.0, speed=0.3)
SHORT_SIGHTED = replace(LIDAR, reach=4.0)


def advice(result):
    return {
        key: text for key, text in result.pipeline.health.warnings.items() if key[1] != "outlier"
    }


def test_among_identical_aisles_it_never_grows_sure():
    result = localize(indoors(AISLES, SHORT_SIGHTED, route=IN_AN_AISLE, duration=5.0))
    assert "tracking" not in result.states
    assert max(estimate.reliability for estimate in result.estimates) < 0.5
    assert result.coverage() > 0.9


def test_equal_places_keep_equal_weights():
    localizer = localize(indoors(BARE, duration=5.0)).pipeline.localizer
    (rival,) = localizer.rivals()
    assert rival.probability == pytest.approx(0.5, abs=0.1)
    assert np.add(rival.pose.position, localizer.estimate.pose.position) == pytest.approx(
        0, abs=0.1
    )


def test_a_start_pose_settles_which_of_them_it_is():
    result = localize(indoors(BARE, duration=3.0), known_start=True)
    assert result.states[-1] == "tracking" and result.estimates[-1].reliability > 0.95
    assert result.errors(after=1).max() < 0.1


def test_a_stale_start_pose_is_checked_while_the_robot_is_parked():
    scenario = indoors(route=sim.Route(radius=4.0, parked=((0.0, 99.0),)), duration=6.0)
    stale = {"initial_pose.x": -3.0, "initial_pose.y": -1.0, "initial_pose.sigma": 0.04}
    result = localize(scenario, stale, known_start=True)
    sure = np.array([estimate.reliability > 0.95 for estimate in result.estimates])
    assert result.errors()[sure].max() < 0.1 < 4 < result.errors()[0]


def test_in_the_wrong_map_it_claims_no_pose_and_says_so():
    other = AISLES.map_message(sim.messages.header(0, "map"))
    result = localize(
        indoors(duration=4.0), edit=lambda event: other if event.topic == "map" else event.message
    )
    assert "tracking" not in result.states
    assert max(estimate.reliability for estimate in result.estimates) < 0.95


def test_a_search_that_answers_late_catches_up_along_the_track():
    scenario, waiting = indoors(duration=8.0), []

    def runner(job):
        waiting.append((job, future := Future()))
        return future

    pipeline = Pipeline(settings_from(sim.parameters(scenario)))
    pipeline.localizer._runner = runner
    pipeline.localizer._start_afresh()
    names, estimates = {item.topic: item.name for item in pipeline.inputs}, []
    for stamp, topic, _, message in sim.simulate(scenario):
        while waiting and stamp > scenario.epoch + 6:  # far longer than the track is usually kept
            job, future = waiting.pop()
            future.set_result(job())
        estimates += pipeline.feed(names[topic], message) if topic in names else []
    first, t = estimates[0], estimates[0].stamp / 1e9 - scenario.epoch
    assert t > 6
    assert math.dist(first.pose.position, sim.true_pose(scenario, t).position) < 0.6
    assert math.dist(estimates[-1].pose.position, sim.true_pose(scenario, 8).position) < 0.1


def test_a_second_tag_with_the_same_id_does_not_capture_the_pose():
    camera = sim.Landmarks("camera", sigma=0.05, reach=9.0)
    scenario = sim.Scenario(duration=40.0, sensors=(camera,))
    scenario = replace(scenario, beacons={**scenario.beacons, "twin": (9.0, -1.0, 0.5)})

    def edit(event):
        for each in getattr(event.message, "transforms", ()):
            each.child_frame_id = each.child_frame_id.replace("twin", "south_west")
        return event.message

    result = localize(scenario, known_start=True, edit=edit)
    assert result.pipeline.health.inputs["camera"].dropped["outlier"] > 20
    assert result.errors().max() < 1.0 and result.pipeline.localizer.recoveries == 0


@pytest.mark.slow
@pytest.mark.parametrize("angles", [[0.0, 0.0, math.pi / 2], [math.pi, 0.0, 0.0]], ids=str)
def test_a_turned_lidar_is_found_out_and_the_advice_undoes_it(angles):
    furnished = replace(ROOM, walls=(*ROOM.walls, (-7.0, -4.0, -5.0, -1.0), (3.0, 3.0, 7.0, 4.0)))
    result = localize(indoors(furnished, duration=25.0), {"sensors.lidar.rotation": angles})
    assert result.rmse(after=22) < 0.1 and result.angle_rmse(after=22) < 0.05
    said = advice(result)
    assert "`sensors.lidar.rotation: [0.0, 0.0, 0.0]`" in said["lidar", "mount turned"]
    assert ("odometry", "slipping") not in said


@pytest.mark.slow
@pytest.mark.parametrize(
    ("wrong", "cure"),
    [
        ({"heading_offset": math.pi / 2}, "heading_offset: 0.0`."),
        ({"convention": "ned"}, ": enu`."),
    ],
)
def test_a_heading_of_another_convention_is_named_with_its_cure(wrong, cure):
    sensors = sim.PositionFix("fix", sigma=0.05), sim.Imu("imu", rate=10, angle_sigma=0.03)
    values = {f"sensors.imu.{key}": value for key, value in wrong.items()}
    values["sensors.imu.use_yaw_rate"] = False
    result = localize(sim.Scenario(sim.Route(radius=5.0), 30.0, sensors=sensors), values)
    assert result.angle_rmse(after=25) < 0.06
    said = advice(result)
    assert said.keys() == {("imu", "heading convention")}
    assert cure in said["imu", "heading convention"]


def test_a_live_change_reaches_every_hypothesis():
    result = localize(indoors(BARE, duration=1.0))
    localizer = result.pipeline.localizer
    motion = replace(localizer.settings.motion, translation_noise=0.123)
    localizer.retune(replace(localizer.settings, motion=motion))
    models = [each.filter.state.model for each in localizer.estimator.bank.hypotheses]
    assert len(models) > 1
    assert {model.motion.settings.translation_noise for model in models} == {0.123}


def test_a_fix_of_a_tiny_variance_still_corrects_the_pose():
    robot = Robot(sensor("position"), AT_ORIGIN, start=pose(0.2, -0.1))
    robot.drive(3, each=lambda r: r.feed("position", fix(r.t, r.truth, (1e-11,) * 6)))
    assert robot.error < 0.01


def test_long_without_a_position_the_state_says_so_until_one_comes():
    robot = Robot(sensor("position"), AT_ORIGIN).drive(5, each=Robot.send_fix)
    assert robot.drive(10).localizer.state == "tracking"
    assert robot.drive(15).localizer.state == "dead_reckoning"
    assert robot.drive(3, each=Robot.send_fix).localizer.state == "tracking"
