"""The sensor model of a 3-D lidar or a depth camera.

As with a scan, the cloud is matched to the map, and the filter takes the result as a measured pose.
In a 2-D map a slice of it is a scan. In a 3-D map all six parts of the pose are matched, of which a
filter in the plane takes three.
"""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pf_localization.geometry import transforms as geometry
from pf_localization.geometry.poses import Poses
from pf_localization.geometry.transforms import Quaternion, Transform
from pf_localization.maps.points import PointMap
from pf_localization.motion.records import Twist
from pf_localization.sensors.cloud.fix import Registered, register
from pf_localization.sensors.cloud.reading import Cloud
from pf_localization.sensors.cloud.registration import View, transform_of, vector_of
from pf_localization.sensors.cloud.search import search
from pf_localization.sensors.cloud.slicing import beams, levelled, overlay_of
from pf_localization.sensors.matching import Places, Region
from pf_localization.sensors.model import Prior, Residuals, SensorModel, Site
from pf_localization.sensors.mounts import ANY, turned_mounts
from pf_localization.sensors.scan.fix import Fix, fix_of
from pf_localization.sensors.scan.model import ScanModel, places_of
from pf_localization.smc.arrays import Floats
from pf_localization.smc.layout import Layout
from pf_localization.support import SECOND

_TILTED_ONLY = ("rolled left", "rolled right", "down", "up")  # as no one mounts such a sensor
_OFF_THE_FLOOR = 0.2  # metres of sigma, as on a ramp
_STEADY = 0.5  # seconds for which a velocity is taken to last


class Matched(NamedTuple):
    """What one cloud says to one hypothesis, and what the next match in a 3-D map starts from."""

    fix: Fix
    found: Registered | None = None
    stamp: int = 0
    twist: Twist = Twist()  # by the odometry, or else since the match before


class CloudModel(SensorModel):
    """Where the base is in the map."""

    sees_heading = finds_position = errs_with_place = True

    def __init__(self, name: str, settings: Any, site: Site, layout: Layout) -> None:
        super().__init__(name, settings, site, layout)
        self.sees_tilt, self.matcher = site.is_3d, CloudMatcher()
        in_space = ("z", "m"), ("roll", "rad"), ("pitch", "rad")
        self.components = (*ScanModel.components, *in_space * site.is_3d)
        self.mistakes = [
            replace(each, mend=partial(_turned, each.turn))
            for each in turned_mounts(name, ANY)
            if each.turn is not None and each.kind not in _TILTED_ONLY
        ]

    def prepare(self, reading: Cloud, mount: Transform, prior: Prior) -> Matched:
        """Match the cloud to the map."""
        if isinstance(reading.map, PointMap):
            return self._in_space(reading, reading.map, mount, prior)
        overlay = overlay_of(reading, reading.map, mount, prior.pose, prior.twist or Twist())
        fix = fix_of(overlay, prior, self.settings.sigma, reading.is_alone)
        needs_height = self.site.is_3d and reading.is_alone
        return Matched(_on_floor(fix, reading.floor) if needs_height else fix)

    def residuals(self, reading: Matched, mount: Transform, poses: Poses, _: Any) -> Residuals:
        """Compare what `prepare` made with each pose."""
        if self.site.is_3d:
            return reading.fix.residuals(vector_of(Transform(poses.position, poses.orientation)))
        return reading.fix.residuals(np.array([*poses.position[:2], poses.yaw]).T)

    def fingerprint(self, reading: Cloud) -> Hashable:
        """Return some of the points, if there are any."""
        return reading.points[:256].tobytes() or None

    def _in_space(self, cloud: Cloud, on: PointMap, mount: Transform, prior: Prior) -> Matched:
        """The last match gives what the filter lacks: a rate of turn, a height or a tilt."""
        last, start = prior.last_prepared, vector_of(prior.pose)
        before = last.found if last else None
        seconds = (cloud.stamp - last.stamp) / SECOND if before else 0.0
        twist = prior.twist or (last.twist if 0 < seconds < _STEADY else Twist())
        if before and not self.site.is_3d:
            start[3:] = before.pose[3:]
        if before and prior.twist is None and twist != Twist():
            start[2] = before.pose[2] + twist.angular[2] * seconds
        given = before.share if before else 1.0, self.settings.sigma, len(self.components)
        found = register(View.of(cloud, on, mount, twist), start, prior, *given, cloud.is_alone)
        is_second = prior.was_measured and found.fix.pose is not None and seconds > 0
        if prior.twist is not None or before is None or not is_second:
            return Matched(found.fix, found, cloud.stamp, prior.twist or Twist())
        shift, turn = transform_of(before.pose).towards(transform_of(found.pose))
        rates = (
            geometry.scaled(v, 1 / seconds) for v in (shift, geometry.to_rotation_vector(turn))
        )
        return Matched(found.fix, found, cloud.stamp, Twist(*rates))


class CloudMatcher:
    """Finds the places at which a cloud fits."""

    def footprint(self, reading: Cloud, mount: Transform, base: Transform) -> Floats:
        """Return the walls that it shows."""
        if not isinstance(reading.map, PointMap):
            return beams(reading, levelled(mount, base))[0]
        numbers, patches = reading.picked
        x, y, _ = reading.on_base(levelled(mount, base), numbers[:patches]).T
        return x + 1j * y

    def search(
        self, reading: Cloud, mount: Transform, base: Transform, twist: Twist, within: Region | None
    ) -> Places:
        """Return where a cloud fits, in a region or else in all the map."""
        on, is_alone = reading.map, reading.is_alone
        if isinstance(on, PointMap):
            return search(View.of(reading, on, mount, twist), base, is_alone, within)
        return places_of(overlay_of(reading, on, mount, base, twist), base, is_alone, within)


def _on_floor(fix: Fix, height: float) -> Fix:
    """A 2-D map is of one floor. Without that, an IMU would soon lose the height."""
    if fix.pose is None:
        return fix
    rows = np.eye(4)
    rows[:3, :3] = fix.rows
    sigmas, lasting = np.r_[fix.sigmas, _OFF_THE_FLOOR], np.r_[fix.lasting, 1.0]
    return Fix(fix.fit, np.r_[fix.pose, height], rows, sigmas, lasting)


def _turned(turn: Quaternion, cloud: Cloud) -> Cloud:
    return replace(cloud, mount=cloud.mount.then(Transform(orientation=turn)))
