"""Watch the localizer, and keep every estimate but only a bounded sample of the rest."""

from __future__ import annotations

import math
import random
from array import array
from collections.abc import Iterable

import numpy as np

from pf_localization.estimator.belief import Listener
from pf_localization.estimator.records import Estimate
from pf_localization.estimator.weighing import Outcome
from pf_localization.geometry.transforms import Transform
from pf_localization.pipeline.localizer import Localizer
from pf_localization.replay.run import ROW, ROW_FIELDS, Moment, Run, Sample, SensorLog
from pf_localization.smc.arrays import Floats
from pf_localization.support import SECOND

MOST_MOMENTS = 600
MOST_SAMPLES = 6000  # of each sensor
CLOUD_SAMPLE = 400

_VARIANCES = [0, 7, 1, 14, 35]  # var_x, var_y, cov_xy, var_z and var_yaw in a flat covariance


class Recorder(Listener):
    """Makes a run of each stretch between clock jumps.

    `expected_rows` spares it from sampling clouds that it would later have to thin out.
    """

    def __init__(self, localizer: Localizer, expected_rows: int = 0) -> None:
        self._localizer = localizer
        self._stride = expected_rows // MOST_MOMENTS + 1
        self._runs: dict[int, Run] = {}
        self._stretch = _Stretch(localizer, self._stride)
        localizer.listeners.append(self)

    def weighed(self, outcome: Outcome) -> None:
        """Keep the outcome until an estimate tells where to draw it."""
        self._current().outcomes.append(outcome)

    def add(self, estimates: Iterable[Estimate]) -> None:
        """Take what the localizer has just returned."""
        stretch = self._current()
        for estimate in estimates:
            if estimate.segment == stretch.segment:  # One message may straddle a jump.
                stretch.add(estimate)

    def finish(self) -> dict[int, Run]:
        """Return the runs by the localizer's number for their segment."""
        if self._stretch.count:
            if self._stretch.segment == self._localizer.segment:
                self._stretch.keep_moment()
            self._runs[self._stretch.segment] = self._stretch.run()
        return self._runs

    def _current(self) -> _Stretch:
        if self._stretch.segment != self._localizer.segment:
            # A lone row before a jump is a stray first stamp, which nothing could yet refute.
            if self._stretch.count > 1:
                self._runs[self._stretch.segment] = self._stretch.run()
            self._stretch = _Stretch(self._localizer, self._stride)
        return self._stretch


class _Stretch:
    def __init__(self, localizer: Localizer, stride: int) -> None:
        self.segment = localizer.segment
        self.count = 0
        self.outcomes: list[Outcome] = []
        self._localizer = localizer
        self._numbers = array("d")
        self._covariance: Floats | None = None
        self._variances: list[float] = []
        self._moments: list[Moment] = []
        self._stride = stride  # rows between moments, at least
        self._interval = 0.1  # seconds between moments, at least
        self._next_moment = -math.inf
        self._samplers = {name: _Sampler() for name in localizer.settings.sensors}

    def add(self, estimate: Estimate) -> None:
        if estimate.covariance is not self._covariance:
            self._covariance = estimate.covariance
            self._variances = estimate.covariance.take(_VARIANCES).tolist()
        t, pose = (estimate.stamp + 500) // 1000 / 1e6, estimate.pose
        self._numbers.extend((t, *pose.position, *pose.orientation, *self._variances))
        self.count += 1
        while self.outcomes:
            outcome = self.outcomes.pop(0)
            self._samplers[outcome.measurement.source].add(outcome, pose)
        if t >= self._next_moment and (self.count - 1) % self._stride == 0:
            if len(self._moments) >= MOST_MOMENTS:
                self._moments, self._interval = self._moments[::2], 2 * self._interval
            self.keep_moment()
            self._next_moment = t + 0.99 * self._interval

    def keep_moment(self) -> None:
        localizer, row = self._localizer, self.count - 1
        cloud = localizer.cloud()
        if cloud is None or (self._moments and self._moments[-1].row == row):
            return
        count = len(cloud.weights)
        chosen = np.linspace(0, count - 1, min(count, CLOUD_SAMPLE)).astype(int)
        sample = np.column_stack([cloud.positions[chosen, :2], count * cloud.weights[chosen]])
        t, ess = self._numbers[-len(ROW_FIELDS)], float(1 / (cloud.weights @ cloud.weights))
        moment = Moment(t, row, localizer.state, count, ess, sample, localizer.calibration())
        self._moments.append(moment)

    def run(self) -> Run:
        logs = {name: sampler.log() for name, sampler in self._samplers.items()}
        return Run(np.frombuffer(self._numbers, ROW), self._moments, logs, self._localizer.settings)


class _Sampler:
    """Draws lots, since every n-th reading of beacons that take turns would be the same beacon."""

    def __init__(self) -> None:
        self._log = SensorLog()
        self._random = random.Random(0)
        self._share = 1.0
        self._kept: list[tuple[float, Sample]] = []

    def add(self, outcome: Outcome, pose: Transform) -> None:
        self._log.components = outcome.model.components
        self._log.weighed += len(outcome.sources)
        lot = self._random.random()
        if lot >= self._share:
            return
        reading, marks = outcome.measurement.reading, outcome.marks(pose)
        for index, beacon in enumerate(outcome.sources):
            distance = getattr(reading[index], "range", None) if isinstance(reading, list) else None
            sample = Sample(
                outcome.measurement.stamp / SECOND,
                beacon,
                not outcome.outliers[index],
                tuple(outcome.residuals[index].tolist()),
                tuple(outcome.sigmas[index].tolist()),
                marks[index] if index < len(marks) else None,
                distance if distance is not None and math.isfinite(distance) else None,
            )
            self._kept.append((lot, sample))
        while len(self._kept) > MOST_SAMPLES:
            self._share /= 2
            self._kept = [kept for kept in self._kept if kept[0] < self._share]

    def log(self) -> SensorLog:
        self._log.samples = [sample for _, sample in self._kept]
        return self._log
