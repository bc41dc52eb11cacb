"""Sampling importance resampling: predict, weigh, resample."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pf_localization.smc import estimates
from pf_localization.smc.arrays import Floats
from pf_localization.smc.modes import modes
from pf_localization.smc.regularisation import Regulariser
from pf_localization.smc.resampling import SCHEMES
from pf_localization.smc.tempering import bearable_power
from pf_localization.smc.weights import Weights

Motion = Callable[[Floats, Any, np.random.Generator], Floats]
LogLikelihood = Callable[[Floats, Any], Floats]
Proposal = Callable[[Floats, Any, Any, np.random.Generator], tuple[Floats, Floats]]

_MOST_STAGES = 25


class ParticleFilter:
    """A weighted cloud of N states of dimension d.

    Args:
        particles: (N, d) draws from the prior.
        seed: A seed, or the generator to use.
        angles: The columns that hold radians.
        resampling: systematic, multinomial, stratified or residual.
        ess_threshold: `predict` resamples first when the ESS is below this share of N.
        regulariser: Spreads the copies that resampling makes.
    """

    def __init__(
        self,
        particles: ArrayLike,
        seed: int | np.random.Generator | None = 0,
        *,
        angles: Sequence[int] = (),
        resampling: str = "systematic",
        ess_threshold: float = 0.5,
        regulariser: Regulariser | None = None,
    ) -> None:
        # Column-major, because models work on one state of all particles at a time.
        self.particles: Floats = np.array(particles, dtype=float, order="F")
        if self.particles.ndim != 2 or self.particles.size == 0:
            raise ValueError(f"particles must be an (N, d) array, not {self.particles.shape}")
        if not np.isfinite(self.particles).all():
            raise ValueError("particles must be finite")
        if resampling not in SCHEMES:
            raise ValueError(f"resampling must be one of {', '.join(SCHEMES)}, not {resampling!r}")
        if not set(angles) <= set(range(self.particles.shape[1])):
            raise ValueError(f"angles must be columns of the particles, not {angles}")
        if not 0 <= ess_threshold <= 1:
            raise ValueError(f"ess_threshold is a share of N from 0 to 1, not {ess_threshold}")
        if not isinstance(seed, np.random.Generator):
            seed = np.random.Generator(np.random.SFC64(seed))
        self._rng = seed
        self._angles = tuple(angles)
        self._scheme = SCHEMES[resampling]
        self._ess_threshold = ess_threshold
        self._regulariser = regulariser
        self._weights = Weights.uniform(len(self.particles))

    def predict(self, motion: Motion, u: Any = None) -> None:
        """Resample if due, then move the cloud by `motion(particles, u, rng) -> particles`."""
        self._resample_if_due()
        self._replace(motion(self.particles, u, self._rng))

    def update(self, log_likelihood: LogLikelihood, z: Any, *, min_ess: float = 0.0) -> float:
        """Weigh the cloud by `log_likelihood(particles, z) -> (N,)`; return log p(z | the past).

        A `z` of None changes nothing, nor does one that no particle explains (which returns -inf).
        With `min_ess`, a share of N, a sharp likelihood is tempered: applied in fractions that
        keep the ESS above that share, with resampling in between. That needs a regulariser.
        """
        if not 0 <= min_ess < 1:
            raise ValueError(f"min_ess is a share of N from 0 to below 1, not {min_ess}")
        if z is None:
            return 0.0
        evidence, remaining = 0.0, 1.0
        for _ in range(_MOST_STAGES):
            log = np.asarray(log_likelihood(self.particles, z))
            weights = self._weights.times(log if remaining == 1 else remaining * log)
            if weights is None:
                return -np.inf
            floor = min_ess * len(log)
            if weights.ess >= floor:
                self._weights = weights
                return evidence + weights.log_total
            if self.ess > floor:
                power = bearable_power(self.weights, log, remaining, floor)
                evidence += self._weigh(power * log)
                remaining -= power
            self.resample()
        return evidence

    def propose(self, proposal: Proposal, u: Any, z: Any) -> None:
        """Predict with a proposal q that may look at `z`. Call `update` with the same `z` next.

        `proposal(particles, u, z, rng)` returns the new particles and, for each,
        log p(x | x_prev) - log q(x | x_prev, z).
        """
        self._resample_if_due()
        particles, log_correction = proposal(self.particles, u, z, self._rng)
        self._replace(particles)
        self._weigh(log_correction)

    def resample(self, count: int | None = None) -> None:
        """Draw `count` particles (by default N) in proportion to the weights, and level those."""
        count = len(self.particles) if count is None else count
        if count < 1:
            raise ValueError(f"count must be at least 1, not {count}")
        parents = self._scheme(self.weights, count, self._rng)
        if self._regulariser is None:
            self.particles = self.particles.T.take(parents, axis=1, mode="wrap").T  # no checks
        else:
            self.particles = self._regulariser.offspring(
                self.particles, self.weights, parents, self._angles, self._rng
            )
            self._wrap_angles()
        self._weights = Weights.uniform(count)

    @property
    def weights(self) -> Floats:
        """The (N,) weights, which sum to 1."""
        return self._weights.values

    @property
    def ess(self) -> float:
        """The effective sample size, from 1 to N."""
        return self._weights.ess

    def mean(self) -> Floats:
        """Return the (d,) weighted mean."""
        return estimates.mean(self.particles, self.weights, self._angles)

    def covariance(self) -> Floats:
        """Return the (d, d) weighted covariance."""
        return estimates.covariance(self.particles, self.weights, self.mean(), self._angles)

    def best(self) -> Floats:
        """Return the (d,) particle of the greatest weight."""
        return self.particles[self.weights.argmax()].copy()

    def mode(self) -> Floats:
        """Return the (d,) mean of the heaviest peak, where the mean of all may lie between two."""
        members = modes(self.particles, self.weights, self._angles)[0]
        weights = self.weights[members]
        return estimates.mean(self.particles[members], weights / weights.sum(), self._angles)

    def _resample_if_due(self) -> None:
        if self.ess < self._ess_threshold * len(self.particles):
            self.resample()

    def _weigh(self, log_factor: Floats) -> float:
        weights = self._weights.times(log_factor)
        if weights is None:
            return -np.inf
        self._weights = weights
        return weights.log_total

    def _replace(self, particles: Floats) -> None:
        if np.shape(particles) != self.particles.shape:
            raise ValueError(
                f"the motion must return particles of shape {self.particles.shape}, "
                f"not {np.shape(particles)}"
            )
        self.particles = np.asarray(particles, dtype=float)
        self._wrap_angles()

    def _wrap_angles(self) -> None:
        for column in self._angles:
            angles = self.particles[:, column]
            if angles[angles.argmax()] > math.pi or angles[angles.argmin()] < -math.pi:
                angles[:] = estimates.wrap(angles)
