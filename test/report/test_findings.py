"""A fault that is put into a run is named, with its size, and a sound run has none named."""

import math
import re
from collections import Counter

import numpy as np
import pytest
import yaml

from helpers.runs import EPOCH, made_up, replayed
from pf_localization import sim
from pf_localization.replay.scoring import Truth, score
from pf_localization.report.findings import findings
from pf_localization.smc.layout import Learned
from pf_localization.support.health import InputHealth

LIVELY = sim.Route(radius=3.0, parked=((8, 10),))  # a latency shows only when the speed changes


def found(run, pattern):
    """Return the one finding that matches, and the number in the pattern's group."""
    matches = [(one, match) for one in findings(run) if (match := re.search(pattern, one.text))]
    assert len(matches) == 1, [one.text for one in findings(run)]
    finding, match = matches[0]
    return finding, float(match[1]) if match.groups() else None


def advised(finding):
    """Return the settings that a finding gives, as a parameter file would read them."""
    return yaml.safe_load("\n".join(re.findall(r"`(\S+: .*?)`", finding.text)))


def simulated(*sensors, values=None, **scenario):
    return replayed(sim.Scenario(sensors=sensors, **scenario), values).runs[0]


def with_truth(run, offsets):
    positions = np.column_stack([run.rows["x"], run.rows["y"], run.rows["z"]]) + offsets
    run.truth = Truth(run.rows["t"], positions)
    run.score = score(run.rows, run.truth)
    return run


def test_a_sound_robot_gets_no_warning():
    run = simulated(sim.Ranges("uwb"), sim.Landmarks("camera"), sim.PositionFix("fix"), duration=30)
    assert [one for one in findings(run) if one.level == "warning"] == []
    assert found(run, "never lost")[0].level == "good"


def test_scales_are_named_with_their_size_and_sign():
    run = simulated(sim.Ranges("uwb", scale=1.07), odometry=sim.Odometry(scale=0.92))
    assert found(run, r"uwb: Ranges read ([\d.]+)% long")[1] == pytest.approx(7, abs=1)
    assert found(run, r"distances read ([\d.]+)% short")[1] == pytest.approx(8, abs=2)


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("heading_drift", 0.01, "heading drifts 34° left each minute"),
        ("gyro_bias", -0.01, "gyro drifts 34° right each minute"),
        ("turn_scale", 0.9, "turns read 10% small"),
        ("s0.range_offset", 0.25, "s0: Ranges read 0.25 m long"),
        ("s0.latency", 0.08, "s0: Its stamps run 80 ms ahead of"),
    ],
)
def test_a_calibration_is_worded_in_everyday_units(name, value, words):
    run = made_up(sensors=1)
    run.moments[-1].calibration[name] = Learned(value, 0.001)
    assert found(run, words)[0].level == "note"


def test_a_camera_that_is_turned_on_its_mount_shows_as_a_crab_angle():
    # It really looks 0.1 rad to the right, so it takes the robot to head that way.
    camera = sim.Landmarks("camera", rotation=(0.0, 0.0, -0.1))
    values = {"sensors.camera.rotation": [0, 0, 0], "motion.crab_angle_sigma": 0.1}
    run = simulated(camera, values=values, duration=40)
    finding, degrees = found(run, r"travels ([\d.]+)° left of its heading")
    assert degrees == pytest.approx(5.7, abs=1.5)
    assert advised(finding) == {"sensors.camera.rotation": pytest.approx([0, 0, -0.1], abs=0.03)}


def test_the_advised_heading_offset_undoes_a_wrong_one():
    sensors = sim.PositionFix("fix", sigma=0.05), sim.Imu("imu", rate=10, angle_sigma=0.02)
    values = {"sensors.imu.heading_offset": 0.08, "motion.crab_angle_sigma": 0.1}
    finding, _ = found(simulated(*sensors, values=values, duration=20), "of its heading")
    assert advised(finding) == {"sensors.imu.heading_offset": pytest.approx(0, abs=0.03)}


def test_the_advised_time_offset_undoes_a_wrong_one():
    values = {"sensors.fix.time_offset": 0.2, "sensors.fix.latency_sigma": 0.2}
    run = simulated(sim.PositionFix("fix", sigma=0.02), values=values, duration=30, route=LIVELY)
    finding, _ = found(run, "its stamps run .* ahead")
    assert advised(finding) == {"sensors.fix.time_offset": pytest.approx(0, abs=0.06)}


def test_a_learned_mount_gives_one_offset_for_both_axes():
    run = made_up(sensors=1)
    run.sensors["s0"].offset = (0.1, 0.0, 1.5)
    run.calibration.update({"s0.mount_x": Learned(0.5, 0.01), "s0.mount_y": Learned(-0.2, 0.01)})
    assert advised(found(run, "0.50 m ahead of")[0]) == {"sensors.s0.offset": [0.6, -0.2, 1.5]}
    assert advised(found(run, "0.20 m right of")[0]) is None


def test_a_calibration_is_dated_from_when_it_stayed_sure():
    run = made_up()
    for second, moment in enumerate(run.moments):
        moment.calibration["odometry_scale"] = Learned(
            1.25, 0.01 if second == 5 or second >= 40 else 0.1
        )
    assert found(run, "multiply their radius by 0.800")[0].t == 40


def test_only_an_error_that_is_new_in_each_reading_is_called_noise():
    run = made_up(sensors=1)
    samples = run.sensors["s0"].samples
    run.sensors["s0"].samples = [one._replace(residuals=(4 * one.residuals[0],)) for one in samples]
    finding, _ = found(run, "times noisier")
    assert advised(finding) == {
        "sensors.s0.sigma": pytest.approx(0.4, rel=0.15),
        "sensors.s0.use_covariance": False,
    }
    run.sensors["s0"].samples = [
        one._replace(residuals=(one.residuals[0] + math.sin(one.t / 8),)) for one in samples
    ]
    assert "sigma" not in found(run, "so it is not noise")[0].text
    assert not any("noisier" in one.text for one in findings(run))


def test_a_sensor_that_is_mostly_rejected_is_neither_called_noisy_nor_calibrated():
    run = made_up(sensors=1)
    log, run.health = run.sensors["s0"], {"s0": InputHealth(200, 0, Counter({"outlier": 200}))}
    log.samples = [s._replace(residuals=(4 + 3 * s.residuals[0],), used=False) for s in log.samples]
    run.calibration["s0.latency"] = Learned(0.6, 0.01)
    assert found(run, r"disagree by about ([\d.]+) m")[1] == pytest.approx(4, abs=0.1)
    assert not any("`" in one.text for one in findings(run))


def test_a_warning_has_the_times_at_which_it_was_first_and_last_seen():
    scenario = sim.Scenario(duration=9, sensors=(sim.PositionFix("fix"),))
    events = list(sim.simulate(scenario))
    for event in events:
        if event.topic.endswith("fix") and 3 < event.stamp - scenario.epoch < 6:
            event.message.pose.pose.position.x = math.nan
    finding, _ = found(replayed(scenario, events=events).runs[0], r"dropped \(not finite")
    assert (finding.t, finding.until) == pytest.approx((3, 6), abs=0.6)


def test_a_gps_that_overstates_its_accuracy_and_drops_out():
    run = simulated(sim.Gnss("gps", rate=5, sigma=3.0, claims=1 / 3, dropouts=((30, 45),)))
    assert found(run, r"gps: .* ([\d.]+) times noisier")[1] == pytest.approx(3, abs=0.7)
    gap, seconds = found(run, r"gps: No readings for (\d+) s from 0:30")
    assert seconds == 15
    assert 30 < gap.t < 45


def test_a_beacon_that_was_surveyed_wrongly_is_singled_out():
    run = simulated(sim.Ranges("uwb"), values={"beacons.north": [1.0, 9.0, 5.0]}, duration=30)
    finding = found(run, "unlike the others")[0]
    text, (place,) = finding.text, advised(finding).values()
    assert place == pytest.approx([*finding.place, 5.0], abs=0.01)
    assert 0 < finding.t < finding.until
    seems = map(float, re.search(r"Beacon north seems to be at \((.*?), (.*?)\)", text).groups())
    assert math.dist(seems, sim.Scenario().beacons["north"][:2]) < 0.7


def test_a_camera_that_reports_depth_is_recognised():
    camera = sim.Landmarks("camera", measures="depth", field_of_view=2.0)
    run = simulated(camera, values={"sensors.camera.measures": "range"}, duration=40)
    assert found(run, "measures: depth")[0].text.startswith("camera: ")


def test_being_carried_away_is_reported_at_its_time():
    route = sim.Route(carried=(sim.Carry(10, x=30),))
    finding, _ = found(simulated(sim.PositionFix("fix"), route=route, duration=30), "contradicted")
    assert 10 < finding.t < 20


def test_dead_reckoning_is_said_plainly():
    assert found(simulated(duration=3), "dead reckoning")[0].level == "warning"


@pytest.mark.parametrize(
    ("sigma", "words"), [(0.01, "safe side"), (0.1, "honest"), (0.3, "too sure")]
)
def test_the_covariance_is_judged_by_the_truth(sigma, words):
    run = with_truth(made_up(), np.random.default_rng(0).normal(0, sigma, (101, 3)))
    assert found(run, r"ellipse (\d+)%")[1] == round(100 * run.score.inside_95)
    assert words in found(run, "ellipse")[0].text


def test_truth_with_another_origin_is_recognised():
    run = with_truth(made_up(), [3.0, -2.0, 0.0])
    assert found(run, r"shift of -3.00 m in x and \+2.00 m")[0].level == "warning"


def test_a_calibration_within_its_doubt_or_still_wandering_is_not_mentioned():
    def mentioned(values, sigma):
        run = made_up()
        for moment, value in zip(run.moments, np.resize(values, 101), strict=True):
            moment.calibration["odometry_scale"] = Learned(value, sigma)
        return any("distances" in one.text for one in findings(run))

    assert mentioned([1.05], 0.01)
    assert not mentioned([1.05], 0.02)
    assert not mentioned([1.05, 0.95], 0.01)


def test_silent_sensors_and_heavy_losses_come_first():
    run = made_up(sensors=2)
    run.health = {"s0": InputHealth(100, 60, Counter({"too late": 40})), "s1": InputHealth()}
    assert [one.text for one in findings(run)[:2]] == [
        "s0: 40% of the readings were dropped (too late).",
        "s1: No message came on s1.",
    ]


@pytest.mark.parametrize(("state", "words"), [("lost", "robot lost"), ("searching", "unknown")])
def test_a_run_that_ends_unsettled_says_so(state, words):
    run = made_up()
    run.moments[90:] = [moment._replace(state=state) for moment in run.moments[90:]]
    assert found(run, f"run ends .*{words}")[0].t == run.moments[90].t - EPOCH
