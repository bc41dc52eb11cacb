"""Late, early, missing, repeated and stray stamps, and clocks that jump."""

from collections import deque

import pytest

from helpers.robot import AT_ORIGIN, EPOCH, TAG, Robot, fix, odometry, pose, sensor

POSITION = sensor("position")
BOTH_KINDS = pytest.mark.parametrize("motion", [{}, TAG], ids=["wheels", "tag"])


def tracking(*parameters):
    return Robot(POSITION, *parameters).drive(4, each=Robot.send_fix)


def delayed(steps):
    queue = deque()

    def send(robot):
        queue.append(fix(robot.t, robot.truth))
        if len(queue) > steps:
            robot.feed("position", queue.popleft())

    return send


@pytest.mark.parametrize("start", [{}, AT_ORIGIN], ids=["unknown", "known"])
def test_a_late_measurement_counts_at_its_own_stamp(start):
    robot = Robot(POSITION, start).drive(12, speed=2, turn=0.3, each=delayed(19))
    assert robot.error < 0.25  # taken as new, it would be 3.8 m behind
    assert not robot.tally("position").dropped
    assert robot.stamps_increase()


def test_an_older_one_is_dropped():
    robot = Robot(POSITION, AT_ORIGIN).drive(4, each=delayed(25))
    assert robot.tally("position").dropped == {"too late": 15}
    assert "2.5 s behind" in robot.warning("position", "too late")


@pytest.mark.parametrize("lead", [0.05, 1.5, 4.0])
def test_a_measurement_ahead_of_odometry_waits_for_it(lead):
    robot = Robot(POSITION, AT_ORIGIN)
    robot.drive(8, each=lambda r: r.feed("position", fix(r.t + lead, pose(r.t + lead - EPOCH))))
    assert robot.error < 0.1
    assert robot.tally("position").used >= 10 * (8 - lead) - 2
    assert bool(robot.tally("position").notes["early"]) == (lead > 2)


def test_a_late_sensor_of_a_tag_counts_at_its_own_stamp():
    robot = tracking(TAG, sensor("position", "slow"))

    def send(robot):
        robot.send_fix()
        robot.feed("slow", fix(robot.t - 1, pose(robot.t - 1 - EPOCH), (0.25,) * 6))
        robot.feed("slow", fix(robot.t - 3, pose(robot.t - 3 - EPOCH)))

    robot.drive(3, each=send)
    assert robot.tally("slow").used == 30
    assert set(robot.tally("slow").dropped) == {"too late"}
    assert robot.error < 0.1
    assert robot.stamps_increase()


def test_time_offset_corrects_a_sensors_clock():
    robot = Robot(sensor("position", time_offset=-18.0))
    robot.drive(5, each=lambda r: r.feed("position", fix(r.t + 18, r.truth)))
    assert robot.error < 0.1


def test_a_measurement_without_a_stamp_counts_as_of_the_newest_input():
    robot = Robot(POSITION).drive(5, each=lambda r: r.feed("position", fix(0, r.truth)))
    assert robot.error < 0.1
    assert robot.tally("position").notes == {"no stamp": 50}
    robot.warning("position", "no stamp")


@pytest.mark.parametrize("lag", [0, 1e6, -1e6])
def test_odometry_without_stamps_borrows_those_of_the_fixes(lag):
    robot = Robot(POSITION)
    for step in range(100):
        robot.move(0.1, 1.0)
        robot.feed("odometry", odometry(0, robot.wheels), robot.t + lag)
        if step % 2:
            robot.feed("position", fix(robot.t, robot.truth), robot.t + lag)
    assert robot.error < 0.3
    assert robot.estimate.stamp / 1e9 == pytest.approx(robot.t, abs=0.25)
    assert robot.stamps_increase()


def test_time_goes_on_when_the_only_stamped_input_stops():
    robot = Robot(POSITION, AT_ORIGIN)
    robot.feed("position", fix(robot.t, robot.truth), robot.t)
    for _ in range(60):
        robot.feed("odometry", odometry(0, robot.wheels), robot.t)
        robot.move(0.1, 1.0)
    assert robot.error < 0.4


def test_with_no_stamps_at_all_the_arrival_is_the_time():
    robot = Robot(POSITION, TAG)
    robot.drive(4, each=lambda r: r.feed("position", fix(0, r.truth), r.t))
    assert len(robot.estimates) == 40
    assert robot.estimate.twist.linear[0] == pytest.approx(1.0, abs=0.3)


@pytest.mark.parametrize("stamp", [lambda t: t // 0.5 * 0.5, lambda t: 0 if t % 1 > 0.7 else t])
def test_repeated_stamps_lose_no_motion_and_repeat_no_output(stamp):
    robot = Robot(AT_ORIGIN)
    for _ in range(85):
        robot.feed("odometry", odometry(stamp(robot.t + 1e-3), robot.wheels))
        robot.move(0.05, 1.0)
    assert robot.estimate.stamp / 1e9 >= EPOCH + 4
    assert robot.estimate.pose.position[0] == pytest.approx(
        robot.estimate.stamp / 1e9 - EPOCH, abs=0.1
    )
    assert robot.stamps_increase()


def test_odometry_out_of_order_is_dropped():
    robot = Robot(AT_ORIGIN).drive(2)
    assert robot.feed("odometry", odometry(robot.t - 0.5, pose(1.5))) == []
    assert robot.drive(1).error < 0.05
    assert robot.tally("odometry").dropped == {"stamp goes back": 1}


@BOTH_KINDS
@pytest.mark.parametrize("stray", [-1e9, -100, -5, 1, 10, 100, 1e8])
def test_one_stray_stamp_is_no_jump(motion, stray):
    robot = tracking(motion)
    name, make = ("position", fix) if motion else ("odometry", odometry)
    for _ in range(3):  # nor do strays add up
        assert robot.feed(name, make(robot.t + stray, robot.truth)) == []
        count = len(robot.estimates)
        robot.drive(0.5, each=Robot.send_fix)
        assert len(robot.estimates) == count + 5
    assert robot.estimate.segment == 0
    assert robot.error < 0.15
    assert sum(robot.tally(name).dropped.values()) == 3


@pytest.mark.parametrize("stray", [-1e9, 1e8])
def test_a_stray_first_stamp_does_not_set_the_clock(stray):
    robot = Robot(POSITION)
    robot.feed("odometry", odometry(robot.t + stray, robot.wheels))
    robot.drive(4, each=Robot.send_fix)
    assert robot.error < 0.15
    assert {estimate.segment for estimate in robot.estimates} == {0}


@BOTH_KINDS
@pytest.mark.parametrize("back", [4, 1e6])
def test_when_the_clock_jumps_back_it_starts_afresh(motion, back):
    robot = tracking(motion)
    robot.t, robot.truth, robot.wheels = robot.t - back, pose(50, 20, 1), pose()
    robot.estimates.clear()
    robot.drive(3, each=Robot.send_fix)
    assert {estimate.segment for estimate in robot.estimates} == {1}
    assert min(estimate.pose.position[0] for estimate in robot.estimates) > 49
    assert robot.error < 0.15
    assert robot.stamps_increase()


def test_a_clean_reset_blames_no_clock():
    robot = tracking()
    robot.feed("position", fix(robot.t + 0.05, robot.truth))  # still waits for its odometry
    robot.t -= 30
    robot.drive(1, each=Robot.send_fix)
    assert set(robot.tally("position").dropped) == {"clock reset"}


def test_after_a_reset_it_starts_from_initial_pose_again():
    robot = Robot(AT_ORIGIN).drive(5)
    robot.t, robot.truth, robot.wheels = EPOCH, pose(), pose()
    assert robot.drive(1).error < 0.15
    assert "jumped back" in robot.warning("odometry", "clock reset")


@pytest.mark.parametrize("gap", [3, 3600, 1e8])
def test_a_clock_that_is_set_forward_keeps_the_pose(gap):
    robot = tracking()
    robot.t += gap
    assert robot.drive(1, turn=0.2).error < 0.3  # by the wheels alone
    assert robot.drive(2, turn=0.2, each=Robot.send_fix).error < 0.3
    assert (robot.estimate.segment, robot.localizer.recoveries) == (0, 0)


@pytest.mark.parametrize("gap", [3, 3600, 1e8])
def test_a_tag_whose_clock_is_set_forward_is_back_at_its_fixes_within_a_second(gap):
    robot = tracking(TAG)
    robot.t += gap  # to a tag, which coasts on, that is like being carried back
    assert robot.drive(1, turn=0.2, each=Robot.send_fix).error < 0.3
    assert robot.estimate.stamp == pytest.approx(robot.t * 1e9, abs=1e4)
    assert (robot.estimate.segment, robot.localizer.recoveries) == (0, 0)


def test_motion_during_a_long_gap_in_odometry_is_kept():
    robot = Robot(AT_ORIGIN).drive(1, 0)
    robot.move(300, speed=0.005, turn=0.003)
    robot.drive(1)
    assert robot.error < 0.1
    assert robot.yaw_error < 0.05


def test_a_message_after_a_real_pause_is_answered_at_once():
    robot = Robot(POSITION, TAG)
    robot.drive(2, each=lambda r: r.feed("position", fix(r.t, r.truth), r.t + 500))
    robot.move(3, 1.0)
    assert len(robot.feed("position", fix(robot.t, robot.truth), robot.t + 500)) == 1


@BOTH_KINDS
@pytest.mark.parametrize("offset", [-EPOCH + 100, 1e8])
def test_a_sensor_on_another_clock_is_dropped_and_use_sim_time_named(motion, offset):
    robot = tracking(motion, sensor("position", "other"))

    def send(robot):
        for part in range(4):
            robot.feed("other", fix(robot.t + offset + part / 40, robot.truth))
        robot.send_fix()

    robot.drive(2, each=send)
    assert robot.tally("other").dropped == {"other clock": 80}
    assert "use_sim_time" in robot.warning("other", "other clock")
    assert robot.estimate.segment == 0


def test_when_odometry_stops_the_sensors_clock_is_not_blamed():
    robot = tracking()
    for _ in range(90):
        robot.move(1.0)
        robot.send_fix()
    assert set(robot.tally("position").dropped) == {"no odometry"}
    assert robot.drive(2, each=Robot.send_fix).error < 0.15


def test_satellite_time_beside_an_unset_clock_gets_the_offset_that_mends_it():
    def run(**more):
        robot = Robot(sensor("position", **more))
        return robot.drive(2, each=lambda r: r.feed("position", fix(r.t + 600, r.truth)))

    advice = run().warning("position", "other clock")
    assert "satellite time" in advice and "time_offset to -600.0" in advice
    assert run(time_offset=-600.0).error < 0.3
