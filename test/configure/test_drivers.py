"""`init` and `replay` on bags that imitate particular drivers."""

import math
from dataclasses import replace

import numpy as np
import pytest

from helpers import vendors
from helpers.commands import parameter_file, run
from helpers.robot import DATUM, navsat, pose
from helpers.vendors import HEADER, simulated, write
from pf_localization import sim
from pf_localization.config.loading import settings_from
from pf_localization.config.parameter_file import read_parameter_files
from pf_localization.geometry.geodesy import TangentPlane
from pf_localization.sim import Message, messages

WHEELS = sim.Scenario(duration=12.0, odometry=sim.Odometry(rate=5.0), truth_rate=1e-6)
WITH_FIXES = replace(WHEELS, sensors=(sim.Gnss("fix", sigma=0.1),))
ANCHORS = {1: (-4.0, -3.0, 0.3), 2: (12.0, -3.0, 2.5), 3: (12.0, 9.0, 0.4), 4: (-4.0, 9.0, 2.4)}


def along(make, topic, scenario=WHEELS):
    """Return `make(header, true pose)` five times a second."""
    times = np.arange(0.1, scenario.duration, 0.2).tolist()
    heads = [messages.header(scenario.epoch + t, "base_link") for t in times]
    made = (make(head, sim.true_pose(scenario, t)) for head, t in zip(heads, times, strict=True))
    return [(scenario.epoch + t, topic, one) for t, one in zip(times, made, strict=True)]


def seconds(head):
    return head.stamp.sec + head.stamp.nanosec / 1e9


@pytest.fixture
def init(capsys, tmp_path):
    """Return the settings that `init` finds in a bag of these messages, and its file in a line."""

    def init(timed, definitions=()):
        result = run(capsys, "init", write(tmp_path / "bag", timed, definitions))
        assert result.code == 0, result.err
        (tmp_path / "robot.yaml").write_text(result.out)
        values = read_parameter_files([tmp_path / "robot.yaml"]).values
        return settings_from(values), " ".join(result.out.replace("# ", "").split())

    return init


def headings(angle, scenario):
    def heading(head, where):
        turn = messages.quaternion(pose(yaw=angle(where.yaw)))
        return Message("geometry_msgs/msg/QuaternionStamped", header=head, quaternion=turn)

    return along(heading, "heading", scenario)


@pytest.mark.parametrize(("parked", "convention"), [((), "ned"), (((0.0, 12.0),), None)])
def test_without_fixes_the_wheels_tell_which_way_a_heading_runs(init, parked, convention):
    scenario = replace(WHEELS, route=sim.Route(parked=parked))
    settings, _ = init(simulated(scenario) + headings(lambda yaw: math.pi / 2 - yaw, scenario))
    assert getattr(settings.sensors.get("heading"), "convention", None) == convention


@pytest.mark.parametrize(
    ("angle", "convention"),
    [(lambda yaw: yaw, "enu"), (lambda yaw: math.pi / 2 - yaw, "ned"), (lambda yaw: yaw + 2, None)],
)
def test_a_heading_gets_the_convention_that_the_fixes_confirm(init, angle, convention):
    scenario = replace(WITH_FIXES, route=sim.Route(radius=4.0))
    settings, text = init(simulated(scenario) + headings(angle, scenario))
    assert getattr(settings.sensors.get("heading"), "convention", None) == convention
    assert ("does not point the way that /fix travels" in text) == (convention is None)


@pytest.mark.parametrize("in_radians", [False, True])
def test_a_track_in_radians_is_left_out(init, in_radians):
    def fix(head, where):
        return vendors.gps_fix(seconds(head), where, WHEELS.route.speed, in_radians=in_radians)

    scenario = replace(WHEELS, route=sim.Route(radius=4.0))
    settings, text = init(simulated(scenario) + along(fix, "gps", scenario))
    assert [one.type for one in settings.sensors.values()] == ["gnss", "velocity"][: 2 - in_radians]
    assert ("Left out the track of /gps" in text) == in_radians


def test_a_pose_in_degrees_is_not_taken_for_the_fixes(init):
    def degrees(head, where):
        fix, head.frame_id = navsat(0, where, datum=WHEELS.datum), "gnss"
        place = pose(fix.longitude, fix.latitude)
        return messages.located(messages.POSE_WITH_COVARIANCE_STAMPED, head, "", place)

    settings, text = init(simulated(WITH_FIXES) + along(degrees, "pose"))
    assert list(settings.sensors) == ["fix"]
    assert "Left out /pose, which holds the longitude and latitude of /fix" in text


@pytest.mark.parametrize("power", [1, 2])
def test_gpsds_metres_are_noticed(init, power):
    def plain(head, where):
        fix = navsat(seconds(head), where, 5.75**power, position_covariance_type=2)
        fix.status.service = 1
        return fix

    extended = along(lambda h, at: vendors.gps_fix(seconds(h), at, 0.0, err_vert=5.75), "extended")
    settings, _ = init(simulated(WHEELS) + along(plain, "fix") + extended)
    assert settings.sensors["fix"].covariance_in_metres == (power == 1)


def test_a_few_zero_covariances_are_counted(init):
    timed = simulated(WITH_FIXES)
    next(one for _, topic, one in timed if topic == "fix").position_covariance[:] = 0
    assert "zero covariance in 1 of 24 messages, for which its sigma counts" in init(timed)[1]


@pytest.mark.parametrize("make", [vendors.aruco_markers, vendors.marker_array])
def test_aruco_tags_are_found_and_their_copy_without_ids_is_not(init, capsys, tmp_path, make):
    def seen(make):
        return lambda head, where: make(head, {7: where.inverse() @ pose(5, 5)})

    timed = simulated(WHEELS) + along(seen(make), "tags") + along(seen(vendors.pose_array), "poses")
    _, text = init(timed)
    assert "type: landmark topic: /tags" in text and '"7": [X, Y, Z]' in text
    assert "Left out /poses, which repeats /tags without ids" in text
    site = parameter_file(tmp_path / "site.yaml", {"beacons.7": [5.0, 5.0], "max_particles": 1000})
    summary = run(capsys, "replay", tmp_path / "bag", "--params", site, "--out", tmp_path).summary
    assert summary["inputs"]["tags"]["used"] > 50 and "poses" not in summary["inputs"]


def test_the_pose_of_one_tag_is_offered_as_a_landmark(init):
    def dock(head, where):
        head.frame_id = "camera_optical_frame"
        return vendors.pose_stamped(head, {0: where.inverse() @ pose(5, 5)})

    settings, text = init(simulated(WHEELS) + along(dock, "dock"))
    assert not settings.sensors
    assert "type: landmark topic: /dock" in text and "beacon: dock" in text
    assert "beacons: dock: [X, Y, Z]" in text


def ranging(radios, with_place):
    ticks = iter(range(10**6))

    def make(head, where):
        tick = next(ticks)
        anchor = 1 + tick // radios % 4
        more = {"at": messages.vector(ANCHORS[anchor], "Point")} if with_place else {}
        distance = round(1000 * math.dist(where.position, ANCHORS[anchor]))
        ids = {"tagId": tick % radios, "anchorId": anchor}
        return Message("acme/msg/Ranging", header=head, **ids, range=distance, **more)

    text = HEADER + "uint16 tagId\nuint16 anchorId\nint32 range\n"
    return along(make, "uwb"), {"acme/msg/Ranging": text + "geometry_msgs/Point at" * with_place}


def test_anchors_that_send_their_places_are_set_up_in_three_dimensions(init):
    settings, _ = init(*ranging(1, with_place=True))
    assert settings.beacons == {str(number): place for number, place in ANCHORS.items()}
    fields = settings.sensors["uwb"].fields
    assert (fields.id, fields.range_scale, settings.motion.dimensions) == ("anchorId", 0.001, 3)


def test_each_radio_on_a_shared_topic_is_offered_as_a_sensor(init):
    _, text = init(*ranging(2, with_place=False))
    assert all(f'radio_id: "{number}"' in text for number in (0, 1)) and "radio: tagId" in text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "truth"),
    [("uwb_drone.bag", "/vicon_xb/viconPoseTopic"), ("uwb_jackal.bag", "/ground_truth/state")],
)
def test_the_file_for_a_vendors_real_bag_localizes(capsys, tmp_path, shared, name, truth):
    bag, file = shared / "bags" / name, tmp_path / "robot.yaml"
    file.write_text(run(capsys, "init", bag).out)
    result = run(capsys, "replay", bag, "--params", file, "--truth", truth, "--out", tmp_path)
    assert result.summary["runs"][0]["error"]["median"] < 0.4


def nav_pvt(head, where):
    fix = navsat(0, where)
    degrees = {"lat": round(fix.latitude * 1e7), "lon": round(fix.longitude * 1e7)}
    return Message("acme/msg/NavPVT", header=head, **degrees)


def test_a_vendors_fixes_and_truth_are_mapped_by_fields(init, capsys, tmp_path):
    timed = simulated(WHEELS) + along(nav_pvt, "receiver") + along(nav_pvt, "reference")
    _, text = init(timed, {"acme/msg/NavPVT": HEADER + "int32 lat\nint32 lon"})
    assert "topic: /receiver fields: latitude: lat longitude: lon scale: 1.0e-07" in text
    fields = {"latitude": "lat", "longitude": "lon", "scale": 1e-7}
    values = {"sensors": {"gps": {"type": "gnss", "topic": "receiver", "fields": fields}}}

    def replay(**more):
        file = parameter_file(tmp_path / "site.yaml", values | {"sensors.gps.sigma": 0.1} | more)
        words = "--params", file, "--truth", "reference", "--out", tmp_path / "out"
        return run(capsys, "replay", tmp_path / "bag", *words)

    assert "truth_fields" in (error := replay().err) and "header, lat, lon" in error
    assert "no field 'north'" in replay(truth_fields=fields | {"latitude": "north"}).err
    assert replay(truth_fields=fields).summary["runs"][0]["error"]["median"] < 0.1


def test_far_from_the_datum_the_latitudes_are_still_those_of_the_fixes(capsys, tmp_path):
    scenario = replace(WHEELS, duration=5.0, datum=DATUM, sensors=(sim.Gnss("fix", sigma=0.02),))
    site = parameter_file(tmp_path / "site.yaml", {"datum": [46.11, 8.0, 250.0]})
    bag = write(tmp_path / "bag", simulated(scenario))
    last = run(capsys, "replay", bag, "--params", site, "--out", tmp_path).rows()[-1]
    found = TangentPlane(DATUM).to_map(last["latitude"], last["longitude"], DATUM[2])
    assert (
        math.dist(found[:2], sim.true_pose(scenario, last["t"] - scenario.epoch).position[:2]) < 0.1
    )
