"""A cause is named with its true size, only on evidence, and only while that holds."""

import math
from dataclasses import replace

import numpy as np
import pytest

from bench import faults
from helpers.halls import LIDAR, ROOM, indoors
from helpers.simulation import localize
from pf_localization import sim
from pf_localization.config.loading import settings_from
from pf_localization.diagnosis.calibration import Robot, worded_flaws
from pf_localization.estimator.records import PoseGuess
from pf_localization.report.findings import findings
from pf_localization.smc.layout import Learned

RTK = sim.Gnss("rtk", sigma=0.02, rate=5.0)
LIVELY = sim.Route(radius=3.0, parked=((8, 10),))


def causes(result):
    return {cause for _, cause in result.pipeline.health.warnings} - {"outlier"}


def injected(kind, mix, size, seed):
    return faults.KINDS[kind].inject(faults.sound_drive(mix, seed), size)


def test_a_straight_after_a_search_does_not_vouch_for_the_stamps():
    route = sim.Route(speed=2.0, radius=1e5, centre=(-38942.0, -35868.0))
    result = localize(sim.Scenario(route, 10.0, sensors=(RTK, sim.Imu("imu", rate=20.0))))
    assert result.pipeline.localizer.calibration()["rtk.latency"].sigma > 0.12  # of 0.2


@pytest.mark.slow
def test_noise_in_a_fast_and_gentle_bend_is_no_turn_scale():
    routes = [sim.Route(speed=22.0, radius=320.0, start=1.1 * seed) for seed in range(8)]
    drives = [sim.Scenario(each, 30.0, sensors=(RTK,), seed=i) for i, each in enumerate(routes)]
    scales = [localize(each, known_start=True).learned("turn_scale") for each in drives]
    assert np.mean(scales) == pytest.approx(1.0, abs=0.025)


@pytest.mark.slow
def test_corrections_of_the_heading_do_not_shrink_a_mount():
    cases = [injected("Mount offset", "RTK", 0.3, seed) for seed in range(715, 720)]
    results = [localize(each.scenario, dict(each.values), known_start=True) for each in cases]
    assert np.mean([each.learned("rtk.mount_x") for each in results]) > 0.26


@pytest.mark.slow
def test_a_saved_mount_that_has_since_been_put_right_is_held_again():
    def start_from_the_old_state(t, pipeline):
        if not started:
            started.append(last := pipeline.localizer.estimate)
            saved = {"rtk.mount_x": Learned(0.15, 0.04), "rtk.mount_y": Learned(0.0, 0.04)}
            pipeline.localizer.set_pose(PoseGuess(last.pose, last.covariance), saved)
            assert "rtk.mount_x" not in pipeline.localizer.leader.state.held

    started, scenario = [], sim.Scenario(LIVELY, 60.0, sensors=(RTK, sim.Imu("imu", rate=20.0)))
    result = localize(scenario, known_start=True, watch=start_from_the_old_state)
    assert result.learned("rtk.mount_x") == 0 and result.rmse(after=50) < 0.04
    assert causes(result) == set()


@pytest.mark.slow
def test_what_another_cause_has_since_explained_is_withdrawn():
    run = faults.replayed(injected("Mount turned", "camera, RTK", [0.0, 0.0, math.pi], 730), {})
    assert any("`beacon displaced` is withdrawn" in text for text in run.warnings)
    texts = " ".join(each.text for each in findings(run))
    assert "sensors.camera.rotation" in texts
    assert "beacon" not in texts.lower() and "withdrawn" not in texts


@pytest.mark.slow
def test_a_receiver_is_not_called_noisy_for_the_time_before_the_wheels_were_put_right():
    assert faults.faulty("Turns", "RTK", -1.0, 563) == (True, True, [])


@pytest.mark.parametrize("is_reversed", [False, True])
def test_the_order_of_the_beams_is_found_in_the_first_bend(is_reversed):
    lidar = replace(LIDAR, rate=7.0, sweep=1 / 7, is_reversed=is_reversed)
    scenario = indoors(ROOM, lidar, route=sim.Route(radius=3.0, speed=1.2, start=0.9), duration=2.5)
    result = localize(scenario, known_start=True)
    assert ("lidar.beam_order" in result.pipeline.localizer.calibration()) == is_reversed
    assert result.rmse() < 0.04


@pytest.mark.slow
@pytest.mark.parametrize("rate", [10.0, 6.0])
def test_an_ld19_needs_no_setting(rate):
    run = faults.replayed(injected("Reversed, late scans", "lidar", rate, 1), {})
    assert run.calibration["lidar.latency"].value == pytest.approx(1 / rate, abs=0.015)
    assert {cause for _, cause in run.advice} - {"outlier"} == {"beam order", "latency"}
    assert np.sqrt(np.mean(run.score.errors[200:] ** 2)) < 0.04
    assert not any("fit the map badly" in each.text for each in findings(run))


@pytest.mark.slow
def test_rollers_that_slip_sideways_are_learned():
    case = injected("Steps to the side", "RTK, gyro", 1.3, 1)
    result = localize(case.scenario, known_start=True)
    assert result.learned("sideways_scale") == pytest.approx(1.3, abs=0.04)


def test_a_swerve_between_two_sparse_messages_is_no_step_to_the_side():
    route, odometry = sim.Route(radius=2.0, speed=1.0), sim.Odometry(rate=1.0)
    scenario = sim.Scenario(route, 60.0, odometry=odometry, sensors=(sim.PoseFix("fix", rate=1.0),))
    found = localize(scenario, known_start=True).pipeline.localizer.calibration()
    assert found["sideways_scale"][:2] == pytest.approx((1.0, 0.2), abs=0.01)


@pytest.mark.parametrize("names", [["rtk"], ["rtk", "fix"]])
def test_a_pivot_that_one_sensor_alone_has_seen_may_be_that_sensor_s_offset(names):
    scenario = sim.Scenario(sensors=(RTK, sim.PositionFix("fix")))
    learned = {f"{name}.mount_x": Learned(0.0, 0.1) for name in names}
    learned["pivot_x"] = Learned(-0.6, 0.01)
    robot = Robot(settings_from(sim.parameters(scenario)), learned, (), {})
    text = worded_flaws(["pivot_x"], robot)
    assert ("`sensors.rtk.offset: [0.6, 0.0, 0.0]`" in text) == (names == ["rtk"])


@pytest.mark.slow
def test_a_noise_level_that_is_hardly_known_accuses_nobody():
    assert faults.healthy(27058).slanders == []
