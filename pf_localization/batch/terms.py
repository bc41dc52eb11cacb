"""Linearise the filter's own models about a drive's states, by finite differences."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pf_localization.batch.chain import Gaussian
from pf_localization.batch.drive import Node
from pf_localization.batch.places import Places
from pf_localization.estimator.observation import Sighted
from pf_localization.estimator.state_model import StateModel
from pf_localization.sensors.model import Judged
from pf_localization.smc.arrays import Floats
from pf_localization.smc.estimates import wrap
from pf_localization.smc.marginalised import PROBE, differences, with_probes
from pf_localization.smc.noise_levels import Numbers

_HELD = 1e-4  # of its prior sigma, below which the filter was holding a calibration


class Move(NamedTuple):
    """A step from one node to the next: x ← F x + c + w, on the s columns that models read."""

    jacobian: Floats  # (s, s): F
    offset: Floats  # (s,): c
    noises: Floats  # (n, p, p): the covariances of w in the motion's columns, before scaling
    levels: Numbers
    given: Floats  # (s, s), or its (s,) diagonal: the covariance that no level scales


class Reading(NamedTuple):
    """A measurement of m rows in units of its claimed sigmas: y = H x + bias + white noise."""

    seen: Sighted
    judged: Judged  # at the states about which it was linearised
    rows: Floats  # (m, d): H
    values: Floats  # (m,): y


def start_of(start: Gaussian, state: Floats, model: StateModel, fixed: Mapping[int, float]) -> Move:
    """Return a filter's first belief as a step from nowhere, with its angles near a state's."""
    mean, covariance = start.mean.copy(), start.covariance.copy()
    mean[model.angles] = state[model.angles] + wrap(mean[model.angles] - state[model.angles])
    for item in model.layout.calibrations:
        if item.column is not None and item.column in fixed:
            mean[item.column] = fixed[item.column]
            covariance[item.column] = covariance[:, item.column] = 0.0
        elif covariance[item.column, item.column] < (_HELD * item.sigma) ** 2:
            covariance[item.column, item.column] = item.sigma**2
    return Move(np.zeros_like(covariance), mean, np.zeros((0, 1, 1)), (), covariance)


def move_between(
    last: Node,
    node: Node,
    before: Floats,
    after: Floats,
    model: StateModel,
    fixed: Mapping[int, float],
) -> Move:
    """Return the step from a state at `last`. Its angles come out on the same turn as `after`."""
    motion, size = node.motion, len(before)
    step = motion.increment(last.point, node.point)
    moved, transition = motion.predict(before[None], before, last.chart, step)
    if not motion.senses_motion and node.chart != last.chart:
        moved = motion.recharted(_probes(moved[0]), last.chart, node.chart)
        turn = differences(moved.T, 0)
        noises = turn @ transition.noises @ turn.T
        transition = transition._replace(jacobian=turn @ transition.jacobian, noises=noises)
    state, jacobian = before.copy(), np.eye(size)
    state[: motion.size], jacobian[: motion.size, : motion.size] = moved[0], transition.jacobian
    for seen in last.seen:
        if seen.model.is_relative:  # which remembers the pose at this reading
            poses = seen.poses(_probes(before))
            place = poses.to_parent(seen.measurement.mount.position)
            clone = np.array(np.broadcast_arrays(*place, poses.yaw))
            state[seen.model.clone], jacobian[seen.model.clone] = clone[:, 0], differences(clone, 0)
    for column in model.angles:
        state[column] = after[column] + wrap(state[column] - after[column])
    if motion.heading is not None:
        # The noise turns with the robot. Or else turning the whole drive would seem to change it.
        error, turned = (after - state)[:, None], before.copy()
        turned[motion.heading] += PROBE
        steered = error.copy()
        motion.steer(steered, turned[None], before)
        jacobian[:, motion.heading] += (steered - error)[:, 0] / PROBE
    for column in node.ended:
        state[column] = jacobian[column] = 0.0
    seconds = node.point.moving_seconds - last.point.moving_seconds
    given = np.zeros(size)
    for item in model.layout.calibrations:  # each drifts back to its prior, as in the filter
        if item.column is not None and item.column not in fixed:
            kept = math.exp(-seconds / item.lasts)
            state[item.column] += (1 - kept) * (item.nominal - state[item.column])
            jacobian[item.column, item.column] *= kept
            given[item.column] = item.sigma**2 * (1 - kept * kept)
    given = given if node.slack is None else np.diag(given) + node.slack
    offset = state - jacobian.dot(before)
    return Move(jacobian, offset, transition.noises, transition.levels, given)


def reckoned(last: Node, node: Node, state: Floats) -> Floats:
    """Return a state at one node, moved on to the next without noise."""
    step, moved = node.motion.increment(last.point, node.point), state.copy()
    moved[: node.motion.size] = node.motion.move(state[None], last.chart, step)[0]
    return moved


def readings_at(node: Node, state: Floats, places: Places) -> Sequence[Reading]:
    """Return a node's measurements about its (s,) state and the beacons' present places."""
    probes = _probes(state)
    usable = filter(None, map(places.usable, node.seen))
    return [_reading(seen, probes, places) for seen in usable]


def constraints_at(node: Node, state: Floats, size: int) -> tuple[Floats, Floats]:
    """Return H and y of a node's pseudo-measurements in their sigmas, for a state of `size`."""
    motion, rows, values = node.motion, [np.zeros((0, size))], [np.zeros(0)]
    for residuals, sigma, point, chart in node.constraints:
        step, own = motion.increment(node.point, point), state[: motion.size]
        states = motion.move(_probes(own), node.chart, step)
        if chart != node.chart:
            states = motion.recharted(states, node.chart, chart)
        found = residuals(states)
        slopes = differences(found, 0) / -sigma
        rows.append(np.pad(slopes, ((0, 0), (0, size - len(own)))))
        values.append(found[:, 0] / sigma + slopes.dot(own))
    return np.vstack(rows), np.concatenate(values)


def _reading(seen: Sighted, probes: Floats, places: Places) -> Reading:
    probed, probes, columns, about = places.probed(seen, probes)
    judged = probed.residuals(probes)
    values, scales = judged.values.reshape(judged.sigmas.size, -1), 1 / judged.sigmas.ravel()
    if judged.rejected is not None:
        scales *= ~judged.rejected.repeat(judged.sigmas.shape[1])
    slopes = differences(values, 0) * -scales[:, None]
    rows = np.zeros((len(scales), places.end))
    rows[:, columns] = slopes
    values, judged = values[:, 0] * scales + slopes.dot(about), _first_of(judged)
    if not np.isfinite(values.sum()):  # the model has no answer at this state
        rows[:] = values[:] = 0.0
    return Reading(seen, judged, rows, values)


def _first_of(judged: Judged) -> Judged:
    """Return the residuals without those of the probes."""
    return Judged(
        judged.values[:, :, 0].copy(),
        *judged[1:],
        rejected=judged.rejected,
        slow_scales=judged.slow_scales,
        links=judged.links,
    )


def _probes(state: Floats) -> Floats:
    return with_probes(np.zeros((0, len(state))), state)
