"""Latitude and longitude to a local east-north-up plane, which has no zones or seams."""

import copy
import math
from typing import Any

import numpy as np

from pf_localization.geometry.transforms import IDENTITY, Transform, Vector

EARTH_RADIUS = 6.371e6  # metres, on average

_FINE = 0.005  # metres by which a latitude and longitude may be off for want of the altitude
_MOST_SPOTS = 2000


class Ground:
    """The altitude of the places where a robot has been, for a map that has no heights.

    At a distance d from the datum, the vertical leans by d / R against the plane's z axis. So an
    altitude that is wrong by h puts a point of the map h d / R off on Earth. The plane itself is
    d² / 2R above the ground: at 99 km that is 770 m, and makes 12 m.
    """

    def __init__(self) -> None:
        self.spots = np.zeros((0, 3))  # east, north and altitude, wherever that has changed

    def note(self, place: Vector, altitude: float) -> None:
        """Take a fix in the map with its altitude, if that makes a difference."""
        east, north, up = place
        surprise = altitude - self.altitude(east, north) if len(self.spots) else up
        if abs(surprise) * math.hypot(east, north) / EARTH_RADIUS > _FINE:
            kept = self.spots if len(self.spots) < _MOST_SPOTS else self.spots[::2]
            self.spots = np.vstack([(east, north, altitude), kept])

    def altitude(self, east: Any, north: Any) -> Any:
        """Return that of the nearest spot, for one place or for arrays of them."""
        x, y, altitudes = self.spots.T
        if np.ndim(east) == 0:
            return altitudes.item(np.argmin(np.hypot(x - east, y - north)))
        from scipy.spatial import KDTree

        places = np.nan_to_num(np.column_stack([east, north]), posinf=0.0, neginf=0.0)
        return altitudes[KDTree(self.spots[:, :2]).query(places)[1]]


class TangentPlane:
    """The plane that touches the WGS 84 ellipsoid at `datum`: latitude°, longitude°, metres.

    Once its `ground` has spots, a point of the map is taken to lie on that, and its z is only a
    height above the datum's altitude. The map is the plane itself, unless it has been `placed`.
    """

    def __init__(self, datum: Vector, ground: Ground | None = None) -> None:
        from pyproj import Transformer

        latitude, longitude, altitude = self.datum = datum
        self.ground = ground or Ground()
        self.frame = IDENTITY  # the map's pose in the plane
        self._transformer = Transformer.from_pipeline(
            "+proj=pipeline +step +proj=unitconvert +xy_in=deg +xy_out=rad"
            " +step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84"
            f" +lat_0={latitude:.12f} +lon_0={longitude:.12f} +h_0={altitude:.6f}"
        )

    def placed(self, frame: Transform) -> "TangentPlane":
        """Return the same plane and ground, for a map that has this pose in it."""
        plane = copy.copy(self)
        plane.frame = frame
        return plane

    def origin(self) -> tuple[Vector, float]:
        """Return the `datum` and the `map_yaw` that would put the map where it is."""
        if not any(self.frame.position):
            return self.datum, float(self.frame.yaw)
        start, ahead = (self._inverse(*self.frame.to_parent((x, 0.0, 0.0))) for x in (0.0, 100.0))
        east, north, _ = TangentPlane(start).to_map(*ahead)  # since meridians converge
        return start, math.atan2(north, east)

    def to_map(self, latitude: float, longitude: float, altitude: float) -> Vector:
        """Return x, y and z in metres. A NaN altitude counts as the datum's."""
        altitude = altitude if math.isfinite(altitude) else self.datum[2]
        east, north, up = self._transformer.transform(longitude, latitude, altitude)
        point = east, north, up
        return point if self.frame == IDENTITY else self.frame.to_child(point)

    def to_geodetic(self, x: float, y: float, z: float) -> Vector:
        """Return the latitude, longitude and altitude of a point of the map, or of arrays."""
        east, north, up = (x, y, z) if self.frame == IDENTITY else self.frame.to_parent((x, y, z))
        if not len(self.ground.spots):
            return self._inverse(east, north, up)
        wanted, z = self.ground.altitude(east, north), up
        for _ in range(3):  # each round leaves a share (d / R)² / 2 of the error
            latitude, longitude, altitude = self._inverse(east, north, z)
            z = z + (wanted - altitude)
        return latitude, longitude, self.datum[2] + up

    def from_geodetic(self, latitude: float, longitude: float, altitude: float) -> Vector:
        """Return the point of the map for which `to_geodetic` gives this place."""
        point = self.to_map(latitude, longitude, altitude)
        if not len(self.ground.spots):
            return point
        ground = self.ground.altitude(*self.frame.to_parent(point)[:2])
        x, y, _ = self.to_map(latitude, longitude, ground)
        return x, y, altitude - self.datum[2] - self.frame.position[2]

    def _inverse(self, east: float, north: float, up: float) -> Vector:
        longitude, latitude, altitude = self._transformer.transform(
            east, north, up, direction="INVERSE"
        )
        return latitude, longitude, altitude
