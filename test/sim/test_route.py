import math

import numpy as np
import pytest

from pf_localization.sim import Carry, Route


def steps(route, seconds=61):
    """Return the body-frame shift and turn of each hundredth of a second, as (steps, 6)."""
    moves = [route.step(t, t + 0.01) for t in np.arange(0, seconds, 0.01)]
    return np.array([move.position + move.turn for move in moves])


@pytest.mark.parametrize(
    ("drive", "axes"),
    [("differential", [0, 5]), ("omnidirectional", [0, 1, 5]), ("flying", [0, 1, 2, 3, 4, 5])],
)
def test_each_drive_uses_its_own_degrees_of_freedom(drive, axes):
    assert np.flatnonzero(np.abs(steps(Route(drive))).max(axis=0) > 2e-4).tolist() == axes


@pytest.mark.parametrize("speed", [2.0, -1.0])
def test_the_mean_speed_is_as_asked(speed):
    assert steps(Route(speed=speed))[:, 0].mean() / 0.01 == pytest.approx(speed, rel=0.01)


def test_a_parked_robot_stands_still_and_brakes_smoothly():
    moves = steps(Route(parked=((0, 2), (5, 8))), 10)
    assert np.abs(np.vstack([moves[:200], moves[500:800]])).max() < 1e-12
    assert moves[350, 0] > 0.005
    assert np.abs(np.diff(moves[:, 0])).max() < 2e-4


def test_each_carry_moves_the_truth_but_is_not_felt():
    route = Route(carried=(Carry(5, x=30, yaw=1.0), Carry(9, y=-4, yaw=-2.0)))
    for carry in route.carried:
        before, after = route.pose(carry.at - 1e-9), route.pose(carry.at)
        moved = np.subtract(after.position, before.position)
        assert moved == pytest.approx([carry.x, carry.y, 0], abs=1e-6)
        assert math.remainder(after.yaw - before.yaw, math.tau) == pytest.approx(carry.yaw)
    assert route.step(4, 10) == Route().step(4, 10)
    assert (route.pose(10) @ route.step(10, 20)).position == pytest.approx(route.pose(20).position)


@pytest.mark.parametrize("mistake", [{"drive": "legs"}, {"parked": ((0, 5), (4, 8))}])
def test_a_mistake_is_named(mistake):
    with pytest.raises(ValueError, match=next(iter(mistake))):
        Route(**mistake)
