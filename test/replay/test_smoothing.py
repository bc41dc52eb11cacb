"""The smoother against the simulator's truth, with every motion model."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from pf_localization import sim
from pf_localization.config.loading import settings_from
from pf_localization.pipeline.pipeline import Pipeline
from pf_localization.replay.run import ROW
from pf_localization.replay.smoothing import Smoother

ODOMETRY, FIXES = sim.Odometry(rate=10), (sim.PositionFix("fix", rate=2),)


def run(scenario, smooth=True):
    pipeline = Pipeline(settings_from(sim.parameters(scenario)))
    smoother = Smoother(pipeline.localizer) if smooth else None
    names = {item.topic: item.name for item in pipeline.inputs}
    events = (event for event in sim.simulate(scenario) if event.topic in names)
    estimates = [e for event in events for e in pipeline.feed(names[event.topic], event.message)]
    stamps = np.array([estimate.stamp / 1e9 for estimate in estimates])
    truths = [sim.true_pose(scenario, t - scenario.epoch) for t in stamps]
    filtered = np.zeros(len(stamps), ROW)
    filtered["t"] = stamps
    filtered["x"], filtered["y"], filtered["z"] = np.transpose([e.pose.position for e in estimates])
    filtered["qw"] = 1.0
    return estimates, smoother.rows(0, filtered) if smooth else None, truths


def errors(positions, truths):
    return np.linalg.norm(np.subtract(positions, [truth.position for truth in truths]), axis=1)


def positions_of(rows):
    return np.column_stack([rows["x"], rows["y"], rows["z"]])


@pytest.mark.parametrize(
    ("route", "odometry"),
    [(sim.Route(), ODOMETRY), (sim.Route("flying"), ODOMETRY), (sim.Route(), None)],
    ids=["planar", "spatial", "constant_velocity"],
)
def test_smoothing_beats_filtering_from_an_unknown_start(route, odometry):
    estimates, rows, truths = run(
        sim.Scenario(route=route, odometry=odometry, sensors=FIXES, duration=60)
    )
    filtered = errors([estimate.pose.position for estimate in estimates], truths)
    assert np.linalg.norm(errors(positions_of(rows), truths)) < 0.8 * np.linalg.norm(filtered)
    assert np.mean(rows["var_x"]) < np.mean([estimate.covariance[0, 0] for estimate in estimates])
    turns = Rotation.from_quat(rows[["qx", "qy", "qz", "qw"]].tolist())
    turns = turns * Rotation.from_quat([truth.orientation for truth in truths]).inv()
    assert np.median(turns.magnitude()) < (0.06 if odometry else 0.2)


@pytest.mark.slow
def test_smoothing_beats_inertial_filtering_from_an_unknown_start():
    sensors, route = (*FIXES, sim.InertialUnit("imu", rate=25)), sim.Route("flying", 2.0, 5.0)
    estimates, rows, truths = run(
        sim.Scenario(route=route, odometry=None, sensors=sensors, duration=25)
    )
    filtered = errors([estimate.pose.position for estimate in estimates], truths)
    assert np.linalg.norm(errors(positions_of(rows), truths)) < 0.7 * np.linalg.norm(filtered)
    turns = Rotation.from_quat(rows[["qx", "qy", "qz", "qw"]].tolist())
    turns = turns * Rotation.from_quat([truth.orientation for truth in truths]).inv()
    assert np.median(turns.magnitude()) < 0.06


def test_a_robot_that_was_carried_is_not_smeared_between_the_two_places():
    route = sim.Route(carried=(sim.Carry(20, 24, 18, 2.0),))
    estimates, rows, truths = run(
        sim.Scenario(route=route, odometry=ODOMETRY, sensors=FIXES, duration=50)
    )
    t = rows["t"] - rows["t"][0]
    assert len(rows) == len(estimates)
    assert errors(positions_of(rows), truths)[((t > 3) & (t < 15)) | (t > 40)].max() < 1.0


def test_smoothing_leaves_the_filtered_trajectory_as_it_was():
    scenario = sim.Scenario(odometry=ODOMETRY, sensors=FIXES, duration=10)
    plain, smoothed = ([e.pose for e in run(scenario, smooth)[0]] for smooth in (False, True))
    assert plain == smoothed
