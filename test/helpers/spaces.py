"""Places for a simulated 3-D lidar, and routes over their ground."""

import math
from dataclasses import dataclass, replace

from helpers import halls
from pf_localization import sim

LIDAR = sim.Lidar3d("lidar", offset=(0.2, 0.0, 0.6))
CAMERA = sim.DepthCamera("camera", offset=(0.3, 0.0, 0.4))

ROOM = replace(halls.ROOM, is_mapped_in_3d=True)
RAMP = (-1.5, 2.5, 0.5)  # 7 degrees
_LONG = (-90.0, -2.0, 90.0, 2.0)
TUNNEL = sim.Building(((-90, -2.5, 90, -2), (-90, 2, 90, 2.5)), _LONG, is_mapped_in_3d=True)
FIELD = sim.Building(
    ((99, 0, 100, 1),), (-25, -15, 15, 15), has_ceiling=False, is_mapped_in_3d=True
)


@dataclass(frozen=True)
class OverTheRamp(sim.Route):
    """The eight, on a ground that rises along x. The wheels feel nothing of that."""

    def pose(self, t):
        level, ground = super().pose(t), replace(ROOM, ramp=RAMP).ground
        x, y, _ = level.position
        behind, ahead = ground(x - 0.25), ground(x + 0.25)
        pitch = -math.atan2(ahead - behind, 0.5)
        slope = sim.Pose.from_angles((x, y, float(behind + ahead) / 2), 0.0, pitch, 0.0)
        return slope @ sim.Pose(orientation=level.orientation)
