"""`init` and `replay` on bags with point clouds."""

from dataclasses import replace

import numpy as np
import yaml

from helpers import halls, spaces
from helpers.commands import record, run
from helpers.point_files import pcd, table_of
from pf_localization import sim
from pf_localization.bags.writing import write_bag

DRIVE = halls.indoors(spaces.ROOM, spaces.LIDAR, duration=3.0, odometry=None)


def drafted(capsys, bag):
    result = run(capsys, "init", bag)
    return yaml.safe_load(result.out)["/**"]["ros__parameters"], result


def test_init_takes_the_raw_cloud_and_the_map_beside_the_bag(capsys, tmp_path):
    events = [event for event in sim.simulate(DRIVE) if event.topic != "map"]
    placed = [one._replace(topic="cloud_registered") for one in events if one.topic == "lidar"]
    write_bag(tmp_path / "bag", sorted(events + placed, key=lambda event: event.stamp))
    values, result = drafted(capsys, tmp_path / "bag")
    assert not values.get("sensors") and "clouds but no map" in result.err
    (tmp_path / "site.pcd").write_bytes(pcd(table_of(spaces.ROOM.points(0.5))))
    values, result = drafted(capsys, tmp_path / "bag")
    assert [(one["type"], one["topic"]) for one in values["sensors"].values()] == [
        ("cloud", "/lidar")
    ]
    assert values["map_file"] == str(tmp_path / "site.pcd") and values["motion"]["dimensions"] == 3
    assert "Left out /cloud_registered" in result.out


def test_beside_a_2d_lidar_a_camera_is_only_offered(capsys, tmp_path):
    drive = halls.indoors(halls.ROOM, halls.LIDAR, spaces.CAMERA, duration=1.0)
    values, result = drafted(capsys, record(tmp_path / "bag", drive))
    assert list(values["sensors"]) == ["lidar"] and "type: cloud" in result.out


def test_replay_needs_no_parameters_and_reports_the_fit_in_either_map(capsys, tmp_path):
    for name, drive in (("3d", DRIVE), ("2d", replace(DRIVE, building=halls.ROOM))):
        bag, out = record(tmp_path / f"{name}_bag", drive), tmp_path / name
        result = run(capsys, "replay", bag, "--out", out)
        last, true = result.rows()[-1], sim.true_pose(drive, 2.9).position
        assert np.hypot(last["x"] - true[0], last["y"] - true[1]) < 0.15
        assert "The scans fit the map" in result.out
        assert "data:image/png" in (out / "report.html").read_text()
