"""A plug-in that uses the whole contract: sources, a seed, marks and a calibration of its own."""

from dataclasses import dataclass

import numpy as np

from pf_localization import plugin


@dataclass(frozen=True, kw_only=True)
class MarkSettings(plugin.SensorSettings):
    shift_sigma: float = plugin.setting(0.5, "Of its x axis.", unit="m", low=0, high=9, live=True)

    def conflict(self):
        return ("shift_sigma", "is too large.") if self.shift_sigma > 5 else None


class MarkConversion(plugin.Conversion):
    message_types = ("geometry_msgs/msg/PointStamped",)

    def records(self, message):
        point = message.point.x, message.point.y
        return [self.measurement(self.stamp(message.header), "", point)]


class MarkModel(plugin.SensorModel):
    components = (("x", "m"), ("y", "m"))
    sources = 1
    finds_position = True
    sees_heading = False

    def __init__(self, name, settings, site, layout):
        super().__init__(name, settings, site, layout)
        self.shift = layout.calibration(f"{name}.shift", 0.0, settings.shift_sigma, "m")

    def residuals(self, reading, mount, poses, particles):
        x, y, _ = poses.to_parent(mount.position)
        errors = np.array([reading[0] - x - self.shift.of(particles), reading[1] - y])
        return plugin.Residuals(errors[None], np.full((1, 2), self.settings.sigma), ["floor"])

    def seed(self, reading, mount, poses, rng):
        x, y = rng.normal(reading, 1.0, (len(poses.yaw), 2)).T
        return plugin.Transform((x, y, poses.position[2]), poses.orientation)

    def marks(self, reading, mount, pose):
        return [(*reading, 0.0)]


MARKS = plugin.SensorType(MarkSettings, MarkConversion, MarkModel)
