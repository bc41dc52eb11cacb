"""The lidar's sensor model.

A scan is far sharper than particles lie close. So it is matched to the map, and the filter takes
the result as a measured pose. Where the robot may be is found by searching the map.
"""

from collections.abc import Hashable
from typing import Any

import numpy as np

from pf_localization.geometry.poses import Poses
from pf_localization.geometry.transforms import Transform, about_z, multiply
from pf_localization.motion.mistakes import Mistake
from pf_localization.motion.records import Twist
from pf_localization.sensors.matching import PATCH, Places, Region
from pf_localization.sensors.model import Prior, Residuals, SensorModel, Site
from pf_localization.sensors.mounts import LEVEL, turned_mounts
from pf_localization.sensors.scan.fix import Fix, fix_of
from pf_localization.sensors.scan.order import BEAM_ORDER, against_time, in_likelier_order
from pf_localization.sensors.scan.overlay import LEAST_POINTS, Overlay, one_to_a_cell
from pf_localization.sensors.scan.reading import Scan
from pf_localization.sensors.scan.scoring import ON_WALL
from pf_localization.sensors.scan.search import search
from pf_localization.smc.arrays import Floats
from pf_localization.smc.layout import Layout
from pf_localization.support.errors import Unusable

SEES_TOO_LITTLE = Unusable(
    "sees too little",
    "too few beams have a return to search the map with, as is normal in the open.",
)


class ScanModel(SensorModel):
    """Where the base is in the plane of the map."""

    components = (("x", "m"), ("y", "m"), ("yaw", "rad"))
    sees_heading = finds_position = errs_with_place = True

    def __init__(self, name: str, settings: Any, site: Site, layout: Layout) -> None:
        super().__init__(name, settings, site, layout)
        self.matcher, self._learns = ScanMatcher(), layout.learning
        order = Mistake(name, BEAM_ORDER, mend=against_time, is_voted_on=True)
        self.mistakes = [*turned_mounts(name, LEVEL), order]

    def prepare(self, reading: Scan, mount: Transform, prior: Prior) -> Fix:
        """Match the scan to the map."""

        def matched(scan: Scan) -> tuple[Overlay, Fix]:
            overlay = _levelled(scan, mount, prior.pose, prior.twist or Twist())
            return overlay, fix_of(overlay, prior, self.settings.sigma, scan.is_alone)

        return in_likelier_order(reading, prior, matched) if self._learns else matched(reading)[1]

    def residuals(self, reading: Fix, mount: Transform, poses: Poses, _: Any) -> Residuals:
        """Compare what `prepare` made with each pose."""
        return reading.residuals(np.array([*poses.position[:2], poses.yaw]).T)

    def fingerprint(self, reading: Scan) -> Hashable:
        """Return the end points, if there are any."""
        return reading.points.tobytes() or None


class ScanMatcher:
    """Finds the places at which a scan fits."""

    def footprint(self, reading: Scan, mount: Transform, base: Transform) -> Floats:
        """Return the end points."""
        return _from_above(reading.points, mount, base)

    def search(
        self, reading: Scan, mount: Transform, base: Transform, twist: Twist, within: Region | None
    ) -> Places:
        """Return where a scan fits, in a region or else in all the map."""
        return places_of(_levelled(reading, mount, base, twist), base, reading.is_alone, within)


def places_of(overlay: Overlay, base: Transform, is_alone: bool, within: Region | None) -> Places:
    """Return where some beams fit, with the height and the tilt of `base`."""
    if len(overlay.ends) < LEAST_POINTS:
        raise SEES_TOO_LITTLE.with_traceback(None)
    poses, scores = search(overlay, is_alone, within)
    x, y, yaw = poses.T
    turned = multiply(about_z(yaw - base.yaw), base.orientation)
    perfect = ON_WALL * len(one_to_a_cell(overlay.ends, PATCH))
    return Places(Transform((x, y, np.full(len(x), base.position[2])), turned), scores, perfect)


def _from_above(points: Floats, mount: Transform, base: Transform) -> Floats:
    tilt = Transform(orientation=multiply(about_z(-base.yaw), base.orientation)).then(mount)
    (x, y, _), ahead, left = (
        tilt.position,
        tilt.rotate((1.0, 0.0, 0.0)),
        tilt.rotate((0.0, 1.0, 0.0)),
    )
    level: Floats = points.dot([complex(*ahead[:2]), complex(*left[:2])]) + complex(x, y)
    return level


def beams_of(
    scan: Scan, mount: Transform, base: Transform, twist: Twist
) -> tuple[Floats, complex, Floats]:
    """Return the ends, their origin and `clear`: from above, and from the base at the stamp."""
    ends = _from_above(scan.points, mount, base) * np.exp(1j * twist.angular[2] * scan.delays)
    ends += complex(*twist.linear[:2]) * scan.delays
    origin = complex(_from_above(np.zeros((1, 2)), mount, base)[0])
    return ends, origin, _from_above(scan.clear, mount, base)


def _levelled(scan: Scan, mount: Transform, base: Transform, twist: Twist) -> Overlay:
    return Overlay.of(scan.field, *beams_of(scan, mount, base, twist))
