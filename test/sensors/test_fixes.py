"""Positions, poses and satellite fixes, with all that drivers get wrong in them."""

import math

import numpy as np
import pytest

from helpers.robot import AT_ORIGIN, DATUM, TAG, Robot, angle_between, fix, navsat, pose, sensor
from pf_localization.sim import messages

NAN, INF = math.nan, math.inf
SPATIAL = {"motion.model": "spatial"}
GNSS = sensor("gnss") | {"datum": list(DATUM)}
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def weighed(kind, message, *parameters, **settings):
    """Return a robot at the origin that has had one message, and the outcome of that."""
    robot = Robot(AT_ORIGIN, sensor(kind, **settings), *parameters).drive(0.1, 0)
    robot.feed(kind, message(robot.t))
    return robot.drive(0.1, 0), robot.localizer.estimator.outcomes.get(kind)


def correlated(xy):
    matrix = np.eye(6)
    matrix[0, 1] = matrix[1, 0] = xy
    return matrix


@pytest.mark.parametrize(
    "variances",
    [
        *([value] * 6 for value in (0.0, -1.0, NAN, -INF, 1e-300)),
        [0.01, 0.0, 0.01, 0.01, 0.01, 0.01],
        *(correlated(xy) for xy in (1.0, 2.0, NAN, INF)),
    ],
)
def test_an_unsound_covariance_means_sigma(variances):
    robot, outcome = weighed("position", lambda t: fix(t, pose(), variances), sigma=0.7)
    assert outcome.sigmas.tolist() == [[0.7, 0.7]]
    assert "sensors.position.sigma" in robot.warning("position", "no covariance")


@pytest.mark.parametrize("unused", [1e6, 1e300, INF, NAN, 0.0, -1.0])
def test_axes_that_are_not_in_use_do_not_matter(unused):
    variances = [0.04, 0.09, *[unused] * 4]
    robot, outcome = weighed("position", lambda t: fix(t, pose(z=NAN), variances))
    assert outcome.sigmas[0] == pytest.approx([0.2, 0.3])
    assert robot.warnings == []


@pytest.mark.parametrize("huge", [99999, 1e9, 1e300, INF])
def test_an_enormous_variance_leaves_that_axis_out(huge):
    variances = [0.01, 0.01, huge, huge, huge, 0.01]
    robot, _ = weighed("pose", lambda t: fix(t, pose(0.2, z=50, roll=1), variances), SPATIAL)
    assert robot.estimate.pose.position == pytest.approx((0.15, 0, 0), abs=0.06)
    assert robot.tally("pose").used == 1


def test_a_fix_that_measures_nothing_is_dropped():
    robot, _ = weighed("position", lambda t: fix(t, pose(), [1e9] * 6))
    assert robot.tally("position").dropped == {"nothing measured": 1}


def test_position_and_orientation_fall_back_separately():
    variances = [0.04, 0.04, 0, 0, 0, 0]
    _, outcome = weighed("pose", lambda t: fix(t, pose(), variances), angle_sigma=0.3)
    assert outcome.sigmas[0] == pytest.approx([0.2, 0.2, 0.3])


def test_use_covariance_false_overrules_the_message():
    _, outcome = weighed("position", lambda t: fix(t, pose()), use_covariance=False, sigma=2)
    assert outcome.sigmas.tolist() == [[2, 2]]


@pytest.mark.parametrize(
    "kind", [messages.POINT_STAMPED, messages.POSE_STAMPED, messages.ODOMETRY], ids=str
)
@pytest.mark.parametrize("frame", ["map", "/map", ""])
def test_every_message_type_and_spelling_of_the_map_frame(kind, frame):
    robot, outcome = weighed("position", lambda t: fix(t, pose(0.3, -0.1), frame=frame, kind=kind))
    assert outcome.residuals[0] == pytest.approx([0.3, -0.1], abs=0.02)
    assert robot.warnings == []


def test_a_position_needs_no_orientation_but_a_pose_does():
    def without_orientation(t):
        message = fix(t, pose())
        message.pose.pose.orientation.w = 0.0
        return message

    assert weighed("position", without_orientation)[0].tally("position").used == 1
    assert weighed("pose", without_orientation)[0].tally("pose").dropped == {"bad quaternion": 1}


@pytest.mark.parametrize("bad", [NAN, INF, 1e200])
def test_a_position_that_is_no_number_is_dropped(bad):
    robot, _ = weighed("position", lambda t: fix(t, pose(bad)))
    assert robot.tally("position").dropped == {"not finite": 1}


def test_a_fix_in_another_static_frame_is_transformed_with_its_covariance():
    robot, site = Robot(sensor("pose"), start=pose(3, 4, 1)), pose(100, 50, math.pi / 2, roll=0.002)
    robot.mount("hall", pose(yaw=0.3), parent="map")
    robot.mount("/site", pose(yaw=-0.3) @ site, parent="/hall")
    variances = [0.01, 0.09, 1e12, 1e12, 1e12, 0.01]
    robot.drive(
        2, each=lambda r: r.feed("pose", fix(r.t, site.inverse() @ r.truth, variances, "site"))
    )
    assert robot.error < 0.1
    assert robot.yaw_error < 0.05
    assert robot.localizer.estimator.outcomes["pose"].sigmas[0] == pytest.approx(
        [0.3, 0.1, 0.1], rel=0.01
    )


def test_a_fix_in_an_unknown_frame_gets_a_warning_that_names_both():
    robot, _ = weighed("position", lambda t: fix(t, pose(), frame="utm"))
    assert "'utm'" in robot.warning("position", "other frame")
    assert "'map'" in robot.warning("position", "other frame")


@pytest.mark.parametrize("model", [{}, SPATIAL, TAG], ids=["planar", "spatial", "tag"])
def test_a_heading_about_180_degrees_is_no_special_case(model):
    robot, wobble = Robot(sensor("pose"), model, start=pose(yaw=math.pi)), iter([0.05, -0.05] * 20)
    robot.drive(4, each=lambda r: r.feed("pose", fix(r.t, r.truth @ pose(yaw=next(wobble)))))
    assert max(angle_between(e.pose.yaw, math.pi) for e in robot.estimates) < 0.1
    assert robot.sigmas[2] < 0.15
    assert not robot.tally("pose").dropped


@pytest.mark.parametrize("model", [{}, SPATIAL, TAG], ids=["planar", "spatial", "tag"])
def test_an_unknown_heading_has_a_large_but_finite_variance(model):
    robot = Robot(sensor("position"), model).drive(0.3, 0, each=Robot.send_fix)
    assert 1.2 < robot.sigmas[2] < 2.1  # a uniform angle has 1.81


@pytest.mark.parametrize("model", [{}, SPATIAL, TAG], ids=["planar", "spatial", "tag"])
def test_map_coordinates_in_the_millions_lose_no_precision(model):
    near, far = (
        Robot(sensor("position"), model, start=start).drive(5, each=Robot.send_fix)
        for start in (pose(), pose(833_000, 9_999_000))
    )
    assert far.error < 0.15
    assert far.sigmas[:2] == pytest.approx(near.sigmas[:2], rel=0.35)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"status": -1, "latitude": 10.0}, "no fix"),
        ({"latitude": 0.0, "longitude": 0.0}, "no fix"),
        ({"latitude": NAN}, "not finite"),
        ({"longitude": INF}, "not finite"),
        ({"latitude": 4700.0}, "not finite"),
    ],
)
def test_a_navsatfix_without_a_fix_is_dropped_and_never_the_datum(fields, cause):
    robot = Robot(sensor("gnss"))
    robot.drive(1, 0, each=lambda r: r.feed("gnss", navsat(r.t, r.truth, **fields)))
    assert robot.pipeline.plane is None
    assert robot.estimates == []
    robot.drive(1, 0, each=lambda r: r.feed("gnss", navsat(r.t, r.truth)))
    assert robot.pipeline.plane.datum == pytest.approx(DATUM)
    robot.feed("gnss", navsat(robot.t, robot.truth, **fields))
    assert robot.tally("gnss").dropped == {cause: 11}
    robot.warning("gnss", cause)


def test_latitude_and_longitude_zero_is_a_place_if_the_datum_says_so():
    robot, _ = weighed(
        "gnss", lambda t: navsat(t, pose(), latitude=0.0, longitude=0.0), {"datum": [0, 0, 0]}
    )
    assert robot.tally("gnss").used == 1


@pytest.mark.parametrize("model", [{}, SPATIAL], ids=["planar", "spatial"])
@pytest.mark.parametrize("datum", [GNSS, sensor("gnss")], ids=["given", "first_fix"])
@pytest.mark.parametrize("fields", [{"status": -2}, {"altitude": NAN}, {"variance": 0.0}], ids=str)
def test_an_unknown_status_altitude_or_covariance_is_no_reason_to_drop(model, datum, fields):
    robot = Robot(datum, model, {"sensors.gnss.sigma": 0.1})
    robot.feed("gnss", navsat(robot.t, robot.truth, **fields))
    robot.drive(3, each=lambda r: r.feed("gnss", navsat(r.t, r.truth, **fields)))
    assert robot.tally("gnss").used == 30
    assert math.dist(robot.estimate.pose.position[:2], (3, 0)) < 0.4


def test_a_fix_without_an_altitude_says_nothing_of_the_height():
    robot = Robot(GNSS, SPATIAL, AT_ORIGIN, {"initial_pose.z": 0.5}, start=pose(z=0.5))
    robot.drive(2, each=lambda r: r.feed("gnss", navsat(r.t, r.truth, altitude=NAN)))
    assert robot.estimate.pose.position[2] == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize(
    "datum",
    [(48.0, 11.99995, 500.0), (-0.00003, 30.0, 0.0), (-17.0, 179.99997, 5.0), (89.99997, 0, 0)],
    ids=["utm_zones", "equator", "date_line", "pole"],
)
def test_borders_on_the_globe_cause_no_jump(datum):
    robot = Robot(sensor("gnss"), {"datum": list(datum)}, start=pose(yaw=0.8))
    robot.drive(6, 2.0, each=lambda r: r.feed("gnss", navsat(r.t, r.truth, datum=datum)))
    assert not robot.tally("gnss").dropped
    assert robot.error < 0.25


@pytest.mark.parametrize("source", ["settings", "tf_static", "settings_over_tf_static"])
def test_an_antenna_off_centre_is_turned_by_the_heading(source):
    antenna = pose(1.0, 0.5, z=0.8)
    offset = {} if source == "tf_static" else {"sensors.gnss.offset": [1.0, 0.5, 0.8]}
    robot = Robot(GNSS, offset, start=pose(yaw=2.0))
    if source != "settings":
        robot.mount("antenna", antenna if source == "tf_static" else pose(-3))
    robot.drive(
        8, turn=0.4, each=lambda r: r.feed("gnss", navsat(r.t, r.truth @ antenna, frame="/antenna"))
    )
    assert robot.error < 0.35
    assert robot.warnings == []


def test_a_missing_mount_is_zero_with_a_warning_until_tf_static_comes():
    robot, outcome = weighed("gnss", lambda t: navsat(t, pose(), frame="antenna"), GNSS)
    assert outcome.measurement.mount.position == (0, 0, 0)
    assert "'antenna' to 'base_link'" in robot.warning("gnss", "no mount")
    robot.mount("antenna", pose(0.1))
    robot.feed("gnss", navsat(robot.t, pose(), frame="antenna"))
    assert (
        robot.drive(0.1, 0).localizer.estimator.outcomes["gnss"].measurement.mount.position[0]
        == 0.1
    )


@pytest.mark.parametrize(
    ("datum", "words"), [([8.0, 47.0], "are swapped"), ([48.0, 8.0], "111 km"), ([47.1, 8.0], "")]
)
def test_a_datum_far_from_the_first_fix_is_named(datum, words):
    robot = Robot(sensor("gnss"), {"datum": datum})
    robot.feed("gnss", navsat(robot.t, pose()))
    assert words in robot.warning("gnss", "far datum") if words else robot.warnings == []


@pytest.mark.parametrize(("status", "kind", "sigma"), [(1, 1, 1.0), (2, 1, 0.1), (1, 2, 0.1)])
def test_a_covariance_made_up_from_the_hdop_is_not_believed_without_rtk(status, kind, sigma):
    robot = Robot(sensor("gnss"))
    robot.feed("gnss", navsat(robot.t, pose(), 0.01, status, position_covariance_type=kind))
    assert 0.8 * sigma < robot.drive(0.2, 0).sigmas[0] < 1.6 * sigma
    assert bool(robot.tally("gnss").notes["covariance approximated"]) == (sigma == 1.0)
