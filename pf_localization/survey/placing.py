"""Find where a beacon is from its sightings along a known path, or why that cannot be told.

Robust Gauss-Newton steps run from many starts at once, through the sensor's own model. The beacon
is placed only if one solution fits clearly better than all others.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pf_localization.batch.estimate import Batch
from pf_localization.batch.places import beacons_of, positions, with_beacons_at
from pf_localization.estimator.observation import Sighted
from pf_localization.smc.arrays import Floats
from pf_localization.smc.marginalised import PROBE

FEW, STRAIGHT, MIRRORED, VAGUE = "few", "straight", "mirrored", "vague"

_FEWEST, _MOST = 4, 40  # views; more than that would repeat each other's errors
_STARTS, _STEPS = 24, 12  # for each beacon
_FREEDOM = 2.0  # of the Student-t loss
_DECISIVE = 10.0  # nats
_DISTINCT = 25.0  # squared sigmas between two solutions
_ROUGHEST = 0.1  # of its distance, that a beacon's sigma may be for one linearisation to hold
_STEP = 0.1  # of its distance
_WIDE = 30.0  # metres, or m² for a square: the sigma of a prior that says nothing
_USUAL_SQUARE = 2.0  # m² of the height, to start from
_LEVEL = 0.1, 0.02  # a path is level if its height varies by less: metres, or of its length
_BEND, _BEND_TIMES = 0.08, (15.0, 60.0)  # width over length: more than a heading drifts so soon


class View(NamedTuple):
    """One sighting, and the number of the node that it was made from."""

    node: int
    seen: Sighted
    sighting: Any


class Spot(NamedTuple):
    """Where one beacon was found, as `Places.place` takes it."""

    values: Floats  # (3,)
    sigmas: Floats  # (3,): of the prior that damps its steps
    level: float | None


class Placing(NamedTuple):
    """The best solution for some beacons, and any `doubt` for which it must not be used."""

    doubt: str
    spots: Mapping[str, Spot] = {}
    sigma: float = math.inf  # in the plane, if the path is exact
    rival: Floats | None = None  # x and y of the first beacon in a solution that fits as well


def place(names: Sequence[str], views: Sequence[View], batch: Batch, path_sigma: float) -> Placing:
    """Place some beacons together. Any other that the views name must be placed already."""
    if len(views) < _FEWEST * len(names):
        return Placing(FEW)
    fit = _Fit(names, _spread_out(views, batch), batch)
    if fit.is_ranged and not _is_wide(views, batch, fit.sigma, path_sigma):
        return Placing(STRAIGHT)
    values, costs, scale, information = fit.solved()
    best, free = int(costs.argmin()), np.flatnonzero(fit.sigmas)
    covariance = scale**2 * np.linalg.inv(information[best])
    apart = (values[free] - values[free, best, None]).T
    is_other = (apart.dot(information[best]) * apart).sum(axis=1) > _DISTINCT * scale**2
    spots = {name: fit.spot(values[3 * i : 3 * i + 3, best]) for i, name in enumerate(names)}
    sigma = math.sqrt(covariance.diagonal()[free % 3 < 2].max())
    if sigma > _ROUGHEST * fit.distance(values[:, best]):
        return Placing(VAGUE, spots, sigma)
    rival = int(np.where(is_other, costs, np.inf).argmin())
    if is_other[rival] and costs[rival] < costs[best] + _DECISIVE:
        return Placing(MIRRORED, spots, sigma, values[:2, rival])
    return Placing("", spots, sigma)


class _Fit:
    """The views of g beacons, as a function of the (3 g, N) values of their columns."""

    def __init__(self, names: Sequence[str], views: Sequence[View], batch: Batch) -> None:
        self._names, self._views, places = names, views, batch.places
        self._states = [batch.states[view.node][None] for view in views]
        self._poses = [view.seen.poses(at) for view, at in zip(views, self._states, strict=True)]
        self._others = {name: places.position(name) for name in places.placed - set(names)}
        sensors = [
            np.hstack(poses.to_parent(view.seen.measurement.mount.position))
            for view, poses in zip(views, self._poses, strict=True)
        ]
        self.path, heights = np.array(sensors) * (1, 1, 0), np.array(sensors)[:, 2]
        self._height, is_3d = float(np.median(heights)), batch.model.settings.motion.is_3d
        ranged = [view.seen.model.draws_rings for view in views]
        self.is_ranged, self.sigma = all(ranged), views[0].seen.model.settings.sigma
        is_level = not is_3d or heights.std() < max(_LEVEL[0], _LEVEL[1] * self.path.std(0).max())
        has_elevation = is_3d and any(
            getattr(v.sighting, "has_elevation", 0) for v in views if not v.seen.model.draws_rings
        )
        self.level = self._height if any(ranged) and is_level and not has_elevation else None
        self.sigmas = np.tile([_WIDE, _WIDE, _WIDE * (any(ranged) or has_elevation)], len(names))

    def solved(self) -> tuple[Floats, Floats, float, Floats]:
        """Return N solutions, their costs, the scale of the best one's errors, and curvatures."""
        values, free = self._starts(), np.flatnonzero(self.sigmas)
        count, nudges = values.shape[1], PROBE * np.eye(len(values))[free]
        prior, centres = np.diag(self.sigmas[free] ** -2), values[free]
        for _ in range(_STEPS):
            tried = np.hstack([values, *(values + nudge[:, None] for nudge in nudges)])
            errors = self._errors(tried).reshape(-1, 1 + len(free), count).T  # (N, 1 + f, m)
            errors, slopes = errors[:, 0], (errors[:, 1:] - errors[:, :1]) / PROBE
            slopes[np.abs(slopes) > 1 / PROBE] = 0.0  # where an angle wraps
            scales = np.maximum(np.median(np.abs(errors), axis=1) / 0.6745, 1.0)[:, None]
            weighted = slopes / (1 + (errors / scales) ** 2 / (_FREEDOM + 1))[:, None]
            information = weighted @ slopes.swapaxes(1, 2) + prior
            pull = weighted @ errors[:, :, None] + prior.dot(values[free] - centres).T[:, :, None]
            steps = np.linalg.solve(information, pull)[:, :, 0].T
            reach = 1 + np.linalg.norm(values[:2].T - self.path[:, :2].mean(axis=0), axis=1) / 2
            values[free] -= steps / np.maximum(np.abs(steps[free % 3 < 2]).max(axis=0) / reach, 1.0)
            if self.level is not None:
                values[2::3] = np.maximum(values[2::3], 0.0)
        errors, scale = self._errors(values), float(scales.min())
        costs = (_FREEDOM + 1) / 2 * np.log1p((errors / scale) ** 2 / _FREEDOM).sum(axis=0)
        return values, costs, scale, information

    def distance(self, values: Floats) -> float:
        """Return the usual one from the path to a beacon, in the plane, but a metre at least."""
        return max(float(np.median(np.linalg.norm(self.path[:, :2] - values[:2], axis=1))), 1.0)

    def spot(self, values: Floats) -> Spot:
        """Return a beacon with the steps over which its sightings stay about linear."""
        reach = _STEP * self.distance(values)
        third = reach if self.level is None else reach * (reach + 2 * math.sqrt(values[2]))
        return Spot(values, np.array([reach, reach, third * (self.sigmas[2] > 0)]), self.level)

    def _starts(self) -> Floats:
        """Return places about the path, at the ranges that were measured or else at any."""
        rng, count = np.random.default_rng(0), _STARTS * len(self._names) ** 2
        ranges = np.array([getattr(view.sighting, "range", math.nan) for view in self._views])
        starts = []
        for _ in self._names:
            picks, around = rng.integers(len(ranges), size=count), rng.uniform(0, math.tau, count)
            reach = np.where(ranges[picks] > 0, ranges[picks], _WIDE ** rng.random(count))
            if getattr(self._views[0].seen.model.settings, "measures", "") == "bearing":
                reach = _WIDE ** rng.random(count)
            x, y, _z = self.path[picks].T
            z = self._height + (self.sigmas[2] > 0) * reach * rng.uniform(-0.5, 0.5, count)
            third = z if self.level is None else np.full(count, _USUAL_SQUARE)
            starts += [x + reach * np.cos(around), y + reach * np.sin(around), third]
        return np.array(starts)

    def _errors(self, values: Floats) -> Floats:
        """Return the (m, N) residuals in their sigmas."""
        count, rows = values.shape[1], []
        places = {
            n: positions(values[3 * i : 3 * i + 3], self.level) for i, n in enumerate(self._names)
        }
        for view, poses, state in zip(self._views, self._poses, self._states, strict=True):
            for name in set(beacons_of(view.sighting)) - places.keys():
                places[name] = self._others[name][:, None].repeat(count, axis=1)
            model, mount = with_beacons_at(view.seen.model, places), view.seen.measurement.mount
            sighting = view.sighting
            if getattr(sighting, "orientation", None) is not None:  # which says nothing of a place
                sighting = sighting._replace(orientation=None)
            residuals = model.residuals([sighting], mount, poses, state)
            is_measured = residuals.sigmas[0] < math.inf
            rows.append((residuals.values[0] / residuals.sigmas[0, :, None])[is_measured])
        return np.vstack(rows)


def _spread_out(views: Sequence[View], batch: Batch) -> list[View]:
    """Return some views evenly along the path, so that a long stop counts little."""
    path = batch.states[[view.node for view in views], :2]
    along = np.cumsum(np.linalg.norm(np.diff(path, axis=0, prepend=path[:1]), axis=1) + 1e-3)
    picks = np.searchsorted(along, np.linspace(along[0], along[-1], _MOST))
    return [views[pick] for pick in np.unique(picks)]


def _is_wide(views: Sequence[View], batch: Batch, sigma: float, path_sigma: float) -> bool:
    """Tell whether the path has surely left a line, about which ranges could be mirrored.

    A drifting heading bends a straight path too. So its width must exceed its uncertainty, or else
    come about faster than by any drift.
    """
    nodes = sorted({view.node for view in views})
    path = batch.states[nodes, :2]
    if _width_and_length(path)[0] > 3 * path_sigma:
        return True
    seconds = np.array([batch.nodes[node].point.moving_seconds for node in nodes])
    for span in _BEND_TIMES:
        for start in np.arange(seconds[0], seconds[-1], span / 2):
            width, length = _width_and_length(
                path[slice(*seconds.searchsorted([start, start + span]))]
            )
            if width > max(_BEND * length, sigma / 2):
                return True
    return False


def _width_and_length(path: Floats) -> tuple[float, float]:
    if len(path) < 3:
        return 0.0, 0.0
    width, length = np.sqrt(np.abs(np.linalg.eigvalsh(np.cov(path.T)))).tolist()
    return width, length
