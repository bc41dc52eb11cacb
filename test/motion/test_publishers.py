"""Two publishers on the odometry's topic, and what only looks like them."""

import numpy as np
import pytest

from helpers.odometry import FORMS
from helpers.robot import AT_ORIGIN, Robot, odometry, pose
from pf_localization.geometry.transforms import Transform
from pf_localization.motion.publishers import Publishers
from pf_localization.motion.records import Odometry

CAUSE = "odometry", "two publishers"


@pytest.mark.parametrize(("form", "topic"), [("full", "odom"), ("tf", "/tf")])
@pytest.mark.parametrize("every", [1, 5, 20])
@pytest.mark.parametrize("apart", [pose(0.4, 0.2), pose(30, -7, 2.0)], ids=["near", "far"])
def test_they_are_named_and_one_is_followed(form, topic, every, apart):
    robot = Robot(AT_ORIGIN, {"motion.topic": topic, "particles": 50})

    def drive(steps, second):
        for step in range(steps):
            robot.feed("odometry", FORMS[form](odometry(robot.t, robot.wheels)))
            robot.move(0.025, 0.5, 0.1)
            if second and step % every == 0:
                robot.feed("odometry", FORMS[form](odometry(robot.t, apart @ robot.wheels)))
            robot.move(0.025, 0.5, 0.1)
        return np.array(robot.estimate.pose.position)

    drive(120, True)
    assert "two nodes publish" in robot.warning(*CAUSE)
    start = len(robot.estimates)
    drive(40, True)
    steps = np.diff([one.pose.position for one in robot.estimates[start:]], axis=0)
    assert np.linalg.norm(steps, axis=1) == pytest.approx(0.025, abs=0.005)
    drive(80, False)  # whichever was followed, the one that is left is now
    assert robot.estimate.stamp > (robot.t - 0.1) * 1e9


@pytest.mark.parametrize("speed", [0.0, 1.0, 30.0])
@pytest.mark.parametrize("jitter", [0.0, 0.03, 0.3])
def test_one_that_jitters_glitches_and_restarts_is_not_two(speed, jitter):
    publishers, rng, x = Publishers(), np.random.default_rng(0), 0.0
    for tick in range(1, 4000):
        x = 0.0 if tick % 700 == 0 else x + speed / 20
        noise = rng.normal(0, jitter, 2) + rng.normal(0, 20, 2) * (rng.random() < 0.02)
        where = Transform((x + noise[0], noise[1], 0.0))
        assert not publishers.is_second(Odometry(tick * 50_000_000, where))
