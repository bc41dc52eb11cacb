"""Turn a cloud into a fix in a 3-D map, for a hypothesis that knows roughly where it is."""

import math
from typing import NamedTuple

import numpy as np

from pf_localization.maps.points import Surfaces
from pf_localization.sensors.cloud.registration import (
    FINE_WIDTHS,
    POSITION,
    ROUGH_POINTS,
    ROUGH_WIDTHS,
    View,
    match_covariance,
    placed,
    refine,
)
from pf_localization.sensors.cloud.scoring import NEAR, on_surface, tally
from pf_localization.sensors.matching import Fit, is_wide
from pf_localization.sensors.model import Prior, in_plane
from pf_localization.sensors.scan.certainty import DISTORTION
from pf_localization.sensors.scan.fix import Fix, independent, is_far_fetched
from pf_localization.sensors.scan.matching import NATS, PosePrior, spread_about_best, view_nats
from pf_localization.sensors.scan.overlay import LEAST_POINTS, closeness
from pf_localization.sensors.scan.scoring import ON_WALL
from pf_localization.smc.arrays import Floats

_CONVINCING = 0.9  # the share of a view on a surface at which no better pose is looked for
_AS_BEFORE = 0.9  # or of their share in the last cloud, where the place has changed
_WITHIN_REACH = 0.5  # metres of sigma, beyond which the nearest good fit may be a look-alike
_DRAWS, _VERY_WIDE = (200, 3000), 2.0  # from a prior of fewer metres of sigma, and of more
_DRAWN_PATCHES, _DRAWN_WIDTH, _STARTS = 24, 0.7, 3
_LEAST_ON_SURFACE = 2 * LEAST_POINTS  # for twice the unknowns of a scan


class Registered(NamedTuple):
    """A fix, and what the next match can start from."""

    fix: Fix
    pose: Floats  # (6,), also where the filter holds only three; the start, if there is no fix
    share: float = 1.0  # of the view on a surface


def register(
    view: View, start: Floats, prior: Prior, usual: float, sigma: float, size: int, is_alone: bool
) -> Registered:
    """Match a cloud from a (6,) `start`, and measure the first `size` parts of the pose.

    `usual` is the last match's share, and `sigma` the least error in metres.
    """
    if len(view.points) < _LEAST_ON_SURFACE:
        return Registered(Fix(Fit(0.0, 0.0, 0.0)), start)
    mean, spread = in_plane(prior)
    if is_wide(prior.searching, prior.was_measured, spread):
        return Registered(Fix(Fit(0.0, 0.0, ON_WALL * view.patches, is_wide=True)), start)
    expected, rivals = PosePrior(mean, spread), np.zeros((6, 6))
    # A wider loss than the prior asks for would only draw unmapped things onto the walls.
    reach = math.sqrt(spread[:2, :2].trace() + spread[2, 2] * view.lever**2)
    widths = [width for width in ROUGH_WIDTHS[:-1] if width < 2 * reach] + [ROUGH_WIDTHS[-1]]
    pose = refine(view, refine(view.some(ROUGH_POINTS), start[None], widths), FINE_WIDTHS)
    near = view.map.surfaces(placed(view.points, pose), NEAR)
    is_convincing = _shares(view, near)[0] >= min(_CONVINCING, _AS_BEFORE * usual)
    if not is_convincing or spread[:2, :2].trace() > _WITHIN_REACH**2:
        pose, rivals = _best_of_many(view, start, pose, expected, prior)
        near = view.map.surfaces(placed(view.points, pose), NEAR)
    fit, surprise = tally(view, pose, near).fit(is_alone), float(expected.surprise(pose[:, :3])[0])
    count = on_surface(view.points, near).sum()
    if count < _LEAST_ON_SURFACE or fit.lenient < 0 or is_far_fetched(fit, surprise):
        return Registered(Fix(tally(view, start[None]).fit(is_alone)), start)
    passing = match_covariance(view, pose[0], near) + rivals
    lasting = _map_covariance(view, max(sigma, _scatter(view, near)))
    fix = independent(fit, pose[0, :size], lasting[:size, :size], passing[:size, :size])
    return Registered(fix, pose[0], float(_shares(view, near)[0]))


def _shares(view: View, near: Surfaces) -> Floats:
    """Return how much of the view is on a surface: half by its patches, and half by all points."""
    fits = on_surface(view.points, near)
    return (fits[:, : view.patches or None].mean(axis=1) + fits.mean(axis=1)) / 2


def _best_of_many(
    view: View, start: Floats, found: Floats, expected: PosePrior, prior: Prior
) -> tuple[Floats, Floats]:
    """Also start from the likeliest of many draws. Return the best pose, and its rivals' spread."""
    starts, few = start[None], view.some(ROUGH_POINTS)
    if view.patches >= LEAST_POINTS:
        drawn = np.tile(start, (_DRAWS[bool(prior.covariance[0, 0] > _VERY_WIDE**2)], 1))
        drawn[:, :3] = expected.draw(len(drawn), prior.rng)
        ends = placed(view.points[: view.patches : -(-view.patches // _DRAWN_PATCHES)], drawn)
        likeness = closeness(view.map.distances(ends, 2 * _DRAWN_WIDTH), _DRAWN_WIDTH).mean(axis=1)
        order = np.argsort(expected.surprise(drawn[:, :3]) / 2 - NATS * likeness)
        starts = np.vstack([start, drawn[order[:_STARTS]]])
    poses = np.vstack([found, refine(few, starts, (*ROUGH_WIDTHS, FINE_WIDTHS[0]))])
    shares = _shares(view, view.map.surfaces(placed(view.points, poses), NEAR))
    scores = view_nats(sum(prior.moved)) * shares - expected.surprise(poses[:, :3])
    index = int(scores.argmax())
    pose = refine(view, poses[[index]], FINE_WIDTHS) if index else found
    return pose, spread_about_best(poses, scores)


def _scatter(view: View, near: Surfaces) -> float:
    """Return a robust sigma of the walls' points. A noisy camera or a blurred map errs as much."""
    walls = slice(view.patches or None)
    across = near.across[0, walls][near.distances[0, walls] < NEAR]
    return 1.48 * float(np.median(np.abs(across))) if len(across) else 0.0


def _map_covariance(view: View, sigma: float) -> Floats:
    """Return the covariance that all points share, and that no number of them averages out."""
    variances = np.full(6, (sigma / view.lever) ** 2 + DISTORTION**2)
    variances[POSITION] *= view.lever**2
    return np.diag(variances)
