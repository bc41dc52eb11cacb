"""Errors are taken at the estimate's own stamp."""

import math

import pytest

from pf_localization.sim import Pose
from pf_localization.sim.gazebo.comparison import Comparison
from pf_localization.sim.gazebo.located import Located


def at(time, x, y=0.0, yaw=0.0):
    return Located(time, Pose.from_angles((x, y, 0.0), 0.0, 0.0, yaw))


@pytest.mark.parametrize("estimate_is_first", [False, True])
def test_the_truth_is_interpolated_across_half_a_turn(estimate_is_first):
    comparison, estimate = Comparison(), at(1.25, 1.3, 0.4, -3.1)
    comparison.add_truth(at(1.0, 0.0, yaw=math.pi - 0.1))
    errors = comparison.add_estimate(estimate) if estimate_is_first else []
    assert not errors
    errors += comparison.add_truth(at(2.0, 4.0, yaw=0.3 - math.pi))
    errors += [] if estimate_is_first else comparison.add_estimate(estimate)
    assert errors == [pytest.approx((0.5, math.pi - 3.1))]


def test_an_estimate_with_the_stamp_of_the_only_truth_counts():
    comparison = Comparison()
    comparison.add_truth(at(1.0, 2.0))
    assert comparison.add_estimate(at(1.0, 5.0)) == [(3.0, 0.0)]


def test_estimates_from_before_the_truth_or_from_an_earlier_run_are_not_judged():
    comparison = Comparison()
    errors = comparison.add_estimate(at(5.0, 9.0)) + comparison.add_truth(at(1.0, 0.0))
    errors += comparison.add_estimate(at(0.5, 9.0)) + comparison.add_estimate(at(30.0, 9.0))
    assert errors + comparison.add_truth(at(31.0, 0.0)) == []
