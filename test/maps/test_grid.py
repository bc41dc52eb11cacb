import math

import numpy as np
import pytest

from helpers.halls import ROOM
from pf_localization.maps.grid import Grid, grid_from_message
from pf_localization.sim.messages import header
from pf_localization.support.errors import Unusable


def test_cells_run_along_the_axes_of_the_origin():
    grid = Grid(np.zeros((4, 6), np.int8), 0.5, (10.0, 20.0, math.pi / 2))
    assert grid.to_map(6, 4) == pytest.approx((8.0, 23.0))
    assert grid.to_cells(8.0, 23.0) == pytest.approx((6, 4))


def test_a_message_puts_walls_floor_and_outside_where_they_are():
    message = ROOM.map_message(header(0, "map"))
    message.info.resolution = np.float32(0.05)
    grid = grid_from_message(message)
    columns, rows = grid.to_cells([-5.0, 0.0, 0.0], [3.5, 0.0, 4.6])
    assert grid.cells[rows.astype(int), columns.astype(int)].tolist() == [100, 0, -1]
    assert grid.resolution == 0.05


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda m: setattr(m.info, "width", 0), "no cells"),
        (lambda m: setattr(m.info, "width", 10**6), "the limit is"),
        (lambda m: setattr(m.info, "resolution", math.nan), "resolution is nan"),
        (lambda m: setattr(m, "data", m.data[1:]), "but holds"),
        (lambda m: m.data.fill(0), "no occupied cell"),
        (lambda m: setattr(m.info.origin.orientation, "x", 1.0), "tilted"),
        (lambda m: setattr(m.info.origin.orientation, "w", math.nan), "origin is NaN"),
    ],
)
def test_a_bad_message_is_named(edit, words):
    message = ROOM.map_message(header(0, "map"))
    edit(message)
    with pytest.raises(Unusable, match=words):
        grid_from_message(message)
