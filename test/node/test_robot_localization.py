"""robot_localization's topics and services, over DDS with its own types."""

import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped

from helpers.dds import WHEELS, wait_for
from pf_localization import sim
from pf_localization.node.interfaces import message_class
from pf_localization.sim.earth import geodetic

pytestmark = pytest.mark.slow

SCENARIO = sim.Scenario(duration=2.0, odometry=WHEELS, sensors=(sim.Gnss("gps", sigma=0.01),))


def service(name):
    return message_class(f"robot_localization/srv/{name}")


def place(coordinates):
    fields = dict(zip(("latitude", "longitude", "altitude"), coordinates, strict=True))
    return message_class("geographic_msgs/msg/GeoPoint")(**fields)


def from_ll(ros, coordinates):
    point = ros.call("/fromLL", service("FromLL"), ll_point=place(coordinates)).map_point
    return point.x, point.y, point.z


def test_waypoints_convert_once_the_map_is_on_earth_and_the_datum_can_be_moved(ros, installed):
    parameters = sim.parameters(SCENARIO) | {"max_particles": 2000}
    del parameters["datum"]  # so that the first fix is the origin
    node = ros.start(parameters, **installed("robot_localization"))
    wait_for(lambda: "/datum" in dict(ros.node.get_service_names_and_types()))
    assert "/fromLL" not in dict(ros.node.get_service_names_and_types())

    ros.drive(SCENARIO)
    first = next(event.message for event in sim.simulate(SCENARIO) if event.topic == "gps")
    waypoint = geodetic((first.latitude, first.longitude, first.altitude), (1200.0, -45.0, 2.0))
    assert from_ll(ros, waypoint) == pytest.approx((1200, -45, 2), abs=1e-3)
    assert from_ll(ros, (*waypoint[:2], 0.0))[:2] == pytest.approx((1200, -45), abs=1e-3)
    point = message_class("geometry_msgs/msg/Point")(x=1200.0, y=-45.0, z=2.0)
    back = ros.call("/toLL", service("ToLL"), map_point=point).ll_point
    assert (back.latitude, back.longitude, back.altitude) == pytest.approx(waypoint, abs=1e-6)

    datum = message_class("geographic_msgs/msg/GeoPose")(position=place(waypoint))
    north = geodetic(waypoint, (0.0, 10.0, 0.0))
    for turn, expected in ((1.0, (10, 0, 0)), (0.0, (0, 10, 0))):
        datum.orientation.z = turn  # beside a w of 1: the map's x axis points north, then east
        ros.call("/datum", service("SetDatum"), geo_pose=datum)
        assert from_ll(ros, north) == pytest.approx(expected, abs=1e-3)
    assert "with a heading of 1.5708 rad" in node.log


def test_set_pose_is_a_topic_and_a_service(ros, installed):
    ros.start(sim.parameters(SCENARIO, known_start=True), **installed("robot_localization"))
    poses, guess = ros.drive(SCENARIO), PoseWithCovarianceStamped()
    guess.pose.pose.position.x = 70.0
    ros.publisher("/set_pose", PoseWithCovarianceStamped, 1).publish(guess)
    wait_for(lambda: abs(poses[-1].pose.pose.position.x - 70) < 0.1, "the topic's pose")
    guess.pose.pose.position.x = -30.0
    ros.call("/set_pose", service("SetPose"), pose=guess)
    wait_for(lambda: abs(poses[-1].pose.pose.position.x + 30) < 0.1, "the service's pose")
