"""Watch the localizer, and keep every estimate but only a bounded sample of the rest."""

from __future__ import annotations

import math
import random
from array import array
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from pf_localization.estimator.listener import Listener
from pf_localization.estimator.records import Estimate, Outcome
from pf_localization.geometry.transforms import Transform
from pf_localization.pipeline.localizer import Localizer
from pf_localization.replay.film import Film
from pf_localization.replay.run import (
    ROW,
    ROW_FIELDS,
    ROW_VARIANCES,
    Moment,
    Run,
    Sample,
    SensorLog,
)
from pf_localization.replay.scans import ScanLog, as_calibrated
from pf_localization.sensors.cloud import Cloud
from pf_localization.sensors.scan.reading import Scan
from pf_localization.smc.arrays import Floats
from pf_localization.support import SECOND

MOST_MOMENTS = 600
MOST_UNSETTLED = 300
MOST_SAMPLES = 6000  # of each sensor
CLOUD_SAMPLE = 400

_SETTLING = 10.0  # seconds for which the cloud is watched closely once it tracks


class Recorder(Listener):
    """Makes a run of each stretch between clock jumps.

    `expected_rows` spares it from sampling clouds that it would later have to thin out.
    """

    def __init__(self, localizer: Localizer, expected_rows: int = 0, film: bool = False) -> None:
        self._localizer, self._film = localizer, film
        self._stride = expected_rows // MOST_MOMENTS + 1
        self._runs: dict[int, Run] = {}
        self._stretch = _Stretch(localizer, self._stride, film)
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
            self._stretch = _Stretch(self._localizer, self._stride, self._film)
        return self._stretch


class _Stretch:
    def __init__(self, localizer: Localizer, stride: int, film: bool) -> None:
        self.segment = localizer.segment
        self.count = 0
        self.outcomes: list[Outcome] = []
        self._localizer = localizer
        self._numbers = array("d")
        self._odometry = array("d")
        self._reliability = array("d")
        self._film = Film() if film else None
        self._covariance: Floats | None = None
        self._variances: list[float] = []
        self._moments: list[Moment] = []
        self._stride = stride  # rows between moments, at least
        self._interval = 0.25  # seconds between moments, at least
        self._next_moment = -math.inf
        self._unsettled: list[Moment] = []
        self._state, self._state_since = "", 0.0
        self._next_unsettled = -math.inf
        self._scans: dict[str, ScanLog] = defaultdict(ScanLog)
        self._samplers = {name: _Sampler() for name in localizer.settings.sensors}

    def add(self, estimate: Estimate) -> None:
        if estimate.covariance is not self._covariance:
            self._covariance = estimate.covariance
            self._variances = estimate.covariance.take(ROW_VARIANCES).tolist()
        t, pose = (estimate.stamp + 500) // 1000 / 1e6, estimate.pose
        self._numbers.fromlist([t, *pose.position, *pose.orientation, *self._variances])
        self._reliability.append(estimate.reliability)
        if (odometry := estimate.odometry) is not None:
            self._odometry.fromlist([*odometry.position, *odometry.orientation])
        if self._film is not None:
            self._film.add(estimate, self._localizer)
        self.count += 1
        if self.outcomes:
            self._take_outcomes(estimate)
            self._watch_closely(t)  # Only a measurement can change the state.
        if t >= self._next_moment and (self.count - 1) % self._stride == 0:
            if len(self._moments) >= MOST_MOMENTS:
                self._moments, self._interval = self._moments[::2], 2 * self._interval
            self.keep_moment()
            self._next_moment = t + 0.99 * self._interval

    def keep_moment(self) -> None:
        if (moment := self._moment(self._moments)) is not None:
            self._moments.append(moment._replace(calibration=self._localizer.calibration()))

    def _take_outcomes(self, estimate: Estimate) -> None:
        for outcome in self.outcomes:
            measurement = outcome.measurement
            self._samplers[measurement.source].add(outcome, estimate.pose)
            if isinstance(measurement.reading, Scan | Cloud) and (leader := self._localizer.leader):
                self._scans[measurement.source].add(
                    *as_calibrated(measurement, estimate, leader, self._localizer.track)
                )
        self.outcomes.clear()

    def _watch_closely(self, t: float) -> None:
        """Keep moments from each change of state on, ever further apart."""
        if (state := self._localizer.state) != self._state:
            self._state, self._state_since, self._next_unsettled = state, t, t
        age = t - self._state_since
        if t >= self._next_unsettled and (age < _SETTLING or state in ("searching", "lost")):
            if len(self._unsettled) >= MOST_UNSETTLED:
                self._unsettled = _thinned(self._unsettled)
            if (moment := self._moment(self._unsettled)) is not None:
                self._unsettled.append(moment)
            self._next_unsettled = t + max(0.099, 0.15 * age)

    def _moment(self, moments: list[Moment]) -> Moment | None:
        """Return the present, without the calibration, unless `moments` already ends with it."""
        localizer, row = self._localizer, self.count - 1
        if moments and moments[-1].row == row:
            return None
        if self._unsettled and self._unsettled[-1].row == row:
            return self._unsettled[-1]
        count, ess = localizer.particle_count, localizer.ess
        if (cloud := localizer.cloud(min(count, CLOUD_SAMPLE))) is None:
            return None
        t = self._numbers[-len(ROW_FIELDS)]
        positions, _, weights = cloud
        sample = np.column_stack([positions[:, :2], len(weights) * weights])
        scans = {name: log.latest for name, log in self._scans.items() if log.latest is not None}
        return Moment(t, row, localizer.state, count, ess, sample, {}, scans)

    def run(self) -> Run:
        logs = {name: sampler.log() for name, sampler in self._samplers.items()}
        rows, reliability = np.frombuffer(self._numbers, ROW), np.frombuffer(self._reliability)
        run = Run(rows, self._moments, logs, self._localizer.settings, reliability)
        run.unsettled, run.scans, run.film = self._unsettled, dict(self._scans), self._film
        if len(self._odometry) == 7 * self.count:
            run.odometry = np.frombuffer(self._odometry).reshape(-1, 7)
        return run


class _Sampler:
    """Draws lots, since every n-th reading of beacons that take turns would be the same beacon."""

    def __init__(self) -> None:
        self._log = SensorLog()
        self._random = random.Random(0)
        self._share = 1.0
        self._kept: list[tuple[float, Sample]] = []

    def add(self, outcome: Outcome, pose: Transform) -> None:
        if not self._log.weighed:
            self._log.offset = outcome.measurement.mount.position
        self._log.components = outcome.model.components
        self._log.finds_position = outcome.model.finds_position
        self._log.sees_heading = outcome.model.sees_heading
        self._log.weighed += len(outcome.sources)
        lot = self._random.random()
        if lot >= self._share:
            return
        reading, marks = outcome.measurement.reading, outcome.marks(pose)
        outliers, residuals = outcome.outliers.tolist(), outcome.residuals.tolist()
        t, sigmas = outcome.measurement.stamp / SECOND, outcome.sigmas.tolist()
        for index, beacon in enumerate(outcome.sources):
            sample = Sample(
                t,
                beacon,
                not outliers[index],
                tuple(residuals[index]),
                tuple(sigmas[index]),
                marks[index] if index < len(marks) else None,
                _range_of(reading, index),
            )
            self._kept.append((lot, sample))
        while len(self._kept) > MOST_SAMPLES:
            self._share /= 2
            self._kept = [kept for kept in self._kept if kept[0] < self._share]

    def log(self) -> SensorLog:
        self._log.samples = [sample for _, sample in self._kept]
        return self._log


def _thinned(moments: list[Moment]) -> list[Moment]:
    """Drop every other moment, but not the first of a state while there is room for those."""
    kept = [m for i, m in enumerate(moments) if i % 2 == 0 or m.state != moments[i - 1].state]
    return kept if len(kept) < 0.9 * len(moments) else moments[::3]


def _range_of(reading: object, index: int) -> float | None:
    """Return the distance to one source, if the reading is a list of sightings that has it."""
    if isinstance(reading, list) and index < len(reading):
        distance = getattr(reading[index], "range", None)
        if isinstance(distance, float) and math.isfinite(distance):
            return distance
    return None
