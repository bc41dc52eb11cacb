"""A batch is fed in the order in which it came, also where the middleware does not tell that."""

import pytest
from rclpy.serialization import deserialize_message, serialize_message

from helpers.robot import Robot
from pf_localization import sim
from pf_localization.node.interfaces import message_class
from pf_localization.node.ordering import Queue, merged

TAKEN = 10**19
SENSORS = sim.PositionFix("fix"), sim.Landmarks("tags"), sim.Imu("gyro", rate=40.0)
SCENARIO = sim.Scenario(duration=4.0, odometry=sim.Odometry(rate=10.0), sensors=SENSORS)


def after_a_stall(arrival_of):
    """Return the robot that was fed all of the scenario as one batch."""
    queues = {}
    for event in sim.simulate(SCENARIO):
        name = {"odom": "odometry", "/tf_static": "tf_static"}.get(event.topic, event.topic)
        if name != sim.TRUTH_TOPIC:
            data = serialize_message(sim.convert(event.message, message_class))
            queue = queues.setdefault(name, Queue([], message_class(event.typename)))
            queue.messages.append((arrival_of(event), data))
    robot = Robot(sim.parameters(SCENARIO, known_start=True))
    for _, name, data in merged(queues, TAKEN):
        robot.feed(name, deserialize_message(data, queues[name].kind))
    return robot


@pytest.mark.parametrize("arrival_of", [lambda event: round(event.stamp * 1e9), lambda _: TAKEN])
def test_nothing_is_too_late_after_a_stall(arrival_of):
    robot = after_a_stall(arrival_of)
    for sensor in SENSORS:
        tally = robot.tally(sensor.name)
        assert tally.used >= 15 and set(tally.dropped) <= {"outlier"} and not tally.notes


def test_a_sensors_time_offset_counts():
    kind = message_class("geometry_msgs/msg/PointStamped")

    def queue(seconds, offset):
        messages = [kind() for _ in seconds]
        for message, second in zip(messages, seconds, strict=True):
            message.header.stamp.sec = second
        return Queue([(TAKEN, serialize_message(one)) for one in messages], kind, offset)

    batch = merged({"a": queue([1, 3], 0.0), "b": queue([20, 22], -18.0)}, TAKEN)
    assert [key for _, key, _ in batch] == ["a", "b", "a", "b"]
