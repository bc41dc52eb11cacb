"""Smooth a replay: give each row the benefit of the measurements that came after it."""

from array import array
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from pf_localization.batch.drive import Drive
from pf_localization.batch.estimate import Batch, held_by
from pf_localization.estimator import calibration
from pf_localization.estimator.filter import Filter
from pf_localization.estimator.listener import Listener
from pf_localization.estimator.observation import Sighted
from pf_localization.estimator.records import Correction, Estimate
from pf_localization.geometry import transforms as geometry
from pf_localization.geometry.transforms import Transform
from pf_localization.motion.track import Track
from pf_localization.pipeline.localizer import Localizer
from pf_localization.replay.run import ROW_FIELDS, ROW_VARIANCES
from pf_localization.sensors.conversion import Measurement
from pf_localization.smc.arrays import Floats
from pf_localization.support import SECOND

_ONE = np.ones(1)
_ROW_NUMBERS = 8  # its node, and its pose as seen from that node


class Smoother(Listener):
    """Listens to a whole replay, and keeps a `Drive` for each of its segments.

    Unless it `keeps_scans`, it keeps only the pose that each was matched to, which is far smaller.
    """

    def __init__(self, localizer: Localizer, keeps_scans: bool = False) -> None:
        self._keeps_scans = keeps_scans
        self.drives: dict[int, Drive] = defaultdict(Drive)
        self._rows: dict[int, array[float]] = defaultdict(lambda: array("d"))
        self._localizer = localizer
        localizer.listeners.append(self)

    def weighing(self, leader: Filter, measurement: Measurement, track: Track) -> None:
        """Tell the drive."""
        self.drives[self._localizer.segment].weighing(leader, measurement, track)

    def moved(self, leader: Filter, jacobian: Floats) -> None:
        """Tell the drive."""
        self.drives[self._localizer.segment].moved(leader, jacobian)

    def updated(self, leader: Filter, seen: Sighted) -> None:
        """Tell the drive."""
        if seen.model.matcher is not None and not self._keeps_scans:
            seen = seen._replace(measurement=seen.measurement._replace(reading=None))
        self.drives[self._localizer.segment].updated(leader, seen)

    def constrained(
        self, leader: Filter, residuals: Callable[[Floats], Floats], sigma: float
    ) -> None:
        """Tell the drive."""
        self.drives[self._localizer.segment].constrained(leader, residuals, sigma)

    def mended(self, leader: Filter, found: Correction) -> None:
        """Tell the drive."""
        self.drives[self._localizer.segment].mended(leader, found)

    def estimated(self, leader: Filter, estimate: Estimate) -> None:
        """Note where dead reckoning puts the row, from the last node."""
        drive, localizer = self.drives[estimate.segment], self._localizer
        drive.estimated(leader, estimate)
        node = drive.nodes[-1]
        pose = node.motion.pose_of(node.state, node.chart)
        step = node.motion.increment(node.point, localizer.track.end)
        position, orientation = pose.towards(node.motion.carry_on(pose, node.state, step))
        node.is_sure = localizer.state in ("tracking", "dead_reckoning")
        self._rows[estimate.segment].extend((len(drive.nodes) - 1, *position, *orientation))

    def rows(self, segment: int, filtered: np.ndarray) -> np.ndarray:
        """Return a segment's smoothed rows, which have the stamps of its filtered ones.

        A row stays as it is unless the same filter was sure of its place, then or later.
        """
        drive = self.drives[segment]
        batch = _solved(drive)
        notes = np.frombuffer(self._rows[segment]).reshape(-1, _ROW_NUMBERS)[: len(filtered)]
        numbers, t = notes[:, 0].astype(int), filtered["t"]
        stints = np.cumsum([node.start is not None for node in drive.nodes])[numbers]
        columns = _between_nodes(batch, numbers, _transform(notes.T[1:]), t)
        columns = _on_the_robots_clock(batch, columns, t, stints)
        is_smoothed = np.array(drive.confirmed())[numbers] & np.isfinite(columns.sum(axis=0))
        rows = filtered.copy()
        for name, column in zip(ROW_FIELDS[1:], columns, strict=True):
            rows[name][is_smoothed] = column[is_smoothed]
        return rows


def _solved(drive: Drive) -> Batch:
    """Return the estimate of a drive, with the noise that the filter has learned.

    But the filter learned it from single steps, which say little of errors that last over many.
    So no sensor's bias is taken to be smaller than stated. Nor is the odometry's noise, or its
    lasting errors would pass for the bias of a fix or a map; only beacons check each other.
    """
    model, factors = drive.state.model, drive.state.cloud.levels.factors.copy()
    lasting = [level for biases in model.biases.values() for level in biases.levels()[1]]
    has_fix = any(each.finds_position and each.sources == 1 for each in model.sensors.values())
    if model.motion.senses_motion and has_fix:
        lasting += model.motion.levels.values()
    factors[lasting] = np.maximum(factors[lasting], 1.0)
    batch = Batch(drive.nodes, model, factors, held_by(drive.state))
    batch.trust_the_filter()
    batch.settle(5)
    return batch


def _between_nodes(batch: Batch, numbers: Any, steps: Transform, t: Floats) -> Floats:
    """Return the (12, M) poses and variances of rows that are some steps on from their nodes.

    What dead reckoning misses of the next node is made up evenly on the way.
    """
    at_nodes, misses = np.zeros((12, len(batch.nodes))), np.zeros((12, len(batch.nodes)))
    for index, (node, state) in enumerate(zip(batch.nodes, batch.states, strict=True)):
        given = state[None], _ONE, state, batch.covariances[index], node.chart
        pose, covariance = node.motion.summary(*given)
        at_nodes[:, index] = *pose.position, *pose.orientation, *covariance.take(ROW_VARIANCES)
        if node.start is None:
            last = batch.nodes[index - 1]
            motion, then = last.motion, last.motion.pose_of(last.state, last.chart)
            step = then.towards(
                motion.carry_on(then, last.state, motion.increment(last.point, node.point))
            )
            reckoned = _transform(at_nodes[:, index - 1].tolist()).then(step)
            turn = geometry.multiply(pose.orientation, geometry.conjugate(reckoned.orientation))
            misses[:3, index - 1] = geometry.subtract(pose.position, reckoned.position)
            misses[3:6, index - 1] = geometry.to_rotation_vector(turn)
            misses[7:, index - 1] = at_nodes[7:, index] - at_nodes[7:, index - 1]
    stamps = np.array([node.point.stamp / SECOND for node in batch.nodes])
    spans = np.append(np.diff(stamps), np.inf)
    made_up = misses[:, numbers] * np.clip(
        (t - stamps[numbers]) / np.maximum(spans[numbers], 1e-6), 0, 1
    )
    position, orientation = _transform(at_nodes[:, numbers]).then(steps)
    turn = geometry.from_rotation_vector((made_up[3], made_up[4], made_up[5]))
    moved = *(position + made_up[:3]), *geometry.multiply(turn, orientation)
    return np.array([*moved, *(at_nodes[7:, numbers] + made_up[7:])])


def _on_the_robots_clock(batch: Batch, columns: Floats, t: Floats, stints: Any) -> Floats:
    """Allow for an odometry that runs ahead of the robot, as the published pose does."""
    at_nodes = np.array([calibration.lead(batch.model, state) for state in batch.states])
    if not at_nodes.any():
        return columns
    stamps = np.maximum.accumulate([node.point.stamp / SECOND for node in batch.nodes])
    for rows in np.split(np.arange(len(t)), np.flatnonzero(np.diff(stints)) + 1):
        own, part = t[rows], columns[:, rows]
        lead, sigma = (np.interp(own, stamps, each) for each in at_nodes.T)  # clocks may drift
        dots = (part[3:7, 1:] * part[3:7, :-1]).sum(axis=0)
        part[3:7, 1:] *= np.cumprod(np.where(dots < 0, -1.0, 1.0))  # q and -q are the same turn

        def at(seconds: Floats, own: Floats = own, part: Floats = part) -> Floats:
            return np.array([np.interp(own - seconds, own, column) for column in part])

        shifted = at(lead)
        x, y = (at(lead + sigma) - at(lead - sigma))[:2] / 2
        shifted[3:7] /= np.linalg.norm(shifted[3:7], axis=0)
        shifted[7:10] += x * x, y * y, x * y
        columns[:, rows] = shifted
    return columns


def _transform(numbers: Any) -> Transform:
    x, y, z, qx, qy, qz, qw = numbers[:7]
    return Transform((x, y, z), (qx, qy, qz, qw))
