"""fromLL and toLL, over DDS with robot_localization's service types.

Where that package is not installed, its two services are built here from their definitions.
"""

import importlib.util
import json
import math
import os
import shutil
import sys

import pytest

from helpers.dds import WHEELS
from pf_localization import sim
from pf_localization.sim.earth import geodetic
from scripts.interfaces import build

PLACE, POINT = "geographic_msgs/GeoPoint ll_point\n", "geometry_msgs/Point map_point\n"
GEOGRAPHIC = {"msg/GeoPoint.msg": "float64 latitude\nfloat64 longitude\nfloat64 altitude\n"}
SERVICES = {"srv/FromLL.srv": f"{PLACE}---\n{POINT}", "srv/ToLL.srv": f"{POINT}---\n{PLACE}"}

# A process of its own, since a running one cannot take on new libraries' paths.
CLIENT = """
import json, sys, rclpy
from robot_localization.srv import FromLL, ToLL
rclpy.init()
node = rclpy.create_node("client")

def call(kind, name, request):
    client = node.create_client(kind, name)
    client.wait_for_service()
    while True:  # an answer is lost if it is sent before the server has found the client
        future = client.call_async(request)
        rclpy.spin_until_future_complete(node, future, timeout_sec=1.0)
        if future.done():
            return future.result()

request = FromLL.Request()
place = request.ll_point
place.latitude, place.longitude, place.altitude = json.loads(sys.argv[1])
point = call(FromLL, "/fromLL", request).map_point
back = call(ToLL, "/toLL", ToLL.Request(map_point=point)).ll_point
print(json.dumps([[point.x, point.y, point.z], [back.latitude, back.longitude, back.altitude]]))
"""


@pytest.fixture(scope="module")
def environment(request):
    """Variables under which a process can import robot_localization.srv."""
    if importlib.util.find_spec("robot_localization"):
        return {}
    if not shutil.which("cmake"):
        pytest.skip("robot_localization is not installed, nor CMake to build its services")
    name = f"interfaces-{os.environ.get('ROS_DISTRO', 'wheels')}-{sys.implementation.cache_tag}"
    prefix = request.config.cache.mkdir(name)
    if not (prefix / "built").exists():
        build("geographic_msgs", GEOGRAPHIC, ["builtin_interfaces"], prefix)
        build("robot_localization", SERVICES, ["geographic_msgs", "geometry_msgs"], prefix)
        (prefix / "built").touch()
    packages = next(prefix.glob("**/robot_localization/__init__.py")).parents[1]
    return {
        variable: os.pathsep.join(filter(None, [str(folder), os.environ.get(variable)]))
        for variable, folder in (("PYTHONPATH", packages), ("LD_LIBRARY_PATH", prefix / "lib"))
    }


def test_waypoints_convert_both_ways_once_the_map_is_on_earth(ros, environment):
    scenario = sim.Scenario(duration=2.0, odometry=WHEELS, sensors=(sim.Gnss("gps", sigma=0.01),))
    parameters = sim.parameters(scenario)
    del parameters["datum"]  # so that the first fix is the origin
    node = ros.start(parameters, **environment)
    first = next(event.message for event in sim.simulate(scenario) if event.topic == "gps")
    waypoint = geodetic((first.latitude, first.longitude, first.altitude), (120.0, -45.0, 2.0))

    def convert():
        client = ros.run("-c", CLIENT, json.dumps(waypoint), **environment)
        assert client.wait() == 0, client.log
        return json.loads(client.log.splitlines()[-1])

    assert all(map(math.isnan, convert()[0]))
    assert "until 'datum' or a first GNSS fix" in node.log
    ros.drive(scenario)
    point, back = convert()
    assert point == pytest.approx([120.0, -45.0, 2.0], abs=1e-3)
    assert back == pytest.approx(waypoint, abs=1e-6)
