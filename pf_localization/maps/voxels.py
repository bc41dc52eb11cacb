"""Points in cubic cells, without a loop: each cell has one integer, and those are sorted."""

import numpy as np

from pf_localization.smc.arrays import Floats, Indices

COLUMN = 0.3  # metres: the side of a vertical column of points

_LEVEL_BITS, _HEIGHT_BITS = 22, 19
_RISE = 4, 13  # decimetres between two points of a column that show something upright


def voxel_keys(points: Floats, size: float, height: float | None = None) -> Indices:
    """Number the cells of (n, 3) points that lie within two million cells of the origin.

    The numbers of one column follow each other, from the bottom up.
    """
    keys = np.zeros(len(points), np.int64)
    sides, widths = (size, size, height or size), (_LEVEL_BITS - 1, _LEVEL_BITS, _HEIGHT_BITS)
    for along, side, bits in zip(points.T, sides, widths, strict=True):
        keys <<= bits
        keys += np.floor(along * (1 / side)).astype(np.int64)
    keys += 1 << (_HEIGHT_BITS - 1)
    return keys


def column_keys(keys: Indices) -> tuple[Indices, Indices]:
    """Return the first number of the column of each cell, and the first of the next column."""
    first = keys >> _HEIGHT_BITS << _HEIGHT_BITS
    return first, first + (1 << _HEIGHT_BITS)


def centroids(points: Floats, size: float) -> tuple[Floats, Indices]:
    """Return the mean of the points in each cell, in the order of their keys, and those keys."""
    keys = voxel_keys(points, size)
    order = np.argsort(keys)
    keys = keys[order]
    starts = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])
    means, counts = np.empty((len(starts), 3)), np.diff(starts, append=len(keys))
    for axis in range(3):
        means[:, axis] = np.add.reduceat(points[:, axis][order], starts) / counts
    return means, keys[starts]


def one_to_a_voxel(points: Floats, size: float) -> Indices:
    """Return the number of one point in each cell, in the order of the points."""
    keys = voxel_keys(points, size)
    order = np.argsort(keys)
    return np.sort(order[np.diff(keys[order], prepend=np.iinfo(np.int64).min // 2) != 0])


def is_upright(points: Floats) -> Indices:
    """Tell which points have another a little way below them, as on a wall or a trunk.

    Those say where the robot is. The ground, however it slopes, looks the same anywhere.
    """
    keys = voxel_keys(points, COLUMN, 0.1)
    order = np.argsort(keys)
    keys, found = keys[order], np.empty(len(points), bool)
    found[order] = keys[np.searchsorted(keys, keys - _RISE[1])] <= keys - _RISE[0]
    return found
