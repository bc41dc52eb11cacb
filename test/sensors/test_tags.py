"""Every form in which tag detectors publish gives what the same tags on /tf would."""

from types import SimpleNamespace as Fields

import pytest

from helpers import vendors
from helpers.robot import AT_ORIGIN, Robot, pose, sensor
from pf_localization.sim import messages
from pf_localization.sim.sensors import OPTICAL
from pf_localization.support.errors import InputError

TAGS = {7: pose(4, 1, -1.5, z=0.3, roll=1.5), 12: pose(5, -1, -1.2, z=0.6, roll=1.5)}
SITE = {"beacons.7": [4, 1, 0.3, 1.5, 0, -1.5], "beacons.12": [5, -1, 0.6, 1.5, 0, -1.2]}
CAMERA = pose(0.3, z=0.2) @ OPTICAL


def on_tf(head, tags):
    tf = messages.transforms(0, "", {str(number): where for number, where in tags.items()})
    for stamped in tf.transforms:
        stamped.header = head
    return tf


def with_headers_inside(head, tags):
    return Fields(header=messages.header(0, ""), found=vendors.marker_array(head, tags).markers)


def final(make, numbers=tuple(TAGS), **settings):
    def look(robot):
        tags = {number: (robot.truth @ CAMERA).inverse() @ TAGS[number] for number in numbers}
        robot.feed("landmark", make(messages.header(robot.t, "optical"), tags))

    robot = Robot(SITE, sensor("landmark", **settings), {"max_particles": 1000})
    robot.mount("optical", CAMERA)
    robot.drive(1, 0.5, each=look)
    assert robot.error < 0.5 and not robot.warnings
    return robot.estimate.pose


@pytest.mark.parametrize(
    ("make", "fields"),
    [
        (vendors.aruco_markers, {}),
        (vendors.marker_array, {}),
        (vendors.aruco_markers, {"list": "poses", "ids": "marker_ids", "pose": "."}),
        (on_tf, {"list": "transforms", "id": "child_frame_id", "pose": "transform"}),
        (with_headers_inside, {"list": "found", "id": "id", "pose": "pose"}),
    ],
)
def test_a_list_of_tags(make, fields):
    assert final(make, fields=fields) == final(on_tf)


@pytest.mark.parametrize("make", [vendors.pose_stamped, vendors.pose_array])
def test_one_tag_that_the_settings_name(make):
    assert final(make, [12], beacon=12) == final(on_tf, [12])


def after(message, kind="landmark", **fields):
    robot = Robot(AT_ORIGIN, SITE, sensor(kind, fields=fields)).drive(0.1, 0)
    robot.feed(kind, message)
    return robot.drive(0.1, 0)


def test_lists_of_unequal_length_are_refused():
    robot = after(Fields(ids=[7, 12], metres=[4.1]), "range", list="metres", ids="ids", range=".")
    assert "2 'ids', but 1 'metres'" in robot.warning("range", "unequal lists")


def test_a_field_that_is_no_pose_is_named():
    robot = after(Fields(id=7, where=3.0), id="id", pose="where")
    assert "'where' holds no Pose" in robot.warning("landmark", "no such field")


def test_of_several_radios_on_a_topic_only_its_own_counts():
    ranges = [Fields(tag=tag, anchor=7, metres=4.1 + 9 * tag) for tag in (1, 0, 2)]
    fields = {"list": "all", "id": "anchor", "range": "metres", "radio": "tag", "radio_id": 0}
    tally = after(Fields(all=ranges), "range", **fields).tally("range")
    assert (tally.used, tally.dropped) == (1, {})


@pytest.mark.parametrize(
    ("kind", "fields", "words"),
    [
        ("range", {"pose": "pose"}, "is for a sensor of type landmark"),
        ("range", {"range": "r", "ids": "ids"}, "needs fields.list"),
        ("range", {"range": "r", "radio": "tag"}, "go together"),
        ("landmark", {"id": "id"}, "fields.range' is needed"),
    ],
)
def test_fields_that_cannot_work_are_refused(kind, fields, words):
    with pytest.raises(InputError, match=words):
        Robot(SITE, sensor(kind, fields=fields))
