"""Solve for the path and the beacons together, taking in the drive bit by bit if need be."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from pf_localization.batch.estimate import Batch, held_by
from pf_localization.batch.places import Places, beacons_of, named_sightings
from pf_localization.batch.suspects import release_suspects
from pf_localization.estimator.state_model import StateModel
from pf_localization.geometry.transforms import ORIGIN
from pf_localization.smc.layout import Calibration
from pf_localization.support.errors import InputError
from pf_localization.survey.placing import MIRRORED, VAGUE, Placing, View, place
from pf_localization.survey.recording import Recording

Progress = Callable[[str, float], object]  # what is being done, and the share of it that is done

MOST_BEACONS = 400  # in one survey, whose time for each step grows with their square

_STAGE = 10.0  # seconds in motion that are taken in at once
_RECENT = 60.0  # seconds in motion, over which dead reckoning keeps a path's shape
_MORE = 1.15  # times as many views, with which a beacon is tried again
LEAST_DISPLACEMENT, DISPLACED_SIGMAS = 0.25, 4.0
_CHANCE = 0.01  # below which the heights together are more than noise
_REVEALED = 2.5  # sigmas, from which the square of a height is more than noise


class Network:
    """A `batch` with the beacons as unknowns.

    `doubts` has the reason for each beacon that is not placed. The given beacons that are
    `displaced` have been freed, lest they bend the rest.
    """

    def __init__(self, recording: Recording, progress: Progress) -> None:
        self.views: dict[str, list[View]] = defaultdict(list)
        self.doubts: dict[str, Placing] = {}
        self.displaced: set[str] = set()
        self.unmeasured: set[str] = set()  # those whose ranges hardly show their height
        self.is_located, self._progress = recording.is_located, progress
        self._tried: dict[str, int] = {}  # the number of views at the last attempt
        self._moved: set[str] = set()  # by a review, which may do that once
        self._withdrawn: set[str] = set()
        nodes, state = recording.drive.nodes, recording.drive.state
        for number, node in enumerate(nodes):
            for seen in node.seen:
                for sighting in named_sightings(seen.measurement):
                    for name in beacons_of(sighting):
                        self.views[name].append(View(number, seen, sighting))
        if len(self.views) > MOST_BEACONS:
            raise InputError(
                f"the drive meets {len(self.views)} beacons, and a survey takes {MOST_BEACONS} at "
                "most. Record the site in parts, and give each survey the beacons of the last"
            )
        settings, model = state.model.settings, _with_all(self.views, state.model)
        places = Places(model.layout.size, sorted(self.views))
        self.given = {
            name: settings.beacons[name] for name in self.views if name in settings.beacons
        }
        for name, position in self.given.items():
            places.place(name, np.array(position), np.zeros(3))  # its sigma is in the model
        fixed = held_by(state) | ({} if self.is_located else _ruler(model))
        self.batch = Batch(nodes, model, state.cloud.levels.factors, fixed, places)
        self.covariance = np.zeros((0, 0))  # of all columns, with every height free

    def solve(self) -> None:
        """Place all beacons that can be placed, and check each against the final path."""
        batch = self.batch
        if self.is_located:
            batch.trust_the_filter()
            self._progress("Smoothing", 0.0)
            batch.settle(3)
            if self.views:
                self._progress("Placing beacons", 0.0)
            while self._place_new(len(batch.nodes)) is not None:
                batch.settle(2)
        else:
            self._grow()
        self._progress("Refining", 0.0)
        has_new = bool(batch.places.placed - self.given.keys())
        batch.settle(2, learns=has_new)
        release_suspects(batch)
        self._progress("Refining", 0.3)
        batch.settle(3, learns=has_new)
        self._progress("Refining", 0.6)
        for _ in range(len(self.views)):
            if not self._review():
                break
            batch.forget()
            batch.settle(4, learns=True)
        if batch.places.variances.any():
            self.covariance = batch.undamped_covariance()
        else:
            self.covariance = batch.last.covariance
        self._settle_heights()

    def _grow(self) -> None:
        """Reckon on for a stage, and take in what was seen. Now and then, solve all anew."""
        batch, first, solved = self.batch, 0, 0
        seconds = np.array([node.point.moving_seconds for node in batch.nodes])
        ends = seconds.searchsorted(np.arange(seconds[0] + _STAGE, seconds[-1], _STAGE))
        for end in sorted({*ends.tolist(), len(seconds)}):
            self._progress("Placing beacons", end / len(seconds))
            batch.reckon(first, end)
            batch.step(first, end)
            while (since := self._place_new(end)) is not None:
                for _ in range(2):
                    batch.step(since, end)
            if solved * 2 <= end < len(seconds) * 0.7:
                batch.settle(2, end, learns=bool(batch.places.placed))
                solved = end
            else:
                batch.step(first, end)
            first = end

    def _place_new(self, end: int) -> int | None:
        """Place what the nodes before `end` allow. Return the first node that this affects."""
        batch, since = self.batch, None
        for name in sorted(self.views.keys() - batch.places.placed - self._withdrawn):
            count = sum(view.node < end for view in self.views[name])
            if name in batch.places.placed or count <= _MORE * self._tried.get(name, 0):
                continue
            self._tried[name] = count
            if spots := self._placed(name, end):
                for each in spots:
                    since = min(self.views[each][0].node, end if since is None else since)
        if since is not None:
            batch.forget(since)
            self._tried.clear()  # a difference of ranges may now have one known end
        return since

    def _placed(self, name: str, end: int) -> list[str]:
        for names, views in self._attempts(name, end):
            found = self.doubts[name] = place(names, views, self.batch, self._path_sigma(views))
            if not found.doubt:
                for each, spot in found.spots.items():
                    self.batch.places.place(each, *spot)
                    self.doubts.pop(each, None)
                return list(names)
        return []

    def _attempts(self, name: str, end: int) -> Iterator[tuple[Sequence[str], list[View]]]:
        """Yield a beacon with its views, and then with the beacon that it is most often beside."""
        placed, nodes = self.batch.places.placed, self.batch.nodes
        views = [view for view in self.views[name] if view.node < end]
        others = [
            n for view in views for n in beacons_of(view.sighting) if n not in {name, *placed}
        ]
        for names in [
            [name],
            *([[name, max(sorted(set(others)), key=others.count)]] if others else []),
        ]:
            usable = [v for v in views if {*placed, *names}.issuperset(beacons_of(v.sighting))]
            times = [nodes[view.node].point.moving_seconds for view in usable]
            recent = [v for v, t in zip(usable, times, strict=True) if t > times[-1] - _RECENT]
            if not self.is_located and len(recent) < len(usable):
                yield names, recent
            yield names, usable

    def _path_sigma(self, views: Sequence[View]) -> float:
        """Return how well the path is known in the map, if the filter has located it."""
        if not (self.is_located and views):
            return math.inf
        covariances = self.batch.covariances[[view.node for view in views]]
        return float(np.sqrt(np.median(covariances[:, 0, 0] + covariances[:, 1, 1])))

    def _review(self) -> bool:
        """Place each beacon anew along the solved path. Return whether that changes anything."""
        batch, places, end = self.batch, self.batch.places, len(self.batch.nodes)
        self._tried.clear()
        has_changed, offsets = self._place_new(end) is not None, {}
        for name in sorted(places.placed):
            views = [
                v for v in self.views[name] if places.placed.issuperset(beacons_of(v.sighting))
            ]
            found, is_fixed = (
                place([name], views, batch, 0.0),
                name in self.given.keys() - self.displaced,
            )
            if found.doubt or not found.spots:
                if not is_fixed and found.doubt in (MIRRORED, VAGUE):
                    self._withdraw(name, found)
                    has_changed = True
                continue
            off = math.dist(found.spots[name].values[:2], places.position(name)[:2])
            sigma = math.hypot(found.sigma, batch.model.settings.beacon_sigmas.get(name, 0.0))
            if off > max(LEAST_DISPLACEMENT, DISPLACED_SIGMAS * sigma):
                offsets[name] = off / sigma, found.spots[name]
        if offsets:  # The worst one has bent the path, and so the others.
            name = max(offsets, key=lambda name: offsets[name][0])
            if name not in self._moved:
                self._moved.add(name)
                places.place(name, *offsets[name][1])
                self.displaced |= {name} & self.given.keys()
                has_changed = True
        return has_changed

    def _withdraw(self, name: str, found: Placing) -> None:
        self.batch.places.placed.remove(name)
        self.doubts[name], self._withdrawn = found, self._withdrawn | {name}

    def _settle_heights(self) -> None:
        """Hold at zero the squares of heights that come out less, or all if they are only noise."""
        places = self.batch.places
        names = sorted(places.levels.keys() & places.placed)
        columns = [places.columns(name).stop - 1 for name in names]
        squares = places.values[[places.numbers[name] for name in names], 2]
        covariance = self.covariance[np.ix_(columns, columns)]
        is_flat = (
            names and chdtrc(len(names), squares @ np.linalg.solve(covariance, squares)) > _CHANCE
        )
        sigmas = np.sqrt(covariance.diagonal())
        for name, square, sigma in zip(names, squares, sigmas, strict=True):
            if is_flat or square < _REVEALED * sigma:
                self.unmeasured.add(name)
            if is_flat or square < 0:
                places.values[places.numbers[name], 2] = places.variances[
                    places.numbers[name], 2
                ] = 0.0
        if is_flat or (squares < 0).any():
            self.batch.settle(2)


def _with_all(beacons: Iterable[str], model: StateModel) -> StateModel:
    """Return models with the same columns as the filter's, and with biases for more beacons."""
    settings = model.settings
    settings = replace(settings, beacons=dict.fromkeys(beacons, ORIGIN) | dict(settings.beacons))
    if not model.joins_earth:  # New beacons go where the other sensors put them.
        settings = replace(
            settings, map_yaw=settings.map_yaw or 0.0, datum=settings.datum or ORIGIN
        )
    return StateModel(settings, model.classes, model.mistakes, model.placing.placement)


def scales_of(model: StateModel) -> tuple[Calibration | None, list[Calibration]]:
    """Return the odometry's scale if it is learned, and those of the ranges that are."""
    found = {item.name: item for item in model.layout.calibrations}
    ranges = [item for name, item in found.items() if name.endswith(".range_scale")]
    return found.get("odometry_scale"), ranges


def _ruler(model: StateModel) -> dict[int, float]:
    """Hold the scale of one sensor's ranges, unless one is exact, since a drive shows only ratios.

    Were the odometry's held instead, the site would shrink, as that makes its errors look small.
    """
    sensors = [each.settings for each in model.sensors.values() if each.finds_position]
    lengths = sum(getattr(each, "measures", "") != "bearing" for each in sensors)
    wheels, ranges = scales_of(model)
    held = [] if wheels is None or len(ranges) < lengths else [*ranges, wheels][:1]
    return {item.column or 0: item.nominal for item in held}
