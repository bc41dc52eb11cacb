"""Landmarks without ids, and tags with an orientation."""

import dataclasses
import math

import numpy as np
import pytest

from helpers.robot import AT_ORIGIN, Robot, pose, sensor
from pf_localization.config.loading import settings_from
from pf_localization.pipeline.pipeline import Pipeline
from pf_localization.sim import Message, Pose, messages

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

POLES = np.random.default_rng(3).uniform(-12, 12, (30, 2))
SITE = {f"beacons.p{number}": place for number, place in enumerate(POLES.tolist())}


def pose_array(stamp, points):
    poses = [Message("geometry_msgs/msg/Pose", position=messages.vector(p)) for p in points]
    return Message("geometry_msgs/msg/PoseArray", header=messages.header(stamp, ""), poses=poses)


def among_poles(*parameters, clutter=0.0, start=None):
    robot, rng = Robot(SITE, sensor("landmark"), *parameters, start=start), np.random.default_rng(0)

    def detect(robot):
        seen = [robot.truth.inverse().apply((*rng.normal(pole, 0.04), 0.0)) for pole in POLES]
        seen = [point for point in seen if math.hypot(*point) < 7]
        seen += [(*rng.uniform(-5, 5, 2), 0.0) for _ in range(rng.binomial(len(seen), clutter))]
        robot.feed("landmark", pose_array(robot.t, seen))
        robot.wheels @= pose(*rng.normal(0, 0.01, 3))

    robot.cruise = lambda seconds: robot.drive(seconds, 1.0, 0.2, rate=5, each=detect)
    return robot


@pytest.mark.parametrize("clutter", [0.0, 0.4])
@pytest.mark.parametrize("start", [AT_ORIGIN, {}], ids=["known", "unknown"])
def test_it_finds_and_tracks_itself_among_poles_that_look_alike(start, clutter):
    robot = among_poles(start, clutter=clutter).cruise(12)
    assert robot.localizer.state == "tracking" and robot.localizer.recoveries == 0
    assert robot.error < 0.08 and robot.yaw_error < 0.02
    tally = robot.tally("landmark")
    assert tally.dropped["outlier"] / tally.used == pytest.approx(clutter, abs=0.1)


def test_carried_among_them_it_is_found_again():
    robot = among_poles(AT_ORIGIN, clutter=0.2).cruise(3)
    robot.truth = pose(-4, 3, 2.0)
    assert robot.cruise(12).error < 0.1
    assert robot.localizer.recoveries == 1


def test_no_detections_are_no_fault_and_bearings_without_ids_are_refused():
    robot = Robot(AT_ORIGIN, SITE, sensor("landmark", measures="bearing"))
    robot.feed("landmark", pose_array(robot.t, [(1.0, 0.0, 0.0)]))
    assert "without ids" in robot.warning("landmark", "needs ranges")
    robot = among_poles(AT_ORIGIN)
    robot.feed("landmark", pose_array(robot.t, []))
    assert robot.warnings == []


@pytest.mark.parametrize("flipped", [0.0, 0.3])
def test_one_tag_with_an_orientation_fixes_the_whole_pose(flipped):
    angles, rng = (math.pi / 2, 0.0, -math.pi / 2), np.random.default_rng(0)
    tag = Pose.from_angles((4.0, 1.0, 0.0), *angles)  # on a wall, its z axis towards -x
    robot = Robot(start=pose(1.5, -1, 0.4))
    settings = settings_from(sensor("landmark") | {"beacons.tag": [4.0, 1.0]})
    robot.pipeline = Pipeline(dataclasses.replace(settings, beacon_orientations={"tag": angles}))

    def see(robot):
        seen = robot.truth.inverse() @ tag
        if rng.random() < flipped:  # its normal is mirrored about the line of sight
            sight, normal = seen.position, seen.rotate((0, 0, -1))
            turn = 2 * (math.atan2(sight[1], sight[0]) - math.atan2(normal[1], normal[0]))
            seen = Pose(seen.position, (pose(yaw=turn) @ seen).orientation)
        robot.feed("landmark", messages.transforms(robot.t, "base_link", {"tag": seen}))

    robot.drive(4, 0, each=see)
    assert robot.pipeline.localizer.state == "tracking"
    assert robot.error < 0.15 and robot.yaw_error < 0.05


@pytest.mark.parametrize(("place", "is_warned"), [((0.2, 0, 3), True), ((3, 0, 0.2), False)])
def test_an_optical_frame_without_a_rotation_is_named(place, is_warned):
    robot = Robot(SITE, sensor("landmark", offset=[0.1, 0.0]))
    robot.feed("landmark", messages.transforms(robot.t, "camera", {"p0": Pose(place)}))
    assert any("-1.5708, 0, -1.5708" in text for text in robot.warnings) == is_warned
