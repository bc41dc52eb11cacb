"""The refreshed map of a simulated hall, in which some things have changed and people walk."""

from dataclasses import replace

import numpy as np
import pytest

from helpers.commands import parameter_file, record, run
from helpers.surveys import survey
from pf_localization import sim
from pf_localization.maps.grid import OCCUPIED, WALL, Grid, grid_from_message
from pf_localization.maps.map_file import read_map_file, write_map_file
from pf_localization.sim.building import outer_walls
from pf_localization.sim.messages import header

FLOOR = -7.0, -5.0, 7.0, 5.0
PILLARS = (-6.0, 3.0, -5.4, 3.6), (5.0, -4.0, 6.0, -3.5), (-3.0, -4.5, -2.5, -3.5)
GONE, NEW, OUTSIDE = (-1.0, 3.0, 1.0, 3.4), (1.0, -4.0, 3.0, -3.4), (7.3, 0.0, 7.4, 1.0)
NOW = sim.Building(
    (*outer_walls(FLOOR), *PILLARS, NEW), FLOOR, people=((-5.5, -2.0, -5.5, 2.0), (3, 3.5, 6, 3))
)
THEN = replace(NOW, walls=(*outer_walls(FLOOR), *PILLARS, GONE, OUTSIDE), grid_yaw=0.3)
DRIVE = sim.Scenario(
    route=sim.Route(radius=4.0),
    building=NOW,
    odometry=sim.Odometry(rate=10),
    sensors=(sim.Lidar("lidar", rate=4.0, offset=(0.2, 0.0, 0.3), outliers=0.01),),
    duration=24,
)


def old_map(path):
    write_map_file(path, grid_from_message(THEN.map_message(header(0.0, "map"))))
    return read_map_file(path)


def inside(grid, cells, box, margin=0.15):
    rows, columns = np.nonzero(cells)
    x, y = grid.to_map(columns + 0.5, rows + 0.5)
    west, south, east, north = np.add(box, (-margin, -margin, margin, margin))
    return (west < x) & (x < east) & (south < y) & (y < north)


def test_what_stayed_changed_is_redrawn_and_nothing_else(capsys, tmp_path):
    old = old_map(tmp_path / "map.yaml")
    result = survey(capsys, tmp_path, DRIVE, values={"map_file": "map.yaml"}, known_start=True)
    new = read_map_file(result.folder / "refreshed_map.yaml")
    assert (new.origin, new.resolution, new.cells.shape) == (
        old.origin,
        old.resolution,
        old.cells.shape,
    )
    was, now = old.cells >= WALL, new.cells >= WALL
    assert inside(old, now & ~was, NEW).all() and (now & ~was).sum() > 35  # its near face, at least
    assert inside(old, was & ~now, GONE).all()
    assert inside(old, now, GONE).sum() < 0.05 * inside(old, was, GONE).sum()
    assert "the map is redrawn in 2 places" in result.out
    assert np.array_equal(read_map_file(tmp_path / "map.yaml").cells, old.cells)


def test_a_survey_does_not_overwrite_the_map_that_it_reads(capsys, tmp_path):
    old_map(tmp_path / "refreshed_map.yaml")
    (tmp_path / "refreshed_map.yaml").rename(tmp_path / "old.yaml")  # which still names that image
    params = parameter_file(tmp_path / "site.yaml", {"map_file": "old.yaml"})
    bag = record(tmp_path / "bag", replace(DRIVE, duration=1))
    result = run(capsys, "survey", bag, "--params", params, "--out", tmp_path)
    assert (
        result.code == 2 and "would overwrite" in result.err and "refreshed_map.pgm" in result.err
    )


@pytest.mark.parametrize("values", [(-1, 0, OCCUPIED), (-1, 0, 37, 80, OCCUPIED)])
def test_a_written_map_reads_back_the_same(tmp_path, values):
    cells = np.random.default_rng(0).choice(values, (7, 11)).astype(np.int8)
    write_map_file(tmp_path / "map.yaml", Grid(cells, 0.025, (-1e-5, 512345.678, 0.3)))
    read = read_map_file(tmp_path / "map.yaml")
    assert np.array_equal(read.cells, cells)
    assert (read.resolution, read.origin) == (0.025, (-1e-5, 512345.678, 0.3))
