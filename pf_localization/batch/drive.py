"""Take notes while the filter runs: where it rested, and what it measured from there."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pf_localization.batch.chain import Gaussian
from pf_localization.estimator.filter import Filter
from pf_localization.estimator.listener import Listener
from pf_localization.estimator.observation import Sighted
from pf_localization.estimator.records import Correction, Estimate
from pf_localization.estimator.state import State
from pf_localization.motion.base import Chart, MotionModel
from pf_localization.motion.track import Track, TrackPoint
from pf_localization.sensors.conversion import Measurement
from pf_localization.smc import estimates
from pf_localization.smc.arrays import Floats
from pf_localization.smc.small import outer
from pf_localization.support import SECOND

_SPACING = 0.19  # seconds in motion between nodes, at least. The noise of less is left out.
_MOST_SOURCES = 12  # at one node, since their cost is cubic
_LONGEST_REST = SECOND // 2  # of the measurements of one node, whose biases age together
_SAME_PLACE = 16.0  # squared sigmas, within which a new leader only refines the old one


class Constraint(NamedTuple):
    """A pseudo-measurement, such as a standstill, of the state at some point and in some chart."""

    residuals: Callable[[Floats], Floats]
    sigma: float
    point: TrackPoint
    chart: Chart


@dataclass
class Node:
    """A state of the drive, of the s columns that models read, and the measurements about it."""

    point: TrackPoint
    motion: MotionModel
    chart: Chart
    state: Floats  # (s,): the filter's estimate, to start from
    is_settled: bool  # whether the filter had one peak and a heading
    is_sure: bool = False  # whether it was tracking, with no rival
    start: Gaussian | None = None  # where a filter began that owes nothing to the last node
    slack: Floats | None = None  # (s, s): a jump that the filter made on the way here
    ended: tuple[int, ...] = ()  # the columns of faults that have ended on the way here
    seen: list[Sighted] = field(default_factory=list)
    constraints: list[Constraint] = field(default_factory=list)
    sources: int = 0


class Drive(Listener):
    """The notes of one stretch in which the clock does not jump back.

    `state` is the last leader's, which knows the most about the calibration and the noise.
    """

    state: State

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._leader: Filter | None = None
        self._slack: Floats | None = None
        self._ended: tuple[int, ...] = ()

    def weighing(self, leader: Filter, measurement: Measurement, track: Track) -> None:
        """Notice a new leader before it learns from a measurement, lest that count twice."""
        self._follow(leader)

    def moved(self, leader: Filter, jacobian: Floats) -> None:
        """Add a node where the filter now rests, unless the last one is too near."""
        self._follow(leader)
        if self._is_far(leader.state.anchor):
            self._add(leader.state.anchor, leader.state.chart, self._mean(leader))

    def updated(self, leader: Filter, seen: Sighted) -> None:
        """Note a measurement, and that the filter now knows better where it is."""
        self._follow(leader)
        self.add(seen)
        node, state, mean = self.nodes[-1], leader.state, self._mean(leader)
        if node.point is not state.anchor:
            step = node.motion.increment(state.anchor, node.point)
            mean[: node.motion.size] = node.motion.move(mean[None], state.chart, step)[0]
        if not node.motion.senses_motion and node.chart != state.chart:
            own = mean[None, : node.motion.size]
            own[:] = node.motion.recharted(own, state.chart, node.chart)
        mean[state.model.calibrated :] = node.state[state.model.calibrated :]  # the clones
        node.state, node.is_settled = mean, not state.searching

    def constrained(
        self, leader: Filter, residuals: Callable[[Floats], Floats], sigma: float
    ) -> None:
        """Note a pseudo-measurement."""
        self._follow(leader)
        if (node := self.nodes[-1]).sources >= _MOST_SOURCES:
            node = self._add(node.point, node.chart, node.state)
        node.constraints.append(
            Constraint(residuals, sigma, leader.state.anchor, leader.state.chart)
        )
        node.sources += 1

    def mended(self, leader: Filter, found: Correction) -> None:
        """Let the next step jump as the filter has. A calibration was that way all along."""
        self._follow(leader)
        self._allow(found.shift, found.covariance)
        self._ended += () if found.ended is None else (found.ended,)

    def estimated(self, leader: Filter, estimate: Estimate) -> None:
        """Notice a new leader."""
        self._follow(leader)

    def add(self, seen: Sighted) -> None:
        """Note a measurement, as seen from the last node or from a new one."""
        node = self.nodes[-1]
        motion, first = node.motion, node.seen[0].measurement if node.seen else None
        if self._is_far(seen.point):
            step, state = motion.increment(node.point, seen.point), node.state.copy()
            state[: motion.size] = motion.move(state[None], node.chart, step)[0]
            node = self._add(seen.point, motion.chart_after(node.chart, step), state)
        elif first is not None and (
            node.sources >= _MOST_SOURCES
            or seen.measurement.stamp - first.stamp > _LONGEST_REST
            or (seen.model.is_relative and any(one.model is seen.model for one in node.seen))
        ):
            node = self._add(node.point, node.chart, node.state)
        step = motion.increment(node.point, seen.point)
        node.seen.append(seen._replace(chart=node.chart, step=step))
        node.sources += len(seen.prepared) if isinstance(seen.prepared, list) else 1

    def confirmed(self) -> list[bool]:
        """Tell for each node whether its filter was sure of its place, then or later."""
        found, is_sure = [], False
        for node in reversed(self.nodes):
            found.append(is_sure := is_sure or node.is_sure)
            is_sure &= node.start is None
        return found[::-1]

    def _is_far(self, point: TrackPoint) -> bool:
        last = self.nodes[-1].point
        if point.stamp <= last.stamp:
            return False
        is_late = point.moving_seconds - last.moving_seconds >= _SPACING
        return is_late or max(last.pose.extent_to(point.pose)) > 0.3

    def _add(self, point: TrackPoint, chart: Chart, state: Floats) -> Node:
        node = Node(point, self.state.model.motion, chart, state, not self.state.searching)
        node.slack, node.ended, self._slack, self._ended = self._slack, self._ended, None, ()
        self.nodes.append(node)
        return node

    def _allow(self, shift: Floats, covariance: Floats | float = 0.0) -> None:
        model = self.state.model
        size, free = model.modelled, np.ones(model.modelled)
        free[[item.column or 0 for item in model.layout.calibrations]] = 0.0
        slack = (outer(shift) + covariance)[:size, :size] * outer(free)
        self._slack = slack if self._slack is None else self._slack + slack

    def _follow(self, leader: Filter) -> None:
        """Go on from the last node if a new leader is at the same place, and else begin anew."""
        if leader is self._leader:
            return
        jump = None if self._leader is None else self._jump_to(leader)
        self._leader, state = leader, leader.state
        self.state, mean = state, self._mean(leader)
        if jump is not None:
            self._allow(jump)
        node = self._add(state.anchor, state.chart, mean)
        if jump is None:
            node.start = Gaussian(mean, state.cloud.covariance()[: len(mean), : len(mean)])

    def _jump_to(self, leader: Filter) -> Floats | None:
        """Return how the columns change, if the old leader allowed for the new one's pose."""
        assert self._leader is not None
        old, new = self.state, leader.state
        motion, mean, there = old.model.motion, self._mean(self._leader), self._mean(leader)
        step = motion.increment(old.anchor, new.anchor)
        moved, chart = motion.move(mean[None], old.chart, step), motion.chart_after(old.chart, step)
        apart = motion.pose_of(there, chart).extent_to(motion.pose_of(there, new.chart))
        is_late = new.anchor.stamp < self.nodes[-1].point.stamp
        is_alike = old.model.layout.calibrations == new.model.layout.calibrations
        if not is_alike or old.model.mistakes != new.model.mistakes or max(apart) > 1e-6 or is_late:
            return None
        jump, size = np.zeros(len(mean)), motion.shape
        jump[: motion.size] = estimates.deviations(
            there[None, : motion.size], moved[0], motion.angles
        )[:, 0]
        spread = old.cloud.covariance()[:size, :size] + new.cloud.covariance()[:size, :size]
        squares = jump[:size].dot(np.linalg.pinv(spread)).dot(jump[:size])
        return jump if squares < _SAME_PLACE else None

    @staticmethod
    def _mean(leader: Filter) -> Floats:
        state = leader.state
        mean = leader.estimate().state if state.searching else state.cloud.mean()
        return mean[: state.model.modelled].copy()
