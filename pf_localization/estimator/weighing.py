"""One measurement meets one cloud."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pf_localization.estimator.assembly import Assembly
from pf_localization.estimator.errors import Fit
from pf_localization.estimator.noise_level import Misfit
from pf_localization.geometry.transforms import Transform, Vector
from pf_localization.motion.records import Step, Twist
from pf_localization.sensors.conversion import Measurement
from pf_localization.sensors.model import Residuals, SensorModel
from pf_localization.smc import ParticleFilter
from pf_localization.smc.arrays import Floats
from pf_localization.support import SECOND
from pf_localization.support.errors import Unusable

_OUTLIER_SIGMAS = 4.0


class Outcome(NamedTuple):
    """One measurement of G sources with k components, against the cloud that had not seen it."""

    measurement: Measurement
    model: SensorModel  # its `components` name the k columns
    sources: Sequence[str]  # the beacons, or one empty name
    residuals: Floats  # (G, k): measured less expected, in the components' units
    sigmas: Floats  # (G, k): as the message or the settings claim; infinite if not measured
    outliers: Floats  # (G,) booleans: too far off to have had any real weight
    log_evidence: float

    def marks(self, pose: Transform) -> list[Vector]:
        """Return a point in the map for each source, if it has one, given the robot's pose."""
        return self.model.marks(self.measurement.reading, self.measurement.mount, pose)


class Weighing:
    """The likelihood of a measurement that was taken one `step` from where the cloud rests.

    `twist` is the velocity at that time, and `age` the clock by which slow errors change. The
    sensor is `at_rest` if its errors come with the place, and the robot is parked.
    """

    def __init__(
        self,
        models: Assembly,
        cloud: ParticleFilter,
        measurement: Measurement,
        step: Step,
        twist: Twist | None,
        age: float,
        at_rest: bool,
    ) -> None:
        self._models, self._cloud, self._measurement = models, cloud, measurement
        self._step, self._twist, self._at_rest = step, twist, at_rest
        self._errors = models.errors[measurement.source]
        self._particles = cloud.particles
        self._residuals = self._compare(cloud.particles)
        self._before = self._misfit()
        if not (np.isfinite(self._before.variance).all() and (self._residuals.sigmas > 0).all()):
            raise Unusable("not finite", "its model gave a residual or a sigma that is no number.")
        self._slots, self._fit = self._errors.prepare(
            self._residuals, self._before, cloud.particles, cloud.weights, age
        )

    def log_evidence(self) -> float:
        """Return how well the cloud predicted the measurement, without learning from it."""
        log = self._fit.log_likelihood
        return float(log.max() + np.log(self._cloud.weights @ np.exp(log - log.max()) + 1e-300))

    def apply(self, tempering: float) -> Outcome:
        """Weigh the cloud, and then update its slow errors and the noise level."""
        cloud, errors, before = self._cloud, self._errors, self._before
        _, sigmas, sources = self._residuals
        settings, (white, slow) = errors.model.settings, errors.variances()
        outliers = before.surprises(white + slow) > _OUTLIER_SIGMAS**2 + 2 * (len(white) - 1)
        evidence = cloud.update(
            lambda x, _: self._fit_of(x).log_likelihood, self, min_ess=tempering
        )
        errors.absorb(
            self._fit_of(cloud.particles), sigmas, cloud.particles, cloud.weights, self._slots
        )
        if errors.learns:
            now, misfits = self._measurement.stamp / SECOND, (before, self._misfit())
            errors.level.observe(
                now, sources, misfits, outliers, (white, slow), settings.bias_time, self._at_rest
            )
        if settings.likelihood == "gaussian":
            outliers[:] = False
        residuals = before.mean * np.where(np.isfinite(sigmas), sigmas, 0.0)
        return Outcome(
            self._measurement, errors.model, sources, residuals, sigmas, outliers, evidence
        )

    def _fit_of(self, particles: Floats) -> Fit:
        if particles is not self._particles:  # tempering has resampled
            self._particles, self._residuals = particles, self._compare(particles)
            self._fit = self._errors.fit(self._residuals, particles, self._slots)
        return self._fit

    def _compare(self, particles: Floats) -> Residuals:
        _, name, reading, mount = self._measurement
        latency = self._models.latencies[name].of(particles)
        shift = None if self._twist is None else (self._twist, -latency)
        poses = self._models.motion.poses(particles, self._step, shift)
        return self._errors.model.residuals(reading, mount, poses, particles)

    def _misfit(self) -> Misfit:
        return Misfit.of(self._residuals.values, self._cloud.weights, self._residuals.sigmas)
