"""The most probable states of a whole drive, by Gauss-Newton steps with robust weights."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pf_localization.batch import chain, noise, terms
from pf_localization.batch.chain import Gaussian, Link
from pf_localization.batch.drive import Node
from pf_localization.batch.places import Places
from pf_localization.estimator.biases import Biases
from pf_localization.estimator.state import State
from pf_localization.estimator.state_model import StateModel
from pf_localization.smc.arrays import Floats
from pf_localization.smc.noise_levels import NoiseLevels
from pf_localization.smc.small import diagonals

_STALE = 0.03  # in any column's unit, by which a state may leave its linearisation
_UNDAMPED = 30.0  # times the sigma that damps a beacon
_MOST_MARKS = 12
_SETTLED = 0.03  # sigmas, by which the positions moved in the last step


@dataclass
class _Linear:
    """One node about a state, with what the last solution said of its errors."""

    about: Floats
    move: terms.Move
    readings: Sequence[terms.Reading]
    places: Floats  # of the beacons then
    columns: Floats  # which of those its readings depend on
    constraints: tuple[Floats, Floats] | None = None  # H and y, which are never outliers
    errors: Floats | None = None  # (m,): ê; None for rows that no solution has checked
    inflation: float = 1.0  # of the step's noise


class _Mark(NamedTuple):
    """All that a solution needs of the nodes before one."""

    belief: Gaussian
    biases: Mapping[str, Biases]


class Batch:
    """`states` and `covariances` are of the s columns that models read, at each node.

    A calibration that is `fixed` has that value throughout. One that the filter held at first and
    that is not fixed gets its full prior.
    """

    def __init__(
        self,
        nodes: Sequence[Node],
        model: StateModel,
        factors: Floats,
        fixed: Mapping[int, float],
        places: Places | None = None,
    ) -> None:
        self.nodes, self.model, self.fixed = nodes, model, dict(fixed)
        self.places = places or Places(model.layout.size)
        self.scales = NoiseLevels(model.layout.levels, 0)
        self.scales.assume(dict(enumerate(np.log(factors[1:]).tolist(), start=1)))
        self.states = _first_guess(nodes)
        self.states[:, list(fixed)] = list(fixed.values())
        self.covariances = np.zeros((0, model.modelled, model.modelled))
        self.last = Gaussian(np.zeros(0), np.zeros((0, 0)))  # of all columns, at the last node
        self._is_near = False  # whether the errors are those of the data, not of a poor guess
        self._linear: dict[int, _Linear] = {}
        self._marks: dict[int, _Mark] = {}

    def settle(self, steps: int = 8, end: int | None = None, learns: bool = False) -> None:
        """Take steps until the positions before node `end` stay put, and find the covariances."""
        is_near = self._is_near
        for _ in range(steps):
            before, scales = self.states[:end, :2].copy(), self.scales.factors.copy()
            self.step(0, end, with_covariances=True, learns=learns and is_near)
            variances = self.covariances[:, 0, 0] + self.covariances[:, 1, 1] + 1e-12
            squares = np.square(self.states[:end, :2] - before).sum(axis=1) / np.abs(variances)
            has_learned = not learns or (is_near and np.allclose(scales, self.scales.factors, 0.2))
            if squares.mean() < _SETTLED**2 and has_learned:
                return
            is_near = self._is_near = bool(squares.mean() < 1)

    def step(
        self,
        first: int = 0,
        end: int | None = None,
        with_covariances: bool = False,
        learns: bool = False,
    ) -> None:
        """Take one step for the nodes before `end`. Those before an earlier `end` may be spared.

        That is any `end` up to `first`: the belief that it left stands for all that came before.
        """
        end = len(self.nodes) if end is None else end
        first = max((mark for mark in self._marks if mark <= first), default=0)
        prior, biases = self._resumed(first)
        linear = [self._linearised(index) for index in range(first, end)]
        rows, marks = [], {}
        for index, each in enumerate(linear, start=first + 1):
            rows.append(noise.rows_of(each.readings, biases, self.scales, self.places.end))
            if index == end or index in self._marks:
                marks[index] = noise.copied(biases)
        noises = [self._noise_of(each.move) for each in linear]
        links = self._links(first, linear, rows, noises)
        kept = {mark - first - 1 for mark in marks}
        found = chain.solve(prior, links, with_covariances or learns, kept)

        self._marks |= {at: _Mark(found.after[at - first - 1], each) for at, each in marks.items()}
        self._marks = dict(sorted(self._marks.items())[-_MOST_MARKS:])
        self.states[first:end], self.last = found.states, found.last
        self.places.values[:] = found.last.mean[self.places.first :].reshape(-1, 3)
        if found.covariances is not None:
            self.covariances = found.covariances
        of_readings = [
            one.of_first(len(some.values)) for one, some in zip(found.errors, rows, strict=True)
        ]
        if learns:
            self._learn(linear, rows, of_readings)
        for each, errors, of_step in zip(linear, of_readings, noises, strict=True):
            each.errors, pull = errors.of_rows * errors.variances, errors.of_step[: len(of_step)]
            if self.model.motion.senses_motion:  # Wheels slip, but no body jumps.
                each.inflation = noise.step_inflation(of_step, pull, each.inflation)

    def trust_the_filter(self) -> None:
        """Take for outliers at first what does not fit the filter's estimates."""
        for index in range(len(self.nodes)):
            each = self._linearised(index)
            each.errors = _misfits(each.readings)

    def if_freed(self, columns: Sequence[int]) -> Gaussian:
        """Return the estimate of some fixed columns, by one step in which they are not."""
        twin = self._twin()
        twin.fixed = {column: v for column, v in self.fixed.items() if column not in columns}
        twin.step()
        return Gaussian(twin.last.mean[columns], twin.last.covariance[np.ix_(columns, columns)])

    def undamped_covariance(self) -> Floats:
        """Return that of all columns at the last node, as if nothing were known of the beacons."""
        twin = self._twin()
        twin.places.variances *= _UNDAMPED**2
        twin.step()
        return twin.last.covariance

    def reckon(self, first: int, end: int) -> None:
        """Guess the states of some nodes by dead reckoning, from the one before them."""
        for index in range(max(first, 1), end):
            last, node = self.nodes[index - 1 : index + 1]
            if node.start is None:
                self.states[index] = terms.reckoned(last, node, self.states[index - 1])

    def forget(self, first: int = 0) -> None:
        """Linearise anew from a node on, as is needed once a beacon is placed."""
        for index, each in self._linear.items():
            if index >= first:
                each.about = each.about + np.inf

    def _twin(self) -> Batch:
        twin = copy.copy(self)
        twin.states, twin.places = self.states.copy(), copy.deepcopy(self.places)
        twin._linear, twin._marks = {k: replace(each) for k, each in self._linear.items()}, {}
        return twin

    def _resumed(self, first: int) -> _Mark:
        """Return the belief before a node. A beacon that it knows nothing of has its prior."""
        size, places = self.places.end, self.places
        biases = {name: Biases(each) for name, each in self.model.biases.items()}
        mean, covariance = np.zeros(size), np.zeros((size, size))
        if first:
            belief, kept = self._marks[first]
            mean, covariance, biases = *(part.copy() for part in belief), noise.copied(kept)
        variances = diagonals(covariance)[places.first :]
        is_unseen = ~covariance[: places.first, places.first :].any(axis=0)
        mean[places.first :][is_unseen] = places.values.ravel()[is_unseen]
        variances[is_unseen] = places.variances.ravel()[is_unseen]
        return _Mark(Gaussian(mean, covariance), biases)

    def _linearised(self, index: int) -> _Linear:
        """Return a node's terms, which are made anew only if its unknowns have moved."""
        old, values = self._linear.get(index), self.places.values.ravel()
        about = self.states[max(index - 1, 0) : index + 1]
        if old is not None and self.nodes[index].start is not None:
            old.move = self._move_to(index)  # which depends on what is fixed
        if old is not None:
            moved = max(
                np.abs(about - old.about).max(),
                np.abs(values[old.columns] - old.places).max(initial=0.0),
            )
            if moved < _STALE:
                return old
        readings = terms.readings_at(self.nodes[index], about[-1], self.places)
        is_read = [one.rows[:, self.places.first :].any(axis=0) for one in readings]
        columns = np.flatnonzero(np.any(is_read, axis=0))
        new = _Linear(about.copy(), self._move_to(index), readings, values[columns], columns)
        if self.nodes[index].constraints:
            new.constraints = terms.constraints_at(self.nodes[index], about[-1], self.places.end)
        if old is not None and old.errors is not None:
            is_same = len(old.errors) == sum(len(one.values) for one in readings)
            new.inflation, new.errors = old.inflation, old.errors if is_same else _misfits(readings)
        self._linear[index] = new
        return new

    def _move_to(self, index: int) -> terms.Move:
        node, model = self.nodes[index], self.model
        if node.start is not None:
            return terms.start_of(node.start, self.states[index], model, self.fixed)
        before, after = self.states[index - 1 : index + 1]
        return terms.move_between(self.nodes[index - 1], node, before, after, model, self.fixed)

    def _noise_of(self, move: terms.Move) -> Floats:
        count, size, _ = move.noises.shape
        total = self.scales.factors.take(move.levels).dot(move.noises.reshape(count, size * size))
        return total.reshape(size, size)

    def _links(
        self, first: int, linear: list[_Linear], rows: list[noise.Rows], noises: list[Floats]
    ) -> list[Link]:
        errors = [
            0 * some.values if each.errors is None else each.errors
            for each, some in zip(linear, rows, strict=True)
        ]
        white = np.concatenate([some.white for some in rows])
        readings = [one for each in linear for one in each.readings]
        variances, links, at = (
            white / noise.trust_in(readings, np.concatenate(errors), white),
            [],
            0,
        )
        for each, some, of_step in zip(linear, rows, noises, strict=True):
            (jacobian, offset, _, _, given), size = each.move, len(of_step)
            total = np.diag(given) if given.ndim == 1 else given.copy()
            total[:size, :size] += each.inflation * of_step
            own, at = variances[at : at + len(some.values)], at + len(some.values)
            measured: Any = some.rows, some.values, own
            if each.constraints is not None:
                more = *each.constraints, np.ones(len(each.constraints[1]))
                measured = tuple(map(np.concatenate, zip(measured, more, strict=True)))
            step = jacobian, offset, total, some.kept, some.added
            links.append(Link(*step, *measured)._replace(is_doubted=each.errors is None))
        return links

    def _learn(
        self, linear: list[_Linear], rows: list[noise.Rows], errors: list[chain.Errors]
    ) -> None:
        levels = np.zeros(self.places.end, int)
        for biases in self.model.biases.values():
            levels[biases.columns] = biases.levels()[1]
        tally, factors = noise.NoiseTally(self.model.layout.levels, levels), self.scales.factors
        for each, some, of_link in zip(linear, rows, errors, strict=True):
            tally.add(each.move, each.inflation, some, of_link, factors)
        self.scales.assume(tally.logs(factors))


def held_by(state: State) -> dict[int, float]:
    """Return by column the calibrations that a filter still holds, and one that has a bound."""
    mean, model = state.cloud.mean(), state.model
    held = {
        item.column: item.nominal
        for item in model.layout.calibrations
        if item.column is not None and item.name in state.held
    }
    bounded = model.motion.non_negative
    return held if bounded is None else held | {bounded: max(float(mean[bounded]), 0.0)}


def _misfits(readings: Sequence[terms.Reading]) -> Floats:
    """Return the residuals in their sigmas, which stand in for errors that no step has found."""
    errors = [(one.judged.values / one.judged.sigmas).ravel() for one in readings]
    return np.concatenate([np.zeros(0), *errors])


def _first_guess(nodes: Sequence[Node]) -> Floats:
    """Return the filter's states. Where it was searching, reckon back from where it had settled."""
    states, is_known = np.array([node.state for node in nodes]), False
    for index in reversed(range(len(nodes))):
        node = nodes[index]
        if is_known and not node.is_settled and node.motion.senses_motion:
            states[index] = terms.reckoned(nodes[index + 1], node, states[index + 1])
        is_known = (is_known or node.is_settled) and node.start is None
    return states
