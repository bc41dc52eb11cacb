"""Single rotations against SciPy."""

import math

import pytest
from scipy.spatial.transform import Rotation

from pf_localization.geometry.rotations import from_angles, rotation_matrix, to_angles


@pytest.mark.parametrize("angles", [(0.3, -0.2, 2.0), (0.4, math.pi / 2, 1.0), (-3.0, 0.0, -3.0)])
def test_angles_there_and_back_also_looking_straight_down(angles):
    expected = Rotation.from_euler("xyz", angles).as_matrix()
    assert rotation_matrix(from_angles(*angles)) == pytest.approx(expected)
    again = to_angles(from_angles(*angles))
    assert Rotation.from_euler("xyz", again).as_matrix() == pytest.approx(expected, abs=1e-7)
