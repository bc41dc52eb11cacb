"""Turn a scan into a fix of the pose, for a hypothesis that knows roughly where it is."""

from typing import NamedTuple

import numpy as np

from pf_localization.maps.grid import UNKNOWN
from pf_localization.sensors.matching import PATCH, Fit, is_wide
from pf_localization.sensors.model import Judged, Prior, Residuals, in_plane
from pf_localization.sensors.scan.certainty import map_covariance, match_covariance
from pf_localization.sensors.scan.matching import match, offsets
from pf_localization.sensors.scan.overlay import LEAST_POINTS, Overlay, one_to_a_cell
from pf_localization.sensors.scan.scoring import ON_WALL, tally
from pf_localization.smc.arrays import Floats

_NO_SURPRISE = 2.0  # nats: under two sigmas
_LEAST_ON_WALL = 3  # patches, one for each unknown
_APPROACH = 8.0  # in the field's unit: where it is seen whether a beam comes through mapped space


class Fix(NamedTuple):
    """What one scan says to one hypothesis. Without a `pose`, it measures nothing."""

    fit: Fit
    pose: Floats | None = None  # (k,): x, y and yaw, and whatever else is measured
    rows: Floats = np.eye(3)  # which turn a difference of poses into independent ones
    sigmas: Floats = np.full(3, np.inf)
    lasting: Floats = np.ones(3)  # the share of each sigma that comes from the map
    other_order: float = 0.0  # the log odds so far that the beams were measured the other way round

    def residuals(self, poses: Floats) -> Residuals:
        """Return the pose's independent differences from N poses, which may have more parts."""
        values, size = np.zeros(poses.T.shape), len(self.sigmas)
        sigmas, lasting = np.full(len(values), np.inf), np.ones(len(values))
        sigmas[:size], lasting[:size] = self.sigmas, self.lasting
        if self.pose is not None:
            values[:size] = -self.rows @ offsets(poses[:, :size], self.pose).T
        return Judged(
            values[None],
            sigmas[None],
            rejected=np.array([self.fit.lenient < 0]),
            slow_scales=lasting[None],
            fit=self.fit,
        )


def fix_of(overlay: Overlay, prior: Prior, sigma: float, is_alone: bool) -> Fix:
    """Match a scan near the prior. `sigma` is the least error of that, in metres."""
    if len(overlay.ends) < LEAST_POINTS:
        return Fix(Fit(0.0, 0.0, 0.0))
    mean, spread = in_plane(prior)
    if is_wide(prior.searching, prior.was_measured, spread):
        return Fix(Fit(0.0, 0.0, ON_WALL * len(one_to_a_cell(overlay.ends, PATCH)), is_wide=True))
    if not is_alone:  # A map that was made indoors does not show where the outside of a wall is.
        overlay = overlay.only(overlay.short_of_ends(mean[None], _APPROACH)[0] != UNKNOWN)
        if len(overlay.ends) < LEAST_POINTS:
            return Fix(Fit(0.0, 0.0, 0.0))
    found = match(overlay, mean, spread, sum(prior.moved), prior.rng)
    counts = tally(overlay, found.pose[None])
    fit = counts.fit(is_alone)
    if counts.on_wall[0] < _LEAST_ON_WALL or is_far_fetched(fit, found.surprise):
        return Fix(tally(overlay, mean[None]).fit(is_alone))
    lasting = map_covariance(overlay, sigma)
    return independent(
        fit, found.pose, lasting, match_covariance(overlay, found.pose) + found.rivals
    )


def is_far_fetched(fit: Fit, surprise: float) -> bool:
    """Part of any scan fits some wall or other, if one only looks far enough."""
    return surprise > max(fit.lenient / 2, _NO_SURPRISE)


def independent(fit: Fit, pose: Floats, lasting: Floats, passing: Floats) -> Fix:
    """Take a pose with (k, k) errors: `lasting` ones of the map, and `passing` ones."""
    # The symmetric root keeps each row near its own axis, so that its bias stays its own.
    variances, axes = np.linalg.eigh(lasting + passing)
    whitening = (axes / np.sqrt(variances)) @ axes.T
    sigmas = 1 / np.sqrt((whitening * whitening).sum(axis=1))
    # Passing errors up to the size of the lasting ones are taken to last as well.
    shares = np.minimum(2 * ((whitening @ lasting) * whitening).sum(axis=1), 1.0)
    return Fix(fit, pose, whitening * sigmas[:, None], sigmas, np.sqrt(shares))
