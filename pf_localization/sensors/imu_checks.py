"""Notice the usual faults of an accelerometer, by what it makes of gravity."""

import math

from pf_localization.geometry.transforms import ORIGIN, Vector, add, scaled, subtract
from pf_localization.motion.inertial.preintegration import GRAVITY
from pf_localization.support import SECOND

IN_G, NO_GRAVITY = "accelerations in g", "gravity removed"

ADVICE = {
    IN_G: "its accelerations are in g (corrected). ROS expects m/s², so 9.8 at rest.",
    NO_GRAVITY: "its driver has taken gravity out of the accelerations, so it is put back by the "
    "IMU's own orientation, with that one's errors. Have the driver publish them raw.",
    "no gravity": "its accelerations lack gravity, and it gives no orientation by which to put "
    "that back. Have the driver publish them raw: 9.8 m/s² upwards at rest.",
    "no accelerations": "it marks its accelerations or its turn rates as absent, and motion.model "
    "inertial needs both. Use constant_velocity.",
    "out of range": "a sample is beyond the range of any IMU. It must be in rad/s and m/s².",
    "upside down": "gravity points the wrong way along the base's z axis. Turn the robot "
    "left: if its turn rate about z is negative, the IMU hangs upside down, so give its rotation "
    "or its transform a roll of π. If it is positive, the accelerations have the wrong sign.",
    "on its side": "gravity has never been along the base's z axis. If the robot is upright, the "
    "IMU is mounted otherwise than stated: mend its rotation, or its transform in /tf_static.",
    "saturated": "its readings reach the end of their range, so some motion is lost and the "
    "ellipse grows. Choose a wider range in its driver, or damp its mount.",
}

_MEMORY = 5.0  # seconds: far longer than anything falls freely
_PATIENCE = 2.0  # seconds
_UPRIGHT = math.cos(math.radians(50))
_ONE_G = 0.75, 1.5  # the mean of a robot's force, in g
_FULL_SCALES = 1.9 * GRAVITY, math.radians(120)  # the least that any IMU is set to
_REPEATS = 2  # of its largest value, which no noise would repeat exactly


class GravityCheck:
    """Follows the mean force in the base's axes. It is 9.8 m/s² upwards on a sound robot."""

    def __init__(self) -> None:
        self.mean: Vector = ORIGIN
        self._size, self._count, self._stamp = 0.0, 0, 0
        self._seconds, self._was_upright = 0.0, False

    @property
    def mount_fault(self) -> str | None:
        """How the base seems to lie, if it has never been upright."""
        if self._was_upright or self._seconds < _PATIENCE:
            return None
        return "upside down" if self.mean[2] < -_UPRIGHT * self._size else "on its side"

    def observe(self, stamp: int, force: Vector) -> str | None:
        """Take a sample, and return the fault of its unit if there is one."""
        seconds, self._stamp = abs(stamp - self._stamp) / SECOND, stamp
        self._count += 1
        gain = max(1 / self._count, min(seconds / _MEMORY, 0.05))
        self.mean = add(self.mean, scaled(subtract(force, self.mean), gain))
        self._size += gain * (math.hypot(*force) - self._size)
        self._seconds += min(seconds, 0.1) * (self._count > 1)
        self._was_upright |= self.mean[2] > _UPRIGHT * self._size
        if self._size > GRAVITY / 2:
            return None
        # What is left without gravity may be of any size, but it does not keep pointing up or down.
        is_in_g = _ONE_G[0] < self._size < _ONE_G[1] and abs(self.mean[2]) > self._size / 2
        return IN_G if is_in_g else NO_GRAVITY


class Clipping:
    """Notices a reading that stays at the very end of its range."""

    def __init__(self) -> None:
        self._peaks, self._repeats = list(_FULL_SCALES), [0, 0]

    def observe(self, force: Vector, rate: Vector) -> tuple[bool, bool]:
        """Take a sample in the IMU's own axes. Tell whether the force is clipped, and the rate."""
        return self._is_clipped(0, max(map(abs, force))), self._is_clipped(1, max(map(abs, rate)))

    def _is_clipped(self, which: int, largest: float) -> bool:
        if largest > self._peaks[which]:
            self._peaks[which], self._repeats[which] = largest, 0
        elif largest == self._peaks[which]:
            self._repeats[which] += 1
            return self._repeats[which] >= _REPEATS
        return False
