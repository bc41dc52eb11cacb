"""Settings: the design's defaults, errors that name the key, and limits."""

import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers.robot import DATUM, WITH_BEACONS, Robot, sensor
from pf_localization.config.loading import described, flatten, settings_from
from pf_localization.config.sensor_types import BUILT_IN
from pf_localization.config.settings import MOST_BEACONS, MOST_PARTICLES, MOST_SENSORS
from pf_localization.support.errors import InputError

NAMES = {"odometry": "visual"}  # That word names the first odometry.
EVERYTHING = (
    {key: value for kind in BUILT_IN for key, value in sensor(kind, NAMES.get(kind, kind)).items()}
    | sensor("range", "vendor", fields={"range": "dis"})
    | WITH_BEACONS
    | {"initial_pose.x": 1, "datum": list(DATUM)}
)
KEYS = [key for key, _, _ in described(settings_from(EVERYTHING))]


def test_the_defaults_that_outside_programs_rely_on():
    promised = {
        "map_frame": "map",
        "odom_frame": "odom",
        "base_frame": "base_link",
        "particles": 1000,
        "seed": 0,
        "autostart": True,
        "publish_tf": True,
        "motion.model": "planar",
        "motion.topic": "odom",
    }
    assert promised.items() <= flatten(settings_from({})).items()


def test_flattened_settings_load_again():
    loaded = settings_from(EVERYTHING)
    assert settings_from(flatten(loaded)) == loaded


def test_a_dump_with_nulls_for_what_was_left_out_loads_again():
    loaded = settings_from(EVERYTHING)
    dump = {key: value for key, value, _ in described(loaded)}
    assert dump["sensors.vendor.offset"] is dump["initial_pose.yaw"] is None
    assert settings_from(dump | {"/bond_disable_heartbeat_timeout": False}) == loaded


@pytest.mark.parametrize("key", ["particles", "sensors.vendor.sigma", "sensors.vendor.ofset"])
def test_any_other_null_is_a_forgotten_value(key):
    with pytest.raises(InputError, match=f"'{key}'"):
        settings_from(EVERYTHING | {key: None})


@pytest.mark.parametrize(
    ("key", "value", "complaint"),
    [
        ("sensors.vendor.type", None, r"'sensors.vendor.type' must be one of .*, not empty\.$"),
        ("sensors.vendor.type", "", r"must be one of .*, not ''\.$"),
        ("sensors.vendor.rotation", [-90, 0, 180], r"in degrees, write \[-1.5708, 0.0, 3.1416\]"),
        ("initial_pose.yaw", 45, "in degrees, write 0.7854"),
        ("sensors.vendor.offset", [1500, 0], r"in millimetres, write \[1.5, 0.0, 0.0\]"),
    ],
)
def test_a_wrong_value_gets_its_likely_cure(key, value, complaint):
    with pytest.raises(InputError, match=complaint):
        settings_from(EVERYTHING | {key: value})


def test_ross_own_keys_and_empty_groups_pass():
    values = {"use_sim_time": True, "qos_overrides./tf.publisher.depth": 5, "sensors": None}
    assert settings_from(values) == settings_from({})


def test_leading_slashes_are_stripped():
    loaded = settings_from({"base_frame": "/r1/base", "beacons./a": [0, 1]})
    assert (loaded.base_frame, loaded.beacons) == ("r1/base", {"a": (0, 1, 0)})


@pytest.mark.parametrize(
    ("key", "nearest"),
    [
        ("particle", "particles"),
        ("motion.modle", "motion.model"),
        ("initial_pose.Yaw", "initial_pose.yaw"),
        ("use_simtime", "use_sim_time"),
        ("sensors.gnss.sigam", "sensors.gnss.sigma"),
        ("sensor.gnss.sigma", "sensors.gnss.sigma"),
        ("sensors.new.typ", "sensors.new.type"),
        ("beacon.d", "beacons.d"),
    ],
)
def test_a_misspelt_key_is_named_with_its_place_and_the_nearest_valid_one(key, nearest):
    with pytest.raises(InputError) as error:
        settings_from(EVERYTHING | {key: 1}, {key: "robot.yaml:7"})
    assert (
        str(error.value) == f"robot.yaml:7: parameter '{key}' is unknown. Did you mean '{nearest}'?"
    )


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"particles": MOST_PARTICLES + 1}, "'particles' must be a whole number from"),
        ({"motion.model": "planer"}, "'motion.model'.*Did you mean 'planar'"),
        ({"motion.model": 2}, "'motion.model' must be one of"),
        ({"motion": "planar"}, "'motion' is a group"),
        ({"initial_pose": [0, 0, 0]}, "such as 'initial_pose."),
        ({"motion.topic": ""}, "'motion.topic' must name a topic"),
        ({"odom_frame": "/map"}, "must name a frame of its own"),
        ({"min_particles": 2000}, "'min_particles' must be at most"),
        ({"particles": 1000, "max_particles": 500}, "'max_particles' must be at least"),
        ({"datum": [151.2, -33.9, 0]}, "'datum' must be latitude"),
        ({"beacons.a": [1]}, "'beacons.a' must be a list of 2 or 3"),
        ({"sensors.gps.topic": "fix"}, "needs 'sensors.gps.type'"),
        ({"sensors.gps.type": "gnss"}, "'sensors.gps.topic' is missing"),
        (sensor("gnns"), "Did you mean 'gnss'"),
        (sensor("gnss", sigma=0), "'sensors.gnss.sigma' must be a number from"),
        (sensor("gnss", "odometry"), "names another input"),
        (sensor("imu", use_yaw_rate=False), "both false"),
        (sensor("range"), "needs positions in 'beacons'"),
        (sensor("range", beacon="aa") | WITH_BEACONS, "Did you mean 'a'"),
        (sensor("landmark", fields={"range": "r"}), "'sensors.landmark.fields.bearing' is needed"),
        ({f"sensors.s{n}.type": "imu" for n in range(MOST_SENSORS + 1)}, "the limit is"),
        ({f"beacons.{n}": [0, 0] for n in range(MOST_BEACONS + 1)}, "the limit is"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_setting_is_explained(values, words):
    with pytest.raises(InputError, match=words):
        settings_from(values)


def test_a_cloud_that_would_fill_the_memory_is_refused_before_it_is_made():
    beacons = {f"beacons.{n}": [n, 0] for n in range(30)}
    sensors = [sensor("landmark", f"camera{n}") for n in range(8)]
    with pytest.raises(InputError, match="Lower 'particles'"):
        Robot(beacons, *sensors, {"max_particles": MOST_PARTICLES})


def test_settings_are_checked_without_numpy():
    code = "import sys, pf_localization.config.loading; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_beacons_file_is_found_beside_the_parameters_and_overridden_by_them(tmp_path):
    (tmp_path / "site.csv").write_text("id,x,y\na,1,2\nd,3,4\n")
    origins = {"beacons_file": f"{tmp_path / 'robot.yaml'}:3"}
    path = settings_from({"beacons_file": "site.csv"}, origins).beacons_file
    beacons = Robot(WITH_BEACONS, {"beacons_file": path}).pipeline.settings.beacons
    assert (beacons["a"], beacons["d"]) == ((10, 0, 0), (3, 4, 0))


def test_a_map_file_is_found_beside_the_parameters_and_else_where_we_run(tmp_path):
    (tmp_path / "map.yaml").touch()
    origins = {"map_file": f"{tmp_path / 'robot.yaml'}:3"}
    assert settings_from({"map_file": "map.yaml"}, origins).map_file == str(tmp_path / "map.yaml")
    assert settings_from({"map_file": "other.yaml"}, origins).map_file == "other.yaml"


def test_beacons_by_latitude_and_longitude_need_the_datum(tmp_path):
    (tmp_path / "site.csv").write_text("id,latitude,longitude\na,0.001,0\n")
    values = {"beacons_file": str(tmp_path / "site.csv")}
    with pytest.raises(InputError, match="'datum'"):
        Robot(values)
    beacons = Robot(values, {"datum": [0, 0, 50]}).pipeline.settings.beacons
    assert beacons["a"] == pytest.approx((0, 110.575, 0), abs=0.005)


SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8)
VALUES = SCALARS | st.lists(SCALARS, max_size=4) | st.sampled_from([*BUILT_IN, b"1", {}])
NAMES = st.sampled_from(KEYS) | st.builds(
    lambda key, cut, end: key[:cut] + end, st.sampled_from(KEYS), st.integers(0, 20), st.text("a./")
)


@settings(max_examples=250)
@given(st.dictionaries(NAMES, VALUES, min_size=1, max_size=2), st.booleans())
def test_any_parameters_give_settings_or_an_input_error(values, among_good_ones):
    try:
        loaded = settings_from(EVERYTHING | values if among_good_ones else values)
    except InputError as error:
        assert "parameter '" in str(error)
    else:
        assert settings_from(flatten(loaded)) == loaded
