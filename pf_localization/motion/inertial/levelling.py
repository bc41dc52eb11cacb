"""The tilt of a robot on wheels, from an IMU that gives no orientation.

An accelerometer reads f = dv/dt + ω × v + g up. The wheels give v, so that leaves the vertical. A
complementary filter (Mahony, Hamel and Pflimlin, 2008) follows it slowly, and the gyro in between.
"""

import math

from pf_localization.geometry import transforms as geometry
from pf_localization.geometry.transforms import ORIGIN, Vector, add, scaled, subtract
from pf_localization.motion.inertial.preintegration import GRAVITY, upright
from pf_localization.motion.integration import cross
from pf_localization.motion.records import ImuSample, Tilt, Twist
from pf_localization.support import SECOND

STEEPEST = math.radians(40)  # beyond which it is the mount that is wrong

_GAIN, _BIAS_GAIN = 0.6, 0.09  # 1/s and 1/s²: critically damped
_LONGEST_GAP = 1.0  # seconds
_HARDEST_KNOCK = 0.3  # g, which is also all that a jump of the odometry counts for


class Leveller:
    """Takes about ten samples a second, each the mean since the last."""

    def __init__(self) -> None:
        self._up: Vector = (0.0, 0.0, 1.0)  # in the base's axes
        self._bias = self._velocity = ORIGIN
        self._stamp = self._count = 0

    def observe(self, sample: ImuSample, twist: Twist) -> Tilt | None:
        """Take a sample and the odometry's velocity then, and return the tilt if plausible."""
        seconds, self._stamp = (sample.stamp - self._stamp) / SECOND, sample.stamp
        rate = subtract(sample.rate, self._bias)
        before, self._velocity = self._velocity, add(twist.linear, cross(rate, sample.lever))
        if not 0 < seconds < _LONGEST_GAP:
            self._count, before, seconds = 0, self._velocity, _LONGEST_GAP
        self._count += 1
        speeding = scaled(subtract(self._velocity, before), 1 / seconds)
        gravity = subtract(sample.force, add(speeding, cross(rate, self._velocity)))
        up = geometry.rotate(geometry.from_rotation_vector(scaled(rate, -seconds)), self._up)
        error = subtract(scaled(gravity, 1 / GRAVITY), up)
        if self._count > 1:
            error = scaled(error, _HARDEST_KNOCK / max(math.hypot(*error), _HARDEST_KNOCK))
        gain = min(_GAIN * seconds, 1.0)
        if gain > 1 / self._count:  # until then it is the plain mean
            self._bias = add(self._bias, scaled(cross(up, error), _BIAS_GAIN * seconds))
        up = add(up, scaled(error, max(gain, 1 / self._count)))
        self._up = scaled(up, 1 / (math.hypot(*up) + 1e-12))
        if self._up[2] < math.cos(STEEPEST):
            return None
        return Tilt(sample.stamp, sample.source, upright(self._up))
