"""Any mix of sensors localizes, and no broken message gets a bad estimate or an exception."""

import math
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

from helpers.halls import ROOM
from helpers.odometry import as_twist_with_covariance
from helpers.robot import (
    AT_ORIGIN,
    BEACONS,
    DATUM,
    TAG,
    WITH_BEACONS,
    Robot,
    fix,
    imu,
    navsat,
    odometry,
    pose,
    ranged,
    sensor,
    sighted,
)
from pf_localization.config.sensor_types import BUILT_IN
from pf_localization.config.settings import MAP
from pf_localization.sim import Message, messages

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

MOTIONS = {
    "planar": {},
    "spatial": {"motion.model": "spatial"},
    "tag_2d": TAG,
    "tag_3d": TAG | {"motion.dimensions": 3},
}
SPEED, TURN = 1.0, 0.4
SITE = WITH_BEACONS | {"datum": list(DATUM)}
GRID = ROOM.map_message(messages.header(0, "map"))
SENSORS = {kind: sensor(kind) for kind in BUILT_IN if kind != "odometry"} | {
    "visual": sensor("odometry", "visual"),
    "imu": sensor("imu", use_heading=True),
    "depth": sensor("landmark", "depth", measures="depth"),
    "vendor": sensor(
        "landmark", "vendor", measures="bearing", fields={"id": "id", "bearing": "angle"}
    ),
}
FIND_THE_PLACE = {"position", "pose", "gnss", "range", "landmark", "depth", "scan", "cloud", "tdoa"}


def scan(stamp, where):
    angles = np.arange(120) * (math.tau / 120)
    directions = np.column_stack([np.cos(angles + where.yaw), np.sin(angles + where.yaw)])
    return Message(
        "sensor_msgs/msg/LaserScan",
        header=messages.header(stamp, "mount"),
        angle_min=0.0,
        angle_max=float(angles[-1]),
        angle_increment=float(angles[1]),
        time_increment=0.0,
        scan_time=0.1,
        range_min=0.1,
        range_max=12.0,
        ranges=ROOM.ranges(0.0, np.array([where.position[:2]]), directions),
    )


def cloud(stamp, where):
    beams = scan(stamp, where)
    ends = np.minimum(beams.ranges, beams.range_max) * np.exp(
        1j * np.arange(120) * beams.angle_increment
    )
    x, y, z = np.tile(ends.real, 2), np.tile(ends.imag, 2), np.repeat([0.5, 1.0], 120)
    return messages.point_cloud(beams.header, {"x": x, "y": y, "z": z})


def difference_in_turn(stamp, robot):
    pair = ("ab", "bc", "ca")[robot.tally("tdoa").received % 3 if "tdoa" in robot.sensors else 0]
    one, other = (math.dist(robot.truth.position, BEACONS[name]) for name in pair)
    return ranged(stamp, ",".join(pair), one - other)


def ranged_in_turn(stamp, robot):
    name = "abc"[robot.tally("range").received % 3 if "range" in robot.sensors else 0]
    return ranged(stamp, name, math.dist(robot.truth.position, BEACONS[name]))


def depths(stamp, robot):
    """The beacons in front of a camera, each as far away as it is deep."""
    points = {name: np.array(robot.truth.inverse().apply(BEACONS[name])) for name in "ab"}
    cosines = {name: point[0] / np.linalg.norm(point) for name, point in points.items()}
    seen = {name: pose(*points[name][:2] * cosines[name]) for name in "ab" if cosines[name] > 0.15}
    return messages.transforms(stamp, "mount", seen)


def bearing(stamp, robot):
    x, y, _ = (robot.truth.inverse() @ pose(*BEACONS["b"][:2])).position
    return SimpleNamespace(header=messages.header(stamp, ""), id="b", angle=math.atan2(y, x))


MAKERS = {
    "odometry": lambda t, r: odometry(t, r.wheels),
    "position": lambda t, r: fix(t, r.truth, frame="mount"),
    "pose": lambda t, r: fix(t, r.truth),
    "gnss": lambda t, r: navsat(t, r.truth, frame="mount"),
    "range": ranged_in_turn,
    "landmark": lambda t, r: sighted(t, r.truth, "ab"),
    "depth": depths,
    "vendor": bearing,
    "scan": lambda t, r: scan(t, r.truth),
    "cloud": lambda t, r: cloud(t, r.truth),
    "tdoa": difference_in_turn,
    "visual": lambda t, r: odometry(t, pose(5, 6, 1) @ r.truth, "vo", "mount"),
    "velocity": lambda t, r: as_twist_with_covariance(
        odometry(t, r.truth, twist=((SPEED, 0, 0), (0, 0, TURN)))
    ),
    "heading": lambda t, r: imu(t, None, r.truth),
    "imu": lambda t, r: imu(t, (0, 0, TURN), r.truth, "mount"),
    "initialpose": lambda t, r: fix(t, r.truth),
    "tf_static": lambda t, r: messages.transforms(t, "base_link", {"mount": pose(0.1)}),
}
UNSHRUNK = Phase.explicit, Phase.generate  # shrinking takes minutes, as each try is a drive
MIXES = st.sets(st.sampled_from(sorted(SENSORS)), min_size=1).map(sorted)
VARIANTS = [
    {},
    {"recovery.patience": 0.0, "min_particles": 10},
    {"self_calibration": False, "filter.tempering": 0.0},
    {"likelihood": "gaussian"},
]
NUMBERS = [0.0, -1.0, 1e-300, 1e-11, 3.0, 90.0, 9e4, 9e5, -9e7, 1e30, 1e308, math.inf, math.nan]
FRAMES = ["", "/map", "odom", "base_link", "mount", "a", "nowhere"]

STEPS = st.tuples(
    st.integers(0, 99),  # which input
    st.sampled_from([0.1] * 8 + [0.0, 1e-6, 1.0, 40.0, -1.0, -30.0, 1e7]),  # the clock's step
    st.sampled_from([0.0] * 8 + [-1.5, 1.5, -10.0, 30.0, 1e8, None]),  # the stamp's error
    st.lists(st.tuples(st.integers(0, 999), st.sampled_from(NUMBERS)), max_size=3),  # damage
    st.sampled_from([None] * 20 + [*MAKERS]),  # another input's message
    st.integers(1, 4),  # repeats
)


def leaves(message):
    """Yield the container and the key of each number and frame name in a message."""
    for name, value in vars(message).items():
        if isinstance(value, float) or name.endswith("frame_id"):
            yield vars(message), name
        elif isinstance(value, np.ndarray) and value.dtype.kind == "f":
            side = math.isqrt(len(value))
            yield from ((value, index) for index in (1, side, *range(0, len(value), side + 1)))
        for part in value if isinstance(value, list) else [value]:
            if isinstance(part, SimpleNamespace):
                yield from leaves(part)


def damaged(message, damage):
    places = list(leaves(message))
    for place, number in damage if places else ():
        container, key = places[place % len(places)]
        container[key] = FRAMES[place % len(FRAMES)] if isinstance(container[key], str) else number
    return message


def robot_with(motion, mix, has_start, variant):
    values = MOTIONS[motion] | SITE | (AT_ORIGIN if has_start else {}) | variant
    likelihood = values.pop("likelihood", None)
    for name in mix:
        values |= SENSORS[name] | ({f"sensors.{name}.likelihood": likelihood} if likelihood else {})
    robot = Robot(values)
    robot.sensors = mix
    if "scan" in mix or "cloud" in mix:
        robot.feed(MAP, GRID)
    return robot


def drive(robot, seconds):
    def send(robot):
        for name in robot.sensors:
            robot.feed(name, MAKERS[name](robot.t, robot))

    return robot.drive(seconds, SPEED, TURN, rate=5, each=send)


def assert_sound(robot):
    for estimate in robot.estimates:
        parts = (*estimate.pose, *estimate.twist, *(estimate.map_to_odom or ()))
        assert np.isfinite(np.concatenate([*parts, estimate.covariance.ravel()])).all()
        assert math.hypot(*estimate.pose.orientation) == pytest.approx(1)
        assert np.allclose(estimate.covariance, estimate.covariance.T)
        eigenvalues = np.linalg.eigvalsh(estimate.covariance)
        assert eigenvalues[0] >= -1e-12 * max(eigenvalues[-1], 1)
    for earlier, later in pairwise(robot.estimates):
        assert (earlier.segment, earlier.stamp + 1000) <= (later.segment, later.stamp)
    assert all(np.isfinite(part).all() for part in robot.localizer.cloud() or ())
    assert np.isfinite([item[:2] for item in robot.localizer.calibration().values()]).all()
    assert len(robot.warnings) == len(set(robot.warnings))


def check_mix(motion, mix, has_start):
    robot = drive(robot_with(motion, mix, has_start, {"particles": 200, "max_particles": 1000}), 2)
    assert_sound(robot)
    if has_start or FIND_THE_PLACE.intersection(mix):
        assert robot.estimates and robot.estimate.stamp > (robot.t - 0.5) * 1e9
        is_sure = robot.localizer.state == "tracking"
        sigma = np.trace(robot.estimate.covariance[:3, :3]) ** 0.5
        assert robot.error < 1.5 + 4 * sigma or not is_sure  # a tag starts at a guessed speed


def test_the_mixes_hold_every_type():
    assert {values[f"sensors.{name}.type"] for name, values in SENSORS.items()} == set(BUILT_IN)


@pytest.mark.parametrize("motion", MOTIONS)
@settings(max_examples=10, phases=UNSHRUNK)
@given(MIXES, st.booleans())
@example(["scan"], False)
@example(["heading", "imu", "scan", "velocity", "visual"], True)
def test_any_mix_of_sound_sensors_localizes(motion, mix, has_start):
    check_mix(motion, mix, has_start)


@settings(max_examples=8, phases=UNSHRUNK, report_multiple_bugs=False)
@given(st.sampled_from(sorted(MOTIONS)), MIXES.filter(FIND_THE_PLACE.intersection), st.booleans())
def test_a_lidar_beside_any_mix_localizes(motion, mix, has_start):
    check_mix(motion, sorted({*mix, "scan"}), has_start)


@pytest.mark.parametrize("motion", MOTIONS)
@settings(max_examples=15, phases=UNSHRUNK)
@given(
    MIXES,
    st.booleans(),
    st.sampled_from(VARIANTS),
    st.lists(STEPS, min_size=12, max_size=30),
)
def test_any_messages_give_sound_estimates(motion, mix, has_start, variant, steps):
    robot = robot_with(motion, mix, has_start, variant | {"particles": 40, "max_particles": 80})
    drive(robot, 0.6)
    assert robot.estimates or not (has_start or FIND_THE_PLACE.intersection(mix))
    inputs = sorted({item.name for item in robot.pipeline.inputs} & MAKERS.keys())
    inputs += ["odometry"] * 3 * ("odometry" in inputs)
    for choice, seconds, error, damage, other, repeats in steps:
        name = inputs[choice % len(inputs)]
        for _ in range(repeats):
            robot.move(seconds, SPEED, TURN)
            message = MAKERS[other or name](0 if error is None else robot.t + error, robot)
            robot.feed(name, damaged(message, damage), robot.t)
    assert_sound(robot)
