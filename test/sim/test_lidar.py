import math
from dataclasses import replace

import numpy as np
import pytest

from helpers.halls import BARE, indoors
from pf_localization import sim


@pytest.mark.parametrize("rotation", [(0.0, 0.0, 0.0), (math.pi, 0.1, 2.0)])
def test_each_beam_ends_on_a_wall_from_where_the_lidar_was_at_its_time(rotation):
    lidar = sim.Lidar("lidar", sigma=0, beams=30, sweep=0.1, offset=(0.3, 0.1, 0.5), reach=7)
    scenario = indoors(BARE, replace(lidar, rotation=rotation), duration=1.0, epoch=0.0)
    scans = [event.message for event in sim.simulate(scenario) if event.topic == "lidar"]
    assert np.isposinf(scans[0].ranges).any()
    for scan in scans:
        for n in np.flatnonzero(np.isfinite(scan.ranges)):
            t = scan.header.stamp.nanosec / 1e9 + n * scan.time_increment
            end = float(scan.ranges[n]) * np.exp(1j * (scan.angle_min + n * scan.angle_increment))
            pose = sim.true_pose(scenario, t) @ scenario.sensors[0].mount
            x, y, _ = pose.apply((end.real, end.imag, 0.0))
            assert max(abs(x) - 7, abs(y) - 4) == pytest.approx(0, abs=0.01)


def test_people_walk_through_the_beams_and_are_not_in_the_map():
    busy = replace(BARE, people=((2.0, -1.2, 2.0, 1.2),))
    ahead = [busy.ranges(t, np.zeros((1, 2)), np.array([[1.0, 0.0]]))[0] for t in range(4)]
    assert ahead == pytest.approx([7.0, 1.8, 7.0, 1.8])
    head = sim.messages.header(0, "map")
    assert np.array_equal(busy.map_message(head).data, BARE.map_message(head).data)
