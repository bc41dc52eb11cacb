"""`survey` against the simulator's beacons: what it places, in which frame, and what it refuses."""

from dataclasses import replace

import numpy as np
import pytest
import yaml

from helpers.commands import run
from helpers.surveys import Straight, errors, survey
from pf_localization import sim

WHEELS = sim.Odometry(rate=5, turn_scale=1.02, drift=0.002)
RADIO = sim.Ranges("uwb", rate=8, sigma=0.05, blocked=0.05, outliers=0.02)
CAMERA = sim.Landmarks("camera", rate=2, sigma=0.05, offset=(0.3, 0.0, 0.5), outliers=0.02)
LOOP = sim.Scenario(route=sim.Route(speed=1.5), odometry=WHEELS, sensors=(RADIO,), duration=45)
NAMES = sorted(LOOP.beacons)


def is_honest(offsets, sigmas, most):
    return offsets.max() < most and (offsets < 3 * sigmas).all()


def test_ranges_place_all_beacons_from_nothing_and_the_files_localize(capsys, tmp_path):
    result = survey(capsys, tmp_path, LOOP)
    assert sorted(result.beacons) == NAMES
    assert is_honest(*errors(result, LOOP, aligned=True), 0.25)
    assert "The frame is the start pose's" in result.out
    assert "size is the odometry's" in result.out
    high = result.beacons["south_west"]
    assert (float(high["z"]), high["note"]) == (
        pytest.approx(6, abs=0.4),
        "z assumed above the sensor",
    )
    assert "south_west" in (result.folder / "report.html").read_text()

    files = "--params", tmp_path / "site.yaml", "--params", result.folder / "parameters.yaml"
    replayed = run(capsys, "replay", tmp_path / "bag", *files, "--out", tmp_path / "replay")
    assert replayed.summary["runs"][0]["state"] == "tracking"
    assert "beacons.csv" not in replayed.err and "unknown" not in replayed.err


def test_sightings_place_beacons_and_their_heights_in_the_frame_of_the_start(capsys, tmp_path):
    scenario = replace(LOOP, sensors=(CAMERA,), duration=35)
    result = survey(capsys, tmp_path, scenario, known_start=True)
    assert sorted(result.beacons) == NAMES
    assert errors(result, scenario)[0].max() < 0.7  # the first heading is known to some 2°
    assert is_honest(*errors(result, scenario, aligned=True), 0.25)
    heights = [float(result.beacons[name]["z"]) - scenario.beacons[name][2] for name in NAMES]
    assert np.abs(heights).max() < 0.2


def test_two_given_beacons_set_the_frame_and_the_size(capsys, tmp_path):
    scenario = replace(LOOP, odometry=replace(WHEELS, scale=1.04))
    result = survey(capsys, tmp_path, scenario, given=("north_east", "south_west"))
    offsets, sigmas = errors(result, scenario)
    assert len(offsets) == 4 and is_honest(offsets, sigmas, 0.25) and sigmas.max() < 0.25
    assert [result.beacons["north_east"][key] for key in "xyz"] == ["13.0", "8.0", "2.5"]


def test_a_displaced_beacon_is_listed_but_neither_moved_nor_followed(capsys, tmp_path):
    wrong = {"beacons.north": [2.0, 7.0, 5.0]}
    result = survey(capsys, tmp_path, LOOP, given=NAMES[:5], values=wrong, known_start=True)
    assert is_honest(*errors(result, LOOP), 0.15)
    assert [n for n, row in result.beacons.items() if "displaced" in row["note"]] == ["north"]
    assert result.beacons["north"]["x"] == "2.0"
    assert "north seems to be at (" in result.out


@pytest.mark.parametrize("route", [Straight(), sim.Route(speed=0.0)], ids=["straight", "parked"])
def test_a_dull_drive_places_no_ranged_beacon_and_says_how_to_drive(capsys, tmp_path, route):
    wheels = replace(WHEELS, drift=0.006)
    result = survey(capsys, tmp_path, replace(LOOP, route=route, odometry=wheels, duration=30))
    assert (result.code, result.beacons) == (0, {})
    assert "mirror image. Drive an L or a loop" in result.out


def test_nothing_is_written_in_a_frame_that_the_given_beacons_do_not_share(capsys, tmp_path):
    scenario = replace(LOOP, sensors=(CAMERA,), duration=6)
    values = {"beacons.cellar": [50.0, 0.0, 0.0], "beacons.attic": [60.0, 0.0, 0.0]}
    result = survey(capsys, tmp_path, scenario, values=values)
    assert sorted(result.beacons) == ["attic", "cellar"]
    assert "nothing ties it to their frame" in result.out


def test_a_wrong_mount_is_written_as_a_parameter(capsys, tmp_path):
    values = {"sensors.fix.offset": [0.0, 0.0, 0.0]}
    fixes = sim.PositionFix("fix", sigma=0.02, offset=(0.4, -0.2, 0.0))
    result = survey(capsys, tmp_path, replace(LOOP, sensors=(fixes,)), values=values)
    found = yaml.safe_load((result.folder / "parameters.yaml").read_text())["/**"]
    assert found == {
        "ros__parameters": {"sensors.fix.offset": pytest.approx([0.4, -0.2, 0], abs=0.12)}
    }


def test_without_odometry_it_asks_for_beacons(capsys, tmp_path):
    result = survey(capsys, tmp_path, replace(LOOP, odometry=None, duration=2))
    assert result.code == 2 and "Record its odometry, or give 3" in result.err


def test_no_input_is_overwritten(capsys, tmp_path):
    (tmp_path / "out").mkdir()
    (table := tmp_path / "out" / "beacons.csv").write_text(text := "id,x,y\nnorth,1,7\n")
    result = survey(
        capsys, tmp_path, replace(LOOP, duration=2), values={"beacons_file": str(table)}
    )
    assert (result.code, table.read_text()) == (2, text) and "would overwrite" in result.err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "given", "most"),
    [
        ({"sensors": (replace(CAMERA, measures="bearing"),)}, (), 1.0),
        ({"sensors": (sim.RangeDifferences("uwb", rate=12, sigma=0.05),)}, (), 0.3),
        ({"sensors": (RADIO, sim.Gnss("gps", sigma=0.03))}, (), 0.2),
        ({"route": sim.Route("flying", speed=1.5)}, (), 0.4),
        ({"odometry": None, "sensors": (replace(RADIO, rate=30),)}, NAMES[1:], 0.3),
    ],
    ids=["bearings", "tdoa", "gnss", "flying", "no odometry"],
)
def test_other_robots(capsys, tmp_path, changes, given, most):
    scenario = replace(LOOP, duration=60, **changes)
    result = survey(capsys, tmp_path, scenario, given)
    assert sorted(result.beacons) == NAMES
    is_free = len(scenario.sensors) == 1 and not given
    assert is_honest(*errors(result, scenario, aligned=is_free), most)
