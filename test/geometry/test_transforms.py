"""Rotations and transforms against SciPy and plain matrices."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from pf_localization.geometry import transforms as geometry
from pf_localization.geometry.poses import LevelPoses
from pf_localization.geometry.rotations import rotation_matrix
from pf_localization.geometry.transforms import Transform

RNG = np.random.default_rng(0)
EDGES = [(0, 0, 0, 1), (0, 0, 0, -1), (1, 0, 0, 1e-9), (0, 0, 1, -1e-9), (1e-12, 0, 0, 1)]
FIRST, SECOND = (Rotation.from_quat([*EDGES, *RNG.normal(size=(30, 4))]) for _ in range(2))
POINTS = RNG.normal(size=(len(FIRST), 3))


@pytest.fixture(params=["floats", "arrays"])
def each(request):
    """Apply a function to rows one by one, or to their columns at once."""

    def apply(function, *tables):
        if request.param == "arrays":
            return np.transpose(function(*(tuple(table.T) for table in tables)))
        rows = zip(*(map(tuple, table.tolist()) for table in tables), strict=True)
        return np.array([function(*row) for row in rows])

    return apply


def assert_same(quaternions, rotations):
    assert np.linalg.norm(quaternions, axis=-1) == pytest.approx(1)
    assert np.max((Rotation.from_quat(quaternions) * rotations.inv()).magnitude()) < 1e-9


def test_products_and_inverses(each):
    assert_same(each(geometry.multiply, FIRST.as_quat(), SECOND.as_quat()), FIRST * SECOND)
    assert_same(each(geometry.conjugate, FIRST.as_quat()), FIRST.inv())


def test_rotating_a_vector(each):
    assert each(geometry.rotate, FIRST.as_quat(), POINTS) == pytest.approx(FIRST.apply(POINTS))


def test_euler_angles(each):
    angles = FIRST.as_euler("xyz")
    assert each(geometry.to_euler, FIRST.as_quat()) == pytest.approx(angles, abs=1e-9)
    assert_same(each(lambda row: geometry.from_euler(*row), angles), FIRST)


def test_rotation_vectors(each):
    vectors = FIRST.as_rotvec()
    assert each(geometry.to_rotation_vector, FIRST.as_quat()) == pytest.approx(vectors, abs=1e-9)
    assert_same(each(geometry.from_rotation_vector, vectors), FIRST)


def test_a_turn_about_z():
    turned = geometry.turned(tuple(POINTS.T), 0.7)
    assert np.transpose(turned) == pytest.approx(Rotation.from_euler("z", 0.7).apply(POINTS))


def matrix(transform):
    result = np.eye(4)
    result[:3, :3] = Rotation.from_quat(transform.orientation).as_matrix()
    result[:3, 3] = transform.position
    return result


@pytest.mark.parametrize("first", [FIRST[8], Rotation.from_euler("z", 2.5)], ids=["any", "level"])
def test_transforms_compose_as_their_matrices(first):
    a, b = (
        Transform(tuple(POINTS[i].tolist()), tuple(rotation.as_quat().tolist()))
        for i, rotation in ((8, first), (9, FIRST[9]))
    )
    A, B, point = matrix(a), matrix(b), np.array([1.0, 2.0, 3.0, 1.0])
    assert rotation_matrix(a.orientation) == pytest.approx(A[:3, :3])
    assert matrix(a.then(b)) == pytest.approx(A @ B)
    assert matrix(a.towards(b)) == pytest.approx(np.linalg.inv(A) @ B)
    assert matrix(a.inverse()) == pytest.approx(np.linalg.inv(A))
    assert a.to_parent((1, 2, 3)) == pytest.approx((A @ point)[:3])
    assert a.to_child((1, 2, 3)) == pytest.approx(np.linalg.solve(A, point)[:3])
    assert a.extent() == pytest.approx((np.linalg.norm(POINTS[8]), first.magnitude()))
    assert a.extent_to(b) == pytest.approx(a.towards(b).extent())
    turned = geometry.multiply(geometry.about_z(-0.4), b.orientation)
    assert geometry.turn_between(b.orientation, turned) == pytest.approx(-0.4)
    assert a.flattened().yaw == pytest.approx(math.atan2(A[1, 0], A[0, 0]))


def test_a_bent_step_ends_on_its_arc():
    position, _ = step = Transform((1.0, 0.0, 0.0)).bent(0.1)
    assert position == pytest.approx((10 * math.sin(0.1), 10 - 10 * math.cos(0.1), 0), abs=5e-4)
    assert step.yaw == pytest.approx(0.1)


@pytest.mark.parametrize("method", ["rotate", "to_parent", "to_child"])
@pytest.mark.parametrize("point", [(0.0, 0.0, 0.0), (1.0, -2.0, 3.0)])
def test_level_poses_are_transforms_without_tilt(method, point):
    level = LevelPoses(tuple(POINTS.T), RNG.uniform(-4, 4, len(POINTS)))
    found, expected = (
        np.array(np.broadcast_arrays(*getattr(poses, method)(point)))
        for poses in (level, Transform(level.position, level.orientation))
    )
    assert found == pytest.approx(expected)
