"""A simulated robot with imperfect odometry and sensors, and its ground truth.

    scenario = Scenario(duration=60.0, sensors=(Gnss("gps", outliers=0.05), Imu("gyro")))
    for stamp, topic, typename, message in simulate(scenario):
        ...
    parameters(scenario)   # flat localizer parameters that fit it
    true_pose(scenario, t)  # where the robot is, t seconds after the start

The geometry and geodesy here share no code with `geometry`, so that each checks the other.
"""

from pf_localization.sim.building import Building
from pf_localization.sim.cloud import DepthCamera, Lidar3d
from pf_localization.sim.geometry import Pose
from pf_localization.sim.inertial import InertialUnit, RangeDifferences
from pf_localization.sim.lidar import Lidar
from pf_localization.sim.live_demo import LIVE_DEMO
from pf_localization.sim.messages import Message, convert
from pf_localization.sim.odometry import Odometry
from pf_localization.sim.route import Carry, Route
from pf_localization.sim.scenario import DEMO, DRONE, HALL, YARD_TO_HALL, Scenario, parameters
from pf_localization.sim.sensors import Gnss, Imu, Landmarks, PoseFix, PositionFix, Ranges
from pf_localization.sim.simulator import LATCHED_TOPICS, TRUTH_TOPIC, Event, simulate, true_pose

__all__ = [
    "DEMO",
    "DRONE",
    "HALL",
    "LATCHED_TOPICS",
    "LIVE_DEMO",
    "TRUTH_TOPIC",
    "YARD_TO_HALL",
    "Building",
    "Carry",
    "DepthCamera",
    "Event",
    "Gnss",
    "Imu",
    "InertialUnit",
    "Landmarks",
    "Lidar",
    "Lidar3d",
    "Message",
    "Odometry",
    "Pose",
    "PoseFix",
    "PositionFix",
    "RangeDifferences",
    "Ranges",
    "Route",
    "Scenario",
    "convert",
    "parameters",
    "simulate",
    "true_pose",
]
