"""Constant velocity with roll and pitch, against SciPy's rotations and the exact variance."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from pf_localization.config.settings import MotionSettings
from pf_localization.geometry.transforms import Transform, about_z, from_euler
from pf_localization.motion.records import Step, Twist
from pf_localization.motion.tilting import TiltingMotion
from pf_localization.smc.layout import Layout

SETTINGS = MotionSettings(model="constant_velocity", dimensions=3)
ANGLES = 0.2, -0.3, 2.0


def placed():
    motion = TiltingMotion(SETTINGS, Layout(False), (), True)
    pose = Transform(tuple(np.array([[1.0], [2.0], [3.0]])), from_euler(*np.c_[list(ANGLES)]))
    states, _, chart = motion.place(pose)
    return motion, states, chart


def test_it_keeps_its_tilt_through_a_turn_about_the_vertical():
    motion, states, chart = placed()
    pose, step = motion.pose_of(states[0], chart), Step(Transform(orientation=about_z(0.5)), 0.1)
    wanted = Rotation.from_euler("xyz", np.add(ANGLES, (0, 0, 0.5))).as_quat()
    assert motion.carry_on(pose, states[0], step).orientation == pytest.approx(wanted)
    assert np.ravel(motion.poses(states, chart, step).orientation) == pytest.approx(wanted)


def test_its_velocity_is_given_in_its_own_tilted_axes():
    motion, states, _ = placed()
    states[0, 6:9] = Rotation.from_euler("xyz", ANGLES).apply([2.0, 0.0, 0.0])
    assert motion.twist(states[0], Twist()).linear == pytest.approx((2.0, 0.0, 0.0))


def test_a_tilt_that_is_not_measured_fades_and_its_variance_is_bounded():
    motion, states, chart = placed()
    short, long = (motion.noise(states[0], states[0], Step(seconds=t))[0] for t in (1e-3, 1e4))
    assert short.sum(axis=0)[4, 4] == pytest.approx(0.1**2 * 1e-3, rel=1e-3)
    assert long.sum(axis=0)[5, 5] == pytest.approx(0.1)
    assert motion.move(states, chart, Step(seconds=1e4))[0, 4:6] == pytest.approx(0.0)
