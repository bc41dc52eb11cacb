"""One scan against a map: matched, judged, and searched for."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers.halls import BARE, CORRIDOR, ROOM, field, overlay
from pf_localization import sim
from pf_localization.sensors.scan.certainty import match_covariance
from pf_localization.sensors.scan.matching import jacobian_of, match, offsets
from pf_localization.sensors.scan.scoring import tally
from pf_localization.sensors.scan.search import search
from pf_localization.sim.building import outer_walls

POSE = np.array([-2.0, 1.0, 3.0])
ROOM_FIELD = field(ROOM)


def matched(scan, mean, sigmas):
    return match(scan, mean, np.diag(np.square(sigmas)), 1.0, np.random.default_rng(0))


def is_near(poses, pose, metres=0.03):
    apart = np.abs(offsets(np.atleast_2d(poses), pose))
    return (apart < [metres, metres, 0.02]).all(axis=1)


def test_the_derivatives_are_those_of_the_distances():
    scan, pose = overlay(ROOM, POSE, on=ROOM_FIELD), POSE + 0.1
    changes = scan.distances(pose + 1e-8 * np.eye(3)) - scan.distances(pose[None])
    turn = np.exp(1j * pose[2])
    jacobian = jacobian_of(scan.gradients(pose[None])[1] * turn, scan.ends * turn)
    assert jacobian[0] == pytest.approx(changes / 1e-8, abs=1e-4)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.tuples(*[st.floats(-1, 1)] * 3))
def test_the_pose_is_found_from_a_prior_that_is_five_sigmas_off(direction):
    sigmas = np.array([0.1, 0.1, 0.05])
    scan = overlay(ROOM, POSE, on=ROOM_FIELD)
    assert is_near(matched(scan, POSE + 5 * sigmas * direction, sigmas).pose, POSE)


@pytest.mark.parametrize("resolution", [0.02, 0.1, 0.2])
def test_in_a_map_of_any_resolution(resolution):
    scan = overlay(replace(ROOM, resolution=resolution), POSE)
    assert is_near(matched(scan, POSE + 0.1, [0.1] * 3).pose, POSE, max(0.03, resolution / 3))
    assert is_near(search(scan, True)[0][0], POSE, max(0.03, resolution / 3))


def test_the_near_face_of_a_thick_wall_is_taken_for_the_one_that_is_seen():
    yard = sim.Building(((3.0, -9.0, 3.25, 9.0),), floor=(-9.0, -9.0, 9.0, 9.0))
    found = matched(overlay(yard, np.zeros(3)), np.array([0.25, 0.0, 0.0]), [0.3, 0.3, 0.02])
    assert abs(found.pose[0]) < 0.04


@pytest.mark.parametrize("grid_yaw", [0.0, 0.02, 0.3])
def test_fifty_scans_of_a_corridor_with_people_do_not_fix_the_position_along_it(grid_yaw):
    floor = (-16.0, -1.0, 16.0, 1.1)
    people = ((-5, 0.8, 5, 0.8), (4, -0.7, -9, -0.7))
    corridor = replace(CORRIDOR, walls=outer_walls(floor, 0.05), floor=floor, grid_yaw=grid_yaw)
    on, information = field(corridor), np.zeros((3, 3))
    for n in range(50):
        pose = np.array([n / 10 - 2.5, 0.1, 0.3])
        scan = overlay(replace(corridor, people=people), pose, on=on, t=n / 10, seed=n)
        covariance = match_covariance(scan, matched(scan, pose, [0.3, 0.03, 0.01]).pose)
        information += np.linalg.inv(covariance + np.diag([0.025, 0.025, 0.007]) ** 2)
    along, across, heading = np.sqrt(np.linalg.inv(information).diagonal())
    assert along > 1.0
    assert across < 0.01
    assert heading < 0.005


def test_people_do_not_contradict_a_pose_but_beams_through_walls_do():
    ring = POSE[0] + 1j * POSE[1] + 1.5 * np.exp(1j * np.arange(0, 6, 0.6))
    crowd = tuple((at.real, at.imag, at.real + 1, at.imag) for at in ring)
    scan = overlay(replace(ROOM, people=crowd), POSE, on=ROOM_FIELD)
    right, wrong = (tally(scan, POSE[None] + off).fit(True) for off in (0, [1.0, 1.0, 0.0]))
    assert right.lenient > right.score > 0 and not right.sees_through
    assert wrong.lenient < 0 and wrong.sees_through


def test_leaving_the_map_is_being_lost_only_for_a_lidar_alone():
    scan, far = overlay(ROOM, POSE, on=ROOM_FIELD), np.array([[100.0, 0.0, 0.0]])
    assert tally(scan, far).fit(True).lenient < 0 == tally(scan, far).fit(False).lenient


def test_the_search_finds_one_place_in_a_furnished_room_and_two_in_a_bare_one():
    poses, scores = search(overlay(ROOM, POSE, on=ROOM_FIELD), True)
    assert is_near(poses[0], POSE)
    assert scores[0] > scores[1] + 10
    poses, scores = search(overlay(BARE, POSE), True)
    assert is_near(poses[:2], POSE).any()
    assert is_near(poses[:2], np.array([2.0, -1.0, 3.0 - np.pi])).any()
    assert scores[0] - scores[1] < 1.5 < scores[1] - scores[2]
