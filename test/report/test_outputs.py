"""The files for other programs: latitude and longitude, GeoJSON and MCAP."""

import json
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from pyproj import Geod
from rosbags.highlevel import AnyReader

from helpers.commands import SHORT, run
from helpers.runs import made_up, replayed
from pf_localization import sim
from pf_localization.geometry.geodesy import TangentPlane
from pf_localization.geometry.transforms import Transform
from pf_localization.maps.grid import Grid, grid_from_message
from pf_localization.messages.reading import pose_of, quaternion_of, stamp_of, vector_of
from pf_localization.pipeline.pipeline import Pipeline
from pf_localization.report.geojson import write_geojson
from pf_localization.report.mcap import MAP, PARTICLES, POSE, TF, write_mcap
from pf_localization.report.outputs import write_outputs

DRIVE = replace(SHORT, duration=6.0)


def test_with_a_datum_each_row_and_each_track_has_its_place_on_earth(tmp_path):
    replay = replayed(replace(DRIVE, sensors=(sim.Gnss("gps"),)), smooth=True)
    write_outputs(tmp_path, replay)
    features = json.loads((tmp_path / "track.geojson").read_text())["features"]
    lines = {one["properties"]["name"]: one["geometry"]["coordinates"] for one in features}
    assert list(lines) == ["estimate", "smoothed", "truth"]
    latitude, longitude, _ = replay.runs[0].datum
    for name, file in (("estimate", "trajectory.csv"), ("smoothed", "smoothed.csv")):
        rows = np.genfromtxt(tmp_path / file, delimiter=",", names=True)
        origin = np.full((len(rows), 2), (longitude, latitude)).T
        bearing, _, metres = Geod(ellps="WGS84").inv(*origin, rows["longitude"], rows["latitude"])
        assert metres * np.sin(np.radians(bearing)) == pytest.approx(rows["x"], abs=0.005)
        assert metres * np.cos(np.radians(bearing)) == pytest.approx(rows["y"], abs=0.005)
        for end in (0, -1):
            place = [rows["longitude"][end], rows["latitude"][end]]
            assert lines[name][end] == pytest.approx(place, abs=1e-8)

    write_outputs(tmp_path, replayed(DRIVE))
    assert not (tmp_path / "track.geojson").exists()
    assert "latitude" not in (tmp_path / "trajectory.csv").read_text()


def test_each_row_has_the_reliability_of_its_estimate(tmp_path, monkeypatch):
    feed, given = Pipeline.feed, []

    def doubting(pipeline, *message):
        for estimate in feed(pipeline, *message):
            given.append(len(given) % 5 / 4)
            yield estimate._replace(reliability=given[-1])

    monkeypatch.setattr(Pipeline, "feed", doubting)
    write_outputs(tmp_path, replayed(DRIVE))
    rows = np.genfromtxt(tmp_path / "trajectory.csv", delimiter=",", names=True)
    assert rows["reliability"].tolist() == given
    (summary,) = json.loads((tmp_path / "summary.json").read_text())["runs"]
    expected = {"median": 0.5, "final": given[-1], "above_95": 0.2}
    assert summary["reliability"] == pytest.approx(expected, abs=0.01)


def test_a_line_is_cut_at_the_antimeridian_and_has_two_points_even_when_parked(tmp_path):
    def geometry(run):
        write_geojson(tmp_path / "track.geojson", run, TangentPlane((-16.8, 179.9995, 0.0)))
        return json.loads((tmp_path / "track.geojson").read_text())["features"][0]["geometry"]

    west, east = (np.array(part)[:, 0] for part in geometry(made_up())["coordinates"])
    assert (len(west) + len(east), west.min(), east.max() < -179.999) == (101, 179.9995, True)
    parked = geometry(made_up(seconds=0, moments=1))
    assert parked == {"type": "LineString", "coordinates": [[179.9995, -16.8]] * 2}


def read(path):
    found = defaultdict(list)
    with AnyReader([path]) as reader:
        for connection, _, data in reader.messages():
            found[connection.topic].append(reader.deserialize(data, connection.msgtype))
    return found


@pytest.mark.parametrize(
    ("odometry", "frames"),
    [(sim.Odometry(), ["map", "odom", "odom", "base_link"]), (None, ["map", "base_link"])],
)
def test_the_bag_has_each_pose_the_tf_that_leads_to_it_and_the_cloud(tmp_path, odometry, frames):
    (result,) = replayed(replace(DRIVE, odometry=odometry), film=True).runs
    result.grid = Grid(np.array([[0, 100, -1], [0, 0, 100]], np.int8), 0.05, (1.0, 2.0, 0.5))
    write_mcap(tmp_path / "replay.mcap", result)
    assert [path.name for path in tmp_path.iterdir()] == ["replay.mcap"]
    found, poses = read(tmp_path / "replay.mcap"), {}
    for row, message, tf in zip(result.rows, found[POSE], found[TF], strict=True):
        pose = poses[stamp_of(message.header)] = pose_of(message.pose.pose)
        assert (stamp_of(message.header) / 1e9, *pose.position) == pytest.approx(
            row.tolist()[:4], abs=1e-6
        )
        assert message.pose.covariance[[1, 35]].tolist() == [row["cov_xy"], row["var_yaw"]]
        links = tf.transforms
        assert [
            name for one in links for name in (one.header.frame_id, one.child_frame_id)
        ] == frames
        for link in (one.transform for one in links):
            step = Transform(vector_of(link.translation, ""), quaternion_of(link.rotation))
            pose = step.towards(pose)
        assert pose.extent() == pytest.approx((0, 0), abs=1e-6)
    assert len(found[PARTICLES]) == pytest.approx(2 * result.duration, abs=2)
    for cloud in found[PARTICLES]:
        middle = np.mean([pose_of(one).position for one in cloud.poses], axis=0)
        assert middle == pytest.approx(poses[stamp_of(cloud.header)].position, abs=0.1)
    grid = grid_from_message(*found[MAP])
    assert grid.cells.tolist() == result.grid.cells.tolist()
    assert (grid.resolution, *grid.origin) == pytest.approx((0.05, 1.0, 2.0, 0.5))


def test_asking_for_the_bag_changes_no_pose(tmp_path):
    plain, filmed = (replayed(DRIVE, film=film) for film in (False, True))
    assert plain.runs[0].rows.tolist() == filmed.runs[0].rows.tolist()
    for replay in (filmed, plain):
        write_outputs(tmp_path, replay)
        assert (tmp_path / "replay.mcap").exists() == (replay is filmed)


def test_the_results_never_replace_the_bag(capsys, tmp_path):
    (tmp_path / "replay.mcap").touch()
    result = run(capsys, "replay", tmp_path / "replay.mcap", "--out", tmp_path)
    assert result.code == 2
    assert "would overwrite the bag" in result.err
