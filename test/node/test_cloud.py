"""Clouds and their 3-D map, over DDS."""

import dataclasses

import numpy as np
import pytest
import yaml
from sensor_msgs.msg import PointCloud2

from helpers import spaces
from helpers.dds import NODE, WHEELS, error_of, wait_for
from helpers.point_files import pcd, table_of
from pf_localization import sim
from pf_localization.messages.point_cloud import PointCloud
from pf_localization.node.interfaces import LATCHED, message_class

pytestmark = pytest.mark.slow

SCENARIO = sim.Scenario(
    sim.Route(radius=4.0),
    duration=4.0,
    building=spaces.ROOM,
    odometry=dataclasses.replace(WHEELS, scale=1.1),
    sensors=(dataclasses.replace(spaces.LIDAR, sweep=0.1),),
)


def drive(ros):
    return ros.drive(SCENARIO, (one for one in sim.simulate(SCENARIO) if one.topic != "map"))


def test_a_latched_point_cloud_is_the_map(ros):
    sent = next(one.message for one in sim.simulate(SCENARIO) if one.topic == "map")
    ros.node.create_publisher(PointCloud2, "/map", LATCHED).publish(
        sim.convert(sent, message_class)
    )
    ros.start(sim.parameters(SCENARIO))
    status = ros.diagnostics()
    wait_for(lambda: status("/map")[1]["used"] == "1", "the map")
    assert error_of(drive(ros)[-1], SCENARIO) < 0.15


def test_a_map_file_is_loaded_beside_the_loop_and_shown_as_rviz_asks(ros, tmp_path, checkout):
    (tmp_path / "map.pcd").write_bytes(pcd(table_of(spaces.ROOM.points()), "binary_compressed"))
    ros.start(sim.parameters(SCENARIO) | {"map_file": str(tmp_path / "map.pcd")})
    layout = yaml.safe_load((checkout / "config" / "pf_localization.rviz").read_text())
    topics = [one.get("Topic", {}) for one in layout["Visualization Manager"]["Displays"]]
    (topic,) = (one for one in topics if one.get("Value") == f"{NODE}/map_points")
    assert topic["Durability Policy"] == "Transient Local"
    shown = []
    ros.node.create_subscription(PointCloud2, topic["Value"], shown.append, LATCHED)
    points = PointCloud(wait_for(lambda: shown, "the map")[0]).points()
    assert np.ptp(points, axis=0) == pytest.approx((14.4, 8.4, 3.0), abs=0.1)
    assert error_of(drive(ros)[-1], SCENARIO) < 0.15
