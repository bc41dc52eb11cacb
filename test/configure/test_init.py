import re
from dataclasses import replace

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from rosbags import rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from helpers.commands import SHORT, events_of, record, run
from helpers.inputs import as_detections, as_heading, as_twist, remade, without_pose
from pf_localization import sim
from pf_localization.config.loading import settings_from
from pf_localization.config.parameter_file import read_parameter_files
from pf_localization.configure.parameter_text import ParameterText
from pf_localization.sim.messages import header

BEACONS = {name: (x, y, 0.0) for name, x, y in (("a", 5, 3), ("b", -5, 3), ("c", 3, -5))}


@pytest.fixture
def load(tmp_path):
    """Load a printed file as the node does, and leave it in robot.yaml."""

    def load(text):
        (tmp_path / "robot.yaml").write_text(text)
        parameters = read_parameter_files([tmp_path / "robot.yaml"], namespace="/")
        return settings_from(parameters.values)

    return load


def switched_on(text, position="[1.0, 2.0, 0.0]"):
    """Do as the file says: delete the '# ' before its keys, and fill in the beacons."""
    text = re.sub(r"(?m)^ *# (offset|rotation|initial_pose):.*\n", "", text)
    return re.sub(r'(?m)^( +)# (\w+:|".*":)', r"\1\2", text).replace("[X, Y, Z]", position)


def test_it_finds_topics_frames_mounts_and_the_datum(capsys, tmp_path, load):
    gps = sim.Gnss("gps/fix", offset=(0.3, 0.0, 0.6), sigma=0.01)
    scenario = replace(SHORT, prefix="r1/", sensors=(gps, sim.Imu("imu", rotation=(1.5, 0, -1))))
    bag = record(tmp_path / "bag", scenario, rename={"odom": "wheels"})
    settings = load(run(capsys, "init", bag).out)
    assert (settings.odom_frame, settings.base_frame) == ("r1/odom", "r1/base_link")
    assert (settings.motion.model, settings.motion.topic) == ("planar", "/wheels")
    assert settings.datum[:2] == pytest.approx(scenario.datum[:2], abs=2e-4)
    found = {name: (s.type, s.topic, s.offset, s.rotation) for name, s in settings.sensors.items()}
    assert found == {
        "gps_fix": ("gnss", "/gps/fix", (0.3, 0.0, 0.6), None),
        "imu": ("imu", "/imu", None, (1.5, 0.0, -1.0)),
    }


def test_it_warns_of_what_will_cause_trouble(capsys, tmp_path):
    gps = sim.Gnss("fix", claims=0.0, dropouts=((3.0, 11.0),))
    scenario = replace(SHORT, sensors=(gps, sim.PositionFix("tag_truth")))
    late = events_of(replace(SHORT, sensors=(sim.Imu("imu", latency=3.0),)), "imu", "imu")
    bag = record(tmp_path / "bag", scenario, *late, rename={"/tf_static": "/unrelated"})
    result = run(capsys, "init", bag)
    for trouble in (
        "/fix has zero covariance in 100%",
        "/fix has a gap that lasts 8.",
        "/imu are 3.0 s behind those of /odom",
        "missing transform: /tf_static does not join",
    ):
        assert trouble in result.err
        assert trouble in result.out.replace("\n# ", " ")
    assert "# type: imu" in result.out


@pytest.mark.parametrize(("make", "use"), [(as_twist, None), (without_pose, "twist")])
def test_odometry_without_a_pose_gets_a_transform_made_for_it(capsys, tmp_path, load, make, use):
    brief = replace(SHORT, duration=3.0)
    bag = record(tmp_path / "bag", replace(brief, odometry=None), *remade(brief, "wheels", make))
    settings = load(run(capsys, "init", bag).out)
    assert (settings.motion.topic, settings.motion.use) == ("/wheels", use)
    assert settings.publish_odom_tf


def test_a_camera_of_unknown_mount_is_offered_a_rotation(capsys, tmp_path):
    scenario = replace(SHORT, duration=2.0, beacons=BEACONS, sensors=(sim.Landmarks("tags"),))
    bag = record(tmp_path / "bag", scenario, rename={"/tf_static": "/elsewhere/tf_static"})
    text = run(capsys, "init", bag).out
    assert re.search(r"# rotation: .*looks ahead: \[-1.5708, 0.0, -1.5708\]", text)


def test_a_lidar_is_switched_on_once_a_map_lies_beside_the_bag(capsys, tmp_path, load):
    lidar = sim.Lidar("scan", offset=(0.2, 0.0, 0.3), rate=2.0, beams=30)
    scenario = replace(SHORT, duration=2.0, building=sim.HALL, sensors=(lidar,))
    bag = record(tmp_path / "bag", scenario, rename={"map": "costmap"})
    assert not load(run(capsys, "init", bag).out).sensors
    (tmp_path / "hall.yaml").write_text("image: hall.pgm\nresolution: 0.05\n")
    settings = load(run(capsys, "init", bag).out)
    assert settings.map_file == str(tmp_path / "hall.yaml")
    assert (settings.sensors["scan"].type, settings.sensors["scan"].offset) == (
        "scan",
        lidar.offset,
    )


def test_sensors_of_motion_and_heading_are_set_up_and_work_in_replay(capsys, tmp_path, load):
    scenario = replace(SHORT, duration=4.0, sensors=(sim.Gnss("fix"),))
    other = replace(scenario, seed=1)
    more = [
        *events_of(other, "odom", "camera/odom"),
        *remade(other, "dvl", as_twist),
        *remade(other, "gps/vel", as_twist, "gps"),
        *remade(other, "heading", as_heading),
        *remade(other, "poles", as_detections),
    ]
    bag = record(tmp_path / "bag", scenario, *more)
    text = run(capsys, "init", bag).out
    offered = load(switched_on(text)).sensors
    assert (offered["gps_vel"].axes, offered["poles"].type) == ("world", "landmark")
    kinds = {name: sensor.type for name, sensor in load(text).sensors.items()}
    assert kinds == {
        "fix": "gnss",
        "camera_odom": "odometry",
        "dvl": "velocity",
        "heading": "heading",
    }
    result = run(capsys, "replay", bag, "--params", tmp_path / "robot.yaml", "--out", tmp_path)
    assert all(result.summary["inputs"][name]["used"] > 1 for name in kinds)


@pytest.mark.parametrize(("speed", "kinds"), [(1.0, ["gnss", "velocity"]), (0.0, ["gnss"])])
def test_a_gps_fix_is_also_a_velocity_if_it_has_a_speed(capsys, tmp_path, load, speed, kinds):
    store, kind = get_typestore(Stores.ROS2_JAZZY), "gps_msgs/msg/GPSFix"
    numbers = ("latitude", "longitude", "altitude", "track", "speed", "err_speed", "err_track")
    fields = "".join(f"float64 {name}\n" for name in numbers) + "float64[9] position_covariance"
    store.register(get_types_from_msg("int16 status", "gps_msgs/msg/GPSStatus"))
    store.register(get_types_from_msg(f"std_msgs/Header header\nGPSStatus status\n{fields}", kind))
    with rosbag2.Writer(tmp_path / "bag", version=8) as writer:
        topic = writer.add_connection("/gps", kind, typestore=store)
        for step in range(1, 21):
            head = sim.convert(header(step / 5, "base_link"), store.types.__getitem__)
            status = store.types["gps_msgs/msg/GPSStatus"](0)
            place = (47 + speed * step / 5 / 111_171, 8.0, 400.0)
            fix = store.types[kind](head, status, *place, 0.0, speed, 0.2, 5.0, np.eye(3).ravel())
            writer.write(topic, step * 2 * 10**8, store.serialize_cdr(fix, kind))
    settings = load(run(capsys, "init", tmp_path / "bag").out)
    assert [sensor.type for sensor in settings.sensors.values()] == kinds
    assert settings.datum == pytest.approx((47, 8, 400), abs=1e-4)
    inputs = run(capsys, "replay", tmp_path / "bag", "--out", tmp_path).summary["inputs"]
    assert all(inputs[name]["used"] > 5 for name in settings.sensors)


def test_beacon_ids_are_listed_and_stay_text(capsys, tmp_path, load):
    names = ["007", "on", "a: [b] #c", "x\nseed: 5", "1e3", "Tür"]
    beacons = {name: (float(number), 5.0, 0.0) for number, name in enumerate(names)}
    bag = record(tmp_path / "bag", replace(SHORT, beacons=beacons, sensors=(sim.Ranges("uwb"),)))
    text = run(capsys, "init", bag).out
    assert not load(text).sensors
    settings = load(switched_on(text))
    assert set(settings.beacons) == set(names)
    assert (settings.sensors["uwb"].type, settings.seed) == ("range", 0)


def test_a_vendors_fields_are_guessed_and_work_in_replay(capsys, tmp_path, load):
    store, kind = get_typestore(Stores.EMPTY), "acme/msg/Frame"
    store.register(get_types_from_msg("uint8 role\nuint8 id\nuint32 dis_mm", "acme/msg/Node"))
    store.register(get_types_from_msg("float32 voltage\nacme/Node[] nodes", kind))
    with rosbag2.Writer(tmp_path / "bag", version=8) as writer:
        topic = writer.add_connection("/uwb", kind, typestore=store)
        for step in range(1, 11):
            frame = store.types[kind](5.0, [store.types["acme/msg/Node"](0, 7, 3000)])
            writer.write(topic, step * 10**8, store.serialize_cdr(frame, kind))
    load(switched_on(run(capsys, "init", tmp_path / "bag").out))
    words = ["--params", tmp_path / "robot.yaml", "--out", tmp_path / "out"]
    rows = run(capsys, "replay", tmp_path / "bag", *words).rows()
    assert len(rows) == 10
    assert abs(complex(rows["x"][-1] - 1, rows["y"][-1] - 2)) < 4


@pytest.mark.parametrize("name", ["husky.bag", "nav2_turtlebot.mcap", "turtlebot3"])
def test_the_file_for_a_real_bag_loads_unchanged(capsys, tmp_path, shared, load, name):
    bag = shared / "bags" / name
    settings = load(run(capsys, "init", bag).out)
    result = run(capsys, "replay", bag, "--params", tmp_path / "robot.yaml", "--out", tmp_path)
    assert result.code == 0
    assert result.summary["picked"] == []
    assert all(result.summary["inputs"][sensor]["used"] > 100 for sensor in settings.sensors)


@given(
    st.text(min_size=1, max_size=20), st.text(), st.floats(allow_nan=False, allow_infinity=False)
)
def test_any_name_and_number_comes_back_as_it_went_in(name, comment, number):
    text = ParameterText()
    text.introduce(comment)
    text.add(0, name, name, comment)
    text.add(0, name + "_", [number])
    values = yaml.safe_load(str(text))["/**"]["ros__parameters"]
    assert values == {name: name, name + "_": [number]}


def test_a_drones_bag_gets_inertial_navigation_and_tdoa(tmp_path, capsys, load):
    bag = record(tmp_path / "bag", replace(sim.DRONE, duration=2.0))
    settings = load(switched_on(run(capsys, "init", bag).out))
    assert settings.motion.model == "inertial"
    assert {one.topic: one.type for one in settings.sensors.values()} == {
        "/imu": "imu",
        "/uwb": "tdoa",
    }
    assert settings.beacons.keys() == sim.DRONE.beacons.keys()


def test_a_gyro_alone_is_not_enough_for_inertial_navigation(tmp_path, capsys, load):
    tag = replace(SHORT, duration=2.0, odometry=None, sensors=(*SHORT.sensors, sim.Imu("imu")))
    assert (
        load(run(capsys, "init", record(tmp_path / "bag", tag)).out).motion.model
        == "constant_velocity"
    )
