"""`init --from`, on files shaped like those of robot_localization and Nav2."""

from dataclasses import replace

import hypothesis
import pytest
import yaml
from hypothesis import strategies as st

from helpers.commands import SHORT, record, run
from pf_localization import sim
from pf_localization.config.loading import flatten, settings_from
from pf_localization.config.parameter_file import read_parameter_files
from pf_localization.configure import migration
from pf_localization.support.errors import InputError

STATE = "x y z roll pitch yaw vx vy vz vroll vpitch vyaw ax ay az".split()  # noqa: SIM905


def fuse(key, topic, parts, **options):
    config = [name in parts.split() for name in STATE]
    return {key: topic, f"{key}_config": config} | {f"{key}_{k}": v for k, v in options.items()}


LOCAL = (
    {"world_frame": "odom", "base_link_frame": "base_footprint", "two_d_mode": True}
    | {"frequency": 25, "process_noise_covariance": [0.1] * 15, "rare_option": 1}
    | fuse("odom0", "wheels", "vx vy vyaw", queue_size=5)
    | fuse("imu0", "imu", "yaw vyaw")
)
GLOBAL = LOCAL | {"world_frame": "map"} | fuse("odom1", "odometry/gps", "x y")
NAVSAT = {"magnetic_declination_radians": 0.05, "yaw_offset": 1.5, "datum": [47.0, 8.0, 0.5]}
DUAL = {"ekf_local": LOCAL, "ekf_global": GLOBAL, "navsat_transform": NAVSAT}
AMCL = {"alpha1": 0.2, "base_frame_id": "base_footprint", "scan_topic": "front/scan"}
EVERY = {"ekf": GLOBAL, "navsat_transform": NAVSAT | {"wait_for_datum": True}}


@pytest.fixture
def write(tmp_path):
    def write(nodes, name="old.yaml"):
        content = {node: {"ros__parameters": values} for node, values in nodes.items()}
        (tmp_path / name).write_text(yaml.safe_dump(content))
        return tmp_path / name

    return write


@pytest.fixture
def convert(capsys, tmp_path):
    """Return the settings that the printed file gives the node, and its text in one line."""

    def convert(*words):
        result = run(capsys, "init", "--from", *words)
        assert result.code == 0, result.err
        (tmp_path / "robot.yaml").write_text(result.out)
        given = read_parameter_files([tmp_path / "robot.yaml"], namespace="/")
        return settings_from(given.values), " ".join(result.out.replace("\n#", " ").split())

    return convert


def test_accelerations_without_odometry_become_inertial_navigation(write, convert):
    drone = {"world_frame": "odom"} | fuse("imu0", "imu", "roll pitch ax ay az")
    placed = drone | {"world_frame": "map"} | fuse("pose0", "mocap", "x y z")
    settings, _ = convert(write({"ekf_local": drone, "ekf_global": placed}))
    assert (settings.motion.model, settings.publish_odom_tf) == ("inertial", True)
    assert sensors_of(settings) == {"imu": "imu", "mocap": "position"}
    assert settings.sensors[settings.driver].use_yaw_rate


def test_accelerations_beside_wheels_leave_the_wheels_in_charge(write, convert):
    settings, text = convert(write({"ekf": LOCAL | fuse("imu0", "imu", "vyaw ax")}))
    assert settings.motion.model == "planar" and "set motion.model to inertial" in text


def sensors_of(settings):
    return {sensor.topic: sensor.type for sensor in settings.sensors.values()}


def test_two_filters_and_navsat_transform_become_one_localizer(write, convert):
    settings, text = convert(write(DUAL))
    assert sensors_of(settings) == {"gps/fix": "gnss", "imu": "imu"}
    assert {
        "base_frame": "base_footprint",
        "frequency": 25.0,
        "publish_tf": True,
        "publish_odom_tf": True,
        "motion.topic": "wheels",
        "motion.use": "twist",
        "sensors.imu.use_heading": True,
        "sensors.imu.heading_offset": 1.55,
    }.items() <= flatten(settings).items()
    assert settings.datum is None
    for left in (
        "odom0_queue_size: meas",
        "covariance: noise",
        "rare_option: there is no",
        "datum:",
    ):
        assert left in text.partition("Not carried over")[2]


def test_the_third_number_of_a_datum_is_a_heading_and_no_altitude(write, convert):
    settings, text = convert(write({"navsat_transform": NAVSAT | {"wait_for_datum": True}}))
    assert settings.datum == (47.0, 8.0, 0.0)
    assert settings.map_yaw == pytest.approx(0.5 + 0.05 + 1.5) and "datum's heading" in text


def test_a_local_filter_alone_leaves_the_map_to_another_node(write, convert):
    settings, _ = convert(write({"ekf_node": LOCAL}))
    assert (settings.publish_odom_tf, settings.publish_tf) == (True, False)
    assert not settings.sensors["imu"].use_heading


def test_a_drivers_transform_is_left_alone_and_its_pose_is_followed(write, convert):
    settings, _ = convert(write({"ekf_node": GLOBAL}))
    assert (settings.publish_odom_tf, settings.motion.use) == (False, None)


@pytest.mark.parametrize(
    ("more", "kind"),
    [
        (fuse("pose0", "other", "x y"), "position"),
        (fuse("pose0", "other", "x y yaw"), "pose"),
        (fuse("pose0", "other", "x y yaw", differential=True), "odometry"),
        (fuse("odom2", "other", "x y yaw"), "pose"),
        (fuse("odom2", "other", "x y yaw", relative=True), "odometry"),
        (fuse("odom2", "other", "vx vy"), "velocity"),
        (fuse("twist0", "other", "vx vy vz"), "velocity"),
        (fuse("pose0", "other", "z"), None),
        (fuse("imu1", "other", "roll pitch ax"), None),
        (fuse("twist0", "other", ""), None),
    ],
)
def test_an_input_gets_the_type_for_what_was_fused_of_it(write, convert, more, kind):
    settings, text = convert(write({"ekf_node": GLOBAL | more}))
    assert (settings.motion.topic, sensors_of(settings).get("other")) == ("wheels", kind)
    assert (": other " in text.partition("Not carried over")[2]) == (kind is None)


def test_amcl_brings_its_lidar_map_and_start(write, convert, tmp_path):
    (tmp_path / "hall.yaml").touch()
    start = {"set_initial_pose": True, "initial_pose": {"x": 1.0, "yaw": 2.0}}
    nodes = {
        "amcl": AMCL | start | {"laser_max_range": 12.0, "laser_min_range": -1.0},
        "map_server": {"yaml_filename": "hall.yaml"},
        "controller_server": {"plugins": ["a"], "a": {"points": [[1, 2]]}},
    }
    settings, text = convert(write(nodes))
    assert sensors_of(settings) == {"front/scan": "scan"}
    assert (settings.sensors["lidar"].min_range, settings.sensors["lidar"].max_range) == (0, 12)
    assert (settings.base_frame, settings.map_file) == (
        "base_footprint",
        str(tmp_path / "hall.yaml"),
    )
    assert (settings.initial_pose.x, settings.initial_pose.yaw) == (1, 2)
    assert "alpha1: one motion model" in text


def test_beside_amcl_neither_its_pose_nor_east_is_used(write, convert):
    fused = GLOBAL | fuse("pose0", "amcl_pose", "x y yaw")
    files = write(DUAL | {"ekf_global": fused}), write({"amcl": AMCL}, "nav2.yaml")
    settings, text = convert(*files)
    assert sensors_of(settings) == {"front/scan": "scan", "imu": "imu", "gps/fix": "gnss"}
    assert not settings.sensors["imu"].use_heading
    assert settings.datum is None and "amcl_pose" not in sensors_of(settings), text


def test_later_files_override_and_robots_are_not_mixed(write, convert, capsys):
    fleet = write({"/a/ekf_node": LOCAL, "/b/ekf_node": LOCAL | {"odom0": "tracks"}})
    assert "choose one with --namespace" in run(capsys, "init", "--from", fleet).err
    faster = write({"ekf_node": {"frequency": 80.0}}, "faster.yaml")
    settings, _ = convert(fleet, faster, "--namespace", "b")
    assert (settings.motion.topic, settings.frequency) == ("tracks", 80)


def test_a_file_of_ros_1_converts_too(tmp_path, convert):
    (tmp_path / "old.yaml").write_text(yaml.safe_dump(LOCAL))
    assert convert(tmp_path / "old.yaml")[0].motion.topic == "wheels"
    with pytest.raises(InputError, match=r"init --from .*old\.yaml"):
        read_parameter_files([tmp_path / "old.yaml"])


def test_a_bag_supplies_remapped_topics_and_mounts(write, convert, capsys, tmp_path):
    gps = sim.Gnss("ublox/fix", offset=(0.3, 0.0, 0.6), sigma=0.1)
    scenario = replace(SHORT, duration=6.0, sensors=(gps, sim.Imu("imu", rotation=(1.5, 0, -1))))
    bag = record(tmp_path / "bag", scenario, rename={"odom": "wheels"})
    settings, _ = convert(write({"ekf": GLOBAL | fuse("imu1", "gone", "vyaw")}), bag)
    assert sensors_of(settings) == {"/ublox/fix": "gnss", "/imu": "imu"}
    assert settings.base_frame == "base_link"
    assert settings.sensors["gps"].offset == (0.3, 0.0, 0.6)
    result = run(capsys, "replay", bag, "--params", tmp_path / "robot.yaml", "--out", tmp_path)
    assert result.summary["inputs"]["gps"]["used"] > 3


@pytest.mark.parametrize(
    ("nodes", "complaint"),
    [
        ({"ekf": LOCAL | {"odom0_config": [True] * 12}}, "'odom0_config' must have 15 values"),
        ({"ekf": LOCAL | {"frequency": "fast"}}, "'frequency' must be a number"),
        ({"ekf": LOCAL | {"world_frame": "Odom"}}, "must be the map_frame or the odom_frame"),
        ({"ekf": LOCAL | {"base_link_frame": "odom"}}, "must name a frame of its own"),
        ({"/**": {"particles": 500}}, "has no parameters of robot_localization"),
    ],
)
def test_what_cannot_be_converted_is_named(write, capsys, nodes, complaint):
    result = run(capsys, "init", "--from", write(nodes))
    assert (result.code, result.out) == (2, "")
    assert "old.yaml" in result.err
    assert complaint in result.err


@hypothesis.given(
    st.sampled_from([(node, key) for node, values in EVERY.items() for key in values]),
    st.sampled_from([None, "", "/", "~", "a b", -1, 1e30, True, [], [1, "a"], [[1]], {"x": [1]}]),
)
@hypothesis.settings(max_examples=40)
def test_any_odd_value_gives_a_file_that_loads_or_a_clear_error(tmp_path_factory, place, value):
    nodes = EVERY | {place[0]: EVERY[place[0]] | {place[1]: value}}
    path = tmp_path_factory.getbasetemp() / "odd.yaml"
    path.write_text(yaml.safe_dump({node: {"ros__parameters": v} for node, v in nodes.items()}))
    try:
        text = str(migration.convert([path], None))
    except InputError as error:
        assert "odd.yaml" in str(error)
    else:
        path.write_text(text)
        settings_from(read_parameter_files([path]).values)


@pytest.mark.parametrize("namespace", [None, "/"])
@pytest.mark.parametrize(
    "nodes", [DUAL, {"ekf_node": LOCAL}, {"/**": LOCAL}, {"amcl": AMCL, "planner": {"rate": 1}}]
)
def test_given_as_our_parameters_such_a_file_points_to_init(write, nodes, namespace):
    with pytest.raises(InputError, match=r"init --from \S+old.yaml > robot.yaml$"):
        given = read_parameter_files([write(nodes)], namespace=namespace)
        settings_from(given.values, given.origins)


def test_a_repeated_key_counts_as_in_ros(convert, tmp_path):
    (tmp_path / "nav2.yaml").write_text(
        "amcl:\n  ros__parameters: {alpha1: 0.2, scan_topic: old, scan_topic: front}\n"
        "local_costmap:\n  local_costmap:\n    ros__parameters: {width: 3, width: 4}\n"
        "amcl:\n  ros__parameters: {base_frame_id: feet}\n"
    )
    settings, _ = convert(tmp_path / "nav2.yaml")
    assert (settings.sensors["lidar"].topic, settings.base_frame) == ("front", "feet")


def test_a_yaw_that_the_local_filter_fused_is_replaced_by_the_gyro_and_said_so(convert, write):
    local = LOCAL | fuse("imu0", "imu", "yaw")
    both = {"ekf_local": local, "ekf_global": GLOBAL | fuse("imu0", "imu", "yaw")}
    settings, text = convert(write(DUAL | both))
    assert settings.sensors["imu"].use_yaw_rate and settings.sensors["imu"].use_heading
    assert "the yaw of imu was fused into odom_frame" in text
