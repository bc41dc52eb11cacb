"""The node that drives the simulated robot along its route."""

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data

from pf_localization.sim.gazebo.located import located
from pf_localization.sim.gazebo.route import Route
from pf_localization.sim.gazebo.settings import DriverSettings

_PATIENCE = 1.0  # s without a pose


class DriverNode(Node):
    """Answers each true pose with a command, so the route is the same whatever the estimate.

    Gazebo's DiffDrive keeps its last command for ever, so the robot is told to stop when the
    poses cease and when this node ends.
    """

    def __init__(self, name: str, settings: DriverSettings) -> None:
        super().__init__(name)
        self._route = Route(settings)
        self._commands = self.create_publisher(Twist, "cmd_vel", 10)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._watchdog = self.create_timer(_PATIENCE, self._stop, clock=steady)
        self._watchdog.cancel()
        self.create_subscription(Odometry, "ground_truth", self._steer, qos_profile_sensor_data)

    def _steer(self, message: Odometry) -> None:
        if robot := located(message):
            command = Twist()
            command.linear.x, command.angular.z = self._route.steer(robot)
            self._commands.publish(command)
            self._watchdog.reset()

    def _stop(self) -> None:
        self._commands.publish(Twist())
        self._watchdog.cancel()

    def destroy_node(self) -> None:
        """Leave the robot standing."""
        self._stop()
        self._commands.wait_for_all_acked(Duration(seconds=_PATIENCE))
        super().destroy_node()
