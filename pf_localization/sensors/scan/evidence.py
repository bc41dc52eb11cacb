"""What one scan says to one cloud: a fix while it tracks, and weights while it searches.

Either way its log likelihood holds `NATS` times the score of the best pose within the cloud's
reach. So a cloud that tracks and one that searches can be compared when the robot is lost.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from pf_localization.sensors.model import Judged, Residuals
from pf_localization.sensors.scan.matching import NATS, ROUGH_WIDTHS, offsets, refine
from pf_localization.sensors.scan.overlay import Overlay
from pf_localization.sensors.scan.verdict import Verdict, judge
from pf_localization.smc.arrays import Floats

_WEIGHED_BEAMS = 32
_WEIGHED_WIDTH = 5.0  # in the field's unit
_JUDGED_PARTICLES = 16
_MOST = 0.6


class Evidence(Protocol):
    """A scan that is ready to meet the particles."""

    def residuals(self, poses: Floats) -> Residuals:
        """Compare it with (N, 3) poses: x, y and yaw."""


class NoFix(NamedTuple):
    """A scan that fits no pose of the cloud."""

    verdict: Verdict

    def residuals(self, poses: Floats) -> Residuals:
        """Weigh all alike."""
        return _weights_only(np.zeros(len(poses)), self.verdict)


class Fix:
    """A matched pose with (3, 3) errors: `lasting` ones of the map, and `passing` ones."""

    def __init__(self, pose: Floats, lasting: Floats, passing: Floats, verdict: Verdict) -> None:
        self._pose, self._verdict = pose, verdict
        # The symmetric root keeps each row near its own axis, so that its slow error stays its own.
        variances, axes = np.linalg.eigh(lasting + passing)
        whitening = (axes / np.sqrt(variances)) @ axes.T
        self._sigmas = 1 / np.linalg.norm(whitening, axis=1)
        self._rows = whitening * self._sigmas[:, None]
        # Passing errors up to the size of the lasting ones are taken to last as well.
        self._lasting_shares = np.minimum(2 * ((whitening @ lasting) * whitening).sum(axis=1), 1.0)

    def residuals(self, poses: Floats) -> Residuals:
        """Return the pose's independent differences from each particle."""
        peak = -np.log(math.sqrt(math.tau) * self._sigmas).sum()  # which the filter will add
        return Judged(
            (-self._rows @ offsets(poses, self._pose).T)[None],
            self._sigmas[None],
            log_weights=np.full(len(poses), NATS * self._verdict.score - peak),
            rejected=np.array([self._verdict.contradicts]),
            slow_scales=np.sqrt(self._lasting_shares)[None],
        )


class LikelihoodField:
    """The model of *Probabilistic Robotics*, 6.4, for a scan of which a share is `news`.

    A robot that may be outside its map sees things there that look like some wall of it. So its
    scans weigh only if walls are all around (`is_enclosed`) and most of them fit.
    """

    def __init__(self, overlay: Overlay, news: float, is_alone: bool, is_enclosed: bool) -> None:
        self._overlay, self._news = overlay, news
        self._is_alone, self._is_enclosed = is_alone, is_enclosed
        self._best: tuple[float, Verdict] | None = None  # of the cloud before it was weighed

    def residuals(self, poses: Floats) -> Residuals:
        """Weigh the particles, unless not even the best of them fit."""
        few = self._overlay.some(_WEIGHED_BEAMS)
        likeness = few.likeness(poses, _WEIGHED_WIDTH)
        if self._best is None:
            best = refine(few, poses[np.argsort(-likeness)[:_JUDGED_PARTICLES]], ROUGH_WIDTHS)
            verdict = judge(self._overlay, best, self._is_alone)
            is_sure = self._is_alone or (self._is_enclosed and verdict.fitting > _MOST)
            self._best = likeness.max(), verdict if is_sure else verdict.doubted()
        highest, verdict = self._best
        return _weights_only(NATS * self._news * verdict.fits * (likeness - highest), verdict)


def _weights_only(log_weights: Floats, verdict: Verdict) -> Residuals:
    return Judged(
        np.zeros((1, 3, len(log_weights))),
        np.full((1, 3), np.inf),
        log_weights=log_weights + NATS * verdict.score,
        rejected=np.array([verdict.contradicts]),
    )
