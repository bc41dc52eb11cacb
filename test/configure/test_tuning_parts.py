"""The pieces of `tune`: the forecast, the stretch, the knobs, the search and the verdict."""

import math
import time
from dataclasses import replace

import numpy as np
import pytest

from helpers.commands import record
from pf_localization import sim
from pf_localization.config.loading import settings_from
from pf_localization.configure.tuning import forecast
from pf_localization.configure.tuning.knobs import cautious, knobs_of
from pf_localization.configure.tuning.panel import Panel, Verdict
from pf_localization.configure.tuning.search import BATCH, search
from pf_localization.configure.tuning.stretch import OutOfTimeError
from pf_localization.configure.tuning.trial import Job, Scouting, Trial, run_trial, scout
from pf_localization.pipeline.pipeline import Pipeline
from pf_localization.replay.request import Request
from pf_localization.support.errors import InputError

TAG = sim.PositionFix("tag", rate=4.0, sigma=0.3, claims=0.0)
DRIVE = sim.Scenario(duration=60.0, odometry=sim.Odometry(rate=5.0), sensors=(TAG,), truth_rate=2.0)
SMALL = {"particles": 200, "max_particles": 500}


def values_of(scenario, changes=None):
    return sim.parameters(scenario, known_start=True) | SMALL | (changes or {})


def forecasts(scenario, changes=None, events=None, listen=True):
    pipeline = Pipeline(settings_from(values_of(scenario, changes)))
    listener = forecast.Forecast(pipeline.localizer) if listen else None
    names = {item.topic: item.name for item in pipeline.inputs}
    for event in events or sim.simulate(scenario):
        if event.topic in names:
            pipeline.feed(names[event.topic], event.message)
    return pipeline.localizer, listener and listener.log_densities


def scouted(path, scenario, work=1e9, seconds=math.inf, truth=None):
    request = Request(values_of(scenario), truth=truth)
    return scout(Scouting(record(path, scenario), request, work, seconds, math.inf))


def test_a_forecast_from_an_exact_pose_is_the_entropy_of_the_noise():
    exact = sim.Odometry(rate=5.0, translation_noise=0.0, rotation_noise=0.0)
    scenario = replace(DRIVE, duration=200.0, odometry=exact)
    changes = {knob.key: 0.0 for knob in knobs_of(settings_from({}))}
    changes |= {"initial_pose.sigma": 1e-3, "initial_pose.angle_sigma": 1e-3}
    changes |= {"sensors.tag.likelihood": "gaussian", "sensors.tag.bias_share": 0.0}
    _, densities = forecasts(scenario, changes | {"self_calibration": False})
    assert np.mean(densities) == pytest.approx(-math.log(math.tau * math.e * 0.3**2), abs=0.15)


def test_forecasting_leaves_the_filter_as_it_would_be():
    watched, plain = (forecasts(DRIVE, listen=listen)[0] for listen in (True, False))
    assert watched.estimate.pose == plain.estimate.pose


def test_all_candidates_are_asked_the_same_though_some_start_again(monkeypatch):
    monkeypatch.setattr(forecast, "_log_density", lambda _, measurement, __: measurement.stamp)
    carried = replace(DRIVE, route=sim.Route(carried=(sim.Carry(20.0, x=30.0),)))
    events = 2 * list(sim.simulate(carried))  # and the clock jumps back
    recovered, asked = forecasts(carried, events=events)
    stubborn, also_asked = forecasts(carried, {"recovery.enabled": False}, events)
    assert (recovered.segment, stubborn.recoveries) == (1, 0)
    assert recovered.recoveries > 0
    assert asked == also_asked
    assert np.count_nonzero(np.diff(asked) < 0) == 1
    assert len(asked) > 100


def test_a_filter_that_clings_to_a_slow_error_forecasts_worse():
    gps = sim.Gnss("gps", rate=2.0, sigma=0.1, bias=2.0, bias_time=10.0, claims=0.0)
    scenario = replace(DRIVE, duration=240.0, sensors=(gps,))
    common = {"self_calibration": False}
    clinging = {"sensors.gps.sigma": 0.3, "sensors.gps.bias_share": 0.0}
    clinging |= {"motion.translation_noise": 0.7, "motion.sideways_noise": 0.7}
    honest = {"sensors.gps.sigma": 2.0, "sensors.gps.bias_share": 0.98}
    worse, better = (np.mean(forecasts(scenario, common | one)[1]) for one in (clinging, honest))
    assert better > worse + 0.1


def test_a_long_bag_is_cut_to_the_work_and_a_long_wait_is_skipped(tmp_path):
    scenario = replace(DRIVE, duration=300.0, route=sim.Route(parked=((0.0, 150.0),)))
    found = scouted(tmp_path / "bag", scenario, work=200, truth="ground_truth")
    assert found.stretch.start - scenario.epoch == pytest.approx(131, abs=2)
    assert found.span == pytest.approx(200 / 5.6, abs=2)
    assert math.exp(found.trial.held_out) < 0.4
    again = run_trial(Job(found.stretch, {}, None, math.inf))
    assert again[:4] == found.trial[:4]
    with pytest.raises(OutOfTimeError):
        run_trial(Job(found.stretch, {}, None, time.time() - 1))


def test_a_slow_machine_gets_a_shorter_stretch(tmp_path, monkeypatch):
    ticks = iter(range(10**6))
    monkeypatch.setattr("pf_localization.configure.tuning.trial.monotonic", lambda: next(ticks))
    found = scouted(tmp_path / "bag", DRIVE, seconds=300)
    assert found.is_hurried
    assert 20 < found.span < 35


def test_the_search_never_sees_the_truth_that_is_held_out(tmp_path):
    t = np.arange(1.0, 55.0)
    rows = np.array([(DRIVE.epoch + s, *sim.true_pose(DRIVE, s).position, 0, 0, 0, 1) for s in t])
    np.savetxt(tmp_path / "true.tum", rows, fmt="%.6f")
    rows[[*range(12, 18), *range(30, 36), *range(48, 54)], 1] += 100
    np.savetxt(tmp_path / "false.tum", rows, fmt="%.6f")
    true, false = (
        Verdict([scouted(tmp_path / name, DRIVE, truth=f"{name}.tum").trial])
        for name in ("true", "false")
    )
    assert true.cost == false.cost
    assert math.exp(false.held_out) == pytest.approx(100, abs=1)


def test_a_gain_must_hold_on_both_parts():
    def verdict(fitted, held_out):
        return Verdict([Trial(fitted, held_out, 1.0, 100, None, 1.0)])

    assert verdict(0.9, 0.9).is_as_good_as(verdict(1, 1))
    assert not verdict(0.1, 1.01).is_as_good_as(verdict(1, 1))
    assert not verdict(1.01, 0.1).is_as_good_as(verdict(1, 1))


class InThisProcess:
    count = 1

    def run(self, function, jobs):
        for index, job in enumerate(jobs):
            try:
                yield index, function(job)
            except Exception as error:
                yield index, error


def test_a_bag_that_vanishes_during_the_search_fails_alone(tmp_path):
    bags = [scouted(tmp_path / name, replace(DRIVE, duration=20.0)) for name in "ab"]
    (tmp_path / "a").rename(tmp_path / "gone")
    dismissed = []
    panel = Panel(InThisProcess(), bags, lambda *why: dismissed.append(why), lambda: None, math.inf)
    verdicts = panel.judge([{}, {"sensors.tag.sigma": 1.0}])
    assert [len(verdict.trials) for verdict in verdicts] == [1, 1]
    assert [(bag, type(error)) for bag, error in dismissed] == [(bags[0], InputError)]


def test_only_settings_that_are_in_force_are_turned():
    values = {"motion.model": "constant_velocity", "beacons.a": [0.0, 0.0]}
    values |= {"sensors.gyro.type": "imu", "sensors.gyro.topic": "imu"}
    values |= {"sensors.uwb.type": "range", "sensors.uwb.topic": "uwb"}
    values |= {"sensors.uwb.likelihood": "gaussian", "sensors.uwb.bias_share": 0.0}
    assert {knob.key for knob in knobs_of(settings_from(values))} == {
        "motion.acceleration_noise",
        "motion.heading_noise",
        "sensors.gyro.rate_noise",
        "sensors.uwb.sigma",
    }


def test_every_position_of_a_knob_is_a_valid_setting():
    values = values_of(replace(DRIVE, sensors=(sim.Ranges("a"), sim.Landmarks("b"), sim.Gnss("c"))))
    knobs = knobs_of(settings_from(values))
    for position in (-50.0, 50.0):
        extreme = {knob.key: knob.value_at(position) for knob in knobs}
        assert all(settings_from(values | extreme).sensors)
    assert all(knob.value_at(knob.position(knob.value)) == knob.value for knob in knobs)


def test_the_search_finds_a_minimum_through_noise_and_leaves_alone_what_does_nothing():
    knobs, rng = knobs_of(settings_from(values_of(DRIVE))), np.random.default_rng(0)
    best = {"sensors.tag.sigma": 2.0, "motion.rotation_noise": 0.01}

    def costs_of(batch):
        costs = [sum(0.1 * math.log(one[key] / best[key]) ** 2 for key in best) for one in batch]
        got_lost = 10.0 * (rng.random(BATCH) < 0.02)
        return list(costs + rng.normal(0, 0.005, BATCH) + got_lost)

    found = search(knobs, costs_of)
    assert {key: found.pop(key) for key in best} == pytest.approx(best, rel=0.3)
    assert len(found) <= 2


def test_a_cautious_search_trusts_gnss_no_more_than_it_did():
    settings = settings_from(values_of(replace(DRIVE, sensors=(TAG, sim.Gnss("gps")))))
    found = search(
        cautious(knobs_of(settings), settings),
        lambda batch: [math.log(v["sensors.tag.sigma"] * v["sensors.gps.sigma"]) for v in batch],
    )
    assert found["sensors.tag.sigma"] < 0.1
    assert "sensors.gps.sigma" not in found


def test_a_cautious_search_does_not_make_the_error_of_a_fix_slower():
    settings = settings_from(values_of(replace(DRIVE, sensors=(TAG, sim.Gnss("gps")))))
    keys = {knob.key for knob in cautious(knobs_of(settings), settings)}
    assert {"sensors.tag.bias_time", "sensors.tag.bias_share", "sensors.gps.sigma"} <= keys
    assert not {"sensors.gps.bias_time", "sensors.gps.bias_share"} & keys


def test_a_search_that_can_try_nothing_changes_nothing():
    assert search(knobs_of(settings_from({})), lambda batch: [None] * len(batch)) == {}
