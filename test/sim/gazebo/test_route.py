"""The steering, in a loop with a robot that does as it is told."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers.gazebo import DRIVER, START, moved
from pf_localization.sim import Pose
from pf_localization.sim.gazebo.located import Located
from pf_localization.sim.gazebo.route import FASTEST_TURN, REACHED, Route
from pf_localization.sim.gazebo.settings import DriverSettings

STEP = 0.05  # s
COORDINATES = st.floats(-4, 4)


def drive(route, pose, seconds):
    for count in range(round(seconds / STEP)):
        speed, turn_rate = route.steer(Located(count * STEP, pose))
        assert speed >= 0 and abs(turn_rate) <= FASTEST_TURN
        pose = moved(pose, speed * STEP, turn_rate * STEP)
        yield pose.position[:2]


def test_the_shipped_route_is_driven_in_order_and_then_again():
    visited = []
    for place in drive(Route(DRIVER), START, 60):
        for name, point in DRIVER.points.items():
            if math.dist(place, point[:2]) < REACHED and visited[-1:] != [name]:
                visited.append(name)
    assert visited[:8] == [*DRIVER.points, *DRIVER.points][:8]


@settings(max_examples=30)
@given(COORDINATES, COORDINATES, st.floats(-math.pi, math.pi), st.sampled_from([0.5, 2.0]))
def test_no_waypoint_is_circled_for_ever(x, y, yaw, speed):
    route = Route(DriverSettings(points={"a": (x, y, 0.0), "b": (9.0, 9.0, 0.0)}, speed=speed))
    places = drive(route, Pose.from_angles((0.0, 0.0, 0.0), 0.0, 0.0, yaw), 20)
    assert any(math.dist(place, (x, y)) < REACHED + speed * STEP for place in places)


def test_a_reset_starts_the_route_again():
    route = Route(DRIVER)
    first, second = (list(drive(route, START, 15))[-1] for _ in range(2))
    assert second == pytest.approx(first)
