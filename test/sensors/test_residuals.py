"""Each sensor model's residuals and first cloud, against geometry worked out apart from it."""

import math

import numpy as np
import pytest

from helpers.robot import pose
from pf_localization.config.sensor_types import sensor_type
from pf_localization.estimator.seeding import any_heading
from pf_localization.geometry.transforms import Transform
from pf_localization.sensors.beacons import Sighting
from pf_localization.sensors.heading import Heading
from pf_localization.sensors.model import Site
from pf_localization.sensors.position import Fix
from pf_localization.sim import Pose
from pf_localization.sim.sensors import OPTICAL
from pf_localization.smc.layout import Layout

BEACON = (6.0, 7.0, 2.5)
MOUNT = pose(0.5, -0.3, 0.7, z=0.4, pitch=0.2)
LEVEL, TILTED = pose(1, 2, 0.2), pose(1, 2, 0.2, z=1.5, roll=0.3, pitch=-0.2)
SPACES = pytest.mark.parametrize(("is_3d", "base"), [(False, LEVEL), (True, TILTED)])


def transform(where):
    return Transform(where.position, where.orientation)


def model_of(kind, is_3d, **named):
    settings = sensor_type(kind).settings(type=kind, topic=kind, **named)
    return sensor_type(kind).model(
        kind, settings, Site({"a": BEACON}, is_3d), Layout(learning=False)
    )


def residuals(model, reading, base, mount=MOUNT):
    poses = Transform(*(tuple(np.array([part]) for part in group) for group in transform(base)))
    found = model.residuals(reading, transform(mount), poses, np.zeros((1, 0)))
    assert found.values.shape == (1, len(model.components), 1)
    return found.values[0, :, 0], found.sigmas[0]


@SPACES
def test_a_position_is_that_of_the_mount(is_3d, base):
    axes = 2 + is_3d
    reading = Fix(transform(pose(0.1, -0.2, z=0.3) @ base @ MOUNT), 4 * np.eye(axes))
    values, sigmas = residuals(model_of("position", is_3d), reading, base)
    assert values == pytest.approx([0.1, -0.2, 0.3][:axes])
    assert sigmas.tolist() == [2] * axes


def test_a_correlated_covariance_gives_the_exact_mahalanobis_distance():
    covariance, error = np.array([[4, 1.5, -0.3], [1.5, 1, 0], [-0.3, 0, 2]]), np.array([1, -2, 3])
    reading = Fix(transform(Pose(tuple(error)) @ TILTED @ MOUNT), covariance)
    values, sigmas = residuals(model_of("position", True), reading, TILTED)
    assert np.sum((values / sigmas) ** 2) == pytest.approx(
        error @ np.linalg.inv(covariance) @ error
    )
    assert np.prod(sigmas) ** 2 == pytest.approx(np.linalg.det(covariance))


@SPACES
@pytest.mark.parametrize("turn", [0.1, 3.1, -3.1])
def test_orientations_differ_about_the_maps_axes(is_3d, base, turn):
    sensor = base @ MOUNT
    turned = Transform(sensor.position, (pose(yaw=turn) @ sensor).orientation)
    size = 6 if is_3d else 3
    values, _ = residuals(model_of("pose", is_3d), Fix(turned, np.eye(size)), base)
    assert values == pytest.approx([0] * (size - 1) + [turn], abs=1e-9)
    values, _ = residuals(model_of("imu", is_3d), Heading(turned.orientation, 0.1), base)
    assert values == pytest.approx([turn])


@SPACES
def test_a_range_is_the_slant_distance_from_the_mount(is_3d, base):
    distance = math.dist((base @ MOUNT).position, BEACON) + 0.25
    model = model_of("range", is_3d, sigma=0.3, sigma_per_metre=0.4 / distance)
    values, sigmas = residuals(model, [Sighting("a", distance)], base)
    assert (*values, *sigmas) == pytest.approx((0.25, 0.5))


def sighting(base, mount, length=None):
    point = (base @ mount).inverse().apply(BEACON)
    distance = math.hypot(*point)
    return Sighting("a", length(point) if length else distance, tuple(np.divide(point, distance)))


@SPACES
@pytest.mark.parametrize("measures", ["range", "depth", "bearing"])
@pytest.mark.parametrize("optical", [False, True])
def test_a_landmark_that_is_where_it_should_be_leaves_nothing(is_3d, base, measures, optical):
    mount = MOUNT @ OPTICAL if optical else MOUNT
    depth = (lambda point: point[2 if optical else 0]) if measures == "depth" else None
    model = model_of("landmark", is_3d, measures=measures)
    values, _ = residuals(model, [sighting(base, mount, depth)], base, mount)
    assert values == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("turn", [0.1, -3.0])
def test_a_bearing_is_anticlockwise_and_wrapped(turn):
    seen = sighting(LEVEL @ pose(yaw=-turn), Pose())
    values, _ = residuals(model_of("landmark", False), [seen], LEVEL, Pose())
    assert values == pytest.approx([0, turn])


def test_a_landmark_straight_below_is_no_special_case():
    above = pose(6, 7, z=12.5)
    model, seen = model_of("landmark", True), sighting(above, Pose())
    values, _ = residuals(model, [seen], above @ pose(0.1), Pose())
    assert math.hypot(*values[1:]) == pytest.approx(0.01, rel=1e-3)


@pytest.mark.parametrize("is_3d", [False, True])
@pytest.mark.parametrize("kind", ["position", "pose", "range", "landmark"])
def test_a_first_cloud_explains_its_reading_and_covers_the_truth(kind, is_3d):
    size = {"position": 2 + is_3d, "pose": 3 + 3 * is_3d}.get(kind)
    reading = [sighting(LEVEL, MOUNT)]
    if size:
        reading = Fix(transform(LEVEL @ MOUNT), 0.01 * np.eye(size))
    model, rng = model_of(kind, is_3d), np.random.default_rng(0)
    poses = model.seed(reading, transform(MOUNT), any_heading(20_000, 0.0, None, rng), rng)
    values, sigmas, _ = model.residuals(reading, transform(MOUNT), poses, np.zeros((20_000, 0)))
    assert np.mean(np.abs(values[0] / sigmas[0, :, None]).max(axis=0) < 2) > 0.005
    distances = np.linalg.norm(np.transpose(poses.position) - LEVEL.position, axis=1)
    assert np.any((distances < 1) & (np.abs(poses.yaw - LEVEL.yaw) < 0.5))
