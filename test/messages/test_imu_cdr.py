"""The quick decoder of an IMU's messages, against rosbags' encoder."""

import pickle

from hypothesis import given
from hypothesis import strategies as st
from rosbags.typesys import Stores, get_typestore

from helpers.robot import imu, pose
from pf_localization.messages.imu_cdr import unpack_imu
from pf_localization.sim.messages import convert, vector

STORE = get_typestore(Stores.ROS2_JAZZY)


def packed(frame="imu", little_endian=True):
    message = imu(12.5, (0.1, 0.2, 0.3), pose(0, 0, 1.0), frame)
    message.linear_acceleration = vector((1.0, 2.0, 9.0))
    typed = convert(message, STORE.types.__getitem__)
    return bytes(STORE.serialize_cdr(typed, "sensor_msgs/msg/Imu", little_endian=little_endian))


@given(st.text(st.characters(min_codepoint=1, max_codepoint=0x3FF), max_size=12))
def test_it_gives_the_same_fields(frame):
    data = packed(frame)
    ours, theirs = (
        pickle.loads(pickle.dumps(unpack_imu(data))),
        STORE.deserialize_cdr(data, "sensor_msgs/msg/Imu"),
    )
    assert (ours.header.frame_id, ours.header.stamp.nanosec) == (frame, 500_000_000)
    for part in ("orientation", "angular_velocity", "linear_acceleration"):
        assert vars(getattr(ours, part)).items() <= vars(getattr(theirs, part)).items()
        assert getattr(ours, f"{part}_covariance") == tuple(getattr(theirs, f"{part}_covariance"))


def test_it_declines_other_layouts():
    for data in (packed(little_endian=False), packed() + bytes(2), packed()[:-1], b""):
        assert unpack_imu(data) is None
