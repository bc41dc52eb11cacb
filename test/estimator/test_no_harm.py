"""A calibration moves the pose only once it is earned, and noise earns nothing."""

import math
from dataclasses import replace

import numpy as np
import pytest

from bench import faults, healthy, robots
from helpers.robot import AT_ORIGIN, DATUM, Robot, imu, navsat, pose, sensor
from helpers.simulation import localize
from pf_localization import sim
from pf_localization.estimator.records import PoseGuess

RTK = sim.Gnss("rtk", sigma=0.02, rate=5.0)
WEAVING = sim.Scenario(sim.Route(radius=3.0, parked=((8, 10),)), 35.0, sensors=(RTK,))


def causes(result):
    return {key for key in result.pipeline.health.warnings if key[1] != "outlier"}


@pytest.mark.slow
@pytest.mark.parametrize("seed", [23, 42, 46, 60, 61, 1014, 1043, 1345, 1473, 1561, 1589, 1817])
def test_a_part_of_the_sweep_of_healthy_robots(seed):
    missed = {name for name, check in healthy.checks(seed).items() if not check.is_met}
    assert not missed, str(robots.random_robot(seed))


def test_at_a_steady_speed_no_latency_is_learned():
    route = sim.Route(speed=20.0, radius=1e5, centre=(-38942.0, -35868.0))
    result = localize(sim.Scenario(route, 30.0, sensors=(RTK,)))
    assert result.learned("rtk.latency") == 0 and result.rmse(after=5) < 0.1
    assert abs(result.learned("turn_scale") - 1) < 0.02


def test_a_mount_that_is_off_is_learned_and_the_advice_undoes_it():
    result = localize(WEAVING, {"sensors.rtk.offset": [-0.4, 0.0, 0.0]})
    assert result.learned("rtk.mount_x") == pytest.approx(0.4, abs=0.04)
    assert result.rmse(after=30) < 0.05 and causes(result) == {("rtk", "mount")}
    text = result.pipeline.health.warnings["rtk", "mount"]
    assert "ahead of its stated mount" in text and "turned about another point" in text


def test_a_parked_robot_reads_no_heading_out_of_its_tilt_noise():
    mast = pose(0.8, 0.0, z=1.0)
    gnss = sensor("gnss", offset=list(mast.position)) | {"datum": list(DATUM)}
    robot, rng = Robot(gnss, sensor("imu"), start=pose(yaw=2.0)), np.random.default_rng(0)

    def sense(robot):
        roll, pitch, x, y = rng.normal(0, 0.01, 4)
        robot.feed("imu", imu(robot.t, orientation=pose(roll=roll, pitch=pitch)))
        robot.feed("gnss", navsat(robot.t, robot.truth @ mast @ pose(x, y), 1e-4))

    robot.drive(20, speed=0.0, each=sense)
    assert robot.localizer.state == "searching" and robot.sigmas[2] > math.radians(45)


def test_fixes_from_before_a_late_odometry_do_not_spoil_the_start():
    odometry = sim.Odometry(dropouts=((0.0, 4.0),))
    result = localize(sim.Scenario(duration=10.0, odometry=odometry, sensors=(RTK,)))
    assert result.rmse(after=6) < 0.05 and causes(result) == set()


def test_rtk_is_trusted_again_right_after_a_gap():
    result = localize(replace(WEAVING, sensors=(replace(RTK, dropouts=((12, 30),)),)))
    assert math.sqrt(result.estimates[-1].covariance[0, 0]) < 0.03 and result.rmse(after=33) < 0.04


def test_without_a_heading_a_body_velocity_still_helps():
    boat = sim.Scenario(sim.Route("omnidirectional", 2.0, 30.0), 30.0, odometry=None)
    gps = sim.Gnss("gps", sigma=0.5)
    alone, aided = (
        localize(replace(boat, sensors=each)) for each in ((gps,), (gps, robots.Dvl("dvl")))
    )
    assert aided.rmse(after=10) < alone.rmse(after=10) and aided.coverage(after=10) > 0.9


@pytest.mark.slow
def test_a_speed_does_not_harm_a_tag_that_swerves_under_a_rough_receiver():
    gps, route = sim.Gnss("gps", bias=0.5), sim.Route(speed=3.8, radius=15.0)
    scenario = sim.Scenario(route, 30.0, odometry=None, sensors=(gps,))
    tag = robots.Robot(scenario, robots.Dvl("dvl"), False, "weaving")
    aided, alone = np.sqrt(np.mean([healthy.driven(tag, i).richer for i in range(4)], axis=0))
    assert aided < 1.1 * alone


@pytest.mark.parametrize(("drive", "most"), [("differential", 0.1), ("omnidirectional", 0.6)])
def test_a_lever_arm_does_not_spin_a_tag_s_course(drive, most):
    route = sim.Route(drive, speed=1.4, radius=5.6, parked=((0.0, 3.0),))
    antenna = replace(RTK, offset=(0.4, 0.0, 0.5))
    result = localize(
        sim.Scenario(route, 25.0, odometry=None, sensors=(antenna,)), known_start=True
    )
    assert result.rmse(after=6) < most and result.coverage(after=6) > 0.8


@pytest.mark.parametrize("seed", range(3))
def test_wild_first_differences_do_not_fling_a_tag_away(seed):
    def edit(event):
        if event.topic == "uwb" and event.stamp < scenario.epoch + 0.5:
            event.message.range += rng.uniform(-3.5, 3.5)
        return event.message

    tag = replace(sim.DRONE.sensors[1], rate=100.0)
    scenario = replace(sim.DRONE, duration=4.0, sensors=(tag,))
    rng = np.random.default_rng(seed)
    assert localize(scenario, known_start=True, edit=edit).errors().max() < 3


def test_codes_under_the_camera_hold_the_pose_to_millimetres():
    codes = {f"beacons.c{i}": [float(i), 0.0, 0.0, 0.0, 0.0, 0.0] for i in range(9)}
    camera, rng = pose(z=0.2, roll=math.pi), np.random.default_rng(0)
    mount = sensor("landmark", offset=[0.0, 0.0, 0.2], rotation=[math.pi, 0.0, 0.0])
    robot = Robot(mount, codes, AT_ORIGIN, start=pose(0.05, 0.03))

    def look(robot):
        robot.wheels @= pose(0.0005)
        if abs((x := robot.truth.position[0]) - round(x)) < 0.12:
            seen = (robot.truth @ camera).inverse() @ pose(*rng.normal((round(x), 0), 0.001))
            message = sim.messages.transforms(robot.t, "camera", {f"c{round(x)}": seen})
            robot.feed("landmark", message)

    assert robot.drive(12.2, speed=0.5, rate=20, each=look).error < 0.005


def test_the_survey_s_sigma_stays_in_the_ellipse():
    scenario = sim.Scenario(
        duration=25.0, sensors=(sim.Landmarks("camera", sigma=0.02, angle_sigma=0.003),)
    )
    rng = np.random.default_rng(1)
    surveyed = {
        f"beacons.{name}": [*(rng.normal((x, y), 0.12).tolist()), z]
        for name, (x, y, z) in scenario.beacons.items()
    }
    precise = {"sensors.camera.sigma_per_metre": 0.0}
    told = localize(scenario, surveyed | precise | {"beacons_sigma": 0.12}, known_start=True)
    exact = localize(scenario, precise, known_start=True)
    assert told.coverage(after=5) > 0.85
    assert told.estimates[-1].covariance[0, 0] > 2 * exact.estimates[-1].covariance[0, 0]


def test_a_wall_before_two_anchors_does_not_drag_the_pose():
    rng, scenario = (
        np.random.default_rng(0),
        sim.Scenario(duration=40.0, sensors=(sim.Ranges("uwb"),)),
    )

    def edit(event):
        is_late = event.topic == "uwb" and event.stamp > scenario.epoch + 15
        if is_late and event.message.header.frame_id in ("north", "north_east"):
            event.message.range += rng.uniform(0.5, 1.5)
        return event.message

    result = localize(scenario, known_start=True, edit=edit)
    assert result.rmse(after=15) < 0.15 and result.coverage(after=15) > 0.8


def test_a_new_start_keeps_the_noise_and_a_displaced_beacon():
    uwb = sim.Ranges("uwb", claims=0.3)
    moved = {"beacons.north": [3.0, 8.0, 5.0]}
    localizer = localize(
        replace(WEAVING, sensors=(uwb,)), moved, known_start=True
    ).pipeline.localizer
    before, last = localizer.memory(), localizer.estimate
    assert before["uwb.north.beacon_x"].value == pytest.approx(1.0, abs=0.7)
    assert before["uwb.range_white_log"].value > 0.5
    localizer.forget_pose()
    localizer.set_pose(PoseGuess(last.pose, last.covariance), before)
    for name in ("uwb.north.beacon_x", "uwb.north.beacon_y", "uwb.range_white_log"):
        assert localizer.memory()[name].value == pytest.approx(before[name].value)


def test_a_parked_tag_s_swinging_lever_arm_is_not_called_noise():
    assert str(robots.random_robot(2068)).startswith("2068: constant_velocity, fix (+dvl), parked")
    assert faults.healthy(2068).slanders == []
