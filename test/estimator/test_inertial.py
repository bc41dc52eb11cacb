"""Robots that are driven by an IMU, from messages to the pose, and the faults of that IMU."""

import math
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from helpers import commands
from helpers.simulation import localize
from pf_localization import sim
from pf_localization.config.loading import settings_from
from pf_localization.pipeline.pipeline import Pipeline
from pf_localization.pipeline.smooth_odometry import SmoothOdometry
from pf_localization.sim import messages
from pf_localization.support.errors import InputError

IMU = sim.InertialUnit("imu", rate=40.0)
FIX = sim.PositionFix("fix", rate=4.0, sigma=0.05)
FLIGHT = sim.Route("flying", speed=2.0, radius=5.0)
DRIVE = sim.Route(speed=6.0, radius=20.0)
PARKED = sim.Route(parked=((0.0, 100.0),))
FEW = {"max_particles": 2000}


def run(route, duration, *sensors, values=None, **options):
    scenario = replace(sim.DRONE, route=route, duration=duration, sensors=sensors or (IMU, FIX))
    return localize(scenario, FEW | (values or {}), **options)


def warnings(result):
    return {
        key: text for key, text in result.pipeline.health.warnings.items() if key[1] != "outlier"
    }


def sigmas(result):
    return np.array([np.sqrt(each.covariance.diagonal()) for each in result.estimates])


def forces(change):
    """Return an edit of every acceleration."""

    def edit(event):
        if event.topic == "imu":
            given = event.message.linear_acceleration
            force = change(np.array([given.x, given.y, given.z]), event.message)
            event.message.linear_acceleration = messages.vector(tuple(force.tolist()))
        return event.message

    return edit


def test_it_needs_an_imu():
    values = {"motion.model": "inertial", "sensors.gps.type": "gnss", "sensors.gps.topic": "gps"}
    with pytest.raises(InputError, match="needs a sensor of type imu"):
        settings_from(values)


def test_a_drone_in_flight_finds_its_attitude_and_flies_through_an_outage():
    mounted = replace(IMU, offset=(0.2, -0.1, 0.05), rotation=(math.pi, 0.0, 1.0))
    result = run(FLIGHT, 24.0, mounted, replace(FIX, offset=(0, 0.2, 0.3), dropouts=((18, 22),)))
    assert len(result.t) > 0.98 * 24 * IMU.rate
    assert result.rmse(10, 18) < 0.1 and result.errors(18).max() < 1.0
    assert math.degrees(result.angle_rmse(after=10)) < 2.5
    growing = sigmas(result)[(result.t > 18) & (result.t < 22), 0]
    assert growing[-1] > 4 * growing[0] and result.coverage(after=10) > 0.8
    assert not warnings(result)

    frame = SmoothOdometry()
    path = [frame.follow(each) for each in result.estimates]
    steps = [math.dist(a.position, b.position) for a, b in pairwise(path[400:])]
    jumps = [math.dist(a.pose.position, b.pose.position) for a, b in pairwise(result.estimates)]
    assert max(steps) < 4.0 / IMU.rate < max(jumps[400:])
    up = [
        pose.to_child(np.add(pose.position, (0, 0, 1)))
        for pose in (path[-1], result.estimates[-1].pose)
    ]
    assert up[0] == pytest.approx(up[1], abs=0.01)


def test_a_parked_robot_claims_no_heading_and_stays_put_without_fixes():
    result = run(PARKED, 25.0, IMU, replace(FIX, sigma=0.02, dropouts=((10, 25),)))
    assert sigmas(result)[:, 5].min() > 1.0
    assert result.errors(after=5).max() < 0.1
    assert not warnings(result)


def test_a_smooth_slow_ride_is_no_standstill():
    straight = sim.Route(speed=0.15, radius=1e4)
    result = run(straight, 20.0, IMU, replace(FIX, sigma=0.3), known_start=True)
    assert not result.pipeline.localizer.estimator.bank.leader.constraints.is_resting
    assert result.rmse(after=5) < 0.3


@pytest.mark.slow
def test_only_a_robot_that_has_shown_it_is_held_to_its_course():
    fix, ends = replace(FIX, dropouts=((25, 40),)), {}
    for drive in ("differential", "omnidirectional"):
        result = run(replace(DRIVE, drive=drive), 37.0, IMU, fix, known_start=True)
        assert result.coverage() > 0.8 and not warnings(result)
        ends[drive] = result.pipeline.localizer.estimator.bank.leader.constraints.evidence
    assert ends["differential"] > 8 > 0 > ends["omnidirectional"]


@pytest.mark.slow
def test_a_wrong_start_heading_is_found_out():
    values = {"initial_pose.yaw": FLIGHT.pose(0.0).yaw + 2.5}
    result = run(FLIGHT, 30.0, values=values, known_start=True)
    assert result.rmse(after=24) < 0.1 and result.angle_rmse(after=24) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    "sensor",
    [
        sim.Gnss("rtk", rate=5.0, sigma=0.02, offset=(0.4, 0.0, 0.5)),
        sim.Ranges("uwb", rate=20.0, offset=(0.2, 0.0, 0.1)),
        sim.RangeDifferences("uwb", rate=25.0, offset=(0.2, 0.0, 0.1)),
        sim.PoseFix("pose", sigma=0.05, angle_sigma=0.02, offset=(0.2, 0.0, 0.1)),
        sim.Landmarks("camera", sigma=0.05, reach=100.0, field_of_view=4.0, offset=(0.2, 0, 0)),
    ],
    ids=lambda sensor: sensor.type,
)
def test_each_sensor_finds_a_drone_with_no_start_pose(sensor):
    result = run(FLIGHT, 18.0, IMU, replace(sensor, latency=0.15))
    assert result.rmse(after=12) < 0.2 and result.angle_rmse(after=12) < 0.12
    assert result.coverage(after=12) > 0.8 and not warnings(result)


def test_accelerations_in_g_are_scaled_and_named():
    result = run(FLIGHT, 5.0, known_start=True, edit=forces(lambda force, _: force / 9.80665))
    assert set(warnings(result)) == {("imu", "accelerations in g")}
    assert result.rmse(after=2) < 0.15


def without_gravity(force, message):
    turn = message.orientation
    return force - sim.Pose(orientation=(turn.x, turn.y, turn.z, turn.w)).inverse().rotate(
        (0, 0, 9.81)
    )


def test_gravity_is_put_back_by_the_imus_own_orientation():
    imu, values = replace(IMU, angle_sigma=0.002), {"sensors.imu.use_heading": False}
    result = run(
        FLIGHT, 5.0, imu, FIX, values=values, known_start=True, edit=forces(without_gravity)
    )
    assert set(warnings(result)) == {("imu", "gravity removed")}
    assert result.rmse(after=2) < 0.15


def test_without_gravity_or_an_orientation_there_is_no_pose_and_the_log_says_why():
    scenario = replace(sim.DRONE, route=PARKED, duration=1.0, sensors=(IMU,))
    pipeline = Pipeline(settings_from(sim.parameters(scenario)))
    for event in sim.simulate(scenario):
        if event.topic == "imu":
            assert not pipeline.feed("imu", forces(without_gravity)(event))
    assert "lack gravity" in pipeline.health.warnings["imu", "no gravity"]


@pytest.mark.parametrize(
    ("roll", "cause"), [(math.pi, "upside down"), (math.pi / 2, "on its side")]
)
def test_a_mount_that_gravity_contradicts_is_named(roll, cause):
    turned, stated = replace(IMU, rotation=(roll, 0, 0)), {"sensors.imu.rotation": [0.0, 0.0, 0.0]}
    assert set(warnings(run(PARKED, 3.0, turned, FIX, values=stated))) == {("imu", cause)}


@pytest.mark.slow
def test_a_cars_imu_that_looks_to_the_side_is_named_with_its_rotation():
    turned = replace(IMU, rotation=(0, 0, math.pi / 2))
    result = run(DRIVE, 32.0, turned, FIX, values={"sensors.imu.rotation": [0.0, 0.0, 0.0]})
    yaw = warnings(result)["imu", "travels askew"].rpartition(", ")[2].partition("]")[0]
    assert float(yaw) == pytest.approx(math.pi / 2, abs=0.1)


@pytest.mark.slow
def test_accelerations_of_the_wrong_sign_are_corrected_and_named():
    result = run(FLIGHT, 42.0, edit=forces(lambda force, _: -force))
    assert ("imu", "force negated") in warnings(result)
    assert result.rmse(after=38) < 0.1 and result.angle_rmse(after=38) < 0.1


def test_clipped_samples_are_named_and_do_not_lose_the_robot():
    def knocked(force, message):
        is_hit = message.header.stamp.sec % 100 == (sim.DRONE.epoch + 4) % 100
        return np.array([0, 0, 19.6]) if is_hit and message.header.stamp.nanosec < 2e8 else force

    result = run(FLIGHT, 8.0, known_start=True, edit=forces(knocked))
    assert set(warnings(result)) == {("imu", "saturated")}
    assert result.rmse(after=6) < 0.15


@pytest.mark.parametrize("seconds", [0.8, 3.0])
def test_a_gap_is_named_and_survived(seconds):
    imu = replace(IMU, dropouts=((3.0, 3.0 + seconds),))
    result = run(FLIGHT, 6.0 + seconds, imu, FIX, known_start=True)
    assert set(warnings(result)) <= {("imu", "gap"), ("fix", "early")} and (
        "imu",
        "gap",
    ) in warnings(result)
    assert result.rmse(after=4.5 + seconds) < 0.2


def test_wheels_and_raw_accelerations_give_the_tilt_of_a_mast():
    slope = sim.Pose.from_angles((0, 0, 0), 0.12, -0.1, 0.0)

    def on_a_slope(force, message):
        t = message.header.stamp.sec + message.header.stamp.nanosec / 1e9 - sim.DRONE.epoch
        up = (slope @ route.pose(t)).inverse().rotate((0, 0, 9.81))
        return force - (0, 0, 9.81) + up

    route, imu = sim.Route(speed=3.0, radius=8.0), replace(IMU, force_bias=(0, 0, 0))
    scenario = sim.Scenario(route=route, duration=15.0, sensors=(imu,))
    track = localize(scenario, edit=forces(on_a_slope)).pipeline.localizer.track
    t = track.end.stamp / 1e9 - scenario.epoch
    true_up = (slope @ route.pose(t)).inverse().rotate((0, 0, 1))
    assert track.tilt(track.end.stamp).to_child((0, 0, 1)) == pytest.approx(true_up, abs=0.015)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["odometry", "velocity"])
def test_wheels_as_a_sensor_help_to_find_the_heading_and_carry_it_through_an_outage(kind):
    gps = sim.Gnss("gps", sigma=0.3, dropouts=((18, 30),))
    scenario = sim.Scenario(route=sim.Route(speed=1.5), duration=28.0, sensors=(IMU, gps))
    wheels = {
        "motion.model": "inertial",
        "sensors.wheels.type": kind,
        "sensors.wheels.topic": "odom",
    }
    result = localize(scenario, FEW | wheels)
    assert result.errors(after=18).max() < 1.5 and result.coverage(after=10) > 0.8


@pytest.mark.slow
def test_a_lidar_in_a_flat_map_keeps_the_robot_on_its_floor():
    route, lidar = (
        sim.Route(radius=1.8, centre=(-14.7, -0.5), speed=0.8),
        sim.Lidar("lidar", rate=4.0),
    )
    scenario = sim.Scenario(
        route=route, duration=12.0, building=sim.HALL, odometry=None, sensors=(IMU, lidar)
    )
    assert localize(scenario).rmse(after=5) < 0.15


@pytest.mark.slow
def test_the_example_file_flies_the_simulated_drone_and_the_report_shows_its_tilt(tmp_path, capsys):
    bag = commands.record(tmp_path / "bag", replace(sim.DRONE, duration=14.0))
    example = Path(__file__).parents[2] / "config" / "inertial.yaml"
    words = "replay", bag, "--params", example, "--out", tmp_path / "out"
    rows = commands.run(capsys, *words).rows()
    assert len(rows) > 1350
    last = sim.true_pose(sim.DRONE, rows["t"][-1] - sim.DRONE.epoch).position
    assert [rows[axis][-1] for axis in "xyz"] == pytest.approx(last, abs=0.4)
    assert "Roll and pitch" in (tmp_path / "out" / "report.html").read_text()
