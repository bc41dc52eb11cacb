"""The proof: no interleaving of sound and broken messages gets a bad estimate or an exception."""

import math
import warnings
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers.robot import (
    AT_ORIGIN,
    BEACONS,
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
from pf_localization.sim import messages

MOTIONS = {
    "planar": {},
    "spatial": {"motion.model": "spatial"},
    "tag_2d": TAG,
    "tag_3d": TAG | {"motion.dimensions": 3},
}
SENSORS = (
    sensor("position")
    | sensor("pose")
    | sensor("gnss")
    | sensor("range")
    | sensor("landmark")
    | sensor("landmark", "depth", measures="depth")
    | sensor("landmark", "vendor", measures="bearing", fields={"id": "id", "bearing": "angle"})
    | sensor("imu", use_heading=True)
    | WITH_BEACONS
)
MAKERS = {
    "odometry": lambda t, r: odometry(t, r.wheels),
    "position": lambda t, r: fix(t, r.truth, frame="mount"),
    "pose": lambda t, r: fix(t, r.truth),
    "gnss": lambda t, r: navsat(t, r.truth, frame="mount"),
    "range": lambda t, r: ranged(t, "a", math.dist(r.truth.position, BEACONS["a"])),
    "landmark": lambda t, r: sighted(t, r.truth, "ab"),
    "depth": lambda t, r: sighted(t, r.truth, "a", "mount"),
    "vendor": lambda t, r: SimpleNamespace(id="b", angle=1.5),
    "imu": lambda t, r: imu(t, (0, 0, 0.2), r.truth, "mount"),
    "initialpose": lambda t, r: fix(t, r.truth),
    "tf_static": lambda t, r: messages.transforms(t, "base_link", {"mount": pose(0.1)}),
}
VARIANTS = [
    {},
    AT_ORIGIN,
    {"recovery.patience": 0.0, "min_particles": 10},
    {"self_calibration": False, "filter.tempering": 0.0},
    {key[:-4] + "likelihood": "gaussian" for key in SENSORS if key.endswith(".type")},
]
NUMBERS = [0.0, -1.0, 1e-300, 1e-11, 3.0, 90.0, 9e4, 9e5, -9e7, 1e30, 1e308, math.inf, math.nan]
FRAMES = ["", "/map", "odom", "base_link", "mount", "a", "nowhere"]

STEPS = st.tuples(
    st.sampled_from([*MAKERS, "odometry", "odometry", "odometry"]),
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
        elif isinstance(value, np.ndarray):
            side = math.isqrt(len(value))
            yield from ((value, index) for index in (1, side, *range(0, len(value), side + 1)))
        for part in value if isinstance(value, list) else [value]:
            if isinstance(part, SimpleNamespace):
                yield from leaves(part)


def damaged(message, damage):
    places = list(leaves(message))
    for place, number in damage:
        container, key = places[place % len(places)]
        container[key] = FRAMES[place % len(FRAMES)] if isinstance(container[key], str) else number
    return message


def check(motion, variant, steps):
    robot = Robot(MOTIONS[motion], SENSORS, variant, {"particles": 40, "max_particles": 80})
    inputs = {item.name for item in robot.pipeline.inputs}
    for name, seconds, error, damage, other, repeats in steps:
        for _ in range(repeats * (name in inputs)):
            robot.move(seconds, 1.0, 0.2)
            message = MAKERS[other or name](0 if error is None else robot.t + error, robot)
            robot.feed(name, damaged(message, damage), robot.t)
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


@pytest.mark.parametrize("motion", MOTIONS)
@settings(max_examples=30)
@given(st.sampled_from(VARIANTS), st.lists(STEPS, min_size=12, max_size=30))
def test_any_messages_give_sound_estimates(motion, variant, steps):
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        check(motion, variant, steps)
