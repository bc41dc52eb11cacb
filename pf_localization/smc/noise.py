"""Gaussian noise with a full covariance, factored once."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pf_localization.smc.arrays import Floats


def standard_normal(rows: int, count: int, rng: np.random.Generator) -> Floats:
    """Return (rows, count) standard normals in antithetic pairs.

    The second half mirrors the first. That halves the cost, and cancels the error of the mean.
    """
    half = rng.standard_normal((rows, (count + 1) // 2))
    return np.concatenate([half, -half[:, : count // 2]], axis=1)


def box_muller(rows: int, count: int, rng: np.random.Generator) -> NDArray[np.float32]:
    """Return (rows, count) independent standard normals, whose tails end at 5.8 sigma.

    NumPy vectorises the logarithm and the sine in single precision, so for a large cloud this takes
    well under half the time of its own sampler.
    """
    draws = rng.random((2, (rows * count + 1) // 2), dtype=np.float32)
    radius, angle = draws
    np.subtract(1, radius, out=radius)  # above zero
    np.log(radius, out=radius)
    radius *= -2
    np.sqrt(radius, out=radius)
    angle *= math.tau
    cosine = np.cos(angle)
    np.sin(angle, out=angle)
    angle *= radius
    radius *= cosine
    return draws.reshape(-1)[: rows * count].reshape(rows, count)


def log_of_white(white: Floats, log_peak: float) -> Floats:
    """Return the (N,) Gaussian log densities of (d, N) whitened residuals."""
    log: Floats = np.einsum("in,in->n", white, white)
    log *= -0.5
    log += log_peak
    return log


class Gaussian:
    """Zero-mean noise of a (d, d) covariance. A singular one can be sampled, but has no density."""

    def __init__(self, covariance: ArrayLike) -> None:
        matrix = np.atleast_2d(np.asarray(covariance, dtype=float))
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise ValueError(f"a covariance must be a square matrix, not of shape {matrix.shape}")
        if not np.isfinite(matrix).all():
            raise ValueError("a covariance must be finite")
        # Factoring the correlations keeps axes in very different units from hiding each other.
        scale = np.sqrt(np.abs(matrix.diagonal()))
        scale[scale == 0] = 1.0
        correlation = matrix / np.outer(scale, scale)
        variances, axes = np.linalg.eigh(correlation)
        if not np.allclose(correlation, correlation.T) or variances[0] < -1e-9:
            raise ValueError("a covariance must be symmetric and positive semi-definite")
        used = variances > 1e-12
        self.covariance = matrix
        self._root = scale[:, None] * axes[:, used] * np.sqrt(variances[used])
        self._is_diagonal = np.array_equal(self._root, np.diag(self._root.diagonal()))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Return (count, d) draws."""
        return (self._root @ standard_normal(self._root.shape[1], count, rng)).T

    def add_to(self, states: Floats, rng: np.random.Generator) -> Floats:
        """Add antithetic draws to (N, d) states in place, and return the states.

        In a cloud too large for the cache, fresh memory costs more than the arithmetic.
        """
        pairs, odd = divmod(len(states), 2)
        for column, draws in zip(states.T, self._draws(pairs + odd, rng), strict=True):
            first, second = column[: pairs + odd], column[pairs + odd :]
            first += draws
            second -= draws[:pairs]
        return states

    def log_density(self, residuals: Floats) -> Floats:
        """Return the (N,) log densities of (N, d) residuals."""
        whitener, log_peak = self._density_factors
        return log_of_white(whitener @ residuals.T, log_peak)

    def _draws(self, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        """Yield `count` draws of each axis. Independent ones take turns in one small buffer."""
        white = box_muller(self._root.shape[1], count, rng)
        if not self._is_diagonal:
            yield from self._root @ white.astype(float)
            return
        draws = np.empty(count)
        for sigma, row in zip(self._root.diagonal().tolist(), white, strict=True):
            draws[:] = row
            draws *= sigma
            yield draws

    @cached_property
    def _density_factors(self) -> tuple[Floats, float]:
        size, rank = self._root.shape
        if rank < size:
            raise ValueError("a singular covariance has no density: give every axis some noise")
        log_volume = float(np.linalg.slogdet(self._root)[1])
        return np.linalg.inv(self._root), -0.5 * size * math.log(2 * math.pi) - log_volume


def density_factors(noise: Gaussian) -> tuple[Floats, float]:
    """Return the matrix that whitens a residual, and the log density at zero."""
    return noise._density_factors
