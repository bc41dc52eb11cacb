"""Matching and searching in a 3-D map, for single clouds from known poses."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from helpers import spaces
from pf_localization.geometry.transforms import IDENTITY, Transform
from pf_localization.maps.points import PointMap
from pf_localization.motion.records import Twist
from pf_localization.sensors.cloud import Cloud, registration
from pf_localization.sensors.cloud.registration import View, placed, refine, vector_of
from pf_localization.sensors.cloud.scoring import tally
from pf_localization.sensors.cloud.search import search

POSE = np.array([-1.0, 0.5, 2.0, 0.9, 0.1, -0.15])  # x, y, yaw, z, roll and pitch
WIDTHS = (*registration.ROUGH_WIDTHS, *registration.FINE_WIDTHS)


def view_of(building, pose=POSE, points=None):
    rng = np.random.default_rng(0)
    beams = rng.normal(size=(4000, 3)) * (1, 1, 0.3)
    beams /= np.linalg.norm(beams, axis=1)[:, None]
    rays = Rotation.from_euler("xyz", pose[[4, 5, 2]]).apply(beams)
    ranges = building.ranges_in_space(0.0, np.tile(pose[[0, 1, 3]], (4000, 1)), rays)
    ends = (beams * (ranges + rng.normal(0, 0.02, 4000))[:, None])[ranges < 12]
    on = PointMap(building.points() if points is None else points)
    return View.of(
        Cloud(0, ends, np.zeros(len(ends)), IDENTITY, (0, 1), on, True), on, IDENTITY, Twist()
    )


@pytest.fixture(scope="module")
def room():
    return view_of(spaces.ROOM)


def sigmas(view):
    near = view.map.surfaces(placed(view.points, POSE[None]), 0.6)
    return np.sqrt(registration.match_covariance(view, POSE, near).diagonal())


def test_poses_and_the_jacobian_agree_with_scipy_and_with_differences():
    points, normals = np.random.default_rng(0).normal(size=(2, 5, 3))
    turn = Rotation.from_euler("xyz", POSE[[4, 5, 2]])
    assert placed(points, POSE[None])[0] == pytest.approx(turn.apply(points) + POSE[[0, 1, 3]])
    assert vector_of(Transform(tuple(POSE[[0, 1, 3]]), tuple(turn.as_quat()))) == pytest.approx(
        POSE
    )
    moves = (placed(points, POSE + 1e-7 * np.eye(6)) - placed(points, POSE[None])) / 1e-7
    jacobian = registration._jacobian(placed(points, POSE[None]), normals[None], POSE[None])[0]
    assert jacobian == pytest.approx((moves * normals).sum(axis=2).T, abs=1e-5)


def test_all_six_parts_of_a_pose_are_found(room):
    starts = POSE + np.random.default_rng(1).normal(size=(8, 6)) * (0.2, 0.2, 0.05, 0.2, 0.03, 0.03)
    assert np.abs(refine(room, starts, WIDTHS) - POSE).max() < 0.01
    assert sigmas(room).max() < 0.03


def test_a_tunnel_leaves_its_length_open_and_a_field_the_whole_plane():
    along, *others = sigmas(view_of(spaces.TUNNEL))
    assert along > 50 and max(others) < 0.5
    x, y, yaw, *others = sigmas(view_of(spaces.FIELD))
    assert min(x, y) > 50 and yaw > 5 and others[0] < 0.5


def test_a_wrong_place_is_seen_through(room):
    counts = tally(room, np.array([POSE, POSE + np.array([2.5, 1.0, 0, 0, 0, 0])]))
    assert counts.on_wall[0] > 0.97 * counts.total and counts.through[0] == 0
    assert counts.through[1] > 10 and counts.scores(True)[1] < 0


def test_the_search_finds_the_storey_whose_furniture_it_sees():
    bare = replace(spaces.ROOM, walls=spaces.ROOM.walls[:4]).points()
    up = np.array([0.0, 0.0, 3.4])
    view = view_of(spaces.ROOM, points=np.vstack([bare, spaces.ROOM.points() + up, bare + 2 * up]))
    found = search(view, registration.transform_of(POSE * (0, 0, 0, 0, 1, 1)), True, None)
    off = vector_of(found.poses)[0] - POSE
    off[2] = np.sin(off[2] / 2)
    assert off == pytest.approx([0, 0, 0, 3.4, 0, 0], abs=0.02)
    assert found.scores[0] > 0.9 * found.perfect
