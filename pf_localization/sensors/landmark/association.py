"""Which landmark is which, for detections that have no ids. All is seen from above.

Points are complex numbers. A detection is either of the nearest landmark, or clutter.
"""

import math
from collections.abc import Mapping

import numpy as np

from pf_localization.geometry.transforms import Vector
from pf_localization.smc import Gaussian
from pf_localization.smc.arrays import Floats, Indices

LOG_CLUTTER = math.log(0.2 / (10 * math.tau))  # a fifth of the detections, anywhere within 10 m

_GATE = 14.0  # squared sigmas
_RIVALS = 3  # landmarks among which each particle chooses
_TRIES = 200  # poses, where the prior is too wide to tell the nearest landmark
_PAIRS = 8  # of detections, from which a search starts
_MOST_HYPOTHESES = 20_000


class Landmarks:
    """The site's landmarks, in a k-d tree."""

    def __init__(self, beacons: Mapping[str, Vector]) -> None:
        from scipy.spatial import cKDTree

        self.names = list(beacons)
        self.places = np.array(list(beacons.values()), dtype=float)
        self.points = self.places[:, 0] + 1j * self.places[:, 1]
        self._tree = cKDTree(self.places[:, :2])

    def __deepcopy__(self, memo: object) -> "Landmarks":
        return self

    def nearest(self, points: Floats, count: int = 1) -> tuple[Floats, Indices]:
        """Return the distances to the nearest landmarks, and which they are, along a last axis."""
        ranks = list(range(1, min(count, len(self.names)) + 1))
        distances, indices = self._tree.query(np.stack([points.real, points.imag], axis=-1), ranks)
        return distances, indices

    def support(self, seen: Floats, sigmas: Floats, points: Floats) -> Floats:
        """Return how much likelier than clutter G detections are, as (G, N) `points` of the map."""
        squares = (self.nearest(points)[0][..., 0] / sigmas[:, None]) ** 2
        peaks = np.abs(seen) / (math.tau * sigmas**2 * math.exp(LOG_CLUTTER))
        support: Floats = np.log1p(peaks[:, None] * (1 + squares / 4) ** -3)  # a Student-t of 4
        return support

    def match(
        self, seen: Floats, sigmas: Floats, pose: Floats, spread: Floats, rng: np.random.Generator
    ) -> tuple[Indices, Floats]:
        """Return each detection's (G, r) nearest landmarks, and whether the first is its own.

        `pose` is x, y and yaw, with a (3, 3) `spread`.
        """
        doubts = spread[0, 0] + spread[1, 1] + spread[2, 2] * np.abs(seen) ** 2
        if (doubts > 4 * sigmas**2).any():  # let the detections vouch for each other
            offsets = Gaussian(spread).sample(_TRIES, rng)
            costs = 0.5 * ((offsets @ np.linalg.pinv(spread)) * offsets).sum(axis=1)
            widths = np.sqrt(sigmas**2 + doubts / 25)
            support = self.support(seen, widths, _in_map(seen, pose + offsets)).sum(axis=0)
            pose, doubts = pose + offsets[(support - costs).argmax()], doubts / 9
        distances, indices = self.nearest(_in_map(seen, pose[None])[:, 0], _RIVALS)
        squares = distances[:, 0] ** 2 / (sigmas**2 + doubts)
        is_beaten = (indices[:, 0] == indices[:, :1]) & (squares < squares[:, None])
        return indices, (squares < _GATE) & ~is_beaten.any(axis=1)

    def hypotheses(
        self, seen: Floats, sigmas: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Return (H, 3) poses that put two detections on two landmarks, and the support of each."""
        first, second = np.triu_indices(len(seen), 1)
        chosen = rng.permutation(len(first))[:_PAIRS]
        first, second = first[chosen], second[chosen]
        spans, slack = seen[second] - seen[first], 3 * np.hypot(sigmas[first], sigmas[second])
        reach = (np.abs(spans) + slack).max(initial=0.0)
        pairs = self._tree.query_pairs(reach, output_type="ndarray")
        starts, ends = self.points[np.vstack([pairs, pairs[:, ::-1]])].T
        fits = np.abs(np.abs(ends - starts) - np.abs(spans)[:, None]) < slack[:, None]
        span, pair = (each[:_MOST_HYPOTHESES] for each in rng.permutation(np.argwhere(fits)).T)
        yaws = np.angle((ends - starts)[pair] * spans[span].conj())
        middles = (seen[first] + seen[second])[span] / 2
        origins = (starts + ends)[pair] / 2 - middles * np.exp(1j * yaws)
        poses = np.column_stack([origins.real, origins.imag, yaws])
        return poses, self.support(seen, 2 * sigmas, _in_map(seen, poses)).sum(axis=0)


def _in_map(seen: Floats, poses: Floats) -> Floats:
    """Return (G, N) points, for G points on the base and (N, 3) poses."""
    points: Floats = poses[:, 0] + 1j * poses[:, 1] + seen[:, None] * np.exp(1j * poses[:, 2])
    return points
