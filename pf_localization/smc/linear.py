"""Linear models with Gaussian noise: the case in which a Kalman filter is exact."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pf_localization.smc.arrays import Floats
from pf_localization.smc.noise import Gaussian, density_factors, log_of_white
from pf_localization.smc.product import Product


class LinearMotion:
    """x' = F x + u + noise of covariance Q. Q may be singular, and `u` may be None."""

    def __init__(self, F: ArrayLike, Q: ArrayLike) -> None:
        matrix, self._noise = _matrix_and_noise(F, Q, "F", "Q")
        if matrix.shape != self._noise.covariance.shape:
            raise ValueError(f"F must be square, not of shape {matrix.shape}")
        self._transition = Product(matrix)

    def __call__(self, particles: Floats, u: ArrayLike | None, rng: np.random.Generator) -> Floats:
        """Return the (N, d) particles one step later."""
        moved = self._noise.add_to(_product(self._transition, particles, "F").T, rng)
        if u is not None:
            moved += np.asarray(u, dtype=float)
        return moved


class LinearSensor:
    """z = H x + noise of covariance R."""

    def __init__(self, H: ArrayLike, R: ArrayLike) -> None:
        self._observation, self._noise = _matrix_and_noise(H, R, "H", "R")

    def __call__(self, particles: Floats, z: ArrayLike) -> Floats:
        """Return the (N,) log likelihoods of `z`."""
        measured = np.asarray(z, dtype=float).reshape(-1, 1)
        if len(measured) != len(self._observation):
            raise ValueError(
                f"z has {len(measured)} values, but H has {len(self._observation)} rows"
            )
        whitener, log_peak = density_factors(self._noise)
        white = _product(self._whitened, particles, "H")
        white -= whitener.dot(measured)
        return log_of_white(white, log_peak)

    @cached_property
    def _whitened(self) -> Product:
        return Product(density_factors(self._noise)[0] @ self._observation)


def _product(product: Product, particles: Floats, name: str) -> Floats:
    """Return an (m, d) matrix times each of (N, d) particles, as (m, N)."""
    if (size := product.matrix.shape[1]) != particles.shape[1]:
        raise ValueError(f"{name} has {size} columns, but the particles have {particles.shape[1]}")
    return product(particles.T)


def _matrix_and_noise(
    matrix: ArrayLike, covariance: ArrayLike, matrix_name: str, covariance_name: str
) -> tuple[Floats, Gaussian]:
    array, noise = np.atleast_2d(np.asarray(matrix, dtype=float)), Gaussian(covariance)
    if array.ndim != 2 or not np.isfinite(array).all():
        raise ValueError(f"{matrix_name} must be a finite matrix")
    if len(array) != len(noise.covariance):
        raise ValueError(
            f"{matrix_name} has {len(array)} rows, "
            f"but {covariance_name} has {len(noise.covariance)}"
        )
    return array, noise
