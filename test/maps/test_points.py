"""The surfaces of a 3-D map, its voxels and its view from above, against exact answers."""

import numpy as np
import pytest

from helpers import spaces
from pf_localization.maps.grid import FREE, OCCUPIED
from pf_localization.maps.points import PointMap
from pf_localization.maps.voxels import centroids, is_upright, one_to_a_voxel


def test_voxels_agree_with_a_loop_on_both_sides_of_the_origin():
    points, cells = np.random.default_rng(0).uniform(-1, 1, (500, 3)), {}
    for point in points:
        cells.setdefault(tuple(np.floor(point / 0.5)), []).append(point)
    means = [np.mean(cells[cell], axis=0) for cell in sorted(cells)]
    assert centroids(points, 0.5)[0] == pytest.approx(np.array(means))
    picked = points[one_to_a_voxel(points, 0.5)]
    assert sorted(tuple(np.floor(point / 0.5)) for point in picked) == sorted(cells)


def test_a_wall_is_upright_and_a_hillside_under_a_roof_is_not():
    a, b = np.random.default_rng(0).uniform(0, 3, (2, 3000))
    assert is_upright(np.column_stack([a, 0 * a, b]))[b > 0.7].mean() > 0.99
    hill = np.column_stack([a, b, 0.5 * a])
    assert not is_upright(np.vstack([hill, hill + np.array([0, 0, 2.2])])).any()


def test_a_point_is_measured_across_the_surface_and_not_to_the_nearest_point():
    a, b = np.mgrid[-5:5:0.4, -5:5:0.4].reshape(2, -1)
    normal = np.array([-0.6, 0.0, 0.8])
    slope = PointMap(np.column_stack([a, b, 0.75 * a + 1]))
    near = slope.surfaces(np.array([[0.1, 0.3, 1.075], [0, 0, 9]]) + 0.2 * normal, 1.0)
    assert near.across[0] * near.normals[0] == pytest.approx(0.2 * normal, abs=1e-5)
    assert near.distances[0] > 0.21 and near.distances[1] == np.inf


def test_a_corner_does_not_tilt_the_floor_beside_it():
    a, b = np.mgrid[0.15:6:0.3, 0.15:6:0.3].reshape(2, -1)
    floor = np.column_stack([a, b, 0 * a])
    corner = PointMap(np.vstack([floor, np.column_stack([0 * a - 0.01, b, a + 0.3])]))
    normals = corner.surfaces(floor[a < 0.5], 0.5).normals
    assert np.median(np.abs(normals[:, 0])) < 0.01


def test_from_above_the_walls_are_occupied_and_the_floor_is_free():
    grid = PointMap(spaces.ROOM.points()).grid
    columns, rows = np.array(grid.to_cells([-3, -3], [4.1, 0])).astype(int)
    wall, floor = (
        grid.cells[r - 1 : r + 2, c - 1 : c + 2] for r, c in zip(rows, columns, strict=True)
    )
    assert wall.max() == OCCUPIED and (floor == FREE).all()
