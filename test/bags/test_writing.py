import numpy as np
from rosbags.highlevel import AnyReader
from rosbags.interfaces import QosDurability

from pf_localization import sim
from pf_localization.bags.writing import write_bag
from pf_localization.sim import messages


def assert_same(read, written):
    if isinstance(written, sim.Message):
        for name, value in vars(written).items():
            assert_same(getattr(read, name), value)
    elif isinstance(written, list):
        for pair in zip(read, written, strict=True):
            assert_same(*pair)
    else:
        assert read == written if isinstance(written, str) else np.allclose(read, written, 1e-6, 0)


def test_every_kind_of_message_reads_back(tmp_path):
    sensors = (
        sim.Gnss("gps"),
        sim.Imu("imu"),
        sim.Landmarks("camera"),
        sim.Ranges("uwb"),
        sim.PoseFix("pose"),
        sim.PoseFix("bare", message=messages.POSE_STAMPED),
        sim.PositionFix("point", message=messages.POINT_STAMPED),
    )
    events = list(sim.simulate(sim.Scenario(duration=1, sensors=sensors)))
    write_bag(tmp_path / "bag", events)
    with AnyReader([tmp_path / "bag"]) as reader:
        assert len(reader.topics) == len(sensors) + 3
        [offer] = reader.topics["/tf_static"].connections[0].ext.offered_qos_profiles
        assert offer.durability == QosDurability.TRANSIENT_LOCAL
        for (connection, stamp, data), event in zip(reader.messages(), events, strict=True):
            assert abs(stamp / 1e9 - event.stamp) < 1e-6
            assert_same(reader.deserialize(data, connection.msgtype), event.message)
