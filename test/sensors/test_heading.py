"""A dual-antenna receiver's heading."""

import math

import numpy as np
import pytest

from helpers.robot import Robot, imu, pose, sensor
from pf_localization.sim import Message, messages


def quaternion_stamped(stamp, orientation):
    head, quaternion = messages.header(stamp, ""), messages.quaternion(orientation)
    return Message("geometry_msgs/msg/QuaternionStamped", header=head, quaternion=quaternion)


@pytest.mark.parametrize("fixes", [sensor("position"), {}], ids=["with_fixes", "alone"])
@pytest.mark.parametrize("make", [quaternion_stamped, lambda t, facing: imu(t, None, facing)])
def test_it_gives_the_heading_while_parked_from_no_start_pose(make, fixes):
    across = sensor("heading", rotation=[0, 0, math.pi / 2])
    robot, rng = Robot(across, fixes, start=pose(3, 4, -2.9)), np.random.default_rng(0)

    def send(robot):
        facing = robot.truth @ pose(yaw=rng.normal(math.pi / 2, 0.01))
        robot.feed("heading", make(robot.t, facing))
        if fixes:
            robot.send_fix()

    robot.drive(3, 0, each=send)
    assert robot.yaw_error < math.radians(1)
    assert robot.sigmas[2] < math.radians(2)
