"""Linear algebra on matrices so small that NumPy's overhead outweighs the arithmetic.

For the same reason, code that runs for each measurement says `a.dot(b)`, at half the cost of
`a @ b`, and sums by a product with `ones`.
"""

import math
from functools import lru_cache

import numpy as np

from pf_localization.smc.arrays import Floats


@lru_cache(maxsize=256)
def ones(count: int) -> Floats:
    """Return a shared, read-only vector of ones."""
    vector = np.ones(count)
    vector.flags.writeable = False
    return vector


def diagonals(matrices: Floats) -> Floats:
    """Return a writable view of the diagonal of each of some contiguous (..., d, d) matrices."""
    return matrices.reshape(*matrices.shape[:-2], -1)[..., :: matrices.shape[-1] + 1]


def outer(vector: Floats) -> Floats:
    """Return the (d, d) products of a (d,) vector with itself."""
    products: Floats = vector[:, None].dot(vector[None])
    return products


def inverse(matrix: Floats) -> Floats:
    """Return the inverse of a square matrix."""
    if len(matrix) == 1:
        return 1 / matrix
    if len(matrix) == 2:
        (a, b), (c, d) = matrix.tolist()
        if determinant := a * d - b * c:
            scale = 1 / determinant
            return np.array([[d * scale, -b * scale], [-c * scale, a * scale]])
    return np.linalg.inv(matrix)


def determinant(matrix: Floats) -> float:
    """Return the determinant of a square matrix."""
    if len(matrix) == 1:
        return float(matrix.item())
    if len(matrix) == 2:
        (a, b), (c, d) = matrix.tolist()
        return float(a * d - b * c)
    return float(np.linalg.det(matrix))


def inverse_root(covariance: Floats) -> Floats:
    """Return the inverse of a covariance's lower Cholesky factor."""
    if len(covariance) == 1:
        return covariance**-0.5
    if len(covariance) == 2:
        (a, _), (c, d) = covariance.tolist()
        if a > 0 and (rest := d - c * c / a) > 0:
            last = 1 / math.sqrt(rest)
            return np.array([[1 / math.sqrt(a), 0.0], [-c / a * last, last]])
    return np.linalg.inv(np.linalg.cholesky(covariance))


def transform(covariances: Floats, jacobian: Floats) -> None:
    """Turn (..., d, d) covariances P into F P Fᵀ in place, where F moves the first s columns."""
    size = len(jacobian)
    covariances[..., :size, :] = jacobian @ covariances[..., :size, :]
    columns = covariances.reshape(-1, covariances.shape[-1])[:, :size]
    columns[:] = columns @ jacobian.T
