"""Two plug-ins that use the rest of the contract: `prepare`, `fingerprint` and `clone`.

Both keep state between calls of `prepare`, and note in `CALLS` what they were told.
"""

import math

import numpy as np

from pf_localization import plugin

SPACING = 4.0  # metres between the lamps, which all look alike
CALLS = []


class PointConversion(plugin.Conversion):
    message_types = ("geometry_msgs/msg/PointStamped",)

    def reading(self, message):
        return message.point.x, message.point.y


class LampModel(plugin.SensorModel):
    """A camera sees where the nearest lamp is, in its own axes. The prior tells which it is."""

    components = (("ahead", "m"), ("left", "m"))
    sees_heading = True
    finds_position = False

    def __init__(self, name, settings, site, layout):
        super().__init__(name, settings, site, layout)
        self.count = 0

    def prepare(self, reading, mount, prior):
        self.count += 1
        CALLS.append(
            {
                "model": self,
                "count": self.count,
                "reading": reading,
                "pose": prior.pose,
                "covariance": np.array(prior.covariance),
                "searching": prior.searching,
                "moved": prior.moved,
                "twist": prior.twist,
                "draw": prior.rng.random(),
            }
        )
        if prior.searching or prior.covariance[0, 0] > (SPACING / 4) ** 2:
            raise plugin.Unusable("which lamp", "the pose is too unsure to tell the lamps apart.")
        x, y, _ = prior.pose.then(mount).to_parent((*reading, 0.0))
        return {
            "seen": reading,
            "lamp": (SPACING * round(x / SPACING), SPACING * round(y / SPACING)),
        }

    def residuals(self, reading, mount, poses, particles):
        x, y, _ = mount.to_child(poses.to_child((*reading["lamp"], 0.0)))
        errors = np.array([reading["seen"][0] - x, reading["seen"][1] - y])
        return plugin.Residuals(errors[None], np.full((1, 2), self.settings.sigma))

    def fingerprint(self, reading):
        return reading


class TrundleModel(plugin.SensorModel):
    """A trailing wheel counts its metres, in x, and a gyro sums the turns, in y."""

    components = (("distance", "m"), ("turn", "rad"))
    is_relative = True

    def __init__(self, name, settings, site, layout):
        super().__init__(name, settings, site, layout)
        self.totals = None

    def prepare(self, reading, mount, prior):
        before, self.totals = self.totals, reading
        CALLS.append({"model": self, "reading": reading})
        return None if before is None else np.subtract(reading, before)

    def residuals(self, reading, mount, poses, particles):
        if reading is None:
            return plugin.Residuals(np.zeros((1, 2, len(particles))), np.full((1, 2), np.inf))
        x, y, _, yaw = particles.T[self.clone]
        now_x, now_y, _ = poses.to_parent(mount.position)
        missed_turn = (reading[1] - (poses.yaw - yaw) + math.pi) % math.tau - math.pi
        errors = np.array([reading[0] - np.hypot(now_x - x, now_y - y), missed_turn])
        return plugin.Residuals(errors[None], np.full((1, 2), self.settings.sigma))


LAMPS = plugin.SensorType(plugin.SensorSettings, PointConversion, LampModel)
TRUNDLE = plugin.SensorType(plugin.SensorSettings, PointConversion, TrundleModel)
