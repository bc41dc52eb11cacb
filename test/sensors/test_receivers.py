"""What GNSS drivers differ in: status, covariance, track and message type."""

import math
from types import SimpleNamespace as Fields

import numpy as np
import pytest

from helpers.robot import AT_ORIGIN, DATUM, Robot, navsat, pose, sensor
from helpers.vendors import gps_fix
from pf_localization.sensors.course import TrackCheck
from pf_localization.sim import messages
from pf_localization.support.errors import InputError, Unusable

SITE = AT_ORIGIN | {"datum": list(DATUM)}
UBLOX = {"latitude": "lat", "longitude": "lon", "scale": 1e-7, "status": "fix_type"}
UBLOX |= {"altitude": "height", "altitude_scale": 1e-3, "sigma": "h_acc", "sigma_scale": 1e-3}


def after(make, *parameters, kind="gnss", **settings):
    robot = Robot(SITE, sensor(kind, **settings), *parameters).drive(0.1, 0)
    robot.feed(kind, make(robot.t))
    return robot.drive(0.1, 0)


@pytest.mark.parametrize(
    ("least", "taken"),
    [(0, [-2, 0, 1, 2, 18, 19, 20, 33]), (1, [1, 2, 18, 19, 20, 33]), (2, [2, 19])],
)
def test_the_least_status_ranks_a_gps_fixs_float_below_its_fixed(least, taken):
    for status in (-2, -1, 0, 1, 2, 18, 19, 20, 33):
        robot = after(lambda t, s=status: navsat(t, pose(), status=s), min_status=least)
        assert robot.tally("gnss").used == (status in taken), status


def test_a_float_fix_that_claims_rtk_is_refused_by_its_sigma_and_sets_no_datum():
    robot = after(lambda t: navsat(t, pose(), 0.25, status=2), {"datum": None}, max_sigma=0.1)
    assert "0.5 m, which is above max_sigma" in robot.warning("gnss", "poor fix")
    assert robot.pipeline.plane is None
    assert after(lambda t: navsat(t, pose(), 0.0004), max_sigma=0.1).tally("gnss").used == 1


def test_gpsds_metres_are_two_sigmas():
    robot = after(lambda t: navsat(t, pose(), 9.0), covariance_in_metres=True)
    assert robot.localizer.outcomes["gnss"].sigmas.tolist() == [[4.5, 4.5]]


def nav_pvt(stamp, fix_type=3):
    fix = navsat(stamp, pose(0.3, -0.2, z=0.1))
    degrees = {"lat": round(fix.latitude * 1e7), "lon": round(fix.longitude * 1e7)}
    return Fields(**degrees, height=round(fix.altitude * 1e3), h_acc=700, fix_type=fix_type)


def test_a_vendors_fix_is_read_in_its_units():
    spatial = {"motion.model": "spatial", "initial_pose.sigma": 1e-3}
    outcome = after(nav_pvt, spatial, fields=UBLOX, min_status=3).localizer.outcomes["gnss"]
    assert outcome.residuals[0] == pytest.approx([0.3, -0.2, 0.1], abs=0.01)
    assert outcome.sigmas[0] == pytest.approx([0.7, 0.7, 1.4])
    assert after(lambda t: nav_pvt(t, 2), fields=UBLOX, min_status=3).warning("gnss", "poor fix")
    assert "fields.scale" in after(nav_pvt, fields=UBLOX | {"scale": 1}).warning(
        "gnss", "not finite"
    )


def test_a_vendors_position_and_pose_are_read():
    exact = {"initial_pose.sigma": 1e-3, "initial_pose.angle_sigma": 1e-3}
    hedge, fields = Fields(x_mm=300, y_mm=-200), {"x": "x_mm", "y": "y_mm", "scale": 0.001}
    robot = after(lambda t: hedge, exact, kind="position", fields=fields)
    assert robot.localizer.outcomes["position"].residuals[0] == pytest.approx([0.3, -0.2], abs=0.01)
    body = Fields(body=messages.located(messages.POSE_STAMPED, None, "", pose(0.3, 0, 0.1)).pose)
    robot = after(lambda t: body, exact, kind="pose", fields={"pose": "body"})
    assert robot.localizer.outcomes["pose"].residuals[0] == pytest.approx([0.3, 0, 0.1], abs=0.01)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (sensor("gnss", fields={"latitude": "lat"}), "fields.longitude' is needed"),
        (sensor("gnss", fields={"x": "x"}), "name latitude and longitude"),
        (sensor("gnss", fields={"latitud": "lat"}), "Did you mean 'sensors.gnss.fields.latitude'"),
        (sensor("gnss", min_status=19), "RTK fixed is 2"),
        (sensor("imu", fields={"latitude": "lat"}), "has no `fields`"),
        ({"truth_fields.x": "x"}, "truth_fields.y' is needed"),
    ],
)
def test_settings_that_cannot_work_are_refused(values, words):
    with pytest.raises(InputError, match=words):
        Robot(values)


def verdicts(yaw, turn, in_radians, sigma, seed):
    """Return for each fix of 40 m of driving 1 if its track is trusted, and -1 if refuted."""
    check, rng, where, found = TrackCheck(), np.random.default_rng(seed), pose(yaw=yaw), []
    for tick in range(1, 101):
        where @= pose(0.4, 0, turn / 5)
        noisy = pose(*rng.normal(0, sigma, 2)) @ where
        try:
            fix = gps_fix(tick / 5, noisy, 2.0, in_radians=in_radians, variance=sigma**2)
            found.append(int(check.trusts(fix)))
        except Unusable:
            found.append(-1)
    return found


@pytest.mark.parametrize("sigma", [0.02, 1.0])
@pytest.mark.parametrize("turn", [0.0, 0.3])
def test_a_track_in_degrees_is_trusted_and_one_in_radians_is_not(sigma, turn):
    for seed, yaw in enumerate(np.linspace(-math.pi, math.pi, 9)[1:]):
        sound, wrong = (verdicts(yaw, turn, flag, sigma, seed) for flag in (False, True))
        assert -1 not in sound and sound[-1] == 1
        assert 1 not in wrong
        assert -1 in wrong or (yaw == math.pi / 2 and not turn)  # due north, it reads the same


def test_a_track_in_radians_is_named_and_does_no_harm():
    def send(robot):
        for name in ("gnss", "velocity"):
            robot.feed(name, gps_fix(robot.t, robot.truth, 1.0, in_radians=True))

    robot = Robot({"datum": list(DATUM)}, sensor("gnss"), sensor("velocity"), start=pose(yaw=-1))
    assert robot.drive(10, 1.0, 0.1, rate=5, each=send).error < 0.3
    assert robot.tally("velocity").used == 0
    assert all("radians" in robot.warning(name, "wrong track") for name in ("gnss", "velocity"))
