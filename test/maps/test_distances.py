import numpy as np
import pytest

from pf_localization.maps import distances
from pf_localization.maps.distances import DistanceField
from pf_localization.maps.grid import Grid


def test_distances_are_exact_across_tiles_and_beyond_the_edge(monkeypatch):
    monkeypatch.setattr(distances, "_TILE", 16)
    cells = 100 * (np.random.default_rng(0).random((50, 70)) < 0.004).astype(np.int8)
    cells[0, 0] = 100
    grid = Grid(cells, 0.2, (3.0, -1.0, 0.7))
    rows, columns = np.mgrid[-15:65, -15:85].reshape(2, -1)
    wall_rows, wall_columns = np.nonzero(cells)
    exact = 0.2 * np.hypot(rows[:, None] - wall_rows, columns[:, None] - wall_columns).min(axis=1)
    found = DistanceField(grid).at(*grid.to_map(columns + 0.5, rows + 0.5))
    assert found == pytest.approx(np.minimum(exact, 2.0), abs=6e-4)


def test_between_cells_distance_and_slope_are_those_to_a_straight_wall():
    cells = np.zeros((20, 20), np.int8)
    cells[:, 4] = 100
    field = DistanceField(Grid(cells, 0.1, (0.0, 0.0, 0.0)))
    found = field.interpolated(*field.to_cells(np.array([0.13, 0.99]), np.array([1.02, 0.77])))
    assert np.array(found) == pytest.approx(np.array([[0.32, 0.54], [-0.1, 0.1], [0, 0]]))


def test_a_solid_block_has_walls_only_on_its_faces():
    cells = np.zeros((30, 30), np.int8)
    cells[5:26, 5:26] = 100
    field = DistanceField(Grid(cells, 0.1, (0.0, 0.0, 0.0)))
    assert field.at(np.array([0.55, 1.55]), 1.55) == pytest.approx([0.0, 1.0])


def test_points_far_outside_are_unknown_and_far_from_walls():
    field = DistanceField(Grid(np.full((3, 3), 100, np.int8), 0.1, (0.0, 0.0, 0.0)))
    cells = field.to_cells(np.array([0.15, -1e9, 1e9, 0.15]), np.array([0.15, 0.15, 1e9, -7.0]))
    assert field.occupancy(*cells).tolist() == [100, -1, -1, -1]
    assert field.nearest(*cells).tolist() == [0, 2000, 2000, 2000]
