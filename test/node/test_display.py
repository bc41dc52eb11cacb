"""What RViz gets, from the node and the simulator of the demo."""

import math

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseArray
from nav_msgs.msg import OccupancyGrid, Path
from std_srvs.srv import Empty
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from helpers.dds import NODE, WHEELS, wait_for
from pf_localization import sim
from pf_localization.estimator.records import Rival
from pf_localization.geometry.transforms import Transform
from pf_localization.maps.grid import grid_from_message
from pf_localization.maps.map_file import read_map_file
from pf_localization.node.display import thinned
from pf_localization.node.interfaces import LATCHED
from pf_localization.node.markers import rivals

pytestmark = pytest.mark.slow

RVIZ_TYPES = {
    "Map": "nav_msgs/msg/OccupancyGrid",
    "MarkerArray": "visualization_msgs/msg/MarkerArray",
    "Path": "nav_msgs/msg/Path",
    "PoseArray": "geometry_msgs/msg/PoseArray",
    "PoseWithCovariance": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "SetInitialPose": "geometry_msgs/msg/PoseWithCovarianceStamped",
}


def test_every_topic_of_the_rviz_layout_matches_the_node(ros, checkout):
    ros.start(checkout / "gazebo" / "localizer.yaml")  # which has a map_file
    layout = yaml.safe_load((checkout / "config" / "pf_localization.rviz").read_text())
    manager = layout["Visualization Manager"]
    assert manager["Global Options"]["Fixed Frame"] == ros.get("map_frame")
    checked = set()
    for group, endpoints in (
        ("Displays", ros.node.get_publishers_info_by_topic),
        ("Tools", ros.node.get_subscriptions_info_by_topic),
    ):
        for item in (item for item in manager[group] if "Topic" in item):
            kind, topic = item["Class"].removeprefix("rviz_default_plugins/"), item["Topic"]
            if kind == "PointCloud2":  # only a robot with a cloud has these: see test_cloud.py
                continue
            if kind == "LaserScan":  # the driver's topic, which the node only listens to
                ours = ros.node.get_subscriptions_info_by_topic(topic["Value"])
                assert [one.qos_profile.reliability.name for one in ours] == ["BEST_EFFORT"]
                continue
            (ours,) = wait_for(lambda: endpoints(topic["Value"]), topic["Value"])  # noqa: B023
            assert ours.topic_type == RVIZ_TYPES[kind]
            for policy in ("Reliability", "Durability"):
                offered = getattr(ours.qos_profile, policy.lower()).name
                assert offered == topic[f"{policy} Policy"].upper().replace(" ", "_")
            checked.add(kind)
    assert checked == set(RVIZ_TYPES)


def test_the_cloud_markers_and_path_are_bounded_and_in_place(ros):
    scenario = sim.Scenario(
        duration=10.0, odometry=WHEELS, sensors=(sim.PositionFix("fix"), sim.Ranges("uwb"))
    )
    ros.start(sim.parameters(scenario, known_start=True) | {"particles": 3000})
    ros.drive(scenario)
    truth = sim.true_pose(scenario, 10.0).position[:2]

    def settled(topic, kind):
        heard = ros.listen(f"{NODE}/{topic}", kind)
        return wait_for(lambda: heard[1:], topic)[-1]

    def off(points):
        return math.dist(np.mean([(point.x, point.y) for point in points], axis=0), truth)

    cloud = settled("particles", PoseArray)
    assert (cloud.header.frame_id, len(cloud.poses)) == ("map", 2000)
    assert off(pose.position for pose in cloud.poses) < 0.3
    assert off([settled("path", Path).poses[-1].pose.position]) < 0.4

    markers = [one for one in settled("markers", MarkerArray).markers if one.action == Marker.ADD]
    dots = [one for one in markers if one.ns == "weights"]
    assert 100 < sum(len(one.points) for one in dots) <= 500
    assert off(dots[-1].points) < 0.3
    assert {one.text for one in markers if one.ns == "beacon names"} == set(scenario.beacons)
    assert [one.text.split()[0] for one in markers if one.ns == "state"] == ["tracking"]
    (used, *_) = (one for one in markers if one.ns == "measurements")
    assert min(off([point]) for point in used.points) < 1.0

    clouds = ros.listen(f"{NODE}/particles", PoseArray)
    drawings = ros.listen(f"{NODE}/markers", MarkerArray)
    ros.call("/reinitialize_global_localization", Empty)
    wait_for(lambda: clouds and not clouds[-1].poses, "the cloud to be wiped")
    wait_for(lambda: drawings and drawings[-1].markers[-1].text == "waiting", "the state")


def test_each_rival_is_drawn_with_its_probability_and_ellipse():
    covariance = np.diag([4.0, 0.25, 0, 0, 0, 0.1])
    found = [Rival(Transform((x, 2.0, 0.0)), covariance, p) for x, p in ((9, 0.001), (5, 0.4))]
    drawn = list(rivals(found))
    shown = [one for one in drawn if one.action == Marker.ADD]
    assert [one.text for one in shown if one.text] == ["40%", "<1%"]
    outline = next(one.points for one in shown if one.type == Marker.LINE_STRIP)
    assert outline.max(axis=0)[:2] == pytest.approx([5 + 2.448 * 2, 2 + 2.448 * 0.5], abs=0.01)
    deleted = {one.id for one in rivals([]) if one.action == Marker.DELETE}
    assert deleted == {one.id for one in drawn}


def test_the_map_of_map_file_is_published_until_a_map_server_comes(ros, checkout):
    ros.start(checkout / "gazebo" / "localizer.yaml")
    maps = ros.listen("/map", OccupancyGrid, LATCHED)
    grid = grid_from_message(wait_for(lambda: maps, "the map")[0])
    assert np.array_equal(grid.cells, read_map_file(checkout / "gazebo" / "map.yaml").cells)
    ros.node.create_publisher(OccupancyGrid, "/map", LATCHED)

    def publishers():
        return [one.node_name for one in ros.node.get_publishers_info_by_topic("/map")]

    wait_for(lambda: publishers() == ["probe"], "the node to make way")


def test_thinning_follows_the_weights():
    weights = np.repeat([0.9, 0.1], 5000) / 5000
    assert np.count_nonzero(thinned(weights, 100) < 5000) == 90


def test_the_simulator_feeds_the_demo_and_completes_the_tf_tree(ros, checkout):
    ros.start(checkout / "config" / "demo.yaml")
    ros.run("-c", "from pf_localization.sim.main import simulator; exit(simulator([]))")
    tf, status = ros.listen("/tf", TFMessage), ros.diagnostics()
    wait_for(lambda: all(int(status(name)[1]["used"]) > 1 for name in ("odometry", "uwb")))
    wait_for(lambda: all(int(status(name)[1]["received"]) > 1 for name in ("gps", "lidar")))

    def links():
        return {(one.header.frame_id, one.child_frame_id) for each in tf for one in each.transforms}

    wait_for(lambda: len(links()) > 1, "transforms from both processes")
    assert links() == {("map", "odom"), ("odom", "base_link")}


def test_rviz_may_be_there_before_any_odometry(ros, checkout):
    ros.start(checkout / "config" / "demo.yaml")
    heard = ros.listen(f"{NODE}/markers", MarkerArray)
    wait_for(lambda: len(heard) > 1, "markers")
    assert {"waiting", "mast"} <= {marker.text for marker in heard[-1].markers}
