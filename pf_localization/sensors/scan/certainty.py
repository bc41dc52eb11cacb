"""How well a matched scan fixes the pose, in each direction.

The information is Σ w jᵀj over the beams, where j is how a step of the robot moves a beam's end
along its normal. Noise turns each normal a little, which seems to fix the position along a bare
corridor. So the information that this noise would give by itself is taken off.
"""

import numpy as np

from pf_localization.sensors.scan.matching import FINE_WIDTHS, jacobian_of, pulls, refine
from pf_localization.sensors.scan.overlay import Overlay
from pf_localization.smc.arrays import Floats

UNSEEN = 100.0  # metres of sigma in a direction of which a scan says nothing

_BEAM_SIGMA = 1.5  # in the field's unit; more than a lidar's, since beams are not independent
_POINT_NOISE = 0.04  # metres: a cheap lidar's, with a margin
_RAGGED = 0.2  # the variance in radians of the normal of a rasterised wall
_MAY_SLIDE = 1.0  # beams that resist a move, below which it may be free
_VALLEY = 20.0  # in the field's unit: how far a corridor is followed to each side
_USUAL_UNIT = 0.05  # metres: the cells for which the setting `sigma` is given
_TURN_PER_SHIFT = 0.3  # radians of a match's error for each metre of it: walls are some 3 m away
DISTORTION = 0.002  # of a map, per metre between the robot and the walls that it sees


def match_covariance(overlay: Overlay, pose: Floats) -> Floats:
    """Return the (3, 3) covariance of a matched pose, from the beams that fit there."""
    _, normals, weights = pulls(overlay, pose[None], FINE_WIDTHS[-1])
    turn, lengths = np.exp(1j * pose[2]), np.abs(overlay.chords)
    ends, normals, weights = overlay.ends * turn, normals * turn, weights[0]
    total = weights.sum() + 1e-9
    # Three independent moves of about 1 m each: two shifts, and a turn about what is seen.
    centre = weights.dot(ends) / total
    radius = np.sqrt(weights.dot(np.abs(ends - centre) ** 2) / total) + overlay.field.unit
    moves = np.array([[1, 0, 0], [0, 1, 0], np.array([centre.imag, -centre.real, 1]) / radius])
    across, along = moves @ jacobian_of(np.vstack([normals, 1j * normals]), ends)
    noises = np.minimum(2 * (_POINT_NOISE / (lengths + 1e-9)) ** 2, _RAGGED)
    beams, axes = np.linalg.eigh(
        (across * weights) @ across.T - (along * (weights * noises)) @ along.T
    )
    directions = axes.T @ moves
    if beams[0] < _MAY_SLIDE:
        directions[0] = _along_valley(overlay, pose, directions[0])
    variances = 1 / (np.maximum(beams, 0) / (_BEAM_SIGMA * overlay.field.unit) ** 2 + UNSEEN**-2)
    return (directions.T * variances) @ directions


def map_covariance(overlay: Overlay, sigma: float) -> Floats:
    """Return the covariance that all beams share, and that no number of them averages out."""
    sigma *= overlay.field.unit / _USUAL_UNIT
    position = sigma**2 + DISTORTION**2 * np.mean(np.abs(overlay.ends) ** 2)
    return np.diag([position, position, (_TURN_PER_SHIFT * sigma) ** 2])


def _along_valley(overlay: Overlay, pose: Floats, direction: Floats) -> Floats:
    """Return the exact direction in which a scan slides, if it does.

    One that is off by a degree, now to the left and now to the right, adds up to a false fix.
    """
    step = _VALLEY * overlay.field.unit * direction
    ahead, behind = refine(overlay, np.array([pose + step, pose - step]), (4.0, 2.0, 2.0))
    share = (ahead - behind) @ step / (2 * step @ step)
    slides = share > 0.7 and abs(ahead + behind - 2 * pose).max() < abs(step).max() / 2
    return (ahead - behind) / (2 * share * _VALLEY * overlay.field.unit) if slides else direction
