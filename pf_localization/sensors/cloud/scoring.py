"""How well a cloud fits a place in a 3-D map, in the classes and the nats of a scan.

Only its upright patches count, since the ground fits anywhere.
"""

import numpy as np

from pf_localization.maps.points import Surfaces
from pf_localization.sensors.cloud.registration import View, placed, widths_at
from pf_localization.sensors.scan.scoring import Tally
from pf_localization.smc.arrays import Floats, Indices

FITS = 0.12  # metres from a surface within which a near point lies on it
NEAR = 0.6  # metres to a point of the map, beyond which there is no surface to lie on
UNMAPPED = 2.5  # metres from all of the map: further than anyone's head is from the ground

_TRACED_BEAMS = 16
_STEP, _TRACED_LENGTH = 0.25, 25.0  # metres
_GRAZING = (0.6, 0.1)  # the last length and share of a beam, which may touch what it ends on
_SOLID = 0.02  # the roughness below which the map shows a surface, and not leaves


def on_surface(points: Floats, near: Surfaces) -> Indices:
    """Tell which of (n, 3) points on the base lie on the map, given the surfaces at the first."""
    count = len(points)
    is_close = np.abs(near.across[..., :count]) < widths_at(points, FITS)
    return is_close & (near.distances[..., :count] < NEAR)


def tally(view: View, poses: Floats, near: Surfaces | None = None) -> Tally:
    """Count the patches at each of K poses. `near` may be given for all points of the view."""
    patches = view.points[: view.patches]
    ends = placed(patches, poses)
    fits = on_surface(patches, view.map.surfaces(ends, NEAR) if near is None else near)
    through, unmapped, origins = *np.zeros((2, len(poses))), placed(view.origin[None], poses)
    for number, off in enumerate(~fits):
        if count := int(off.sum()):  # Only those need tracing, and a sample will do.
            traced = ends[number, off][:: -(-count // _TRACED_BEAMS)]
            crosses = _crosses_surface(view, origins[number], traced)
            is_unmapped = view.map.distances(traced, UNMAPPED) == np.inf
            through[number] = count * crosses.mean()
            unmapped[number] = count * (is_unmapped & ~crosses).mean()
    return Tally(view.patches, fits.sum(axis=1), through, unmapped, np.zeros(len(poses)))


def _crosses_surface(view: View, origin: Floats, ends: Floats) -> Indices:
    """Tell for each ray whether one of its steps goes from one side of a surface to the other."""
    ranges = np.linalg.norm(ends - origin, axis=1) + 1e-9
    clear = np.minimum(ranges * (1 - _GRAZING[1]) - _GRAZING[0], _TRACED_LENGTH)
    ray, step = np.nonzero(np.arange(2 * _STEP, _TRACED_LENGTH, _STEP) < clear[:, None])
    directions = ((ends - origin) / ranges[:, None])[ray]
    near = view.map.surfaces(origin + directions * (_STEP * (step[:, None] + 2)), 0.8 * _STEP)
    approach = np.abs(np.einsum("ij,ij->i", directions, near.normals)) * _STEP / 2
    crosses = (np.abs(near.across) < approach) & (near.roughness < _SOLID)
    return np.bincount(ray[crosses], minlength=len(ends)) > 0
