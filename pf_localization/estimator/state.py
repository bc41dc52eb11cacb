"""All that one filter knows, and how it starts."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pf_localization.estimator.biases import Biases
from pf_localization.estimator.state_model import StateModel
from pf_localization.geometry.poses import Poses
from pf_localization.geometry.transforms import ORIGIN, Vector
from pf_localization.motion.base import Chart
from pf_localization.motion.track import TrackPoint
from pf_localization.sensors.conversion import Measurement
from pf_localization.smc import Regulariser
from pf_localization.smc.arrays import Floats
from pf_localization.smc.layout import Fault, Learned
from pf_localization.smc.marginalised import MarginalisedFilter
from pf_localization.smc.noise_levels import NoiseLevels
from pf_localization.support import SECOND

_FINER, _SILENT = 1.5, 3 * SECOND


class LastReading(NamedTuple):
    """A sensor's latest measurement."""

    stamp: int
    point: TrackPoint
    was_measured: bool
    prepared: Any = None  # by its sensor's model


class Finest(NamedTuple):
    """The sensor that now gives the position best."""

    name: str
    lever: Vector  # its place on the base
    stamp: int
    sigma: float


@dataclass
class State:
    """A cloud that rests at `anchor` on the track.

    It is `searching` while it has several peaks or no heading. It then uses more particles, and
    draws all of their noise at once, since no one linearisation holds for them all.
    An inertial search for the heading alone is `aligning`: only the heading is drawn.
    """

    model: StateModel
    cloud: MarginalisedFilter
    chart: Chart
    anchor: TrackPoint
    rng: np.random.Generator
    biases: dict[str, Biases]
    held: set[str]  # the calibrations that stay at their nominal values until shown to be off
    searching: bool = True
    aligning: bool = False
    lacks_heading: bool = False  # whether it will begin aligning once it has a position
    most_particles: int | None = None  # where it is fewer than the settings allow
    finest: Finest | None = None
    doubt: Floats | None = None  # (d, d): what those that are held add to its second moment
    faults: dict[Fault, int] = field(default_factory=dict)  # that are going on, and since when
    # By sensor and beacon: where it has turned out to be, and the sigma of that.
    beacons: dict[str, dict[str, tuple[Vector, float]]] = field(default_factory=dict)
    # By sensor and beacon: the share of its recent ranges that had no line of sight.
    blocked: dict[tuple[str, str], float] = field(default_factory=dict)
    last: dict[str, LastReading] = field(default_factory=dict)

    @property
    def draws_pose(self) -> bool:
        """Whether the particles carry all of the pose's uncertainty."""
        return self.searching and not self.aligning

    @property
    def lever(self) -> Vector:
        """The point on the base whose position is known, whatever the heading."""
        return ORIGIN if self.finest is None else self.finest.lever

    def note_fix(self, measurement: Measurement, sigma: float) -> None:
        """Let a sensor of the position become the finest, if it clearly is, or that is silent."""
        (stamp, name, _, mount), best = measurement, self.finest
        is_due = best is None or name == best.name or stamp - best.stamp > _SILENT
        if is_due or (best is not None and _FINER * sigma < best.sigma):
            self.finest = Finest(name, mount.position, stamp, sigma)

    @classmethod
    def at(
        cls,
        poses: Poses,
        anchor: TrackPoint,
        model: StateModel,
        rng: np.random.Generator,
        known: Mapping[str, Learned] = {},
        spread: Floats | None = None,
    ) -> State:
        """Return a cloud with a particle at each pose, and a (6, 6) `spread` about each."""
        layout, motion, settings = model.layout, model.motion, model.settings.filter
        held = layout.held(known)
        means, variances = layout.prior(known, held)
        columns, own, chart = motion.place(poses)
        particles, variances[: len(own)] = np.tile(means[:, None], len(columns)).T, own
        particles[:, : len(own)], covariance = columns, np.diag(variances)
        if spread is not None:
            axes = motion.axes(particles[0])
            covariance[: axes.shape[1], : axes.shape[1]] += axes.T @ spread @ axes
        cloud = MarginalisedFilter(
            particles,
            covariance,
            NoiseLevels(layout.levels, layout.size),
            Regulariser(settings.bandwidth, motion.shape, motion.sampled),
            rng,
            angles=model.angles,
            resampling=settings.resampling,
        )
        biases = {name: Biases(each) for name, each in model.biases.items()}
        return cls(model, cloud, chart, anchor, rng, biases, held)

    def relearn_noise(self) -> None:
        """Forget the noise levels, which were learned under a model that has turned out wrong.

        An IMU that was noisy may well be so still, and would soon lose the robot. So that stays.
        """
        levels, motion = self.cloud.levels, self.model.motion
        of_imu = motion.levels.values() if motion.is_inertial else ()
        kept = {level: math.log(levels.factors[level]) for level in of_imu}
        levels.relearn()
        levels.assume({level: log for level, log in kept.items() if log > 0})

    def copy(self) -> State:
        """Return a state that goes its own way. It has models of its own, as plug-ins may learn."""
        settings = self.model.settings
        kept = [settings, settings.beacons, settings.beacon_orientations, settings.beacon_sigmas]
        kept += [*settings.sensors.values(), *self.model.mistakes, self.model.layout]
        kept += [*self.last.values(), self.model.classes]
        memo = {id(item): item for item in kept}
        return copy.deepcopy(self, {id(self.cloud.tests): [], **memo})
