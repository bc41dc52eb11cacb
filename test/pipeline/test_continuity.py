"""A clock that is set back, as by NTP, against a bag that loops."""

import math

import pytest

from helpers.robot import AT_ORIGIN, EPOCH, Robot, odometry, pose, sensor
from pf_localization.sim import Pose

TWIST = {"motion.use": "twist"}


class Wheels(Robot):
    """Its odometry has a twist too, and `track` is what would go out as odom -> base."""

    velocity = ((0.0, 0.0, 0.0), (0.0, 0.0, 0.0))

    def move(self, seconds, speed=0.0, turn=0.0):
        self.velocity = (speed, 0.0, 0.0), (0.0, 0.0, turn)
        super().move(seconds, speed, turn)

    def send_odometry(self):
        return self.feed("odometry", odometry(self.t, self.wheels, twist=self.velocity))

    @property
    def track_error(self):
        return math.dist(self.localizer.track.end.pose.position, self.wheels.position)


@pytest.mark.parametrize("use", [{}, TWIST], ids=["pose", "twist"])
@pytest.mark.parametrize("back", [1.0, 1.9, 3.0, 10.0])
@pytest.mark.parametrize(("speed", "turn"), [(1.0, 0.1), (0.0, 0.8)])
def test_a_clock_that_is_set_back_keeps_the_pose_and_the_odometry(use, back, speed, turn):
    robot = Wheels(AT_ORIGIN, use).drive(14, rate=20).drive(1, speed, turn, rate=20)
    robot.t -= back
    robot.drive(1, speed, turn, rate=20)
    assert robot.estimate.stamp / 1e9 == pytest.approx(robot.t)
    assert robot.error < 0.15 and robot.yaw_error < 0.06
    assert robot.track_error < (0.06 if use else 1e-3)  # a twist loses the one step without a time
    assert robot.tally("odometry").notes == {"clock step": 1}
    assert "The pose is kept" in robot.warning("odometry", "clock step")


@pytest.mark.parametrize("speed", [0.0, 2.0])
def test_the_calibration_and_the_fixes_go_on_after_a_step_to_before_the_start(speed):
    def overstate(robot):
        robot.wheels @= pose(0.1 * 0.05 * robot.velocity[0][0])
        robot.send_fix()

    robot = Wheels(sensor("position"), AT_ORIGIN).drive(15, 2.0, 0.1, each=overstate)
    robot.drive(1, speed, each=overstate)
    learned = robot.localizer.calibration()["odometry_scale"]
    robot.t -= 3600
    robot.estimates.clear()
    robot.drive(0.3, speed, each=overstate)
    assert math.dist(robot.estimates[0].pose.position, robot.truth.position) < 0.6
    assert learned.value > 1.03
    assert robot.localizer.calibration()["odometry_scale"].value == pytest.approx(
        learned.value, abs=0.01
    )
    assert robot.drive(2, speed, each=overstate).error < 0.15
    assert (robot.localizer.state, robot.localizer.recoveries) == ("tracking", 0)


@pytest.mark.parametrize("use", [{}, TWIST], ids=["pose", "twist"])
def test_a_looped_bag_starts_afresh(use):
    robot = Wheels(AT_ORIGIN, use).drive(10)
    robot.t, robot.truth, robot.wheels = EPOCH, Pose(), Pose()
    assert robot.drive(1).error < 0.15
    assert robot.tally("odometry").notes == {"clock reset": 1}


@pytest.mark.parametrize("speed", [0.0, 0.1, 1.0])
def test_a_burst_of_old_messages_is_no_step(speed):
    robot = Wheels(AT_ORIGIN).drive(5, speed)
    for age in (1.5, 1.4, 1.3, 1.2, 1.1):
        assert robot.feed("odometry", odometry(robot.t - age, pose((5 - age) * speed))) == []
    assert robot.drive(1, speed).error < 0.1
    assert robot.estimate.segment == 0
    assert robot.tally("odometry").dropped == {"stamp goes back": 5}


def test_a_forgotten_pose_does_not_become_initial_pose_again():
    robot = Wheels(sensor("position"), AT_ORIGIN).drive(10)
    robot.localizer.forget_pose()
    robot.t -= 3
    assert robot.drive(1).localizer.state == "waiting"
