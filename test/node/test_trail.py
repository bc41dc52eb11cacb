"""The path shows only ways that the robot has driven."""

import numpy as np

from pf_localization.estimator.records import Estimate
from pf_localization.geometry.transforms import Transform
from pf_localization.motion.records import Twist
from pf_localization.node.trail import Trail


def drawn(*legs):
    """Each leg is a second at 1 m/s: its first x, the state, the sigma and the count of resets."""
    trail, stamp = Trail(), 0
    for start, state, sigma, resets in legs:
        for step in range(5):
            stamp += 200_000_000
            pose, twist = Transform((start + step / 5, 0.0, 0.0)), Twist((1.0, 0.0, 0.0))
            trail.extend(Estimate(stamp, pose, np.eye(6) * sigma**2, twist, None, 0), state, resets)
    return trail.poses[0][1][0], round(trail.poses[-1][1][0])


def test_a_searchs_guess_is_no_part_of_it():
    assert drawn((0, "searching", 8.0, 0), (1, "tracking", 0.1, 0)) == (1, 2)


def test_it_starts_again_after_a_reset_or_a_leap():
    assert drawn((0, "tracking", 0.1, 0), (1.2, "tracking", 0.1, 1)) == (1.2, 2)
    assert drawn((0, "tracking", 0.1, 0), (5, "tracking", 0.1, 0)) == (5, 6)
    rivals = (1, "searching", 9.0, 0), (12, "searching", 9.0, 0)
    assert drawn((0, "tracking", 0.1, 0), *rivals, (13, "tracking", 0.1, 0)) == (13, 14)


def test_a_rough_sensors_correction_or_a_moment_of_doubt_does_not_wipe_it():
    assert drawn((0, "tracking", 2.0, 0), (3, "tracking", 2.0, 0)) == (0, 4)
    assert drawn((0, "tracking", 0.1, 0), (1, "lost", 0.1, 0), (2, "tracking", 0.1, 0)) == (0, 3)
