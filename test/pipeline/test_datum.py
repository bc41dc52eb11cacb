import math

import pytest

from helpers.robot import DATUM, Robot, navsat, sensor
from pf_localization.pipeline.datum import move_datum
from pf_localization.sim.earth import geodetic
from pf_localization.support.errors import InputError

FAR = geodetic(DATUM, (20_000.0, 300.0, 0.0))


def tracked(*more):
    robot = Robot(sensor("gnss"), {"datum": list(DATUM)}, *more)
    return robot.drive(10, each=lambda r: r.feed("gnss", navsat(r.t, r.truth)))


def test_a_pose_from_satellites_keeps_its_place_on_earth():
    robot = tracked()
    before = robot.estimate.pose
    move_datum(robot.pipeline, FAR)
    after = robot.localizer.estimate.pose
    expected = robot.pipeline.plane.to_map(*geodetic(DATUM, before.position))
    assert after.position[:2] == pytest.approx(expected[:2], abs=0.03)
    convergence = math.radians(FAR[1] - DATUM[1]) * math.sin(math.radians(DATUM[0]))
    assert after.yaw - before.yaw == pytest.approx(-convergence, abs=0.003)
    robot.drive(5, each=lambda r: r.feed("gnss", navsat(r.t, r.truth)))
    assert robot.tally("gnss").dropped["outlier"] < 3 and not robot.localizer.recoveries


def test_a_pose_from_the_site_keeps_its_place_in_the_map():
    robot = tracked(sensor("position"))
    move_datum(robot.pipeline, FAR)
    assert robot.drive(0.1).error < 0.2


def test_what_cannot_be_moved_is_refused(tmp_path):
    (tmp_path / "site.csv").write_text("id,latitude,longitude\na,47.0001,8.0\n")
    pipeline = Robot({"datum": list(DATUM), "beacons_file": str(tmp_path / "site.csv")}).pipeline
    for datum, words in [
        (FAR, "beacons_file"),
        ((91, 0, 0), "latitude"),
        ((0, math.nan, 0), "lat"),
    ]:
        with pytest.raises(InputError, match=words):
            move_datum(pipeline, datum)
    assert pipeline.plane.datum == DATUM
