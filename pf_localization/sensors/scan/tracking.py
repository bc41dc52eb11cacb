"""Turn a scan into a fix of the pose, for a cloud that knows roughly where it is."""

import math

import numpy as np

from pf_localization.maps.grid import UNKNOWN
from pf_localization.sensors.model import Prior, in_plane
from pf_localization.sensors.scan.certainty import match_covariance
from pf_localization.sensors.scan.evidence import Fix, NoFix
from pf_localization.sensors.scan.matching import NATS, Match, match, offsets
from pf_localization.sensors.scan.overlay import Overlay
from pf_localization.sensors.scan.verdict import (
    CONVINCING,
    LEAST_POINTS,
    UNMAPPED_SCORE,
    Verdict,
    judge,
)
from pf_localization.smc.arrays import Floats

_DRAWS = (120, 500, 3000)  # from a narrow, a wide and a very wide prior; in doubt, the next
_WIDE_HEADING, _WIDE_POSITION = 0.03, 0.1  # sigmas
_VERY_WIDE = 0.5 * 0.5 * 0.05  # the product of the sigmas
_CHANCE_SCORE = 0.35
_NO_SURPRISE = 2.0  # nats: under two sigmas
_FULL_SCAN = 60  # end points
_USUAL_UNIT = 0.05  # metres: the cells for which `sigma` is given
_TURN_PER_SHIFT = 0.3  # radians of a match's error for each metre of `sigma`
_DISTORTION = 0.002  # of a map, per metre between the robot and the walls that it sees
_APPROACH = 8.0  # in the field's unit: where it is seen whether a beam comes through mapped space
_MOSTLY = 0.8
_LEAST_SHIFT = 0.03  # metres by which a scan may always move the pose


def track(overlay: Overlay, prior: Prior, sigma: float, is_alone: bool) -> Fix | NoFix:
    """Match a scan near the prior. `sigma` is the least error of that, in metres."""
    mean, spread = in_plane(prior)
    found, verdict = _best_match(overlay, mean, spread, is_alone, prior.rng)
    if not verdict.fits:
        return NoFix(verdict.doubted())
    chance = _CHANCE_SCORE
    if not is_alone:
        chance = max(chance, UNMAPPED_SCORE * overlay.tally(mean[None]).unmapped[0])
        # A map that was made indoors does not show where the outside of its walls is.
        is_inside = overlay.short_of_ends(found.pose[None], _APPROACH)[0] != UNKNOWN
        if is_inside.sum() < LEAST_POINTS:
            return NoFix(verdict.doubted())
        if is_inside.mean() < _MOSTLY:
            overlay = Overlay(overlay.field, overlay.ends[is_inside], overlay.origin)
            found, _ = _best_match(overlay, found.pose, spread, is_alone, prior.rng)
    # Part of any scan fits some wall or other, if one only looks far enough.
    fullness = min((len(overlay.ends) - LEAST_POINTS) / (_FULL_SCAN - LEAST_POINTS), 1.0)
    support = NATS * (verdict.score - chance) * fullness
    if found.surprise > max(support, _NO_SURPRISE):
        return NoFix(verdict.doubted())

    lasting = _map_error(overlay, sigma)
    passing = match_covariance(overlay, found.pose) + found.rivals
    if is_alone:
        return Fix(found.pose, lasting, passing, verdict)
    shift, most = offsets(found.pose[None], mean)[0], _LEAST_SHIFT + sum(prior.moved)
    held = _held_back(shift, spread, lasting + passing, most)
    return Fix(found.pose - held, lasting, passing + np.outer(held, held), verdict)


def _best_match(
    overlay: Overlay, mean: Floats, spread: Floats, is_alone: bool, rng: np.random.Generator
) -> tuple[Match, Verdict]:
    """Match a scan, and try harder if it sees the map but does not fit well."""
    is_wide = spread[2, 2] > _WIDE_HEADING**2 or spread.trace() > _WIDE_POSITION**2
    first = 2 if np.linalg.det(spread) > _VERY_WIDE**2 else int(is_wide)
    for draws in _DRAWS[first : first + 2]:
        found = match(overlay, mean, spread, draws, rng)
        verdict = judge(overlay, found.pose[None], is_alone)
        if verdict.score > CONVINCING or not (verdict.fits or verdict.contradicts):
            break
    return found, verdict


def _map_error(overlay: Overlay, sigma: float) -> Floats:
    """Return the covariance that all beams share, and that no number of them averages out."""
    sigma *= overlay.field.unit / _USUAL_UNIT
    position = sigma**2 + _DISTORTION**2 * np.mean(np.abs(overlay.ends) ** 2)
    return np.diag([position, position, (_TURN_PER_SHIFT * sigma) ** 2])


def _held_back(shift: Floats, spread: Floats, covariance: Floats, most: float) -> Floats:
    """Return the part of a fix's shift that would move the pose by more than `most` metres.

    It is left to the next scans, so the pose does not jump when a lidar takes over from a rougher
    sensor. Until then it counts as an error of the fix.
    """
    step = spread @ np.linalg.solve(spread + covariance, shift)
    return shift * (1 - most / max(math.hypot(*step[:2]), most))
