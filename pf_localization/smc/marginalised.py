"""The marginalised (Rao-Blackwellised) particle filter of Schön, Gustafsson and Nordlund (2005).

Each particle is the mean of a Kalman filter, and all share one covariance. Noise first gathers in
that covariance, where a measurement can act on it exactly, and only then is the pose drawn from
it: the proposal has seen the measurement. The other columns are never drawn, so resampling cannot
thin a constant to one value.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pf_localization.smc import estimates
from pf_localization.smc.arrays import Floats
from pf_localization.smc.filter import ParticleFilter
from pf_localization.smc.glr import Signatures
from pf_localization.smc.modes import cells
from pf_localization.smc.noise import standard_normal
from pf_localization.smc.noise_levels import NoiseLevels, Numbers
from pf_localization.smc.regularisation import Regulariser, whitener
from pf_localization.smc.small import diagonals, inverse, outer, transform

PROBE = 1e-5  # the step of a finite difference, in any column's unit

_NO_NOISE = np.zeros((0, 1, 1))


class Transition(NamedTuple):
    """A move of the first s columns, linearised."""

    jacobian: Floats  # (s, s)
    noises: Floats = _NO_NOISE  # (n, s, s): covariances, each to be scaled by its level
    levels: Numbers = ()


def with_probes(particles: Floats, reference: Floats) -> Floats:
    """Return (N + 1 + s, s) states: the particles, an (s,) reference, and it nudged each way."""
    count, size = len(particles), len(reference)
    states = np.empty((size, count + 1 + size))
    states[:, :count] = particles.T[:size]
    states[:, count:] = reference[:, None]
    states.reshape(-1)[count + 1 :: count + size + 2] += PROBE
    return states.T


def slopes(values: Floats, count: int) -> Floats:
    """Return the (..., s) derivatives in (..., N + 1 + s) values of `with_probes`' states."""
    changes = values[..., count + 1 :] - values[..., count : count + 1]
    changes[~(np.abs(changes) < 1.0)] = 0.0  # where an angle wraps
    changes *= 1 / PROBE
    return changes


class MarginalisedFilter(ParticleFilter):
    """Particles of which the `regulariser`'s sampled columns are drawn, with a `shared` covariance.

    Resampling is the caller's to start, with `renew`.
    """

    def __init__(
        self,
        particles: Floats,
        variances: Floats,
        levels: NoiseLevels,
        regulariser: Regulariser,
        rng: np.random.Generator,
        **options: Any,
    ) -> None:
        super().__init__(particles, rng, ess_threshold=0.0, regulariser=regulariser, **options)
        self.shared = np.diag(variances)
        self.levels = levels
        self.tests: list[Signatures] = []  # which follow its moves
        self._shape, self._sampled = regulariser.shape, regulariser.sampled

    def covariance(self) -> Floats:
        """Return the (d, d) covariance of the mixture."""
        total: Floats = super().covariance() + self.shared
        return total

    def move(self, transition: Transition) -> Floats:
        """Bring the covariance up to a move that the particles have made. Return its noise."""
        jacobian, size = transition.jacobian, len(transition.jacobian)
        transform(self.shared, jacobian)
        noise = self.levels.move(*transition)
        self.shared[:size, :size] += noise
        for test in self.tests:
            test.move(jacobian)
        self._wrap_angles()
        return noise

    def relax(self, kept: Floats, scaled: Floats, given: Floats | None, levels: Numbers) -> None:
        """Keep a (d,) share of each column, and add variances: some `scaled` by their `levels`."""
        self.particles *= kept
        self.shared *= outer(kept)
        diagonals(self.shared)[:] += self.levels.relax(kept, scaled, given, levels)
        for test in self.tests:
            test.errors *= kept

    def correct(self, jacobian: Floats, covariance: Floats, innovations: Floats) -> None:
        """Take the Kalman step for (m, N) innovations of an (m, m) covariance."""
        cross = jacobian.dot(self.shared)
        gain = inverse(covariance).dot(cross).T
        self.particles += gain.dot(innovations).T
        shared = self.shared - gain.dot(cross)
        self.shared = 0.5 * (shared + shared.T)

    def mend(self, shift: Floats, covariance: Floats) -> None:
        """Move every particle by a (d,) shift, which is uncertain by a (d, d) covariance."""
        self.particles += shift
        self.shared += covariance
        self.levels.add(covariance)
        self._wrap_angles()

    def pin(self, column: int) -> None:
        """Condition on a column being exactly zero."""
        jacobian = np.eye(1, len(self.shared), column)
        variance = self.shared[column, column] + 1e-12
        self.correct(jacobian, np.array([[variance]]), -self.particles.T[[column]])
        self.particles[:, column] = self.shared[column] = self.shared[:, column] = 0.0
        self.levels.restart(self.covariance())

    def slip_for(self, jacobian: Floats, innovation: Floats) -> Floats:
        """Return the (d,) move of the sampled columns that explains an innovation, and allow it."""
        slip, sampled = np.zeros(len(self.shared)), self._sampled
        slip[:sampled] = np.linalg.lstsq(jacobian[:, :sampled], innovation, rcond=1e-3)[0]
        self.shared += outer(slip)
        return slip

    def keep_above(self, column: int, least: float) -> None:
        """Project the mean onto a bound, with all that is correlated with that column."""
        if (short := least - self.weights.dot(self.particles[:, column])) > 0:
            self.particles += self.shared[column] * (short / (self.shared[column, column] + 1e-300))

    def draw(self, share: float = 1.0, steer: Callable[[Floats], None] | None = None) -> None:
        """Draw a `share` of the sampled columns' shared variance, and condition the others on it.

        `steer` may change the (d, N) moves in place, where the covariance is in local axes.
        """
        sampled = self._sampled
        loadings = self.shared[:, :sampled] @ whitener(self.shared[:sampled, :sampled]).T
        loadings *= share**0.5
        draws = standard_normal(loadings.shape[1], len(self.particles), self._rng)
        moves = loadings @ (draws - (draws @ self.weights)[:, None])
        if steer is not None:
            steer(moves)
        self.particles.T[:] += moves
        self.shared -= loadings @ loadings.T
        if share == 1:
            self.shared[:sampled] = self.shared[:, :sampled] = 0.0
        self._wrap_angles()

    def renew(self, count: int) -> None:
        """Resample, after pooling whatever spread of the means the drawn columns do not explain.

        Resampling would thin that spread. In the shared covariance it is safe.
        """
        shape, sampled = self._shape, self._sampled
        assert shape is not None
        outline = self.particles[:, :shape]
        for members in cells(outline, self.weights, [a for a in self._angles if a < shape]):
            part, weights = self.particles.T.take(members, axis=1), self.weights[members]
            mass = weights.sum()
            weights = weights / mass
            centre = estimates.mean(part.T, weights, self._angles)
            offsets = estimates.deviations(part.T, centre, self._angles)
            offsets -= (offsets @ weights)[:, None]
            drawn, rest = offsets[:sampled], offsets[sampled:]
            white = whitener((drawn * weights) @ drawn.T) @ drawn
            rest -= (rest @ (white * weights).T) @ white
            self.shared[sampled:, sampled:] += mass * (rest * weights) @ rest.T
            self.particles.T[sampled:, members] -= rest
        self.resample(count)
