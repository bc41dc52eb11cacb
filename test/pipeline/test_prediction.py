import math

import numpy as np
import pytest

from pf_localization.estimator.records import Estimate
from pf_localization.geometry.transforms import Transform, about_z
from pf_localization.motion.records import Twist
from pf_localization.pipeline.prediction import predicted
from pf_localization.support import SECOND

NORTH = Transform((5.0, 0.0, 0.0), about_z(math.pi / 2))


def estimate(twist, variances, twist_variances=(0,) * 6):
    odometry = Transform((1.0, 2.0, 0.0), about_z(0.3))
    return Estimate(0, NORTH, np.diag(variances), twist, odometry, 0, np.diag(twist_variances))


def test_it_follows_the_arc_and_keeps_map_to_odom():
    before = estimate(Twist((math.pi, 0, 0), (0, 0, math.pi)), np.ones(6))
    after = predicted(before, SECOND // 2)
    assert after.pose.position == pytest.approx((4, 1, 0))
    assert after.map_to_odom.position == pytest.approx(before.map_to_odom.position)


def test_speed_errs_along_the_path_and_heading_across_it():
    before = estimate(Twist((10, 0, 0)), [1e-9, 1e-9, 0, 0, 0, 0.04], [9, 0, 9, 0, 0, 0])
    covariance = predicted(before, SECOND // 10).covariance
    assert covariance.diagonal() == pytest.approx([0.04, 0.09, 0, 0, 0, 0.04], abs=1e-4)
    assert covariance[0, 5] == pytest.approx(-0.04)
