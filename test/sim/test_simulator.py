"""Each device against the truth: first exactly, without noise, and then in distribution."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from pf_localization import sim
from pf_localization.config.loading import settings_from
from pf_localization.sim.earth import geodetic

PERFECT = sim.Odometry(translation_noise=0, rotation_noise=0)
MOUNT = {"offset": (0.4, -0.2, 0.7), "rotation": (3.0, 0.2, 0.5)}
FLYING = sim.Scenario(route=sim.Route("flying"), duration=20, odometry=None, epoch=0.0)


def xyz(value):
    return np.array([value.x, value.y, value.z])


def rotation(value):
    return Rotation.from_quat([value.x, value.y, value.z, value.w])


def messages(scenario, topic):
    return [event.message for event in sim.simulate(scenario) if event.topic == topic]


def readings(sensor, scenario=FLYING):
    """Return each message, with the true position and rotation of the frame on /tf_static."""
    scenario = replace(scenario, sensors=(sensor,), truth_rate=0.01)
    mount = messages(replace(scenario, duration=0), "/tf_static")[0].transforms[0].transform
    found = []
    for message in messages(scenario, sensor.name):
        stamp = getattr(message, "transforms", [message])[0].header.stamp
        base = sim.true_pose(scenario, stamp.sec + stamp.nanosec / 1e9)
        turned = Rotation.from_quat(base.orientation)
        position = base.position + turned.apply(xyz(mount.translation))
        found.append((message, position, turned * rotation(mount.rotation)))
    assert len(found) > 20
    return found


def last_odometry(odometry, **scenario):
    return messages(sim.Scenario(odometry=odometry, truth_rate=0.01, **scenario), "odom")[-1].pose


def test_an_endless_run_streams_in_order_and_repeats_with_its_seed():
    def start(seed):
        late = sim.Gnss("gps", latency=0.7)
        scenario = sim.Scenario(duration=math.inf, sensors=(late, sim.Ranges("uwb")), seed=seed)
        events = list(itertools.islice(sim.simulate(scenario), 500))
        assert events[0].topic == "/tf_static"
        assert (np.diff([event.stamp for event in events]) >= 0).all()
        return repr(events)

    assert start(1) == start(1) != start(2)


def test_the_prefix_is_on_the_robots_frames_only():
    scenario = sim.Scenario(duration=1, prefix="r1/", sensors=(sim.Imu("imu"),))
    odometry, truth, imu = (messages(scenario, name)[0] for name in ("odom", "ground_truth", "imu"))
    assert (odometry.header.frame_id, odometry.child_frame_id) == ("r1/odom", "r1/base_link")
    assert (truth.header.frame_id, imu.header.frame_id) == ("map", "r1/imu_link")
    assert sim.parameters(scenario)["base_frame"] == "r1/base_link"


@pytest.mark.parametrize("drive", ["differential", "omnidirectional", "flying"])
def test_perfect_odometry_retraces_the_route(drive):
    route = sim.Route(drive)
    end, exact = last_odometry(PERFECT, route=route, duration=20).pose, route.step(0, 20)
    assert xyz(end.position) == pytest.approx(exact.position, abs=1e-9)
    assert rotation(end.orientation).as_rotvec() == pytest.approx(exact.turn, abs=1e-9)


def test_scale_turn_scale_and_drift_act_as_named():
    exact = sim.Route().step(0, 5)
    long = last_odometry(replace(PERFECT, scale=1.1), duration=5).pose
    assert xyz(long.position) == pytest.approx(1.1 * np.array(exact.position))
    bent = last_odometry(replace(PERFECT, turn_scale=0.9, drift=0.01), duration=5).pose
    assert rotation(bent.orientation).as_rotvec()[2] == pytest.approx(0.9 * exact.yaw + 0.05)


@pytest.mark.parametrize("rate", [2, 20])
def test_odometry_noise_grows_with_distance_whatever_the_rate(rate):
    odometry = replace(PERFECT, rate=rate, translation_noise=0.1)
    ends = [last_odometry(odometry, duration=2, seed=seed).pose.position.x for seed in range(150)]
    assert np.std(ends) == pytest.approx(0.1 * math.sqrt(np.mean(ends)), rel=0.2)


def test_slipping_wheels_read_long_and_parked_ones_only_flutter():
    slipped = last_odometry(replace(PERFECT, slips=20), duration=2).pose.position.x
    assert 1.2 < slipped / sim.Route().step(0, 2).position[0] < 1.8
    odometry, parked = sim.Odometry(drift=0.1, jitter=0.001), sim.Route(parked=((0, 60),))
    assert 0 < np.abs(xyz(last_odometry(odometry, route=parked).pose.position)).max() < 0.005


def test_a_pose_fix_is_the_pose_of_its_mount():
    for fix, position, turned in readings(sim.PoseFix("s", sigma=0, angle_sigma=0, **MOUNT)):
        assert xyz(fix.pose.pose.position) == pytest.approx(position)
        assert (rotation(fix.pose.pose.orientation).inv() * turned).magnitude() < 1e-9


def test_noise_outliers_and_dropouts_come_as_asked():
    sensor = sim.PositionFix("s", rate=100, outliers=0.2, dropouts=((5, 10),), claims=0.5)
    found = readings(sensor)
    errors = np.array([xyz(fix.pose.pose.position) - position for fix, position, _ in found])
    wild = np.linalg.norm(errors, axis=1) > 5
    assert len(found) == 1500
    assert wild.mean() == pytest.approx(0.2, abs=0.03)
    assert errors[~wild].std(axis=0) == pytest.approx(0.3, rel=0.07)
    assert found[0][0].pose.covariance[7] == pytest.approx(0.15**2)


def test_the_slow_gnss_error_has_its_size_and_correlation_time():
    sensor = sim.Gnss("s", sigma=0, bias=2.0, bias_time=2.0, **MOUNT)
    found = readings(sensor, replace(FLYING, duration=1500))
    degrees = [fix.latitude - geodetic(FLYING.datum, tuple(at))[0] for fix, at, _ in found]
    north = 111_180 * np.array(degrees)
    assert north.std() == pytest.approx(2.0, rel=0.1)
    assert np.corrcoef(north[4:], north[:-4])[0, 1] == pytest.approx(math.exp(-1), abs=0.08)


def test_ranges_have_their_scale_and_bias_and_blocked_ones_read_long():
    sensor = sim.Ranges(
        "s", rate=100, sigma=0, scale=1.07, bias=0.2, blocked=0.3, reach=15, **MOUNT
    )
    pairs = [
        (m.range, math.dist(at, FLYING.beacons[m.header.frame_id])) for m, at, _ in readings(sensor)
    ]
    read, true = np.transpose(pairs)
    excess = read - 1.07 * true - 0.2
    assert true.max() <= 15
    assert excess.min() > -1e-9
    assert np.mean(excess > 1e-9) == pytest.approx(0.3, abs=0.04)


@pytest.mark.parametrize("measures", ["range", "depth", "bearing"])
@pytest.mark.parametrize(("optical", "ahead"), [(False, 0), (True, 2)])
def test_a_sighting_points_at_its_beacon(measures, optical, ahead):
    sensor = sim.Landmarks("s", sigma=0, angle_sigma=0, measures=measures, optical=optical, **MOUNT)
    for message, position, turned in readings(sensor):
        for sighting in message.transforms:
            true = turned.inv().apply(FLYING.beacons[sighting.child_frame_id] - position)
            distance = np.linalg.norm(true)
            length = {"range": distance, "depth": true[ahead], "bearing": 1}[measures]
            assert xyz(sighting.transform.translation) == pytest.approx(true / distance * length)
            assert true[ahead] / distance > math.cos(sensor.field_of_view / 2)


def test_a_tilted_gyro_reads_its_own_turning_plus_the_bias():
    found = readings(sim.Imu("s", sigma=0, angle_sigma=0, bias=0.02, **MOUNT))
    for (first, _, before), (second, _, after) in itertools.pairwise(found):
        read = (xyz(first.angular_velocity) + xyz(second.angular_velocity)) / 2 - [0, 0, 0.02]
        assert read == pytest.approx((before.inv() * after).as_rotvec() * 50, abs=1e-3)
        assert (rotation(first.orientation).inv() * before).magnitude() < 1e-9


@pytest.mark.parametrize("odometry", [PERFECT, None])
def test_the_localizer_accepts_the_parameters_of_every_sensor(odometry):
    kinds = (sim.PositionFix, sim.PoseFix, sim.Gnss, sim.Ranges, sim.Landmarks, sim.Imu)
    sensors = tuple(kind(kind.type, **MOUNT) for kind in kinds)
    scenario = replace(FLYING, odometry=odometry, sensors=sensors)
    settings = settings_from(sim.parameters(scenario, known_start=True), {})
    assert settings.motion.is_3d
    assert settings.sensors["range"].offset == MOUNT["offset"]
    assert settings.initial_pose.z == sim.true_pose(scenario, 0).position[2]


def test_parameters_give_away_no_error_of_the_robot():
    flawless = replace(
        sim.DEMO,
        odometry=PERFECT,
        sensors=(
            replace(sim.DEMO.sensors[0], bias=0),
            replace(sim.DEMO.sensors[1], scale=1),
            replace(sim.DEMO.sensors[2], outliers=0),
        ),
    )
    assert sim.parameters(flawless) == sim.parameters(sim.DEMO)
    assert "initial_pose.x" not in sim.parameters(sim.DEMO)


def test_no_sensor_of_the_live_demo_ever_falls_silent():
    scenario = replace(sim.LIVE_DEMO, duration=sim.DEMO.duration)
    events = list(sim.simulate(scenario))
    for sensor in scenario.sensors:
        times = [event.stamp - scenario.epoch for event in events if event.topic == sensor.name]
        assert np.diff([0, *times, scenario.duration]).max() < 1
    assert sim.parameters(scenario) == sim.parameters(sim.DEMO)
