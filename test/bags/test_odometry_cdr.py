"""The quick decoder of odometry, against rosbags' own."""

import pickle

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from rosbags.typesys import Stores, get_typestore

from helpers.robot import odometry, pose
from pf_localization.bags.storage.decoding import decoder_for
from pf_localization.bags.storage.records import Channel
from pf_localization.messages.odometry_cdr import unpack_odometry
from pf_localization.sim.messages import ODOMETRY, convert

STORE = get_typestore(Stores.ROS2_JAZZY)
frames = st.text(st.characters(min_codepoint=1, max_codepoint=0x3FF), max_size=12)


def packed(frame="odom", child="base_link", seed=0, little_endian=True):
    rng = np.random.default_rng(seed)
    message = odometry(1.7e9 + seed / 7, pose(*rng.normal(size=6)), frame, child)
    message.pose.covariance, message.twist.covariance = rng.normal(size=(2, 36))
    for part in (message.twist.twist.linear, message.twist.twist.angular):
        part.x, part.y, part.z = rng.normal(size=3)
    typed = convert(message, STORE.types.__getitem__)
    return bytes(STORE.serialize_cdr(typed, ODOMETRY, little_endian=little_endian))


@given(frames, frames, st.integers(0, 1000))
def test_it_gives_the_same_message(frame, child, seed):
    data = packed(frame, child, seed)
    message = pickle.loads(pickle.dumps(unpack_odometry(data)))
    assert bytes(STORE.serialize_cdr(message, ODOMETRY)) == data


@given(st.integers(0, len(packed()) - 1))
def test_it_declines_what_is_cut_short(length):
    assert unpack_odometry(packed()[:length]) is None


def test_other_layouts_are_left_to_rosbags():
    decode = decoder_for(Channel("/odom", ODOMETRY, "cdr", ""))
    for data in (packed(little_endian=False), packed() + bytes(2)):
        assert unpack_odometry(data) is None
        assert decode(data).pose.pose.position.y == unpack_odometry(packed()).pose.pose.position.y
