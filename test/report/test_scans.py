"""Scans in the map: where they are laid, what is said of their fit, and the map's picture."""

import base64
import io
import math
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from helpers.runs import made_up, replayed, with_fits
from pf_localization import sim
from pf_localization.config.settings import MotionSettings
from pf_localization.geometry.transforms import Transform, about_z, from_euler
from pf_localization.maps.distances import DistanceField
from pf_localization.maps.grid import Grid
from pf_localization.motion.track import Track
from pf_localization.replay.scans import OFF_WALL, ON_WALL, UNMAPPED, ScanLog
from pf_localization.report import occupancy
from pf_localization.report.findings import scan_findings
from pf_localization.report.verdict import verdict
from pf_localization.sensors.conversion import Measurement
from pf_localization.sensors.scan.reading import Scan
from pf_localization.support import SECOND


def test_a_late_sweep_of_an_upside_down_lidar_on_a_turning_robot_lands_where_it_hit():
    def base(t):
        return Transform((2 + math.sin(t), 3 - math.cos(t), 0.0), about_z(t))

    cells = np.zeros((100, 200), np.int8)
    cells[:, 160], cells[:, 161:] = 100, -1  # a wall at x = 8, and nothing known behind it
    mount = Transform((0.3, 0.1, 0.2), from_euler(math.pi, 0.0, 1.0))
    hits = [(8.02, y, 0.2) for y in np.linspace(0.5, 4.5, 12)]
    hits += [(5.0, 2.0, 0.2)] * 4 + [(9.0, 2.0, 0.2), (-3.0, 2.0, 0.2)]
    delays = np.linspace(-0.05, 0.05, len(hits))
    points = [
        base(0.8 + dt).then(mount).to_child(p)[:2] for p, dt in zip(hits, delays, strict=True)
    ]
    scan = Scan(np.array(points), delays, 1.0, DistanceField(Grid(cells, 0.05, (0, 0, 0))), True)
    track, log = Track(MotionSettings(), 2 * SECOND), ScanLog()
    for step in range(51):
        track.extend(step * SECOND // 50, base(0).towards(base(step / 50)), SECOND // 50)
    twist = track.twist(SECOND)

    log.add(Measurement(round(0.8 * SECOND), "lidar", scan, mount), base(0.8), twist)
    assert log.latest.points == pytest.approx(np.array(hits)[:, :2], abs=0.02)
    assert log.latest.kinds.tolist() == [ON_WALL] * 12 + [OFF_WALL] * 4 + [UNMAPPED] * 2
    empty = scan._replace(points=scan.points[:0], delays=delays[:0])
    log.add(Measurement(SECOND, "lidar", empty, mount), base(1.0), twist)
    np.testing.assert_equal(log.fits, [(0.8, 0.75), (1.0, np.nan)])


def test_a_stretch_of_poor_fit_is_named_with_its_time_and_place():
    fits = np.full(101, 0.9)
    fits[40:51], fits[70:74], fits[90] = 0.2, 0.3, 0.0
    run = with_fits(made_up(sensors=1), fits)
    longest, other = scan_findings(run)
    assert (longest.level, longest.t, other.level) == ("warning", 45, "note")
    assert "from 0:40 to 0:50, around x = 45.0 m, y = 0.0 m: 20% " in longest.text
    assert verdict(run).steps[0] == longest


def test_neither_a_search_nor_the_unmapped_yard_is_a_poor_fit():
    fits = np.full(101, 0.9)
    fits[:10], fits[50:] = 0.1, np.nan
    run = with_fits(made_up(sensors=1), fits)
    run.moments[:10] = [moment._replace(state="searching") for moment in run.moments[:10]]
    assert [one.level for one in scan_findings(run)] == ["note", "good"]


def test_scans_that_mostly_miss_the_walls_put_the_map_in_doubt():
    (found,) = scan_findings(with_fits(made_up(sensors=1), np.full(101, 0.3)))
    assert (found.level, "resolution" in found.text) == ("warning", True)


def decoded(picture):
    return np.array(Image.open(io.BytesIO(base64.b64decode(picture["png"].partition(",")[2]))))


def test_a_large_map_is_cropped_and_shrunk_but_keeps_a_thin_wall(monkeypatch):
    monkeypatch.setattr(occupancy, "MOST_PIXELS", 100**2)
    cells = np.full((500, 600), -1, np.int8)
    cells[50:450, 100:500], cells[50:450, 301] = 0, 100
    picture = occupancy.picture(Grid(cells, 0.1, (1.0, 2.0, math.pi / 2)))
    assert (*picture["corner"], picture["pixel"]) == pytest.approx((1 - 5, 2 + 10, 0.4))
    assert decoded(picture).tolist() == [[0] * 50 + [2] + [0] * 49] * 100


def test_a_map_of_noise_fits_the_budget(monkeypatch):
    monkeypatch.setattr(occupancy, "MOST_BYTES", 5000)
    cells = np.random.default_rng(0).choice(np.int8([-1, 0, 100]), (400, 400))
    assert len(occupancy.picture(Grid(cells, 0.05, (0, 0, 0)))["png"]) < 7000


@pytest.mark.slow
def test_crates_that_hide_the_walls_are_reported_where_they_stand():
    crates = ((-18.5, 3.6, -13.5, 4.0), (-16.9, 4.0, -16.5, 8.4), (-16.9, 8.0, -13.5, 8.4))
    scenario = sim.Scenario(
        route=sim.Route(radius=2.5, centre=(-13.5, 6.0), speed=0.5),
        duration=20.0,
        building=replace(sim.HALL, clutter=crates, people=()),
        sensors=(sim.Lidar("lidar", rate=5.0),),
    )
    (run,) = replayed(scenario).runs
    worst = next(scan_findings(run))
    assert worst.level == "warning"
    assert sim.true_pose(scenario, worst.t).position[0] < -14
    scans = [moment.scans["lidar"] for moment in run.moments[5:] if moment.state == "tracking"]
    x, y = np.vstack([scan.points[scan.kinds == OFF_WALL] for scan in scans]).T
    near = [(w - 0.2 < x) & (x < e + 0.2) & (s - 0.2 < y) & (y < n + 0.2) for w, s, e, n in crates]
    assert np.any(near, axis=0).mean() > 0.95
