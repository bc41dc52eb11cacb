"""Finding the robot: from nothing, between two places, among outliers, and after a carry."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from helpers.simulation import localize
from pf_localization.sim import (
    Carry,
    Gnss,
    Landmarks,
    Odometry,
    PositionFix,
    Ranges,
    Route,
    Scenario,
    true_pose,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

WHEELS = Odometry(rate=10)
SENSORS = {
    "position": PositionFix("sensor", rate=2),
    "gnss": Gnss("sensor", sigma=0.3),
    "range": Ranges("sensor"),
    "landmark": Landmarks("sensor", reach=60, field_of_view=math.tau),
}
CARRIED = Route(carried=(Carry(at=20, x=24, y=18, yaw=2.0),))


@pytest.mark.parametrize("odometry", [WHEELS, None], ids=["wheels", "tag"])
@pytest.mark.parametrize("sensor", SENSORS)
def test_carried_30_m_it_is_lost_and_back_within_20_s(sensor, odometry):
    run = localize(Scenario(CARRIED, 45, odometry=odometry, sensors=(SENSORS[sensor],)))
    assert "lost" not in run.states[(run.t > 10) & (run.t < 20)]
    assert "lost" in run.states[run.t > 20]
    assert run.rmse(40) < 1.0
    assert run.states[-1] == "tracking"
    assert odometry is None or run.angle_rmse(40) < 0.2


def test_without_recovery_it_stays_lost_and_says_so():
    scenario = Scenario(CARRIED, 33, odometry=WHEELS, sensors=(SENSORS["position"],))
    run = localize(scenario, {"recovery.enabled": False})
    assert run.states[-1] == "lost"
    assert run.pipeline.saved_state() is None


@pytest.mark.parametrize("sensor", SENSORS)
def test_30_percent_outliers_barely_move_the_estimate(sensor):
    wild = replace(SENSORS[sensor], outliers=0.3)
    run = localize(Scenario(duration=40, odometry=WHEELS, sensors=(wild,)))
    assert run.rmse(15) < 0.5
    assert run.errors(15).max() < 2.0  # the outliers are 10 to 20 m off
    tally = run.pipeline.health.inputs["sensor"]
    assert 0.15 < tally.dropped["outlier"] / (tally.used + tally.dropped["outlier"]) < 0.45


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_30_percent_wild_ranges_mislead_no_search(seed):
    wild = replace(SENSORS["range"], outliers=0.3)
    assert (
        localize(Scenario(duration=30, odometry=WHEELS, sensors=(wild,), seed=seed)).rmse(15) < 0.5
    )


def test_a_gaussian_likelihood_believes_outliers():
    wild = replace(SENSORS["position"], outliers=0.3)
    scenario = Scenario(duration=20, odometry=WHEELS, sensors=(wild,))
    run = localize(scenario, {"sensors.sensor.likelihood": "gaussian"}, known_start=True)
    assert run.rmse(5) > 3 * localize(scenario, known_start=True).rmse(5)


@pytest.mark.parametrize("odometry", [WHEELS, None], ids=["wheels", "tag"])
@pytest.mark.parametrize("sensor", ["position", "gnss", "range"])
def test_a_wild_first_measurement_is_soon_forgotten(sensor, odometry):
    def spoil(first, event):
        message = event.message
        if event.topic == "sensor" and next(first, False):
            if sensor == "position":
                message.pose.pose.position.x += 500
            elif sensor == "gnss":
                message.latitude += 0.005
            else:
                message.range += 50
        return message

    scenario = Scenario(duration=15, odometry=odometry, sensors=(SENSORS[sensor],))
    seeds = range(5 if (sensor, odometry) == ("range", None) else 1)
    runs = [localize(scenario, {"seed": s}, edit=partial(spoil, iter([True]))) for s in seeds]
    assert max(run.rmse(8) for run in runs) < (0.2 if len(runs) > 1 else 0.7)


def test_a_tag_that_is_seldom_ranged_keeps_what_its_first_ranges_told():
    scenario = Scenario(duration=20, odometry=None, sensors=(replace(SENSORS["range"], rate=1),))
    assert localize(scenario).rmse(5) < 0.9


def test_a_wrong_initial_pose_is_given_up():
    scenario = Scenario(duration=25, odometry=WHEELS, sensors=(SENSORS["range"],))
    run = localize(scenario, {"initial_pose.x": -8, "initial_pose.y": 2, "initial_pose.yaw": 3})
    assert run.rmse(20) < 0.4


def test_one_sensor_that_goes_wrong_does_not_outvote_a_good_one():
    def drift(event):
        if event.topic == "bad" and event.stamp > scenario.epoch + 10:
            event.message.pose.pose.position.x += 15
        return event.message

    sensors = (PositionFix("bad", rate=2), PositionFix("good", rate=2))
    scenario = Scenario(duration=35, odometry=WHEELS, sensors=sensors)
    assert localize(scenario, edit=drift).errors(8).max() < 0.8


@pytest.mark.parametrize("sensor", ["range", "landmark"])
def test_global_localization_ends_as_accurate_as_a_known_start(sensor):
    scenario = Scenario(duration=30, odometry=WHEELS, sensors=(SENSORS[sensor],))
    known = localize(scenario, known_start=True).rmse(10)
    assert localize(scenario).rmse(10) < 1.5 * known + 0.02


@pytest.mark.parametrize("seed", range(2))
def test_two_anchors_keep_the_mirror_solution_until_motion_settles_it(seed):
    scenario = Scenario(
        Route(parked=((0, 20),)),
        duration=50,
        beacons={"west": (-8.0, -2.0, 0.0), "east": (12.0, -2.0, 0.0)},
        odometry=WHEELS,
        sensors=(Ranges("uwb", rate=4),),
        seed=seed,
    )
    x, y, _ = true_pose(scenario, 0).position
    places, shares = np.array([(x, y), (x, -4 - y)]), []

    def watch(t, pipeline):
        if 5 < t < 19:
            cloud = pipeline.localizer.cloud()
            shares.append(cloud.weights @ (cloud.positions[:, 1] > -2))

    run = localize(scenario, watch=watch)
    assert 0.1 < min(shares) <= max(shares) < 0.9
    for estimate, t, state in zip(run.estimates, run.t, run.states, strict=True):
        if 5 < t < 19:
            assert np.linalg.norm(places - estimate.pose.position[:2], axis=1).min() < 2.0
            assert estimate.covariance[1, 1] > 3.0**2  # it owns up to the other place
            assert state == "searching"
    assert run.rmse(45) < 0.6


def test_kld_sampling_keeps_the_count_between_its_limits():
    limits = {"min_particles": 150, "particles": 1500, "max_particles": 6000}
    counts = {}
    for sigma in (0.05, 3.0):
        fixes = PositionFix("fix", sigma=sigma)
        run = localize(Scenario(duration=30, odometry=WHEELS, sensors=(fixes,)), limits)
        assert run.counts.min() >= 150 and 1500 < run.counts.max() <= 6000
        counts[sigma] = np.median(run.counts[run.t > 20])
    assert 2 * counts[0.05] < counts[3.0] <= 1500


def test_without_a_minimum_it_tracks_with_exactly_the_particles_asked_for():
    scenario = Scenario(duration=15, odometry=WHEELS, sensors=(PositionFix("fix"),))
    run = localize(scenario, {"particles": 700})
    assert run.counts[0] > 700
    assert set(run.counts[run.t > 10]) == {700}
