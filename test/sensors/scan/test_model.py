"""A simulated lidar through the whole pipeline."""

import math
from dataclasses import replace

import numpy as np
import pytest

from helpers.halls import BARE, CORRIDOR, LIDAR, ROOM, Straight, indoors
from helpers.simulation import localize
from pf_localization import sim
from pf_localization.config.loading import settings_from
from pf_localization.pipeline.pipeline import Pipeline

FEW = {"max_particles": 4000}


def causes(pipeline):
    return {cause for _, cause in pipeline.health.warnings}


@pytest.mark.parametrize("model", ["planar", "spatial", "constant_velocity"])
def test_it_finds_itself_and_tracks_among_people(model):
    people = ((-6, -3, 6, -3), (6, 3, -3, 3), (5, -3, 5, 3), (0, 2.5, 6, -2))
    scenario = indoors(replace(ROOM, people=people), duration=4.0)
    if model == "constant_velocity":
        scenario = replace(scenario, odometry=None)
    result = localize(scenario, FEW | {"motion.model": model})
    assert result.states[-1] == "tracking"
    assert result.rmse(after=2) < 0.04
    assert result.angle_rmse(after=2) < 0.03
    assert result.coverage() > 0.85


def test_two_narrow_lidars_of_which_one_hangs_upside_down_and_backwards():
    front = replace(LIDAR, field_of_view=2.0, beams=100)
    rear = replace(front, name="rear", offset=(-0.4, 0.1, 0.2), rotation=(math.pi, 0.0, 2.8))
    result = localize(indoors(ROOM, front, rear, duration=3.0), FEW)
    assert result.rmse(after=1.5) < 0.04
    assert all(result.pipeline.health.inputs[name].used >= 14 for name in ("lidar", "rear"))
    assert causes(result.pipeline) == set()


@pytest.mark.slow
def test_the_motion_during_a_sweep_is_undone():
    route = sim.Route(radius=4.0, speed=2.5)
    scenario = indoors(ROOM, replace(LIDAR, sweep=0.19), route=route, duration=3.0)
    straight, skewed = (
        localize(scenario, {"sensors.lidar.deskew": on}, known_start=True) for on in (True, False)
    )
    assert straight.rmse(after=1) < 0.05 < skewed.rmse(after=1)


def test_the_ellipse_grows_along_a_corridor_and_holds_the_truth():
    result = localize(indoors(CORRIDOR, route=Straight(), duration=12.0), known_start=True)
    along, across = np.sqrt(result.estimates[-1].covariance.diagonal()[:2])
    assert along > 0.3
    assert across < 0.04
    assert np.abs(result.offsets[:, 1]).max() < 0.05
    assert result.coverage() > 0.9


@pytest.mark.slow
def test_a_parked_robot_does_not_grow_sure_beyond_its_map():
    parked = sim.Route(radius=4.0, parked=((1.0, 99.0),))
    result = localize(indoors(route=parked, duration=12.0), known_start=True)
    assert 0.012 < math.sqrt(result.estimates[-1].covariance[0, 0]) < 0.04


@pytest.mark.slow
def test_both_hypotheses_live_on_in_a_symmetric_room():
    scenario = indoors(BARE, duration=8.0)
    result = localize(scenario, FEW)
    assert set(result.states) == {"searching"}
    localizer, true = result.pipeline.localizer, sim.true_pose(scenario, 8.0).position
    cloud = localizer.cloud()
    for side in (1, -1):
        near = np.linalg.norm(cloud.positions - side * np.array(true), axis=1) < 1.0
        assert cloud.weights[near].sum() > 0.1


@pytest.mark.parametrize("parked", [(), ((1.0, 99.0),)], ids=["driving", "parked"])
def test_it_recovers_when_carried_away(parked):
    route = sim.Route(radius=4.0, parked=parked, carried=(sim.Carry(2.0, -2.0, 0.5, 0.3),))
    scenario = indoors(route=route, duration=9.0)
    result = localize(scenario, FEW | {"recovery.patience": 2.0}, known_start=True)
    assert "lost" in result.states
    assert result.errors(after=8).max() < 0.1


def test_one_rough_fix_settles_which_of_two_places_it_is():
    gps = sim.Gnss("gps", rate=50.0, sigma=0.7, dropouts=((0.03, 99.0),))
    result = localize(indoors(BARE, gps, replace(LIDAR, dropouts=((0.0, 0.1),)), duration=3.0))
    assert result.states[-1] == "tracking"
    assert result.errors(after=2.5).max() < 0.1


def test_a_map_of_the_wrong_resolution_is_refused_and_explained():
    walls = ((-7.0, -4.0, -3.0, -1.0), (3.0, 3.0, 7.0, 4.0), (-1.0, -4.0, -0.8, -2.5))
    scenario = indoors(replace(ROOM, walls=ROOM.walls + walls), duration=0.3)
    pipeline = Pipeline(settings_from(sim.parameters(scenario)))
    names = {item.topic: item.name for item in pipeline.inputs}
    for _, topic, _, message in sim.simulate(scenario):
        if topic == "map":
            message.info.resolution = 0.002
        if topic in names:
            pipeline.feed(names[topic], message)
    assert pipeline.localizer.state == "waiting"
    assert causes(pipeline) == {"fits nowhere"}


def test_scans_of_any_content_leave_a_finite_pose():
    rng = np.random.default_rng(0)
    values = np.array([np.nan, np.inf, -np.inf, 0.0, -1.0, 0.2, 1.0, 999.0, 1e30], np.float32)

    def garble(event):
        if event.topic == "lidar":
            kinds = rng.choice(values, rng.integers(1, 4))
            event.message.ranges = rng.choice(kinds, len(event.message.ranges))
            event.message.range_max = math.inf
        return event.message

    settings = {"recovery.enabled": False}
    result = localize(indoors(duration=6.0), settings, known_start=True, edit=garble)
    assert result.errors().max() < 1.0
    assert causes(result.pipeline) <= {"outlier", "no returns"}


@pytest.mark.slow
def test_a_bay_of_crates_that_hides_most_walls_is_not_being_lost():
    crates = ((-18.5, 3.6, -13.5, 4.0), (-16.9, 4.0, -16.5, 8.4), (-16.9, 8.0, -13.5, 8.4))
    route = sim.Route(radius=2.5, centre=(-13.5, 6.0))
    hall = replace(sim.HALL, clutter=crates, people=())
    result = localize(indoors(hall, route=route, duration=15.0), known_start=True)
    assert set(result.states[result.t > 0.5]) == {"tracking"}  # once the first scan has been judged
    assert result.errors().max() < 0.2
    assert result.coverage() > 0.85


def test_a_lorry_in_the_yard_does_not_draw_a_wide_cloud_to_a_wall_of_the_hall():
    start = {"initial_pose.x": 0.0, "initial_pose.y": 0.0, "initial_pose.sigma": 8.0}
    gps, lidar = sim.YARD_TO_HALL.sensors
    scenario = replace(
        sim.YARD_TO_HALL, duration=1.0, sensors=(replace(gps, dropouts=((0, 9),)), lidar)
    )
    result = localize(scenario, FEW | start)
    assert result.coverage() == 1
    assert result.estimates[-1].covariance[0, 0] > 7**2


def test_the_outside_of_a_wall_that_was_mapped_from_inside_is_not_matched():
    scenario = indoors(BARE, sim.Gnss("gps"), LIDAR, route=sim.Route(radius=3.0, centre=(9, 8)))
    result = localize(replace(scenario, duration=3.0), known_start=True)
    assert result.estimates[-1].covariance[0, 0] > 0.1**2
    assert causes(result.pipeline) == set()


@pytest.mark.slow
def test_from_the_yard_into_the_hall_without_a_jump():
    matched = []

    def watch(t, pipeline):
        if (scan := pipeline.localizer.outcomes.get("lidar")) and np.isfinite(scan.sigmas).all():
            matched.append(t)

    result = localize(replace(sim.YARD_TO_HALL, duration=56.0), watch=watch)
    assert matched[0] < 48  # when it passes the gate
    steps = np.linalg.norm(np.diff(result.offsets, axis=0), axis=1)
    assert result.errors(36, 42).max() > 0.5  # what the lidar has to take out
    assert (
        steps[result.t[1:] >= matched[0] - 0.1].max() < 0.2 < steps[result.t[1:] > 10].max()
    )  # a GNSS fix's
    assert result.errors(after=matched[0] + 2).max() < 0.1
    assert result.coverage(after=10) > 0.85
    assert set(result.states[result.t > 10]) == {"tracking"}
    assert "recovered" not in causes(result.pipeline)
