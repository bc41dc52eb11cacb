"""The choice of odometry that is no pose, and of sensors that give no fix."""

from dataclasses import replace

import pytest

from helpers.commands import events_of, parameter_file, record, run
from helpers.inputs import as_detections, as_heading, as_transform, as_twist, remade
from pf_localization import sim
from pf_localization.bags.bag import Bag
from pf_localization.bags.preview import Preview
from pf_localization.bags.writing import write_bag
from pf_localization.replay.plan import make_plan
from pf_localization.replay.request import Request
from pf_localization.sim.building import outer_walls

WHEELS = sim.Scenario(duration=2.0, sensors=(sim.Gnss("fix"),))
NO_WHEELS = replace(WHEELS, odometry=None)
FLOOR = (-4.0, -3.0, 6.0, 5.0)
ROOM = sim.Building(outer_walls(FLOOR), FLOOR)
INDOORS = replace(WHEELS, building=ROOM, sensors=(sim.Lidar("scan", rate=2.0, beams=90),))


@pytest.fixture
def plan_of(tmp_path):
    def plan_of(scenario, *more, values=None, rename=None):
        with Bag(record(tmp_path / "bag", scenario, *more, rename=rename)) as bag:
            return make_plan(Preview(bag), Request(values or {}))

    return plan_of


def sensors_of(plan):
    return {sensor.topic: sensor.type for sensor in plan.settings().sensors.values()}


SOURCES = {
    "/tf": (as_transform, "r1/odom"),
    "/wheel_speed": (as_twist, "base_link"),
    "/cmd_vel": (as_twist, ""),
    "/gps/vel": (as_twist, "gps"),
    "/dvl": (as_twist, "base_link"),
}


@pytest.mark.parametrize("best", range(4))
def test_motion_comes_from_the_best_source_that_is_there(plan_of, best):
    topics = list(SOURCES)[best:]
    plan = plan_of(NO_WHEELS, *(e for t in topics for e in remade(WHEELS, t, *SOURCES[t])))
    settings = plan.settings()
    assert settings.motion.topic == (topics[0] if best < 3 else "odom")
    assert settings.motion.has_odometry == (best < 3)
    assert settings.odom_frame == ("r1/odom" if best == 0 else "odom")
    assert settings.motion.lead_share == (1 if topics[0] == "/cmd_vel" else None)


def test_a_fix_without_noise_is_no_copy_of_odometry_without_noise(plan_of):
    wheels = sim.Odometry(translation_noise=0.0, rotation_noise=0.0)
    exact = sim.Gnss("fix", sigma=0.0, rate=10.0, claims=0.1)
    assert sensors_of(plan_of(replace(WHEELS, odometry=wheels, sensors=(exact,)))) == {
        "/fix": "gnss"
    }


def test_a_second_source_of_motion_is_picked_only_if_it_is_plainly_its_own(plan_of):
    others = [
        *events_of(replace(WHEELS, seed=1), "odom", "camera/odom"),
        *events_of(replace(WHEELS, seed=2), "odom", "odom_combined"),
        *events_of(WHEELS, "odom", "laser/odom"),
        *remade(WHEELS, "dvl", as_twist),
        *remade(WHEELS, "speed", as_twist),
        *remade(WHEELS, "enu", as_twist, "map"),
        *remade(WHEELS, "gps/vel", as_twist, "gps"),
        *remade(WHEELS, "heading", as_heading),
    ]
    plan = plan_of(WHEELS, *others)
    assert sensors_of(plan) == {
        "/fix": "gnss",
        "/camera/odom": "odometry",
        "/dvl": "velocity",
        "/enu": "velocity",
    }
    assert plan.offered == {
        "/odom_combined": "odometry",
        "/speed": "velocity",
        "/gps/vel": "velocity",
        "/heading": "heading",
    }
    assert plan.passed_over["/laser/odom"] == "repeats /odom"


def test_poses_about_the_robot_are_landmarks_and_those_in_the_map_are_not(plan_of):
    poles = remade(WHEELS, "poles", as_detections)
    cloud = remade(WHEELS, "particlecloud", as_detections, "map")
    plan = plan_of(replace(WHEELS, sensors=()), *poles, *cloud, values={"beacons.a": [1, 2]})
    assert sensors_of(plan) == {"/poles": "landmark"}


def test_a_lidar_with_a_map_displaces_amcl_and_its_own_copy(plan_of):
    scenario = replace(
        INDOORS, sensors=(*INDOORS.sensors, sim.PoseFix("amcl_pose"), sim.Gnss("fix"))
    )
    plan = plan_of(scenario, *events_of(INDOORS, "scan", "scan_filtered"))
    assert sensors_of(plan) == {"/scan": "scan", "/fix": "gnss"}
    assert {"/amcl_pose", "/scan_filtered"} < plan.passed_over.keys()


def test_a_map_counts_from_the_start_and_a_missing_one_is_named(tmp_path, capsys):
    events = list(sim.simulate(INDOORS))
    late = [e._replace(stamp=events[-1].stamp) for e in events if e.topic == "map"]
    hidden = {"map": "costmap"}
    without = record(tmp_path / "without", INDOORS, rename=hidden)
    values = sim.parameters(INDOORS, known_start=True)
    words = ["--params", parameter_file(tmp_path / "robot.yaml", values), "--out", tmp_path]
    result = run(capsys, "replay", without, *words)
    assert result.code == 2
    assert "needs a map, but map_file is not set and the bag has no messages on /map" in result.err
    bag = tmp_path / "late"
    write_bag(bag, [*(e for e in events if e.topic != "map"), *late])
    scans = run(capsys, "replay", bag, *words).summary["inputs"]["scan"]
    assert scans["used"] == scans["received"] > 0
