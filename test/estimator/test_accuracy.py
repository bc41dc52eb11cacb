"""Every sensor with every motion model, held to the simulator's truth with default settings."""

import math
from dataclasses import replace

import numpy as np
import pytest

from helpers.simulation import localize
from pf_localization.sim import (
    Gnss,
    Imu,
    Landmarks,
    Odometry,
    Pose,
    PoseFix,
    PositionFix,
    Ranges,
    Route,
    Scenario,
    messages,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


class LevelFlight(Route):
    """Climbs and sinks without tilting, and faces where it goes: all that a tag can know."""

    def _driven(self, t):
        x, y, z = super()._driven(t).position
        return Pose.from_angles((x, y, z), 0.0, 0.0, Route().pose(t).yaw)


WHEELS = Odometry(rate=10)
ROBOTS = {
    "differential": Scenario(odometry=WHEELS, duration=25),
    "omnidirectional": Scenario(Route("omnidirectional"), odometry=WHEELS, duration=25),
    "spatial": Scenario(Route("flying"), odometry=WHEELS, duration=25),
    "tag_2d": Scenario(odometry=None, duration=25),
    "tag_3d": Scenario(LevelFlight("flying"), odometry=None, duration=25),
}
SETTLED = 12.0

# A mount that is ignored, or turned the wrong way, costs at least 0.58 m or 0.7 rad.
MOUNT = {"offset": (0.5, -0.3, 0.4), "rotation": (0.0, 0.0, 0.7)}
ALL_ROUND = {"field_of_view": math.tau, **MOUNT}
COMPASS = Imu("imu", rate=20, bias=0.01, angle_sigma=0.05, rotation=(math.pi, 0.0, 1.0))

# The sensors, and the most metres of RMSE with odometry and without. Raw fixes have 0.42 in 2-D.
SENSORS = {
    "position": ((PositionFix("fix", **MOUNT),), 0.3, 0.5),
    "pose": ((PoseFix("fix", **MOUNT),), 0.25, 0.5),
    "gnss": ((Gnss("gps", rate=5, sigma=0.2, **MOUNT),), 0.6, 0.6),
    "range": ((Ranges("uwb", **MOUNT),), 0.3, 0.45),
    "landmark": ((Landmarks("laser", **ALL_ROUND),), 0.2, 0.3),
    "bearing": ((Landmarks("laser", measures="bearing", **ALL_ROUND),), 0.3, 0.6),
    "compass": ((PositionFix("fix", **MOUNT), COMPASS), 0.25, 0.5),
}


@pytest.mark.parametrize("sensor", SENSORS)
@pytest.mark.parametrize("robot", ROBOTS)
def test_each_sensor_finds_and_tracks_each_robot(robot, sensor):
    sensors, with_odometry, without = SENSORS[sensor]
    run = localize(replace(ROBOTS[robot], sensors=sensors))
    is_tag = robot.startswith("tag")
    assert run.rmse(SETTLED) < (without if is_tag else with_odometry)
    assert run.angle_rmse(SETTLED) < (0.45 if is_tag else 0.15)
    assert run.states[-1] == "tracking"


@pytest.mark.parametrize("robot", ROBOTS)
def test_all_sensors_together(robot):
    sensors = (
        PositionFix("mocap", rate=1, message=messages.POINT_STAMPED),
        PoseFix("slam", rate=1, message=messages.ODOMETRY, **MOUNT),
        Gnss("gps", rate=1, latency=0.3, **MOUNT),
        Ranges("uwb", rate=5, blocked=0.1),
        Landmarks("camera", rate=2, optical=True, **MOUNT),
        COMPASS,
    )
    run = localize(replace(ROBOTS[robot], sensors=sensors))
    assert run.rmse(SETTLED) < 0.3
    assert run.angle_rmse(SETTLED) < 0.06
    for sensor in sensors:
        tally = run.pipeline.health.inputs[sensor.name]
        assert tally.used > 4 * sum(tally.dropped.values()), sensor.name


@pytest.mark.parametrize("optical", [False, True], ids=["x_ahead", "optical"])
@pytest.mark.parametrize("robot", ["differential", "spatial"])
def test_a_wide_camera_that_reports_depth(robot, optical):
    camera = Landmarks("camera", measures="depth", optical=optical, field_of_view=2.4, **MOUNT)
    run = localize(replace(ROBOTS[robot], sensors=(camera,)), known_start=True)
    assert run.rmse() < 0.25


def test_bearings_of_one_or_two_beacons_at_a_time_find_the_robot():
    camera = Landmarks("camera", measures="bearing", **MOUNT)
    run = localize(replace(ROBOTS["differential"], sensors=(camera,), duration=50))
    assert run.rmse(35) < 0.5


def test_a_phone_in_a_car_is_not_much_worse_than_its_fixes():
    car = Scenario(Route(speed=15, radius=150), odometry=None, sensors=(Gnss("gps", rate=1),))
    assert localize(car).rmse(10) < 1.5 * math.sqrt(2)


def test_a_tag_that_tilts_is_not_lost_for_it():
    run = localize(Scenario(Route("flying"), 25, odometry=None, sensors=(PoseFix("fix"),)))
    assert "lost" not in run.states
    assert run.rmse(5) < 0.5


def test_a_gyro_replaces_the_turns_of_slipping_wheels():
    skidding = Scenario(odometry=replace(WHEELS, turn_scale=1.3, translation_noise=0), duration=40)
    wheels = localize(skidding, known_start=True)
    gyro = localize(replace(skidding, sensors=(Imu("imu"),)), known_start=True)
    assert wheels.rmse() > 3
    assert gyro.rmse() < 0.4


@pytest.mark.parametrize("parked", [False, True], ids=["from_fixes", "from_standing_still"])
def test_the_gyro_bias_is_learned(parked):
    imu, fixes = Imu("imu", rate=20, bias=0.012), PositionFix("fix", rate=2)
    scenario = Scenario(odometry=WHEELS, sensors=(imu, fixes))
    if parked:
        scenario = replace(scenario, route=Route(parked=((0, 20),)), sensors=(imu,), duration=30)
    assert localize(scenario).learned("gyro_bias") == pytest.approx(0.012, abs=0.003)


@pytest.mark.slow
def test_self_calibration_finds_what_the_simulator_hid():
    scenario = Scenario(
        odometry=replace(WHEELS, scale=1.06, turn_scale=0.94),
        sensors=(Ranges("uwb", scale=1.05, bias=0.15),),
        duration=100,
    )
    run = localize(scenario)
    assert run.learned("odometry_scale") == pytest.approx(1.06, abs=0.02)
    assert run.learned("turn_scale") == pytest.approx(0.94, abs=0.03)
    assert run.learned("uwb.range_scale") == pytest.approx(1.05, abs=0.01)
    assert run.learned("uwb.range_offset") == pytest.approx(0.15, abs=0.11)
    without = localize(replace(scenario, duration=60), {"self_calibration": False})
    assert without.pipeline.localizer.calibration() == {}
    assert run.rmse(20, 60) < 0.5 * without.rmse(20)


def test_self_calibration_finds_a_drifting_heading():
    fixes = PoseFix("fix", rate=1, angle_sigma=0.02)
    run = localize(Scenario(duration=300, odometry=Odometry(rate=2, drift=0.006), sensors=(fixes,)))
    assert run.learned("heading_drift") == pytest.approx(0.006, abs=0.003)


def test_ranges_without_line_of_sight_do_not_pull_the_pose():
    run = localize(replace(ROBOTS["differential"], sensors=(Ranges("uwb", blocked=0.3),)))
    assert run.rmse(SETTLED) < 0.25


@pytest.mark.parametrize(
    "sensor",
    [PositionFix("fix", sigma=0.01), Gnss("rtk", sigma=0.01, rate=1, **MOUNT)],
    ids=["position", "gnss"],
)
def test_centimetre_fixes_from_an_unknown_start(sensor):
    run = localize(replace(ROBOTS["differential"], sensors=(sensor,)))
    assert run.rmse(SETTLED) < 0.08
    assert run.angle_rmse(SETTLED) < 0.08
    assert run.coverage(SETTLED) > 0.8
    assert run.pipeline.localizer.recoveries == 0


@pytest.mark.slow
def test_the_covariance_is_honest_under_slow_gnss_error():
    gps = Gnss("gps", rate=1, sigma=0.5, bias=2.0, claims=4.0)
    scenarios = [
        Scenario(odometry=Odometry(rate=2), sensors=(gps,), duration=240, seed=seed)
        for seed in range(5)
    ]
    runs = [localize(scenario) for scenario in scenarios]
    assert np.mean([run.coverage(10) for run in runs]) > 0.85
    assert max(run.estimates[-1].covariance[0, 0] for run in runs) < 3.0**2  # and not just large
    white = localize(scenarios[0], {"sensors.gps.bias_share": 0.0})
    assert white.coverage(10) < 0.5


@pytest.mark.parametrize("seed", range(3))
def test_wheels_that_drift_are_not_taken_for_a_compass(seed):
    gps = Gnss("gps", rate=1, sigma=0.5)
    wheels = Odometry(rate=1, drift=0.003)
    run = localize(
        Scenario(Route(radius=60), odometry=wheels, sensors=(gps,), duration=400, seed=seed)
    )
    hold = run.pipeline.localizer.calibration()["heading_hold"]
    assert hold.value < min(2 * hold.sigma, 0.2)
    assert run.learned("heading_drift") == pytest.approx(0.003, abs=0.0015)


def test_the_same_seed_gives_the_same_output():
    scenario = Scenario(odometry=WHEELS, sensors=(Gnss("gps"), Ranges("uwb"), COMPASS), duration=4)
    first, again, other = (localize(scenario, {"seed": seed}) for seed in (1, 1, 2))
    assert np.array_equal(first.offsets, again.offsets)
    assert not np.array_equal(first.offsets, other.offsets)


def test_looking_at_the_localizer_does_not_change_its_output():
    def look(t, pipeline):
        pipeline.localizer.cloud(), pipeline.localizer.calibration(), pipeline.saved_state()

    scenario = Scenario(odometry=WHEELS, sensors=(PositionFix("fix"),), duration=6)
    assert np.array_equal(localize(scenario).offsets, localize(scenario, watch=look).offsets)
