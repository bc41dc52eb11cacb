"""Single rotations, by transforms3d, in ROS's order of x, y, z, w where the library has w first.

Only functions that every release has working are used: `quat2axangle` and `fillpositive` call
names that NumPy 2 has dropped in transforms3d before 0.4.2, which is what apt installs.
"""

import numpy as np
from transforms3d.euler import euler2quat, quat2euler
from transforms3d.quaternions import quat2mat

from pf_localization.geometry.transforms import Quaternion, Vector
from pf_localization.smc.arrays import Floats


def from_angles(roll: float, pitch: float, yaw: float) -> Quaternion:
    """Return the rotation about the fixed axes x, y and z, in that order, as in REP 103."""
    w, x, y, z = euler2quat(roll, pitch, yaw).tolist()
    return x, y, z, w


def to_angles(q: Quaternion) -> Vector:
    """Return roll, pitch and yaw, also of a sensor that looks straight up or down."""
    roll, pitch, yaw = quat2euler((q[3], *q[:3]))
    return roll, pitch, yaw


def rotation_matrix(q: Quaternion) -> Floats:
    """Return the (3, 3) matrix of a quaternion."""
    return np.asarray(quat2mat((q[3], *q[:3])))
