"""A covariance that is given in another frame, against sampling."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from helpers.moments import SAMPLES, assert_covariance_of, general_covariance
from helpers.robot import pose
from pf_localization.geometry.transforms import Transform
from pf_localization.messages.covariance import rotated


def test_a_covariance_turns_as_its_errors_do():
    rng, frame = np.random.default_rng(0), pose(4, 5, 0.9, z=1, roll=0.5, pitch=-0.7)
    covariance, turn = general_covariance(6, 0.5, rng), Rotation.from_quat(frame.orientation)
    errors = rng.multivariate_normal(np.zeros(6), covariance, SAMPLES)
    in_parent = np.hstack([turn.apply(errors[:, :3]), turn.apply(errors[:, 3:])])
    assert_covariance_of(
        in_parent, rotated(covariance, Transform(frame.position, frame.orientation))
    )


def test_an_unmeasured_axis_turns_with_the_frame():
    optical = Transform(orientation=(-0.5, 0.5, -0.5, 0.5))  # x, y and z become -y, -z and x
    variances = rotated(np.diag([1.0, 2.0, 1e6, 3.0, 1e6, 4.0]), optical).diagonal()
    assert variances[[1, 2, 3, 4]] == pytest.approx([1, 2, 4, 3])
    assert min(variances[[0, 5]]) > 9e4
