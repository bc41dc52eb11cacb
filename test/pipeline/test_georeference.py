"""Where the map lies on Earth: given, or learned beside walls or beacons."""

import math
import re
from dataclasses import replace

import pytest
import yaml

from helpers.halls import LIDAR, ROOM, indoors
from helpers.turned_map import error_on_earth, localize_turned
from pf_localization import sim
from pf_localization.config.loading import settings_from
from pf_localization.pipeline.pipeline import Pipeline
from pf_localization.pipeline.saved_state import load_state, save_state
from pf_localization.support.errors import InputError

RTK, COMPASS = sim.Gnss("gps", sigma=0.02, rate=5.0), sim.Imu("imu", angle_sigma=0.03, rate=10.0)
HALL = indoors(ROOM, replace(LIDAR, rate=4.0), RTK, duration=20.0)
FIELD = sim.Scenario(duration=12.0, sensors=(RTK, COMPASS))
FEW, NO_DATUM = {"max_particles": 3000}, {"datum": None}


def causes(result):
    return {cause for _, cause in result.pipeline.health.warnings} - {"outlier", "map not placed"}


def pasted(result):
    text = result.pipeline.health.warnings["gps", "map placed"]
    return yaml.safe_load("\n".join(re.findall("`(.*?)`", text)))


def test_a_given_angle_turns_the_fixes_the_compass_and_the_marks():
    result = localize_turned(FIELD, 2.0, FEW | {"map_yaw": 2.0})
    assert result.errors().max() < 0.2 and result.angle_rmse(after=1) < 0.03
    assert error_on_earth(result, FIELD, 2.0) < 0.06 and not causes(result)
    pose = result.estimates[-1].pose
    (mark,) = result.pipeline.localizer.outcomes["gps"].marks(pose)
    assert math.dist(mark[:2], pose.position[:2]) < 0.4


@pytest.mark.parametrize(("degrees", "values"), [(3, {}), (-130, {}), (75, NO_DATUM)])
def test_any_angle_is_learned_and_nothing_else_is_blamed(degrees, values):
    yaw = math.radians(degrees)
    result = localize_turned(HALL, yaw, FEW | values)
    assert result.rmse(after=3) < 0.06 and error_on_earth(result, HALL, yaw) < 0.06
    assert pasted(result)["map_yaw"] == pytest.approx(yaw, abs=0.008)
    assert pasted(result).get("datum", HALL.datum)[:2] == pytest.approx(HALL.datum[:2], abs=1e-6)
    assert causes(result) == {"map placed"} and ("datum" in pasted(result)) == bool(values)
    assert result.pipeline.health.inputs["gps"].used > 70


def test_a_map_that_points_east_is_left_alone():
    result = localize_turned(HALL, 0.0, FEW)
    assert not result.pipeline.localizer.georeference.placement.is_learned and not causes(result)
    assert not result.pipeline.health.inputs["gps"].dropped["map not placed"]


@pytest.mark.parametrize("values", [{}, NO_DATUM])
def test_parked_it_learns_nothing_and_keeps_to_the_walls(values):
    parked = replace(HALL, duration=8.0, route=replace(HALL.route, parked=((0, 99),)))
    result = localize_turned(parked, 2.0, FEW | values)
    assert result.errors(after=3).max() < 0.1 and not causes(result)
    assert result.pipeline.plane is None
    assert (
        "or set `datum` and `map_yaw`" in result.pipeline.health.warnings["gps", "map not placed"]
    )


def test_a_tag_without_odometry_learns_it_beside_beacons():
    tag = sim.Scenario(duration=25.0, odometry=None, sensors=(sim.Ranges("uwb"), RTK))
    result = localize_turned(tag, -1.0, FEW | NO_DATUM)
    assert pasted(result)["map_yaw"] == pytest.approx(-1.0, abs=0.015)
    assert error_on_earth(result, tag, -1.0) < 0.15


def test_a_compass_alone_cannot_tell_its_own_error_from_the_maps_angle():
    scenario = sim.Scenario(duration=20.0, sensors=(sim.PoseFix("tag", sigma=0.05), COMPASS))
    warnings = localize_turned(scenario, 0.5, FEW).pipeline.health.warnings
    text = warnings.get(("imu", "mount_yaw")) or warnings["imu", "disturbed"]
    assert float(re.search("`map_yaw: (.*?)`", text)[1]) == pytest.approx(0.5, abs=0.05)


def test_a_saved_state_keeps_what_was_learned_until_it_is_pasted(tmp_path):
    before = localize_turned(replace(HALL, duration=8.0), 1.0, FEW | NO_DATUM).pipeline
    save_state(tmp_path / "state.json", before.saved_state())
    for values in (NO_DATUM, {"map_yaw": 1.0}):
        after = Pipeline(settings_from(sim.parameters(HALL) | values))
        after.resume(load_state(tmp_path / "state.json"))
        assert after.plane.to_map(*before.plane.to_geodetic(3.0, 2.0, 0.0)) == pytest.approx(
            (3, 2, 0), abs=0.1 if "map_yaw" in values else 1e-6
        )


def test_a_pose_from_satellites_is_not_resumed_under_another_angle():
    before = localize_turned(replace(FIELD, duration=2.0), 0.0, FEW).pipeline
    with pytest.raises(InputError, match="another map_yaw"):
        Pipeline(settings_from(sim.parameters(FIELD) | {"map_yaw": 1.0})).resume(
            before.saved_state()
        )


@pytest.mark.slow
@pytest.mark.parametrize("values", [{}, NO_DATUM])
def test_from_the_yard_into_a_hall_whose_door_ends_the_fixes(values):
    gps, lidar = sim.YARD_TO_HALL.sensors
    sensors = replace(gps, sigma=0.02, bias=0.0, rate=5.0), replace(lidar, rate=4.0, beams=180)
    scenario = replace(sim.YARD_TO_HALL, sensors=sensors, duration=100.0)
    result = localize_turned(scenario, 2.2, values)
    assert result.errors(after=55).max() < 0.25 and result.coverage(after=55) > 0.9
    assert pasted(result)["map_yaw"] == pytest.approx(2.2, abs=0.02)
    assert error_on_earth(result, scenario, 2.2) < 0.1
