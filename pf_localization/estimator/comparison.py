"""Put a measurement beside the cloud: at its own time, with what its model may ask."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from pf_localization.estimator.assembly import Assembly
from pf_localization.estimator.records import Summary
from pf_localization.geometry.poses import Poses
from pf_localization.geometry.transforms import Transform
from pf_localization.motion.records import Step, Twist
from pf_localization.motion.track import Track, TrackPoint
from pf_localization.sensors.conversion import Measurement
from pf_localization.sensors.model import Residuals
from pf_localization.smc.arrays import Floats
from pf_localization.smc.marginalised import MarginalisedFilter, Transition, slopes, with_probes
from pf_localization.support import SECOND

_WALK = 1.0  # m/s, where there is no odometry to say
_PARKED_AGING = 0.02  # how fast errors that come with the place change while parked


def time_taken(measurement: Measurement, models: Assembly, cloud: MarginalisedFilter) -> int:
    """Return when a measurement was really taken, by the odometry's clock."""
    latency = models.latencies[measurement.source]
    if latency.column is None:
        return measurement.stamp
    return measurement.stamp - round(SECOND * float(cloud.weights.dot(latency.of(cloud.particles))))


class Comparison:
    """A measurement that was taken at `point`, one `step` from where the cloud rests.

    It is the `Prior` that the sensor's model gets. `last` is where that sensor measured before.
    """

    def __init__(
        self,
        measurement: Measurement,
        models: Assembly,
        track: Track,
        place: tuple[TrackPoint | None, TrackPoint, Step],
        summary: Callable[[], Summary],
        searching: bool,
        rng: np.random.Generator,
    ) -> None:
        self._stamp, name, reading, self._mount = measurement
        self._last, self._point, self._step = place
        self._models, self._track, self._summary = models, track, summary
        self._model, self._latency = models.sensors[name], models.latencies[name]
        self._has_odometry = models.motion.settings.has_odometry
        self.searching, self.rng = searching, rng
        is_timed = self._latency.column is not None  # It then shifts the pose by this velocity.
        self.steady_twist = track.steady_twist(self._point.stamp) if is_timed else None
        self._reading: Any = self._model.prepare(reading, self._mount, self)

    @cached_property
    def pose(self) -> Transform:
        """The base's pose by the heaviest mode."""
        pose, _, state = self._summary()
        return self._models.motion.carry_on(pose, state, self._step)

    @property
    def covariance(self) -> Floats:
        """The (6, 6) spread about that."""
        return self._summary().covariance

    @property
    def moved(self) -> tuple[float, float]:
        """The metres and radians since this sensor's last measurement."""
        if self._last is None:
            return math.inf, math.inf
        step = self._last.step_to(self._point)
        return step.delta.extent() if self._has_odometry else (abs(step.seconds) * _WALK, 0.0)

    @cached_property
    def twist(self) -> Twist | None:
        """The velocity by the odometry, if there is any."""
        return self._track.twist(self._point.stamp) if self._has_odometry else None

    @property
    def age(self) -> float:
        """The seconds on the clock by which the sensor's slow errors change."""
        seconds = self._stamp / SECOND
        if not self._model.errs_with_place:
            return seconds
        return _PARKED_AGING * seconds + (1 - _PARKED_AGING) * self._point.moving_seconds

    @property
    def unsure(self) -> list[int]:
        """The columns for which no one slope holds over the whole cloud."""
        if not self.searching:
            return []
        latency = [] if self._latency.column is None else [self._latency.column]
        return [*range(self._models.motion_columns), *latency, *self._models.clone_columns]

    def residuals(self, states: Floats) -> Residuals:
        """Compare the reading with (N, s) states."""
        return self._model.residuals(self._reading, self._mount, self._poses(states), states)

    def clone(self, cloud: MarginalisedFilter, reference: Floats) -> None:
        """Let a sensor of relative motion remember where each particle is now."""
        if (columns := self._model.clone) is None:
            return
        count, states = len(cloud.particles), with_probes(cloud.particles, reference)
        poses = self._poses(states)
        states.T[columns] = np.broadcast_arrays(*poses.to_parent(self._mount.position), poses.yaw)
        cloud.particles[:, columns] = states[:count, columns]
        cloud.move(Transition(slopes(states.T, count)))

    def _poses(self, states: Floats) -> Poses:
        shift = None
        if self.steady_twist is not None:
            shift = (
                self.steady_twist,
                (self._stamp - self._point.stamp) / SECOND - self._latency.of(states),
            )
        return self._models.motion.poses(states, self._step, shift)
