"""What replay makes of a bag's topics, with the picking that it does itself."""

from dataclasses import replace

import pytest

from helpers.commands import events_of, record
from pf_localization import sim
from pf_localization.bags.bag import Bag
from pf_localization.bags.preview import Preview
from pf_localization.replay.plan import make_plan
from pf_localization.replay.request import Request
from pf_localization.sim import messages
from pf_localization.support.errors import InputError

TAG = sim.PositionFix("tag")
BRIEF = sim.Scenario(duration=4.0, sensors=(TAG,))
SENSOR = {"sensors.a.type": "position", "sensors.a.topic": "tag"}


def plan_of(path, values=None, **request):
    with Bag(path) as bag:
        return make_plan(Preview(bag), Request(values or {}, **request))


def sensors_of(plan):
    return {sensor.topic: sensor.type for sensor in plan.settings().sensors.values()}


def test_only_odometry_and_position_sensors_are_picked(tmp_path):
    others = (
        sim.PoseFix("lidar_pose"),
        sim.Imu("imu"),
        sim.Ranges("uwb"),
        sim.PositionFix("goal_pose"),
        sim.PositionFix("odometry/filtered", message=messages.ODOMETRY),
    )
    scenario = replace(BRIEF, sensors=(TAG, *others))
    second = events_of(replace(BRIEF, seed=1), "odom", "other/odom")
    plan = plan_of(record(tmp_path / "bag", scenario, *second))
    assert plan.settings().motion.topic == "/odom"
    assert sensors_of(plan) == {"/tag": "position", "/lidar_pose": "pose"}
    left_out = ["/goal_pose", "/ground_truth", "/odometry/filtered", "/other/odom", "/uwb"]
    assert sorted(plan.passed_over) == left_out


def test_two_views_of_a_sensor_count_once_but_two_sensors_twice(tmp_path):
    as_points = replace(BRIEF, sensors=(replace(TAG, message=messages.POINT_STAMPED),))
    scenario = replace(BRIEF, sensors=(TAG, sim.PositionFix("twin")))
    plan = plan_of(record(tmp_path / "bag", scenario, *events_of(as_points, "tag", "point")))
    assert list(sensors_of(plan)) == ["/tag", "/twin"]
    assert plan.passed_over["/point"] == "repeats /tag"


def test_neither_the_truth_nor_a_copy_of_it_is_picked(tmp_path):
    copy = events_of(BRIEF, "ground_truth", "vicon_copy")
    bag = record(tmp_path / "bag", BRIEF, *copy, rename={"ground_truth": "vicon"})
    plan = plan_of(bag, truth="vicon")
    assert plan.truth == "/vicon"
    assert set(plan.routes) == {"/tf_static", "/odom", "/tag"}
    (warning,) = plan_of(bag, SENSOR, truth="/tag").warnings
    assert "no independent check" in warning


def test_satellites_join_a_local_map_even_without_a_datum(tmp_path):
    bag = record(tmp_path / "bag", replace(BRIEF, sensors=(TAG, sim.Gnss("fix"))))
    assert list(sensors_of(plan_of(bag))) == ["/fix", "/tag"]


def test_ranges_are_picked_once_their_beacons_are_known(tmp_path):
    bag = record(tmp_path / "bag", replace(BRIEF, odometry=None, sensors=(sim.Ranges("uwb"),)))
    with pytest.raises(InputError, match="/uwb needs the positions of its beacons"):
        plan_of(bag)
    plan = plan_of(bag, {f"beacons.{name}": at for name, at in BRIEF.beacons.items()})
    assert sensors_of(plan) == {"/uwb": "range"}
    assert plan.settings().motion.model == "constant_velocity"
    with pytest.raises(InputError, match=r"'motion\.model': found no odometry"):
        plan_of(bag, {"motion.model": "spatial"})


def robot(name):
    scenario = replace(BRIEF, prefix=f"{name}/", seed=ord(name))
    return [e._replace(topic=f"{name}/{e.topic.lstrip('/')}") for e in sim.simulate(scenario)]


def test_the_namespace_and_frames_of_a_single_robot_are_found(tmp_path):
    bag = record(tmp_path / "bag", replace(BRIEF, odometry=None, sensors=()), *robot("a"))
    for values in ({}, SENSOR | {"motion.topic": "odom"}):
        plan = plan_of(bag, values)
        assert set(plan.routes) == {"/a/tf_static", "/a/odom", "/a/tag"}
        assert (plan.settings().odom_frame, plan.settings().base_frame) == ("a/odom", "a/base_link")
    assert plan_of(bag, {"base_frame": "mine"}).settings().base_frame == "mine"


def test_several_robots_are_never_mixed(tmp_path):
    nobody = replace(BRIEF, odometry=None, sensors=())
    bag = record(tmp_path / "bag", nobody, *robot("a"), *robot("b"))
    for values in ({}, SENSOR):
        with pytest.raises(InputError, match=r"\(/a, /b\): choose one with --namespace"):
            plan_of(bag, values)
    for plan in (
        plan_of(bag, namespace="b"),
        plan_of(bag, SENSOR, namespace="/b"),
        plan_of(bag, {"motion.topic": "/b/odom"}),
    ):
        assert set(plan.routes) == {"/b/tf_static", "/b/odom", "/b/tag"}


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ({"motion.topic": "odm"}, "'motion.topic': .* no messages on /odm.*Did you mean '/odom'"),
        (SENSOR | {"sensors.a.topic": "tags"}, "no messages on /tags.*Did you mean '/tag'"),
        (
            SENSOR | {"sensors.a.type": "gnss"},
            "/tag is of type .*expected sensor_msgs/msg/NavSatFix",
        ),
    ],
)
def test_a_missing_input_is_named_with_its_likely_cause(tmp_path, values, complaint):
    with pytest.raises(InputError, match=complaint):
        plan_of(record(tmp_path / "bag", BRIEF), values)


def test_one_silent_sensor_among_others_is_only_a_warning(tmp_path):
    values = SENSOR | {"sensors.b.type": "gnss", "sensors.b.topic": "fix"}
    (warning,) = plan_of(record(tmp_path / "bag", BRIEF), values).warnings
    assert warning.startswith("b: the bag has no messages on /fix")
