"""Ranges and landmarks, from standard messages and from vendors' own."""

import math
from types import SimpleNamespace as Fields

import numpy as np
import pytest

from helpers.robot import AT_ORIGIN, BEACONS, WITH_BEACONS, Robot, pose, ranged, sensor, sighted
from pf_localization.sim import messages

NUMBERED = {f"beacons.{number}": list(place) for number, place in enumerate(BEACONS.values())}


def after(kind, message, beacons=WITH_BEACONS, **settings):
    robot = Robot(AT_ORIGIN, beacons, sensor(kind, **settings)).drive(0.1, 0)
    robot.feed(kind, message(robot.t))
    return robot.drive(0.1, 0)


@pytest.mark.parametrize(
    ("reading", "cause"),
    [
        ((math.nan,), "not finite"),
        ((math.inf, 0.1, 50), "not finite"),
        ((-math.inf,), "not finite"),
        ((-1.0,), "out of range"),
        ((0.0,), "out of range"),
        ((10.0, 11, 50), "out of range"),
        ((10.0, 0.1, 9), "out of range"),
    ],
)
def test_a_range_that_is_no_number_or_outside_its_limits_is_dropped(reading, cause):
    robot = after("range", lambda t: ranged(t, "a", *reading))
    assert robot.tally("range").dropped == {cause: 1}
    robot.warning("range", cause)


@pytest.mark.parametrize("limits", [(0, 0), (0.5, 0), (10, 10), (0, math.inf), (math.nan,) * 2])
def test_limits_that_are_unset_or_just_met_pass(limits):
    assert after("range", lambda t: ranged(t, "/a", 10.0, *limits)).tally("range").used == 1


def test_the_warning_about_an_unknown_beacon_lists_the_known_ones():
    robot = after("range", lambda t: ranged(t, "z", 10.0))
    assert "'z' is not in the map. Known are a, b, c." in robot.warning("range", "unknown beacon")


def test_with_a_beacon_setting_the_frame_names_the_sensor():
    robot = Robot(AT_ORIGIN, WITH_BEACONS, sensor("range", beacon="a")).drive(0.1, 0)
    robot.mount("tag", pose(2.0))
    robot.feed("range", ranged(robot.t, "tag", 8.0))
    assert robot.drive(0.1, 0).localizer.estimator.outcomes["range"].residuals == pytest.approx(
        0, abs=0.05
    )


def test_a_bad_landmark_does_not_cost_the_others_in_its_message():
    def message(t):
        seen = {"a": pose(10), "b": pose(math.nan), "c": pose(), "stranger": pose(1)}
        return messages.transforms(t, "base_link", seen)

    tally = after("landmark", message).tally("landmark")
    assert tally.used == 1
    assert tally.dropped == {"not finite": 1, "out of range": 1, "unknown beacon": 1}


def test_on_a_shared_tf_other_frames_pass_without_a_word():
    def message(t):
        tree = sighted(t, pose(), "a")
        tree.transforms += messages.transforms(t, "odom", {"base_link": pose()}).transforms
        tree.transforms += messages.transforms(t, "map", {"b": pose(0, 10)}).transforms
        return tree

    robot = after("landmark", message, topic="/tf")
    assert robot.tally("landmark").used == 1
    assert robot.warnings == []


@pytest.mark.parametrize(
    ("ours", "theirs", "is_mounted"),
    [("one/camera", "two/camera", False), ("front", "other_front", True)],
)
def test_on_a_shared_tf_another_robots_sightings_are_ignored(ours, theirs, is_mounted):
    robot = Robot(sensor("landmark", topic="/tf"), WITH_BEACONS, {"base_frame": "one/base_link"})
    if is_mounted:
        robot.mount(ours, pose(), "one/base_link")

    def send(robot):
        robot.feed("landmark", sighted(robot.t, robot.truth, frame=ours))
        robot.feed("landmark", sighted(robot.t, pose(3, 4, 1), frame=theirs))

    assert robot.drive(3, each=send).error < 0.1
    assert not robot.tally("landmark").dropped
    assert "sensors.landmark.frame" in robot.warning("landmark", "other camera")


def test_cameras_that_cannot_be_told_apart_point_to_frame():
    robot = Robot(sensor("landmark", topic="/tf", offset=[0.0, 0.0]), WITH_BEACONS)
    for frame in ("left", "right"):
        robot.drive(0.1).feed("landmark", sighted(robot.t, robot.truth, frame=frame))
    assert "sensors.landmark.frame" in robot.warning("landmark", "several cameras")


def test_more_beacons_than_one_measurement_holds_are_all_used():
    places = {f"tag{n}": pose(9 * math.cos(n), 9 * math.sin(n)) for n in range(60)}
    beacons = {f"beacons.{name}": list(place.position) for name, place in places.items()}
    robot = after("landmark", lambda t: messages.transforms(t, "base_link", places), beacons)
    assert robot.tally("landmark").used == 60
    assert robot.error < 0.05


def polar(robot):
    """Return the number, range and bearing of each beacon."""
    points = [robot.truth.inverse().apply(place) for place in BEACONS.values()]
    return [(n, math.hypot(x, y), math.atan2(y, x)) for n, (x, y, _) in enumerate(points)]


VENDORS = {
    "list_without_header": (
        sensor("range", fields={"list": "nodes", "id": "id", "range": "dis"}),
        lambda r: [Fields(nodes=[Fields(id=np.uint8(n), dis=d) for n, d, _ in polar(r)])],
    ),
    "one_range_in_millimetres": (
        sensor("range", fields={"id": "anchor.id", "range": "mm", "range_scale": 0.001}),
        lambda r: [Fields(anchor=Fields(id=float(n)), mm=round(d * 1000)) for n, d, _ in polar(r)],
    ),
    "plain_array": (
        sensor("range", fields={"list": "data", "range": "."}),
        lambda r: [Fields(data=np.array([d for _, d, _ in polar(r)], dtype=np.float32))],
    ),
    "places_in_an_array": (
        sensor("range", fields={"id": "data.0", "range": "data.1"}),
        lambda r: [Fields(data=[n, d]) for n, d, _ in polar(r)],
    ),
    "clockwise_degrees": (
        sensor(
            "landmark",
            fields={
                "list": "seen",
                "id": "id",
                "range": "range",
                "bearing": "angle",
                "bearing_scale": -math.pi / 180,
            },
        ),
        lambda r: [
            Fields(
                header=messages.header(r.t, "base_link"),
                seen=[Fields(id=n, range=d, angle=-math.degrees(a)) for n, d, a in polar(r)],
            )
        ],
    ),
}


@pytest.mark.parametrize("vendor", VENDORS)
def test_a_vendors_message_localizes_the_robot_without_code(vendor):
    settings, make = VENDORS[vendor]
    robot = Robot(NUMBERED, settings, start=pose(2, -1, 1))
    item = robot.pipeline.inputs[-1]
    robot.drive(6, turn=0.2, each=lambda r: [r.feed(item.name, message) for message in make(r)])
    assert item.message_types == ()
    assert robot.error < 0.25
    assert robot.tally(item.name).used > 170


@pytest.mark.parametrize(
    "path", ["distance", "__class__", "dis.real", "print(1)", "dis[0]", "name", "data.5", "data"]
)
def test_field_names_are_looked_up_and_never_evaluated(path):
    message = Fields(dis=10.0, name="a", data=[1.0])
    robot = after("range", lambda t: message, beacon="a", fields={"range": path})
    assert f"'{path}'" in robot.warning("range", "no such field")


def test_the_warning_about_a_wrong_field_lists_the_right_ones():
    robot = after("range", lambda t: Fields(id=1, dis=2.0), fields={"list": "x", "range": "dis"})
    assert "There are: id, dis." in robot.warning("range", "no such field")
