"""Steer a differential-drive robot round a loop of waypoints."""

import math

from pf_localization.sim.gazebo.located import Located
from pf_localization.sim.gazebo.settings import DriverSettings

REACHED = 0.5  # m from a waypoint
FASTEST_TURN = 1.0  # rad/s
_TURN_GAIN = 2.0  # rad/s for each radian off course


class Route:
    """Heads for one waypoint after another, and for the first again when time goes back."""

    def __init__(self, settings: DriverSettings) -> None:
        self._speed = settings.speed
        self._waypoints = list(settings.points.values())
        self._next = 0
        self._time = -math.inf

    def steer(self, robot: Located) -> tuple[float, float]:
        """Return the speed in m/s and the turn rate in rad/s."""
        if robot.time < self._time:
            self._next = 0
        self._time = robot.time
        if math.dist(self._waypoints[self._next][:2], robot.pose.position[:2]) < REACHED:
            self._next = (self._next + 1) % len(self._waypoints)
        ahead, left, _ = robot.pose.inverse().apply(self._waypoints[self._next])
        off_course = math.atan2(left, ahead)
        turn_rate = max(-FASTEST_TURN, min(_TURN_GAIN * off_course, FASTEST_TURN))
        # Slowing down while off course keeps the robot from circling a waypoint for ever.
        return self._speed * max(math.cos(off_course), 0.0), turn_rate
