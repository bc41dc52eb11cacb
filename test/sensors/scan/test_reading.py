import math

import numpy as np
import pytest

from helpers.halls import ROOM
from pf_localization import sim
from pf_localization.config.loading import settings_from
from pf_localization.maps.grid import grid_from_message
from pf_localization.messages.context import Context
from pf_localization.sensors.scan.reading import ScanConversion
from pf_localization.sim.messages import header
from pf_localization.support.errors import InputError, Unusable
from pf_localization.support.health import Health

GRID = grid_from_message(ROOM.map_message(header(0, "map")))


def conversion(grid=GRID, **values):
    values = {"type": "scan", "topic": "scan", "offset": [0, 0]} | values
    settings = settings_from({f"sensors.lidar.{key}": value for key, value in values.items()})
    context = Context(settings, Health(["lidar"], print), None)
    context.grid = grid
    return ScanConversion("lidar", context)


def scan(ranges=(1.0, 2.0, 3.0), stamp=10.0, **fields):
    usual = {"angle_min": 0.0, "angle_increment": 0.1, "time_increment": 0.0}
    fields = usual | {"range_min": 0.2, "range_max": 10.0} | fields
    return sim.Message("LaserScan", header=header(stamp, ""), ranges=list(ranges), **fields)


def test_only_ranges_within_the_limits_are_returns():
    ranges = [math.nan, math.inf, -math.inf, 0.0, 0.1, -3.0, 10.0, 11.0, 0.5, 9.0]
    points = conversion().reading(scan(ranges)).points
    assert points @ [1, 1j] == pytest.approx([0.5 * np.exp(0.8j), 9 * np.exp(0.9j)])
    assert len(conversion(min_range=0.6, max_range=8).reading(scan(ranges)).points) == 0


def test_zero_and_the_limit_are_no_returns_though_the_limits_are_loose_or_inexact():
    assert (
        len(conversion().reading(scan([0, math.inf, 1], range_min=0, range_max=math.inf))[0]) == 1
    )
    assert len(conversion().reading(scan([5.6, 1], range_max=5.6)).points) == 1


def test_a_sweep_may_run_clockwise():
    points = conversion().reading(scan([1, 2], angle_increment=-math.pi / 2)).points
    assert points == pytest.approx(np.array([[1, 0], [0, -2]]), abs=1e-6)


@pytest.mark.parametrize(
    ("increment", "deskew", "half"),
    [(0.05, True, 0.05), (0.05, False, 0.05), (1.0, True, 0.0), (math.nan, True, 0.0)],
)
def test_a_scan_is_stamped_in_the_middle_of_a_credible_sweep(increment, deskew, half):
    [record] = conversion(deskew=deskew).records(scan(time_increment=increment))
    assert record.stamp == pytest.approx((10 + half) * 1e9, abs=10)
    assert record.reading.delays == pytest.approx([-half * deskew, 0, half * deskew])


def test_a_fast_lidar_is_thinned_and_one_at_the_limit_is_not():
    fast, jittery = conversion(), conversion()
    assert sum(len(fast.records(scan(stamp=1 + n / 40))) for n in range(40)) == 10
    assert all(jittery.records(scan(stamp=1 + n / 10 + n % 2 / 100)) for n in range(10))
    assert fast.records(scan(stamp=0.5))  # after a jump back in time


@pytest.mark.parametrize(
    ("message", "options", "words"),
    [
        (scan([]), {}, "0 beams"),
        (scan(angle_increment=0.0), {}, "make no sweep"),
        (scan([1.0] * 180, angle_increment=1.0), {}, "radians"),
        (scan(angle_min=math.nan), {}, "make no sweep"),
        (scan(range_max=0.0), {}, "leave no valid range"),
        (scan(), {"rotation": [0, 1.57, 0]}, "off level"),
        (scan(), {"grid": None}, "Set map_file"),
    ],
)
def test_a_scan_that_cannot_be_used_is_named(message, options, words):
    with pytest.raises(Unusable, match=words):
        conversion(**options).records(message)


def test_a_blind_lidar_is_named():
    lidar = conversion()
    lidar.records(scan([1.0] * 20))
    assert not lidar.context.health.warnings
    lidar.records(scan([math.inf] * 20, stamp=11.0))
    assert "covered" in lidar.context.health.warnings["lidar", "no returns"]


def test_the_limits_must_leave_some_range():
    with pytest.raises(InputError, match="min_range"):
        conversion(min_range=5, max_range=4)


def test_a_new_map_replaces_the_old():
    lidar = conversion()
    first = lidar.reading(scan()).field
    assert lidar.reading(scan()).field is first
    lidar.context.grid = grid_from_message(sim.HALL.map_message(header(0, "map")))
    assert lidar.reading(scan()).field.grid is lidar.context.grid
