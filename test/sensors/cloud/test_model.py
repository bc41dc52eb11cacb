"""A 3-D lidar and a depth camera on simulated drives, through the pipeline."""

from dataclasses import replace

import numpy as np
import pytest

from helpers import halls, spaces
from helpers.halls import indoors
from helpers.point_files import ply, table_of
from helpers.simulation import localize
from helpers.spaces import CAMERA, LIDAR, ROOM
from pf_localization import sim
from pf_localization.config.loading import settings_from
from pf_localization.config.settings import MAP
from pf_localization.pipeline.pipeline import Pipeline
from pf_localization.sim.messages import header, point_cloud

IN_THE_HALL = {"route": sim.Route(radius=3.0, centre=(-14.5, 0.0)), "duration": 10.0}
UP_THE_RAMP = {"route": spaces.OverTheRamp(radius=4.0, start=-0.5), "duration": 5.0}


def as_map(points):
    return point_cloud(header(0, "map"), dict(zip("xyz", points.T, strict=True)))


def with_map(points):
    """Return an `edit` that puts other points in the map's place."""
    sent = as_map(points)
    return lambda event: sent if event.topic == "map" else event.message


@pytest.mark.slow
def test_in_a_2d_map_a_3d_lidar_is_about_as_good_as_a_2d_one_and_a_camera_is_honest():
    flat, spinning, camera = (
        localize(indoors(sim.HALL, sensor, **IN_THE_HALL), known_start=True)
        for sensor in (halls.LIDAR, LIDAR, CAMERA)
    )
    assert spinning.rmse(2) < 1.5 * flat.rmse(2)
    assert camera.rmse(2) < 0.15 and camera.coverage(2) > 0.85


def test_on_a_ramp_an_imu_keeps_the_floor_and_the_ceiling_out_of_the_scan():
    imu = sim.Imu("imu", rate=20.0, angle_sigma=0.005)
    drive = indoors(replace(halls.ROOM, ramp=spaces.RAMP), LIDAR, imu, **UP_THE_RAMP)
    result = localize(drive, {"sensors.imu.use_heading": False}, known_start=True)
    assert np.hypot(*result.offsets[result.t > 1, :2].T).max() < 0.05


@pytest.mark.parametrize("model", ["planar", "spatial", "constant_velocity"])
def test_it_finds_itself_in_a_3d_map_and_climbs_a_ramp(model):
    drive = indoors(replace(ROOM, ramp=spaces.RAMP), LIDAR, **UP_THE_RAMP)
    drive = replace(drive, odometry=None) if model == "constant_velocity" else drive
    result = localize(drive, {"motion.model": model})
    assert result.states[-1] == "tracking" and result.coverage(1) > 0.9
    assert np.abs(result.offsets[result.t > 1, : 2 if model == "planar" else 3]).max() < 0.06
    assert model == "planar" or np.degrees(result.angle_rmse(1)) < 1.0  # of a slope of 7


@pytest.mark.parametrize("building", [halls.ROOM, ROOM], ids=["2-D", "3-D"])
def test_with_an_imu_for_odometry_it_keeps_its_height(building):
    imu = sim.InertialUnit("imu", rate=40.0)
    result = localize(indoors(building, LIDAR, imu, duration=4.0, odometry=None))
    assert result.rmse(2) < 0.2 and result.estimates[-1].covariance[2, 2] < 0.3**2


def test_undoing_the_sweep_helps_without_odometry_too():
    lidar = replace(LIDAR, rate=10.0, sweep=0.1)
    drive = indoors(
        ROOM, lidar, route=sim.Route(radius=4.0, speed=3.0), duration=2.0, odometry=None
    )
    straight, bent = (
        localize(drive, {"sensors.lidar.deskew": deskew}, known_start=True).rmse(0.8)
        for deskew in (True, False)
    )
    assert straight < 0.03 and straight < bent / 2


def test_in_a_tunnel_the_ellipse_is_long_and_holds_the_truth():
    result = localize(indoors(spaces.TUNNEL, LIDAR, route=halls.Straight()), known_start=True)
    along, across = np.sqrt(result.estimates[-1].covariance.diagonal()[:2])
    assert along > 0.3 and across < 0.05 and result.coverage(1) > 0.95


def test_a_map_of_utm_size_costs_no_accuracy(tmp_path):
    shift = np.array([465_000.0, 5_247_000.0, 410.0])
    (tmp_path / "site.PLY").write_bytes(ply(table_of(ROOM.points() + shift, "f8")))
    drive = indoors(ROOM, LIDAR, duration=3.0, odometry=None)
    result = localize(drive, {"map_file": str(tmp_path / "site.PLY")})
    assert np.abs(result.offsets[result.t > 1] - shift).max() < 0.03


def test_of_two_equal_storeys_only_a_start_pose_tells_which():
    storeys = with_map(np.vstack([ROOM.points(), ROOM.points() - (0, 0, 3.4)]))
    drive = indoors(ROOM, LIDAR, duration=2.0, odometry=None)
    last = localize(drive, edit=storeys).estimates[-1]
    assert last.reliability < 0.6 and last.covariance[2, 2] > 1
    result = localize(drive, {"initial_pose.z": 0.3}, edit=storeys, known_start=True)
    assert result.rmse(1) < 0.03 and result.estimates[-1].reliability > 0.95


@pytest.mark.slow
def test_a_map_whose_walls_it_sees_through_is_not_believed():
    smaller = with_map(ROOM.points() * (0.7, 0.7, 1.0))
    result = localize(indoors(ROOM, LIDAR, duration=3.0), edit=smaller, known_start=True)
    assert max(estimate.reliability for estimate in result.estimates[20:]) < 0.5


@pytest.mark.slow
def test_it_recovers_from_being_carried():
    route = sim.Route(radius=3.0, carried=(sim.Carry(3.0, -2.0, 0.5, 0.4),))
    assert (
        localize(indoors(ROOM, LIDAR, route=route, duration=6.0), known_start=True).rmse(5) < 0.06
    )


@pytest.mark.slow
def test_late_stamps_and_a_missing_optical_frame_are_learned():
    route = sim.Route(
        radius=3.0, parked=((5, 6), (10, 11))
    )  # a latency shows when the speed changes
    late = localize(
        indoors(ROOM, LIDAR, route=route, duration=15.0),
        {"sensors.lidar.time_offset": 0.15},
        known_start=True,
    )
    assert 0.06 < late.learned("lidar.latency") < 0.2  # part of it, on so short a drive
    drive = indoors(halls.ROOM, CAMERA, duration=15.0)
    turned = localize(drive, {"sensors.camera.rotation": [0.0, 0.0, 0.0]}, known_start=True)
    assert turned.learned("camera.mount_turned.optical") == 1 and turned.rmse(13) < 0.1


@pytest.mark.parametrize("building", [halls.ROOM, ROOM], ids=["2-D", "3-D"])
def test_clouds_with_few_returns_or_none_do_no_harm(building):
    junk = iter(
        [np.zeros(0), np.zeros(50), np.full(50, np.nan), np.full(50, np.inf), np.ones(3)] * 2
    )

    def edit(event):
        if event.topic != "lidar" or event.stamp % 10 < 1 or (values := next(junk, None)) is None:
            return event.message
        return point_cloud(event.message.header, dict.fromkeys("xyz", values))

    result = localize(indoors(building, LIDAR, duration=4.0), known_start=True, edit=edit)
    assert result.rmse(1) < 0.1 and "no returns" in result.pipeline.health.inputs["lidar"].notes


def test_a_map_that_comes_again_is_kept_and_a_bad_one_replaces_no_good_one():
    warnings = []
    pipeline = Pipeline(settings_from(sim.parameters(indoors(ROOM, LIDAR))), warnings.append)

    def after(points):
        pipeline.feed(MAP, as_map(points))
        return pipeline.point_map

    points = ROOM.points(0.5)
    first = after(points)
    assert after(points) is first is after(points * 1e4) and "last map stays" in warnings[0]
    assert after(points + 1.0) not in (first, None)


@pytest.mark.parametrize(
    ("sensor", "frame", "points", "cause"),
    [
        (LIDAR, "odom", ROOM.points(0.5), "not the sensor's frame"),
        (LIDAR, "lidar_link", ROOM.points(0.5) * 1e4, "bad map"),
        (halls.LIDAR, "lidar_link", ROOM.points(0.5), "wrong map"),
    ],
)
def test_what_cannot_work_is_named(sensor, frame, points, cause):
    drive = indoors(ROOM, sensor)
    pipeline = Pipeline(settings_from(sim.parameters(drive)))
    pipeline.feed(MAP, as_map(points))
    message = next(event.message for event in sim.simulate(drive) if event.topic == "lidar")
    message.header.frame_id = frame
    pipeline.feed("lidar", message)
    assert pipeline.health.inputs["lidar"].dropped[cause] == 1
