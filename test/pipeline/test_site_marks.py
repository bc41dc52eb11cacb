"""Knowing a site again by a few of its walls and beacons."""

from dataclasses import replace

import pytest

from helpers import halls
from helpers.robot import WITH_BEACONS
from pf_localization.config.loading import settings_from
from pf_localization.maps.grid import grid_from_message
from pf_localization.pipeline.site_marks import marks_of
from pf_localization.sim.messages import header

NO_BEACONS = settings_from({})


def grid(building):
    return grid_from_message(building.map_message(header(0, "map")))


@pytest.mark.parametrize(
    ("building", "is_same"),
    [
        (halls.ROOM, True),
        (replace(halls.ROOM, resolution=0.1, grid_yaw=0.0), True),
        (replace(halls.ROOM, walls=(*halls.ROOM.walls[:-1], (-3, -1, 0, 1))), True),
        (halls.CORRIDOR, False),
    ],
    ids=["same", "saved anew", "edited", "other"],
)
def test_a_map_is_known_by_most_of_its_walls(building, is_same):
    assert marks_of(grid(halls.ROOM), NO_BEACONS).fit_map(grid(building)) == is_same


@pytest.mark.parametrize("origin", [(-6.0, -3.0, 0.3), (1e4, 1e4, 0.0), (-1e4, -1e4, 0.0)])
def test_a_map_with_another_origin_is_another(origin):
    room = grid(halls.ROOM)
    assert not marks_of(room, NO_BEACONS).fit_map(replace(room, origin=origin))


def test_a_site_is_known_by_most_of_its_beacons():
    marks = marks_of(None, settings_from(WITH_BEACONS))
    assert marks.fit_beacons(settings_from(WITH_BEACONS | {"beacons.a": [30.0, 0.0, 0.0]}))
    assert not marks.fit_beacons(settings_from({"beacons.a": [30.0, 0.0, 0.0]}))
    assert marks.fit_beacons(NO_BEACONS) and marks.fit_map(grid(halls.ROOM))
