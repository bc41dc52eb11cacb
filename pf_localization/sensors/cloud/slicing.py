"""Make a scan of a cloud, for a 2-D map: the nearest surface in each direction."""

import math
from functools import lru_cache

import numpy as np

from pf_localization.geometry.transforms import Transform, about_z, multiply
from pf_localization.maps.distances import DistanceField
from pf_localization.motion.records import Twist
from pf_localization.sensors.cloud.reading import Cloud
from pf_localization.sensors.scan.overlay import Overlay
from pf_localization.smc.arrays import Floats

_BEAM = math.radians(1.0)
_DEPTH = 0.1, 0.03  # metres, and share of the range, within which points are of one surface
_SOLID = 1 / 3  # of the points on the fullest surface in a beam, that a nearer one must have
_APART = 1e4  # metres: more than any range, to sort by beam and then by range at once


def overlay_of(
    cloud: Cloud, field: DistanceField, mount: Transform, base: Transform, twist: Twist
) -> Overlay:
    """Return the beams as seen from above, from where the base was at the stamp."""
    return Overlay.of(field, *slice_of(cloud, mount, base, twist))


def slice_of(
    cloud: Cloud, mount: Transform, base: Transform, twist: Twist
) -> tuple[Floats, complex, Floats]:
    """Return the ends and the origin of that overlay, and no sectors that are known to be clear."""
    ends, delays, origin = beams(cloud, levelled(mount, base))
    ends = ends * np.exp(1j * twist.angular[2] * delays) + complex(*twist.linear[:2]) * delays
    return ends, origin, np.zeros(0, complex)


def levelled(mount: Transform, base: Transform) -> Transform:
    """Return the sensor's pose in level axes that head as the base does."""
    if base.orientation[:2] == (0.0, 0.0):
        return mount
    return Transform(orientation=multiply(about_z(-base.yaw), base.orientation)).then(mount)


@lru_cache(maxsize=4)  # All hypotheses of a level robot ask the same.
def beams(cloud: Cloud, mount: Transform) -> tuple[Floats, Floats, complex]:
    """Return the beams' ends as x + iy in the order of their bearings, their delays and origin.

    On a ramp, the ramp is floor in the base's axes, and the floor at its foot is so in level ones.
    So a point must be within the heights in both.
    """
    (low, high), origin = cloud.heights, complex(*mount.position[:2])
    x, y, z = cloud.on_base(mount).T
    own = z if mount == cloud.mount else cloud.on_base(cloud.mount)[:, 2]
    kept = np.flatnonzero((np.minimum(z, own) > low) & (np.maximum(z, own) < high))
    if not len(kept):
        return np.zeros(0, complex), np.zeros(0), origin
    rays = x[kept] + 1j * y[kept] - origin
    order, first, end = _nearest_surfaces(np.floor(np.angle(rays) / _BEAM), np.abs(rays))
    sums = np.cumsum(np.r_[0, rays[order]])
    ends = origin + (sums[end] - sums[first]) / (end - first)
    return ends, cloud.delays[kept[order[first]]], origin


def _nearest_surfaces(bearings: Floats, ranges: Floats) -> tuple[np.ndarray, ...]:
    """Return an order of the points, and where in it each beam's surface begins and ends.

    The nearest point alone would read short by its noise, and may be dust, or a ring on a slope.
    A wall has many points at one range.
    """
    keys = bearings * _APART + ranges
    order = np.argsort(keys)
    keys, bearings, depths = keys[order], bearings[order], _DEPTH[0] + _DEPTH[1] * ranges[order]
    first, end = np.searchsorted(keys, [keys - depths, keys + depths])
    is_new = np.r_[True, bearings[1:] != bearings[:-1]]
    beam, counts = np.cumsum(is_new) - 1, end - first
    solid = np.flatnonzero(
        counts > _SOLID * np.maximum.reduceat(counts, np.flatnonzero(is_new))[beam]
    )
    nearest = solid[np.diff(beam[solid], prepend=-1) > 0]
    middle = (first[nearest] + end[nearest]) // 2
    return order, first[middle], end[middle]
