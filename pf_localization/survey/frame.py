"""Put beacons that were placed from dead reckoning into the frame of the site.

Such a network has a shape, but its position, its heading and its size are a matter of choice. With
A the (2 n, 4) moves of its points under a shift, a turn and a stretch, the covariance is cleared of
the first three (the inner constraints of a free network), given the doubt Θ of all four, and
conditioned on the beacons that are given:

    C ← (I − A A⁺) C (I − A A⁺)ᵀ + A Θ Aᵀ
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pf_localization.smc.arrays import Floats
from pf_localization.survey.network import DISPLACED_SIGMAS, LEAST_DISPLACEMENT

_ANYWHERE = 100.0  # metres


class Anchor(NamedTuple):
    """Where a beacon is said to be, as x + iy."""

    place: complex
    sigma: float


class Framed(NamedTuple):
    """Points as x + iy, in the site's frame."""

    points: Floats  # (n,)
    covariance: Floats  # (2 n, 2 n)
    factor: complex  # with which, and `shift`, any other point follows them
    shift: complex
    displaced: set[int]  # the anchors that do not fit, and were not used


def framed(
    points: Floats, covariance: Floats, anchors: Mapping[int, Anchor], stretch: float
) -> Framed:
    """Fit points to the anchors among them. `stretch` is the sigma of their size, as a share."""
    if not anchors:
        return _fitted(points, covariance, anchors, stretch)
    kept = dict(anchors)
    while len(kept) > 1:
        misfits = {index: _misfit(index, points, covariance, kept, stretch) for index in kept}
        if misfits[worst := max(misfits, key=misfits.__getitem__)] < 1:
            break
        if len(kept) <= 3:  # Any of so few could be the one, so none may stretch the rest.
            loose = {i: each._replace(sigma=_ANYWHERE / 10) for i, each in kept.items()}
            moved = _fitted(points, covariance, loose, stretch)
            off = max(abs(moved.points[i] - each.place) for i, each in kept.items())
            rough = {i: each._replace(sigma=2 * off) for i, each in kept.items()}
            spread = _fitted(points, covariance, rough, stretch).covariance
            return moved._replace(covariance=spread, displaced=set(anchors))
        del kept[worst]
    return _fitted(points, covariance, kept, stretch)._replace(displaced=anchors.keys() - kept)


def _fitted(
    points: Floats, covariance: Floats, anchors: Mapping[int, Anchor], stretch: float
) -> Framed:
    own, wanted = points[list(anchors)], np.array([each.place for each in anchors.values()])
    factor, shift = 1 + 0j, 0j
    if anchors:
        turn = np.vdot(own - own.mean(), wanted - wanted.mean())
        factor = complex(turn / abs(turn)) if abs(turn) else factor
        shift = complex(wanted.mean() - factor * own.mean())
    moved, count = factor * points + shift, len(points)
    offsets = moved - moved.mean()
    moves = np.column_stack(
        [_flat(one) for one in (1 + 0 * moved, 1j + 0 * moved, 1j * offsets, offsets)]
    )
    cleared = np.eye(2 * count) - moves[:, :3] @ np.linalg.pinv(moves[:, :3]) * (count > 1)
    cleared = cleared @ np.kron(
        np.eye(count), [[factor.real, -factor.imag], [factor.imag, factor.real]]
    )
    doubts = np.array([*[_ANYWHERE * bool(anchors)] * 2, float(len(anchors) > 1), stretch])
    covariance = cleared @ covariance @ cleared.T + (moves * doubts**2) @ moves.T
    if anchors:
        rows = [2 * index + axis for index in anchors for axis in (0, 1)]
        noise = np.diag(np.repeat([each.sigma**2 + 1e-8 for each in anchors.values()], 2))
        gain = np.linalg.solve(covariance[np.ix_(rows, rows)] + noise, covariance[rows]).T
        change = gain @ _flat(wanted - moved[list(anchors)])
        moved, covariance = (
            moved + change[::2] + 1j * change[1::2],
            covariance - gain @ covariance[rows],
        )
        if count > 1:
            centred = points - points.mean()
            factor = complex(np.vdot(centred, moved) / np.vdot(centred, centred))
            shift = complex(moved.mean() - factor * points.mean())
    return Framed(moved, covariance, factor, shift, set())


def _misfit(
    index: int, points: Floats, covariance: Floats, anchors: Mapping[int, Anchor], stretch: float
) -> float:
    """Return how far an anchor is from where the others put it, over what may be expected."""
    others = {i: each for i, each in anchors.items() if i != index}
    anchor, found = anchors[index], _fitted(points, covariance, others, stretch)
    off, own = anchor.place - found.points[index], slice(2 * index, 2 * index + 2)
    spread = found.covariance[own, own] + (anchor.sigma**2 + 1e-8) * np.eye(2)
    if len(others) == 1:  # which leaves it free to swing about that one
        (other,) = others.values()
        off = abs(anchor.place - other.place) - abs(found.points[index] - other.place) + 0j
        spread = np.trace(spread) * np.eye(2)
    vector = _flat(np.array([off]))
    sigmas = math.sqrt(vector @ np.linalg.solve(spread, vector))
    return sigmas / DISPLACED_SIGMAS if abs(off) > LEAST_DISPLACEMENT else 0.0


def _flat(points: Floats) -> Floats:
    return np.column_stack([points.real, points.imag]).ravel()
