"""Multiply a small matrix with a whole cloud."""

import numpy as np

from pf_localization.smc.arrays import Floats

_MOST_TERMS = 1.5  # for each row, on average
_FEWEST_COLUMNS = 2000  # below which the overhead of further calls counts for more


class Product:
    """An (m, d) matrix. The usual ones are mostly zeros, and then row by row beats BLAS."""

    def __init__(self, matrix: Floats) -> None:
        self.matrix = matrix
        self._terms = [[(i, factor) for i, factor in enumerate(row) if factor] for row in matrix]
        self._is_sparse = all(self._terms) and np.count_nonzero(matrix) <= _MOST_TERMS * len(matrix)

    def __call__(self, columns: Floats) -> Floats:
        """Return the new (m, N) product with (d, N) columns."""
        if not (self._is_sparse and columns.shape[1] >= _FEWEST_COLUMNS):
            return self.matrix @ columns
        product = np.empty((len(self.matrix), columns.shape[1]))
        for row, ((first, factor), *others) in zip(product, self._terms, strict=True):
            np.multiply(columns[first], factor, out=row)
            for other, factor in others:
                row += columns[other] if factor == 1 else factor * columns[other]
        return product
