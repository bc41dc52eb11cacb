"""Match a scan to the map near a predicted pose, by robust Gauss-Newton steps from a few starts.

A beam that ends on a straight surface pulls only along that surface's normal n, and only as far as
the map's wall is parallel to it (point-to-line ICP, Censi 2008). With d the distance to the wall
and g its gradient, its residual is d (g·n). So the side of a rack that has been pushed along does
not drag the robot after its end. Any other beam pulls along g.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pf_localization.maps.grid import WALL
from pf_localization.sensors.scan.overlay import Overlay, closeness
from pf_localization.smc.arrays import Floats
from pf_localization.smc.estimates import wrap

NATS = 40.0  # of a whole view that fits over one that does not: 40 patches at 1 nat

# The widths of the loss in each step, in the field's unit (graduated non-convexity).
ROUGH_WIDTHS = (8.0, 6.0, 4.0, 3.0, 2.0)
FINE_WIDTHS = (2.0, 2.0, 2.0)

_CONVINCING = 0.75  # the mean closeness at which no better pose is looked for
_DRAWS = (120, 500, 3000)  # from a narrow, a wide and a very wide prior; in doubt, the next
_WIDE_HEADING, _WIDE_POSITION = 0.03, 0.1  # sigmas, from which the mean may be out of reach
_VERY_WIDE = 0.5 * 0.5 * 0.05  # the product of the sigmas
_DRAWN_WIDTH, _DRAWN_BEAMS, _REFINED_BEAMS = 6.0, 32, 64
_DRAWS_PER_START = 60
_STEP_BACK = 8.0  # in the field's unit: out of the thickest usual wall
_BURIED = 2.5  # a beam that is in a wall this long before its end was matched to the far face
_DAMPING = 0.3  # beams' worth of resistance to a step, which holds a pose still along a corridor
_LEAST_SIGMAS = np.array([0.05, 0.05, 0.02])  # of a prior
_SLIP = 5.0  # times its sigma by which odometry may have been wrong
_FREEDOM = 4.0  # of the prior's Student-t
_CUT_OFF = 2.0  # widths, beyond which the beams on moved stock would still add up to a pull
_STRETCH = 0.015  # by which a map made by SLAM may be too long or too short
_SETTLED = 0.005  # metres by which a last step moves the end points
_LEAST_NEWS = 0.2  # of a view, whatever the robot has moved


class Match(NamedTuple):
    """The most probable pose."""

    pose: Floats  # (3,)
    rivals: Floats  # (3, 3): the spread about it of the other poses that fit nearly as well
    surprise: float  # nats by which the prior prefers its own mean


class Pulls(NamedTuple):
    """What each of n beams does at each of K poses, in the base's axes."""

    residuals: Floats  # (K, n) metres
    directions: Floats  # (K, n) complex, of length 1 or less
    weights: Floats  # (K, n), from 0 to 1


class PosePrior:
    """A Student-t about a predicted x, y and yaw, whose covariance may be overconfident."""

    def __init__(self, mean: Floats, covariance: Floats) -> None:
        self._mean, self._root = mean, np.linalg.cholesky(covariance + np.diag(_LEAST_SIGMAS**2))
        self._whitening = np.linalg.inv(self._root).T

    def surprise(self, poses: Floats) -> Floats:
        """Return the nats by which it prefers its mean to each of (K, 3) poses."""
        squares = np.square(offsets(poses, self._mean) @ self._whitening).sum(axis=1)
        return (_FREEDOM + 3) / 2 * np.log1p(squares / _FREEDOM)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Return (count, 3) poses, some of them as far off as slipping wheels would leave one."""
        widths = _SLIP ** rng.random((count, 1))
        return self._mean + widths * rng.standard_normal((count, 3)) @ self._root.T


def match(
    overlay: Overlay, mean: Floats, covariance: Floats, moved: float, rng: np.random.Generator
) -> Match:
    """Return where the scan fits best, given a prior of x, y and yaw that may be overconfident.

    `moved` is the metres and radians since the last scan. After less than one, much of the view
    is what the prior has already been chosen by, and counts that much less against it.
    """
    prior = PosePrior(mean, covariance)
    surprise = prior.surprise
    poses = near = refine(overlay, mean[None], (3.0, *FINE_WIDTHS), _SETTLED)
    is_wide = covariance[2, 2] > _WIDE_HEADING**2 or covariance.trace() > _WIDE_POSITION**2
    if not is_wide and sharp_likeness(overlay, near)[0] > _CONVINCING:
        return Match(near[0], np.zeros((3, 3)), float(surprise(near)[0]))

    nats, few = view_nats(moved), overlay.some(_REFINED_BEAMS)
    first = 2 if np.linalg.det(covariance) > _VERY_WIDE**2 else int(is_wide)
    for draws in _DRAWS[first : first + 1 + is_wide]:
        drawn = prior.draw(draws, rng)
        rough = NATS * few.some(_DRAWN_BEAMS).likeness(drawn, _DRAWN_WIDTH) - surprise(drawn) / 2
        starts = [
            mean,
            _stepped_back(overlay, mean),
            drawn[np.argsort(-rough)[: draws // _DRAWS_PER_START]],
        ]
        poses = np.vstack([poses, refine(few, np.vstack(starts), ROUGH_WIDTHS)])
        likeness = sharp_likeness(overlay, poses)
        if likeness.max() > _CONVINCING:
            break
    buried = (few.short_of_ends(poses, _BURIED) >= WALL).mean(axis=1)
    scores = nats * (likeness - buried / 2) - surprise(poses)
    index = int(scores.argmax())
    best = refine(overlay, poses[[index]], FINE_WIDTHS) if index else near
    return Match(best[0], spread_about_best(poses, scores), float(surprise(best)[0]))


def view_nats(moved: float) -> float:
    """Return what a whole view is worth against the prior, after so many metres and radians."""
    return NATS * min(max(moved, _LEAST_NEWS), 1.0)


def spread_about_best(poses: Floats, scores: Floats) -> Floats:
    """Return the second moment about the best of K poses, with their scores as log weights."""
    apart, weights = offsets(poses, poses[scores.argmax()]), np.exp(scores - scores.max())
    return (apart.T * weights) @ apart / weights.sum()


def pulls(overlay: Overlay, poses: Floats, width: float) -> Pulls:
    """Return how the beams pull, under a Geman-McClure loss of some width.

    A map may be stretched, so that width w grows with the range r: s² = w² + (stretch r)², and a
    beam at a distance d from its wall has the weight w² s² / (s² + d²)².
    """
    distances, gradients = overlay.gradients(poses)
    near = (width * overlay.field.unit) ** 2
    variances = near + _STRETCH**2 * (overlay.ends * overlay.ends.conj()).real
    squares = distances * distances
    weights = near * variances / np.square(variances + squares)
    if width > FINE_WIDTHS[0] * 2:  # from afar, the nearest wall need not be the beam's own
        return Pulls(distances, gradients, weights)
    weights *= squares < _CUT_OFF**2 * variances
    lengths = np.abs(overlay.chords)
    normals, is_straight = overlay.chords * (1j / (lengths + 1e-9)), lengths > 0
    slopes = gradients * normals.conj()  # along the normal, and along the surface
    weights *= np.maximum(1 - slopes.imag**2, 0.0)
    residuals = np.where(is_straight, distances * slopes.real, distances)
    return Pulls(residuals, np.where(is_straight, normals, gradients), weights)


def jacobian_of(directions: Floats, ends: Floats) -> Floats:
    """Return the (K, 3, n) derivatives of moves along directions, by a step in the base's axes."""
    return np.stack([directions.real, directions.imag, (ends.conj() * directions).imag], 1)


def refine(
    overlay: Overlay, poses: Floats, widths: Sequence[float], settled: float = 0.0
) -> Floats:
    """Return poses after a step δ = −(Jᵀ W J + D)⁻¹ Jᵀ W r for each of `widths`, or a tiny one."""
    lever = float(np.vdot(overlay.ends, overlay.ends).real) / len(overlay.ends)
    damping, poses = _DAMPING * np.diag([1.0, 1.0, lever + 0.01]), poses.copy()
    for width in widths:
        residuals, directions, weights = pulls(overlay, poses, width)
        jacobian = jacobian_of(directions, overlay.ends)
        weighted = jacobian * weights[:, None]
        curvature = weighted @ jacobian.transpose(0, 2, 1) + damping
        ahead, left, turn = np.linalg.solve(curvature, weighted @ residuals[:, :, None])[:, :, 0].T
        shift = (ahead + 1j * left) * np.exp(1j * poses[:, 2])
        poses -= np.array([shift.real, shift.imag, turn]).T
        if (
            settled
            and width <= FINE_WIDTHS[0]
            and abs(shift[0]) + abs(turn[0]) * lever**0.5 < settled
        ):
            break
    return poses


def sharp_likeness(overlay: Overlay, poses: Floats) -> Floats:
    """Return the (K,) mean closeness that `refine` ends by raising."""
    return closeness(overlay.distances(poses), FINE_WIDTHS[-1] * overlay.field.unit).mean(axis=1)


def offsets(poses: Floats, centre: Floats) -> Floats:
    """Return (K, k) poses less one, the short way round in yaw, which is the third."""
    apart = poses - centre
    apart[:, 2] = wrap(apart[:, 2])
    return apart


def _stepped_back(overlay: Overlay, pose: Floats) -> Floats:
    """Step back from what is seen, in case the pose lays it on the far face of a thick wall."""
    view = np.exp(1j * (pose[2] + np.angle(overlay.ends - overlay.origin))).mean()
    return pose - _STEP_BACK * overlay.field.unit * np.array([view.real, view.imag, 0.0])
