"""The lidar's sensor model.

A scan is far sharper than particles lie close. So while tracking it is matched to the map, and the
filter takes the result as a measured pose. While searching, it weighs each particle.
"""

from typing import Any

import numpy as np

from pf_localization.geometry.poses import Poses
from pf_localization.geometry.transforms import Transform, about_z, multiply, rotate
from pf_localization.motion.records import Twist
from pf_localization.sensors.model import Prior, Residuals, SensorModel
from pf_localization.sensors.scan.evidence import Evidence, LikelihoodField, NoFix
from pf_localization.sensors.scan.matching import NATS
from pf_localization.sensors.scan.overlay import Overlay
from pf_localization.sensors.scan.reading import Scan
from pf_localization.sensors.scan.search import search
from pf_localization.sensors.scan.tracking import track
from pf_localization.sensors.scan.verdict import CONVINCING, LEAST_POINTS, Verdict
from pf_localization.smc.arrays import Floats
from pf_localization.smc.noise import standard_normal
from pf_localization.support.errors import Unusable

_NEW_VIEW = 0.7  # metres and radians together, after which a scan is wholly news
_LEAST_NEWS = 0.3  # of a search's first scan; the nth has an nth of that
_SEED_SIGMAS = np.array([[2.0], [2.0], [0.6]])  # in metres and radians per metre of the unit
_LEAST_SEED_SCORE = 0.35
_MIRROR_SCORE, _MIRROR_LEAD = 0.85, 0.25


class ScanModel(SensorModel):
    """Where the base is in the plane of the map."""

    components = (("x", "m"), ("y", "m"), ("yaw", "rad"))
    sees_heading = finds_position = errs_with_place = True
    _searched = 0  # scans that have weighed the particles

    def prepare(self, reading: Scan, mount: Transform, prior: Prior) -> Evidence:
        """Lay the scan over the map."""
        overlay = _levelled(reading, mount, prior.pose, prior.twist or Twist())
        if len(overlay.ends) < LEAST_POINTS:
            return NoFix(Verdict(False, False, 0.0))
        if prior.searching:
            news = self._news(sum(prior.moved))
            return LikelihoodField(overlay, news, reading.is_alone, reading.is_enclosed)
        return track(overlay, prior, self.settings.sigma, reading.is_alone)

    def residuals(self, reading: Evidence, mount: Transform, poses: Poses, _: Any) -> Residuals:
        """Compare what `prepare` made with each pose."""
        return reading.residuals(np.array([*poses.position[:2], poses.yaw]).T)

    def seed(
        self, reading: Scan, mount: Transform, poses: Poses, rng: np.random.Generator
    ) -> Poses:
        """Return a blob about each place where the scan fits. Raises Unusable if there is none."""
        first = Transform(orientation=_first(poses.orientation))
        places, scores = _places(reading, mount, first)
        # The same scan then weighs the cloud, so this takes only a part of its evidence.
        chances = np.exp(NATS / 2 * (scores - scores[0]))
        count = len(poses.yaw)
        picked = places[rng.choice(len(places), count, p=chances / chances.sum())]
        x, y, yaw = picked.T + _SEED_SIGMAS * reading.field.unit * standard_normal(3, count, rng)
        turned = multiply(about_z(yaw - poses.yaw), poses.orientation)
        return Transform((x, y, poses.position[2]), turned)

    def _news(self, moved: float) -> float:
        """Return the share of a scan that counts. The same view, over and over, proves nothing."""
        self._searched += 1
        return min(max(moved / _NEW_VIEW, _LEAST_NEWS / self._searched), 1.0)


def _levelled(scan: Scan, mount: Transform, base: Transform, twist: Twist) -> Overlay:
    """Return the beams as seen from above, from where the base was at the stamp."""
    tilt = multiply(about_z(-base.yaw), base.orientation)
    x, y, _ = rotate(tilt, mount.to_parent((scan.points[:, 0], scan.points[:, 1], 0.0)))
    ends = (x + 1j * y) * np.exp(1j * twist.angular[2] * scan.delays)
    ends += complex(*twist.linear[:2]) * scan.delays
    return Overlay(scan.field, ends, complex(*rotate(tilt, mount.position)[:2])).spaced()


def _places(scan: Scan, mount: Transform, base: Transform) -> tuple[Floats, Floats]:
    """Search the whole map. With another sensor to start from, only a clear fit is taken."""
    overlay = _levelled(scan, mount, base, Twist())
    if len(overlay.ends) < LEAST_POINTS or not (scan.is_alone or scan.is_enclosed):
        raise Unusable(
            "sees too little",
            "too few beams have a return to search the map with, as is normal in the open.",
        )
    places, scores = search(overlay)
    best = scores.max(initial=0.0)
    if best < CONVINCING and scan.is_alone:
        mirrored = _levelled(scan._replace(points=scan.points * [1, -1]), mount, base, Twist())
        if search(mirrored).scores.max(initial=0.0) > max(best + _MIRROR_LEAD, _MIRROR_SCORE):
            raise Unusable(
                "mirrored",
                "a scan fits the map only in a mirror. Check that /tf_static or its `rotation` has "
                "a roll of 3.1416 if it hangs upside down, and none if it does not.",
            )
    if best < (_LEAST_SEED_SCORE if scan.is_alone else CONVINCING):
        raise Unusable(
            "fits nowhere",
            "a scan fits no place in the map. If the robot is inside it, check that it is the "
            "right map, and its resolution.",
        )
    return places, scores


def _first(parts: Any) -> Any:
    return tuple(float(np.ravel(part)[0]) for part in parts)
