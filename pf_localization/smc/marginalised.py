"""The marginalised (Rao-Blackwellised) particle filter of Schön, Gustafsson and Nordlund (2005).

Each particle is the mean of a Kalman filter, and all share one covariance. Noise first gathers in
that covariance, where a measurement can act on it exactly, and only then is the pose drawn from
it: the proposal has seen the measurement. The other columns are never drawn, so resampling cannot
thin a constant to one value.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pf_localization.smc import estimates
from pf_localization.smc.arrays import Floats, Indices
from pf_localization.smc.filter import ParticleFilter
from pf_localization.smc.glr import Signatures
from pf_localization.smc.modes import cells
from pf_localization.smc.noise import standard_normal
from pf_localization.smc.noise_levels import NoiseLevels, Numbers
from pf_localization.smc.regularisation import Regulariser, whitener
from pf_localization.smc.small import diagonals, inverse, outer, transform
from pf_localization.smc.weights import Weights

PROBE = 1e-5  # the step of a finite difference, in any column's unit

_APART = 4.0  # sigmas between two Gaussians, from which there is a real gap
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


def differences(values: Floats, count: int) -> Floats:
    """Return the (..., s) Jacobian, from (..., N + 1 + s) values at `with_probes`' states.

    The values are in their own units, such as metres or radians, so that only a jump changes by 1.
    """
    changes = values[..., count + 1 :] - values[..., count : count + 1]
    changes[~(np.abs(changes) < 1.0)] = 0.0  # where an angle wraps
    changes *= 1 / PROBE
    return changes


class MarginalisedFilter(ParticleFilter):
    """Particles of which the `regulariser`'s sampled columns are drawn.

    Particle i stands for the Gaussian N(xᵢ, P), and P is the `kalman_covariance` of them all.
    Resampling is the caller's to start, with `pool_and_resample`.
    """

    def __init__(
        self,
        particles: Floats,
        covariance: Floats,
        levels: NoiseLevels,
        regulariser: Regulariser,
        rng: np.random.Generator,
        **options: Any,
    ) -> None:
        super().__init__(particles, rng, ess_threshold=0.0, regulariser=regulariser, **options)
        self.kalman_covariance = covariance
        self.levels = levels
        self.tests: list[Signatures] = []  # which follow its moves
        self._shape, self._sampled = regulariser.shape, regulariser.sampled

    def covariance(self) -> Floats:
        """Return the (d, d) covariance of the mixture."""
        total: Floats = super().covariance() + self.kalman_covariance
        return total

    def move(self, transition: Transition) -> Floats:
        """P ← F P Fᵀ + Q, for a move that the particles have made. Return Q."""
        jacobian, size = transition.jacobian, len(transition.jacobian)
        transform(self.kalman_covariance, jacobian)
        noise = self.levels.move(*transition)
        self.kalman_covariance[:size, :size] += noise
        for test in self.tests:
            test.move(jacobian)
        self._wrap_angles()
        return noise

    def relax(self, kept: Floats, scaled: Floats, given: Floats | None, levels: Numbers) -> None:
        """Take a Gauss-Markov step: x ← a x, P ← a P a + diag(q), where a is the (d,) `kept`.

        q is `scaled` times the noise scales of its `levels`, plus what is `given`.
        """
        self.particles *= kept
        self.kalman_covariance *= outer(kept)
        diagonals(self.kalman_covariance)[:] += self.levels.relax(kept, scaled, given, levels)
        for test in self.tests:
            test.errors *= kept

    def correct(self, jacobian: Floats, covariance: Floats, innovations: Floats) -> None:
        """Take the Kalman step for (m, N) innovations ν of an (m, m) covariance S.

        K = P Hᵀ S⁻¹,  xᵢ ← xᵢ + K νᵢ,  P ← P − K H P
        """
        cross = jacobian.dot(self.kalman_covariance)
        # An inverse loses too many digits where S is long and thin, and P would turn indefinite.
        is_small = len(covariance) <= 2
        gain = (
            inverse(covariance).dot(cross) if is_small else np.linalg.solve(covariance, cross)
        ).T
        self.particles += gain.dot(innovations).T
        shared = self.kalman_covariance - gain.dot(cross)
        self.kalman_covariance = 0.5 * (shared + shared.T)

    def weigh_and_correct(self, jacobian: Floats, covariance: Floats, innovations: Floats) -> None:
        """Take a whole Gaussian update: the weights, and then `correct`."""
        self._weigh(-0.5 * (inverse(covariance).dot(innovations) * innovations).sum(axis=0))
        self.correct(jacobian, covariance, innovations)

    def mend(self, shift: Floats, covariance: Floats) -> None:
        """Move every particle by a (d,) shift, which is uncertain by a (d, d) covariance."""
        self.particles += shift
        self.kalman_covariance += covariance
        self.levels.add(covariance)
        self._wrap_angles()

    def restart(self, particles: Floats, covariance: Floats) -> None:
        """Take other particles, of equal weight, and their shared covariance."""
        self.particles, self.kalman_covariance = particles, covariance
        self._weights = Weights.uniform(len(particles))

    def do_overlap(self, peaks: Sequence[Indices]) -> bool:
        """Tell whether peaks of the means are one, once each mean has its Gaussian about it."""
        shape, angles = self._shape, [a for a in self._angles if a < (self._shape or 0)]
        first, *others = (
            estimates.mean(
                self.particles[each, :shape], self.weights[each] / self.weights[each].sum(), angles
            )
            for each in peaks
        )
        apart = estimates.deviations(np.array(others), first, angles)
        spread = self.kalman_covariance[:shape, :shape] + 1e-12 * np.eye(len(first))
        return bool((apart * np.linalg.solve(spread, apart)).sum(axis=0).max() < _APART**2)

    def keep(self, members: Indices) -> None:
        """Drop all particles but some."""
        log = np.log(self.weights[members] + 1e-300)
        self.particles = self.particles.T.take(members, axis=1).T
        self._weights = Weights.uniform(len(members))
        self._weigh(log)

    def condition(self, column: int, value: float, variance: float) -> None:
        """Take a direct measurement of one column. With no variance, it is known from now on."""
        innovations = value - self.particles[:, column]
        total = self.kalman_covariance[column, column] + variance + 1e-12
        if variance:
            self._weigh(-0.5 * innovations**2 / total)
        self.correct(
            np.eye(1, self.particles.shape[1], column), np.array([[total]]), innovations[None]
        )
        if not variance:
            self.particles[:, column] = value
            self.kalman_covariance[column] = self.kalman_covariance[:, column] = 0.0
        self.levels.restart(self.covariance())

    def slip_for(self, jacobian: Floats, innovation: Floats) -> Floats:
        """Return the (d,) move of the sampled columns that explains an innovation, and allow it."""
        slip, sampled = np.zeros(len(self.kalman_covariance)), self._sampled
        slip[:sampled] = np.linalg.lstsq(jacobian[:, :sampled], innovation, rcond=1e-3)[0]
        self.kalman_covariance += outer(slip)
        return slip

    def keep_above(self, column: int, least: float) -> None:
        """Project the mean onto a bound, with all that is correlated with that column."""
        if (short := least - self.weights.dot(self.particles[:, column])) > 0:
            self.particles += self.kalman_covariance[column] * (
                short / (self.kalman_covariance[column, column] + 1e-300)
            )

    def draw(self, share: float = 1.0, steer: Callable[[Floats], None] | None = None) -> None:
        """Draw a `share` of the sampled columns' shared variance, and condition the others on it.

        `steer` may change the (d, N) moves in place, where the covariance is in local axes.
        """
        if share <= 0:
            return
        sampled = self._sampled
        loadings = (
            self.kalman_covariance[:, :sampled]
            @ whitener(self.kalman_covariance[:sampled, :sampled]).T
        )
        loadings *= share**0.5
        draws = standard_normal(loadings.shape[1], len(self.particles), self._rng)
        moves = loadings @ (draws - (draws @ self.weights)[:, None])
        if steer is not None:
            steer(moves)
        self.particles.T[:] += moves
        self.kalman_covariance -= loadings @ loadings.T
        if share == 1:
            self.kalman_covariance[:sampled] = self.kalman_covariance[:, :sampled] = 0.0
        self._wrap_angles()

    def draw_column(self, column: int) -> None:
        """Draw all the shared variance of one column, and condition the others on it."""
        if (variance := self.kalman_covariance[column, column]) <= 0:
            return
        loadings = self.kalman_covariance[column] / variance**0.5
        draws = standard_normal(1, len(self.particles), self._rng)[0]
        self.particles.T[:] += loadings[:, None] * (draws - draws @ self.weights)
        self.kalman_covariance -= outer(loadings)
        self.kalman_covariance[column] = self.kalman_covariance[:, column] = 0.0
        self._wrap_angles()

    def pool_and_resample(self, count: int) -> None:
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
            self.kalman_covariance[sampled:, sampled:] += mass * (rest * weights) @ rest.T
            self.particles.T[sampled:, members] -= rest
        self.resample(count)
