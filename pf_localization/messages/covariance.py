"""Make sense of the covariances that drivers send."""

from collections.abc import Sequence

import numpy as np

from pf_localization.geometry.rotations import rotation_matrix
from pf_localization.geometry.transforms import Transform
from pf_localization.smc.arrays import Floats, Indices

_UNMEASURED = 99_990.0  # from here up, a variance is a driver's way to say "not this axis"
_LEAST_VARIANCE = 1e-12  # and below this, a rounded zero
_LEAST_EIGENVALUE = 1e-9  # of the correlations
MOST_LEAK = 0.03  # the squared sine of 10°: an axis that leans more on unmeasured ones is one


def sound_covariance(claimed: Floats, sigmas: Sequence[float], split: int) -> tuple[Floats, bool]:
    """Return a usable covariance, and whether all of it is the message's.

    `claimed` holds only the axes in use; the first `split` are position, the rest orientation.
    Either part that is zero, negative, NaN or not positive definite is unknown, and comes from
    `sigmas`. An axis that is not measured gets an infinite variance and no correlation.
    """
    variances = claimed.diagonal()
    is_usual = all(_LEAST_VARIANCE < variance < _UNMEASURED for variance in variances.tolist())
    if is_usual and np.count_nonzero(claimed) == len(claimed):
        return claimed.copy(), True
    if not np.count_nonzero(claimed):
        return np.diag(np.square(sigmas)), False
    measured = np.flatnonzero(~(variances >= _UNMEASURED))
    sound = np.diag(np.where(variances >= _UNMEASURED, np.inf, np.square(sigmas)))
    if _copy_if_sound(claimed, sound, measured):
        return sound, True
    parts = measured[measured < split], measured[measured >= split]
    return sound, all([_copy_if_sound(claimed, sound, part) for part in parts])  # noqa: C419


def rotated(covariance: Floats, frame: Transform) -> Floats:
    """Return a (6, 6) covariance in the parent of `frame`. A NaN in it counts as zero.

    Unmeasured axes are set aside first, or the least tilt of the frame would leak their enormous
    variances into the others.
    """
    rotation = np.kron(np.eye(2), rotation_matrix(frame.orientation))
    unmeasured = covariance.diagonal() >= _UNMEASURED
    known = np.nan_to_num(covariance).clip(-_UNMEASURED, _UNMEASURED)
    known[unmeasured] = known[:, unmeasured] = 0.0
    turned: Floats = rotation @ known @ rotation.T
    axes = np.flatnonzero(np.square(rotation) @ unmeasured > MOST_LEAK)
    turned[axes] = turned[:, axes] = 0.0
    turned[axes, axes] = _UNMEASURED
    return turned


def _copy_if_sound(claimed: Floats, target: Floats, axes: Indices) -> bool:
    where = axes[:, None], axes
    block = claimed[where]
    variances = block.diagonal()
    if not ((variances > _LEAST_VARIANCE).all() and (np.abs(block) < _UNMEASURED).all()):
        return False
    if np.count_nonzero(block) > len(axes):
        block = 0.5 * (block + block.T)
        scale = np.sqrt(variances)
        if np.linalg.eigvalsh(block / np.outer(scale, scale))[0] < _LEAST_EIGENVALUE:
            return False
    target[where] = block
    return True
