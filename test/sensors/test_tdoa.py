"""Differences of ranges: reading them, their signed errors, and finding a robot by them."""

import math
from dataclasses import replace

import numpy as np
import pytest

from helpers.simulation import localize
from pf_localization import sim
from pf_localization.config.loading import settings_from
from pf_localization.pipeline.pipeline import Pipeline
from pf_localization.sim import Message, messages
from pf_localization.support.errors import InputError

BEACONS = {"1": (0, 0, 0), "2": (10, 0, 0), "3": (10, 8, 0), "4": (0, 8, 0)}
HERE = (3.0, 2.0, 0.0)
VALUES = {
    "motion.model": "constant_velocity",
    "sensors.uwb.type": "tdoa",
    "sensors.uwb.topic": "uwb",
    "sensors.uwb.offset": [0.0, 0.0, 0.0],
    **{f"beacons.{name}": list(map(float, place)) for name, place in BEACONS.items()},
}
AT_HERE = {"initial_pose.x": 3.0, "initial_pose.y": 2.0, "initial_pose.yaw": 0.0}


def true(a, b):
    return math.dist(HERE, BEACONS[a]) - math.dist(HERE, BEACONS[b])


def difference(t, pair, metres):
    return Message("sensor_msgs/msg/Range", header=messages.header(t, pair), range=metres)


def fields(**names):
    return {f"sensors.uwb.fields.{key}": value for key, value in names.items()}


@pytest.mark.parametrize(
    ("pair", "metres", "cause"),
    [
        ("1", 1.0, "no pair"),
        ("1,2,3", 1.0, "no pair"),
        ("2,2", 0.0, "no pair"),
        ("1,9", 1.0, "unknown beacon"),
        ("1,2", math.nan, "not finite"),
    ],
)
def test_a_bad_difference_is_dropped_by_its_cause(pair, metres, cause):
    pipeline = Pipeline(settings_from(VALUES))
    assert not pipeline.feed("uwb", difference(1.0, pair, metres))
    assert pipeline.health.inputs["uwb"].dropped == {cause: 1}


def test_fields_must_name_both_beacons():
    with pytest.raises(InputError, match=r"fields\.reference"):
        settings_from(VALUES | fields(id="id", range="mm"))


def test_a_vendors_list_shares_the_reference_of_its_message():
    named = fields(list="heard", id="id", reference="master", range="mm", range_scale=-0.001)
    pipeline = Pipeline(settings_from(VALUES | named | {"max_particles": 3000}))
    for step in range(1, 25):
        heard = [Message("x/msg/One", id=int(n), mm=-1000 * true(n, "1")) for n in "234"]
        heard.append(Message("x/msg/One", id=77, mm=0.0))
        header = messages.header(step / 10, "")
        pipeline.feed("uwb", Message("x/msg/All", header=header, master=1, heard=heard))
    assert pipeline.localizer.estimate.pose.position == pytest.approx(HERE, abs=0.1)
    assert pipeline.health.inputs["uwb"].dropped == {"unknown beacon": 24}


def test_an_anchors_error_enters_each_difference_with_its_sign():
    """At a known pose, one difference gives the exact Kalman posterior of those errors."""
    exact = {"initial_pose.sigma": 1e-4, "self_calibration": False}
    exact |= {"sensors.uwb.likelihood": "gaussian", "sensors.uwb.sigma": 1.0}
    pipeline = Pipeline(settings_from(VALUES | AT_HERE | exact))
    pipeline.feed("uwb", difference(1.0, "1,2", true("1", "2") + 0.5))
    state = pipeline.localizer.leader.state
    first, second = state.model.biases["uwb"].picks[:2, 0] * math.sqrt(0.5)
    mean, covariance = state.cloud.mean(), state.cloud.covariance()
    each = 0.4 / 2  # of the variance, which is 1 in all
    assert (first @ mean, second @ mean) == pytest.approx((0.5 * each, -0.5 * each), rel=1e-3)
    assert first @ covariance @ second == pytest.approx(each**2, rel=1e-3)


def test_one_anchor_that_reads_long_is_learned_from_both_sides():
    still = {"initial_pose.sigma": 1e-3, "motion.acceleration_noise": 0.0}
    pipeline = Pipeline(settings_from(VALUES | AT_HERE | still))
    for step in range(200):
        a, b = ("12", "23", "34", "41")[step % 4]
        error = 0.3 * ((a == "1") - (b == "1"))
        pipeline.feed("uwb", difference(1 + step / 40, f"{a},{b}", true(a, b) + error))
    state = pipeline.localizer.leader.state
    biases = state.model.biases["uwb"].picks[:, 0] @ state.cloud.mean()
    assert biases[0] == biases.max() and biases[0] > 0 > np.delete(biases, 0).mean()


@pytest.mark.slow
@pytest.mark.parametrize("model", ["planar", "spatial", "constant_velocity"])
def test_it_finds_a_robot_of_any_motion_model_with_no_start_pose(model):
    scenario = replace(
        sim.DRONE,
        route=sim.Route("flying" if model == "spatial" else "differential", radius=6.0),
        duration=12.0,
        odometry=None if model == "constant_velocity" else sim.Odometry(),
        sensors=(sim.RangeDifferences("uwb", rate=20.0, blocked=0.03),),
    )
    result = localize(scenario, {"max_particles": 4000})
    assert result.rmse(after=7) < 0.25
    assert result.coverage(after=7) > 0.8


def test_a_rough_survey_leaves_a_wider_ellipse():
    variances = []
    for survey in (0.0, 0.5):
        pipeline = Pipeline(
            settings_from(VALUES | {"beacons_sigma": survey, "max_particles": 2000})
        )
        for step in range(160):
            a, b = ("12", "23", "34", "41")[step % 4]
            pipeline.feed("uwb", difference(1 + step / 20, f"{a},{b}", true(a, b)))
        variances.append(pipeline.localizer.estimate.covariance[0, 0])
    assert variances[1] > 4 * variances[0]
