"""How well a matched scan fixes the pose, in each direction.

The curvature of the loss overstates that: the steps of a rasterised wall look like features, and
seem to fix the position along a bare corridor. So the directions come from the scan's own
surfaces, and each is then tried against the map with a shift that is larger than those steps.
"""

import numpy as np

from pf_localization.sensors.scan.matching import refine
from pf_localization.sensors.scan.overlay import FITS, Overlay
from pf_localization.smc.arrays import Floats

UNSEEN = 100.0  # metres of sigma in a direction of which a scan says nothing

_SHIFT = 4.0  # in the field's unit
_MAY_SLIDE = 3.0  # beams that resist a move, below which it may be free
_VALLEY = 20.0  # in the field's unit: how far a corridor is followed to each side
_CHANCE = 0.15  # beams' worth of misfit that a shift along ragged walls makes, per root of a beam
_BEAM_SIGMA = 2.0  # in the field's unit; more than a lidar's, since beams are not independent
_NEIGHBOUR = 3  # end points away, to which a surface's direction is taken


def match_covariance(overlay: Overlay, pose: Floats) -> Floats:
    """Return the (3, 3) covariance of a matched pose, from the beams that fit there."""
    unit = overlay.field.unit
    fits = overlay.distances(pose[None])[0] < FITS * unit
    if fits.sum() <= 2 * _NEIGHBOUR:
        return UNSEEN**2 * np.eye(3)
    fitting = Overlay(overlay.field, overlay.ends[fits], overlay.origin)
    directions = _principal_moves(fitting.ends * np.exp(1j * pose[2]))
    beams = _resisting_beams(fitting, pose, directions)
    if beams[0] < _MAY_SLIDE:
        directions[0] = _along_valley(fitting, pose, directions[0])
        beams = _resisting_beams(fitting, pose, directions)
    variances = 1 / (beams / (_BEAM_SIGMA * unit) ** 2 + 1 / UNSEEN**2)
    return (directions.T * variances) @ directions


def _resisting_beams(overlay: Overlay, pose: Floats, directions: Floats) -> Floats:
    """Return how many beams a shift takes off their walls, to the easier side of each direction."""
    shift = _SHIFT * overlay.field.unit
    poses = pose + shift * np.vstack([np.zeros(3), directions, -directions])
    squares = np.square(overlay.distances(poses)).sum(axis=1) / shift**2
    rises = squares[1:].reshape(2, 3).min(axis=0) - squares[0]
    return np.maximum(rises - _CHANCE * np.sqrt(len(overlay.ends)), 0.0)


def _along_valley(overlay: Overlay, pose: Floats, direction: Floats) -> Floats:
    """Return the exact direction in which a scan slides, if it does.

    One that is off by a degree, now to the left and now to the right, adds up to a false fix.
    """
    step = _VALLEY * overlay.field.unit * direction
    ahead, behind = refine(overlay, np.array([pose + step, pose - step]), (4.0, 2.0, 2.0, 2.0))
    share = (ahead - behind) @ step / (2 * step @ step)
    slides = share > 0.7 and abs(ahead + behind - 2 * pose).max() < abs(step).max() / 2
    return (ahead - behind) / (2 * share * _VALLEY * overlay.field.unit) if slides else direction


def _principal_moves(ends: Floats) -> Floats:
    """Return as rows three independent changes of pose, the freest first, of about 1 m each."""
    ahead, behind = np.roll(ends, -_NEIGHBOUR) - ends, ends - np.roll(ends, _NEIGHBOUR)
    chords = np.where(np.abs(ahead) < np.abs(behind), ahead, behind)  # the other may span a gap
    normals = 1j * chords / (np.abs(chords) + 1e-9)
    centre = ends.mean()
    radius = np.sqrt(np.mean(np.abs(ends - centre) ** 2))
    turning = ((ends - centre).conj() * normals).imag / radius
    jacobian = np.array([normals.real, normals.imag, turning])
    about_centre = np.array([centre.imag, -centre.real, 1.0]) / radius
    return np.linalg.eigh(jacobian @ jacobian.T)[1].T @ np.vstack([np.eye(3)[:2], about_centre])
