"""The batch estimate, with the filter's own models, against least squares written out by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from pf_localization import sim
from pf_localization.batch.estimate import Batch, held_by
from pf_localization.config.loading import settings_from
from pf_localization.config.sensor_types import sensor_type
from pf_localization.geometry.transforms import Transform, about_z
from pf_localization.motion.records import Odometry
from pf_localization.pipeline.localizer import Localizer
from pf_localization.pipeline.pipeline import Pipeline
from pf_localization.replay.smoothing import Smoother
from pf_localization.sensors.beacons import Sighting
from pf_localization.sensors.conversion import Measurement
from pf_localization.support import SECOND
from pf_localization.support.health import Health

BEACONS = {"a": (4.0, 1.0, 0.0), "b": (-1.0, 3.0, 2.0)}
RANGES = [{"a": 3.3, "b": 3.4}, {"a": 2.2, "b": 3.9}]  # at the two poses
START, START_SIGMAS, MOUNT = np.array([0.5, 1.0, 0.4]), np.array([0.3, 0.3, 0.15]), 0.4
ALONG, ACROSS, VEERING, SIGMA = 0.1, 0.05, 0.08, 0.2


def whitened(unknowns):
    """The errors of a start pose, a step of 1 m straight ahead, and two ranges at each end."""
    first, second = poses = unknowns.reshape(2, 3)
    (dx, dy, turn), cos, sin = second - first, np.cos(first[2]), np.sin(first[2])
    step = [dx * cos + dy * sin - 1, dy * cos - dx * sin, turn]
    noise = np.diag([ALONG**2, ACROSS**2, 0.0])
    noise[1:, 1:] += VEERING**2 * np.array([[1 / 3, 1 / 2], [1 / 2, 1]])
    errors = [*(first - START) / START_SIGMAS, *np.linalg.solve(np.linalg.cholesky(noise), step)]
    for (x, y, yaw), ranges in zip(poses, RANGES, strict=True):
        radio = np.array([x + MOUNT * np.cos(yaw), y + MOUNT * np.sin(yaw), 0.0])
        errors += [(ranges[n] - np.linalg.norm(radio - BEACONS[n])) / SIGMA for n in ranges]
    return errors


def batch_of(smoother):
    drive = smoother.drives[0]
    state = drive.state
    return Batch(drive.nodes, state.model, state.cloud.levels.factors, held_by(state))


def test_two_poses_are_those_of_exact_least_squares():
    values = {
        "self_calibration": False,
        **dict(
            zip(
                ("initial_pose.x", "initial_pose.y", "initial_pose.yaw"),
                START.tolist(),
                strict=True,
            )
        ),
        "initial_pose.sigma": 0.3,
        "initial_pose.angle_sigma": 0.15,
        "motion.translation_noise": ALONG,
        "motion.sideways_noise": ACROSS,
        "motion.rotation_noise_from_translation": VEERING,
        **{f"beacons.{name}": list(place) for name, place in BEACONS.items()},
    }
    radio = {
        "type": "range",
        "topic": "r",
        "sigma": SIGMA,
        "likelihood": "gaussian",
        "bias_share": 0.0,
    }
    settings = settings_from(values | {f"sensors.radio.{key}": v for key, v in radio.items()})
    health = Health(["odometry", "radio"], print)
    localizer = Localizer(settings, {"radio": sensor_type("range").model}, health, None)
    smoother = Smoother(localizer)
    for number, ranges in enumerate(RANGES):
        stamp, reading = (1 + number) * SECOND, [Sighting(*each) for each in ranges.items()]
        localizer.add(Measurement(stamp, "radio", reading, Transform((MOUNT, 0.0, 0.0))))
        localizer.add(Odometry(stamp, Transform((float(number), 0.0, 0.0), about_z(0.0))))
    batch = batch_of(smoother)
    for _ in range(6):
        batch.forget()
        batch.step(with_covariances=True)

    best = least_squares(whitened, [*START, *START], xtol=1e-12)
    covariance = np.linalg.inv(best.jac.T @ best.jac)
    assert np.abs(best.x[:3] - START).max() > 0.1
    assert_allclose(batch.states.ravel(), best.x, atol=1e-4)
    assert_allclose(batch.covariances, [covariance[:3, :3], covariance[3:, 3:]], atol=1e-4)


def simulated(scenario, values=None):
    pipeline = Pipeline(settings_from(sim.parameters(scenario, known_start=True) | (values or {})))
    smoother, names = Smoother(pipeline.localizer), {i.topic: i.name for i in pipeline.inputs}
    for event in sim.simulate(scenario):
        if event.topic in names:
            pipeline.feed(names[event.topic], event.message)
    return batch_of(smoother)


def test_the_calibration_of_the_end_holds_from_the_start_despite_outliers():
    fixes = sim.PositionFix("fix", rate=2, sigma=0.1, outliers=0.15)
    scenario = sim.Scenario(
        odometry=sim.Odometry(rate=5, scale=1.06), sensors=(fixes,), duration=50
    )
    batch = simulated(scenario)
    batch.trust_the_filter()
    batch.settle()
    (scale,) = (c for c in batch.model.layout.calibrations if c.name == "odometry_scale")
    assert scale.of(batch.states[0]) == pytest.approx(1.06, abs=0.012)
    truths = [sim.true_pose(scenario, n.point.stamp / SECOND - scenario.epoch) for n in batch.nodes]
    assert np.abs(batch.states[:, :2] - [truth.position[:2] for truth in truths]).max() < 0.2


def test_a_sensor_that_claims_too_little_noise_is_found_out():
    fixes = sim.PositionFix("fix", sigma=0.3, claims=0.4)
    scenario = sim.Scenario(odometry=sim.Odometry(rate=5), sensors=(fixes,), duration=40)
    batch = simulated(
        scenario, {"sensors.fix.bias_share": 0.0, "sensors.fix.likelihood": "gaussian"}
    )
    ((level, _), _) = batch.model.biases["fix"].levels()
    batch.scales.assume({level: 0.0})
    batch.settle(learns=True)
    assert batch.scales.factors[level] == pytest.approx(1 / 0.4**2, rel=0.2)
