"""Sum up an IMU's samples once, for all particles (Lupton and Sukkarieh, 2012).

With ω the turn rate, f the specific force and R the turn since the start, an increment holds

    ΔR = Π Exp(ω dt)        Δv = ∫ R f dt        Δp = ∫ Δv dt

in the base's axes at its start. Gravity and the first velocity are left to the motion model. Each
particle has biases of its own, which enter to first order, through a (9, 7) matrix T:

    (θ, Δv, Δp) = T (1, gyro bias, accelerometer bias)        ΔR with the bias = Exp(θ) ΔR

Two increments compose as T₀₂ = Φ T₀₁ + R₀₁ T₁₂, where Φ carries the errors of the first through
the second. That can be solved for T₁₂, so running totals give the increment between any two times.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from operator import add, sub
from typing import NamedTuple

import numpy as np

from pf_localization.geometry import transforms as geometry
from pf_localization.geometry.transforms import NO_ROTATION, ORIGIN, Quaternion, Vector
from pf_localization.smc.arrays import Floats

GRAVITY = 9.80665  # m/s². Anywhere on Earth it is within 0.03 of that, which passes for a bias.

Variances = tuple[float, ...]


class Increment(NamedTuple):
    """What an IMU sensed over some seconds, which are negative for a step back in time."""

    seconds: float = 0.0
    turn: Quaternion = NO_ROTATION  # ΔR
    terms: Floats = np.zeros((9, 7))  # T
    # Three pairs of variances, of the velocity and of the attitude, that the samples suggest:
    # from their vibration, from the motion (which a wrong scale turns into error), and from gaps.
    variances: Variances = (0.0,) * 6
    lever: Vector = ORIGIN  # where the IMU is on the base

    def advanced(
        self, rate: Vector, force: Vector, seconds: float, variances: Variances
    ) -> Increment:
        """Return it after more seconds at a mean rate and force, by the midpoint rule."""
        half = geometry.from_rotation_vector(geometry.scaled(rate, seconds / 2))
        middle = geometry.multiply(self.turn, half)
        a, b, c, d, e, f, g, h, i = [-seconds * entry for entry in _entries(middle)]
        x, y, z = geometry.rotate(middle, geometry.scaled(force, seconds))
        # fmt: off
        change = np.array([
            0, a, b, c, 0, 0, 0,   0, d, e, f, 0, 0, 0,   0, g, h, i, 0, 0, 0,
            x, 0, 0, 0, a, b, c,   y, 0, 0, 0, d, e, f,   z, 0, 0, 0, g, h, i,
        ]).reshape(6, 7)
        # fmt: on
        terms = self.terms.copy()
        change[3:] -= skew((x, y, z)).dot(terms[:3] + 0.5 * change[:3])
        terms[6:] += seconds * (terms[3:6] + 0.5 * change[3:])
        terms[:6] += change
        turn = geometry.normalised(geometry.multiply(middle, half))
        return Increment(
            self.seconds + seconds,
            turn,
            terms,
            tuple(map(add, self.variances, variances)),
            self.lever,
        )

    def negated(self) -> Increment:
        """Return it as if every force had had the other sign."""
        terms = self.terms.copy()
        terms[3:, :4] *= -1
        return self._replace(terms=terms)

    def then(self, later: Increment) -> Increment:
        """Return this increment followed by another."""
        added = _rotated(self.turn, later.terms)
        return Increment(
            self.seconds + later.seconds,
            geometry.multiply(self.turn, later.turn),
            _carried(self.terms, added[3:6, 0].tolist(), added[6:, 0].tolist(), later.seconds)
            + added,
            tuple(map(add, self.variances, later.variances)),
            later.lever,
        )

    def until(self, total: Increment) -> Increment:
        """Return the increment for which `self.then(increment)` is `total`."""
        seconds, back = total.seconds - self.seconds, geometry.conjugate(self.turn)
        before, after = self.terms[3:, 0].tolist(), total.terms[3:, 0].tolist()
        velocity = [after[axis] - before[axis] for axis in range(3)]
        position = [
            after[axis + 3] - before[axis + 3] - seconds * before[axis] for axis in range(3)
        ]
        return Increment(
            seconds,
            geometry.multiply(back, total.turn),
            _rotated(back, total.terms - _carried(self.terms, velocity, position, seconds)),
            tuple(map(sub, total.variances, self.variances)),
            total.lever,
        )


NO_INCREMENT = Increment()


@dataclass(eq=False, slots=True)
class Total:
    """The increment since the start of an epoch. Epochs end, lest the sums outgrow a float."""

    since: Increment = NO_INCREMENT
    epoch: int = 0
    last_epoch: Increment = NO_INCREMENT  # all of it
    rate: Vector = ORIGIN  # the means over the last sample's time
    force: Vector = ORIGIN

    def increment_to(self, end: Total) -> Increment:
        """Return the increment to a total of the same epoch, or of one next to it."""
        if end.epoch > self.epoch:
            return self.since.until(end.last_epoch).then(end.since)
        if end.epoch < self.epoch:
            return self.since.until(NO_INCREMENT).then(self.last_epoch.until(end.since))
        return self.since.until(end.since)


def upright(up: Vector) -> Quaternion:
    """Return the roll and pitch of a base that has the vertical along `up` in its own axes."""
    x, y, z = up
    return geometry.from_euler(math.atan2(y, z), math.atan2(-x, math.hypot(y, z)), 0.0)


def skew(vector: Vector) -> Floats:
    """Return the matrix [v]× for which [v]× w = v × w."""
    x, y, z = vector
    return np.array([0.0, -z, y, z, 0.0, -x, -y, x, 0.0]).reshape(3, 3)


def matrix(q: Quaternion) -> Floats:
    """Return the (3, 3) matrix of one rotation, or the (3, 3, N) matrices of N."""
    entries = np.array(_entries(q))
    return entries.reshape(3, 3, *entries.shape[1:])


def _entries(q: Quaternion) -> tuple[float, ...]:
    x, y, z, w = q
    twice_x, twice_y, twice_z = x + x, y + y, z + z
    xx, yy, zz = twice_x * x, twice_y * y, twice_z * z
    xy, xz, yz = twice_x * y, twice_x * z, twice_y * z
    wx, wy, wz = twice_x * w, twice_y * w, twice_z * w
    return (
        *(1 - yy - zz, xy - wz, xz + wy),
        *(xy + wz, 1 - xx - zz, yz - wx),
        *(xz - wy, yz + wx, 1 - xx - yy),
    )


def _rotated(turn: Quaternion, terms: Floats) -> Floats:
    return (matrix(turn) @ terms.reshape(3, 3, 7)).reshape(9, 7)


def _carried(terms: Floats, velocity: list[float], position: list[float], seconds: float) -> Floats:
    """Return Φ T: an error θ of the attitude turns the Δv and the Δp that come after it."""
    (u, v, w), (x, y, z) = velocity, position
    swing = np.array([0, w, -v, -w, 0, u, v, -u, 0, 0, z, -y, -z, 0, x, y, -x, 0.0]).reshape(6, 3)
    carried = terms.copy()
    carried[3:] += swing.dot(terms[:3])
    carried[6:] += seconds * terms[3:6]
    return carried
