"""Match a scan to the map near a predicted pose: draw poses, keep the best, and refine them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pf_localization.maps.grid import WALL
from pf_localization.sensors.scan.overlay import Overlay, closeness
from pf_localization.smc.arrays import Floats
from pf_localization.smc.estimates import wrap

NATS = 40.0  # log likelihood of a scan that fits throughout over one that fits nowhere

ROUGH_WIDTHS = (8.0, 6.0, 4.0, 3.0, 2.0)  # of the loss in each step, in the field's unit
FINE_WIDTHS = (2.0, 2.0, 2.0)

_DRAWN_WIDTH = 6.0
_DRAWN_BEAMS, _REFINED_BEAMS = 32, 64
_STEP_BACK = 8.0  # in the field's unit
_BURIED = 2.5  # a beam that is in a wall this long before its end was matched to the far face
_DRAWS_PER_START = 60
_DAMPING = 0.3  # beams' worth of resistance to a step, which holds a pose still along a corridor
_LEAST_SIGMAS = np.array([0.05, 0.05, 0.02])  # of a prior
_SLIP = 5.0  # times its sigma by which odometry may have been wrong
_FREEDOM = 4.0  # of the prior's Student-t


class Match(NamedTuple):
    """The most probable pose."""

    pose: Floats  # (3,)
    rivals: Floats  # (3, 3): the spread about it of the other poses that fit nearly as well
    surprise: float  # nats by which the prior prefers its own mean


def match(
    overlay: Overlay, mean: Floats, covariance: Floats, draws: int, rng: np.random.Generator
) -> Match:
    """Return where the scan fits best, given a prior of x, y and yaw that may be overconfident."""
    root = np.linalg.cholesky(covariance + np.diag(_LEAST_SIGMAS**2))
    whitening = np.linalg.inv(root).T

    def surprise(poses: Floats) -> Floats:
        squares = np.square(offsets(poses, mean) @ whitening).sum(axis=1)
        return (_FREEDOM + 3) / 2 * np.log1p(squares / _FREEDOM)

    widths = _SLIP ** rng.random((draws, 1))
    drawn = mean + widths * rng.standard_normal((draws, 3)) @ root.T
    scores = NATS * overlay.some(_DRAWN_BEAMS).likeness(drawn, _DRAWN_WIDTH) - surprise(drawn) / 2
    # Also step back from what is seen, in case the mean lays it on the far face of a thick wall.
    view = np.exp(1j * mean[2]) * np.exp(1j * np.angle(overlay.ends - overlay.origin)).mean()
    back = mean - _STEP_BACK * overlay.field.unit * np.array([view.real, view.imag, 0.0])
    starts = np.vstack([mean, back, drawn[np.argsort(-scores)[: draws // _DRAWS_PER_START]]])
    few = overlay.some(_REFINED_BEAMS)
    poses = refine(few, starts, ROUGH_WIDTHS)
    buried = (few.short_of_ends(poses, _BURIED) >= WALL).mean(axis=1)
    scores = NATS * (sharp_likeness(overlay, poses) - buried / 2) - surprise(poses)
    best = refine(overlay, poses[[scores.argmax()]], FINE_WIDTHS)

    apart, weights = offsets(poses, poses[scores.argmax()]), np.exp(scores - scores.max())
    rivals = (apart.T * weights) @ apart / weights.sum()
    return Match(best[0], rivals, float(surprise(best)[0]))


def refine(overlay: Overlay, poses: Floats, widths: Sequence[float]) -> Floats:
    """Return poses after one robust Gauss-Newton step for each of `widths`."""
    damping = _DAMPING * np.diag([1.0, 1.0, np.mean(np.abs(overlay.ends) ** 2) + 0.01])
    for width in widths:
        distances, jacobian = overlay.linearised(poses)
        weighted = jacobian * np.square(closeness(distances, width * overlay.field.unit))[:, None]
        curvature = weighted @ jacobian.transpose(0, 2, 1) + damping
        poses = poses - np.linalg.solve(curvature, weighted @ distances[:, :, None])[:, :, 0]
    return poses


def sharp_likeness(overlay: Overlay, poses: Floats) -> Floats:
    """Return the (K,) mean closeness that `refine` ends by raising."""
    return closeness(overlay.distances(poses), FINE_WIDTHS[-1] * overlay.field.unit).mean(axis=1)


def offsets(poses: Floats, centre: Floats) -> Floats:
    """Return (K, 3) poses less one, the short way round."""
    apart = poses - centre
    apart[:, 2] = wrap(apart[:, 2])
    return apart
