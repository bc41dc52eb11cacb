"""Localize a simulated run through the pipeline, and compare it with the truth."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

from pf_localization import sim
from pf_localization.config.loading import settings_from
from pf_localization.pipeline.pipeline import Pipeline


@dataclass
class Result:
    """One row for each estimate. Times are in seconds after the start."""

    pipeline: Pipeline
    estimates: list
    t: np.ndarray
    offsets: np.ndarray  # (n, 3): estimated less true position
    turns: np.ndarray  # (n, 3): the rotation vector from the true to the estimated orientation
    states: np.ndarray
    counts: np.ndarray  # of particles

    def errors(self, after=0.0, before=np.inf):
        return np.linalg.norm(self.offsets[(self.t >= after) & (self.t < before)], axis=1)

    def rmse(self, after=0.0, before=np.inf):
        return np.sqrt(np.mean(self.errors(after, before) ** 2))

    def angle_rmse(self, after=0.0):
        return np.sqrt(np.mean(np.sum(self.turns[self.t >= after] ** 2, axis=1)))

    def coverage(self, after=0.0):
        """The share of the time in which the truth is inside the 95% ellipse."""
        offsets = self.offsets[:, :2]
        inverses = np.linalg.inv([estimate.covariance[:2, :2] for estimate in self.estimates])
        squares = np.einsum("ni,nij,nj->n", offsets, inverses, offsets)
        return np.mean(squares[self.t >= after] < chi2.ppf(0.95, 2))

    def learned(self, name):
        return self.pipeline.localizer.calibration()[name].value


def localize(scenario, values=None, *, known_start=False, edit=None, watch=None):
    """Run a scenario. `edit(event)` replaces a message; `watch(t, pipeline)` sees each estimate."""
    settings = sim.parameters(scenario, known_start=known_start) | {"seed": scenario.seed}
    pipeline = Pipeline(settings_from(settings | (values or {})))
    localizer, names = pipeline.localizer, {item.topic: item.name for item in pipeline.inputs}
    rows = []
    for event in sim.simulate(replace(scenario, truth_rate=1e-6)):
        if event.topic not in names:
            continue
        for estimate in pipeline.feed(names[event.topic], edit(event) if edit else event.message):
            t = estimate.stamp / 1e9 - scenario.epoch
            rows.append((estimate, t, localizer.state, localizer.particle_count))
            if watch:
                watch(t, pipeline)
    estimates, times, states, counts = zip(*rows, strict=True)
    truths = [sim.true_pose(scenario, t) for t in times]
    offsets = np.subtract([e.pose.position for e in estimates], [p.position for p in truths])
    turns = Rotation.from_quat([e.pose.orientation for e in estimates])
    turns = (turns * Rotation.from_quat([p.orientation for p in truths]).inv()).as_rotvec()
    arrays = map(np.array, (times, offsets, turns, states, counts))
    return Result(pipeline, list(estimates), *arrays)
