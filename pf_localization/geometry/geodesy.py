"""Latitude and longitude to a local east-north-up plane, which has no zones or seams."""

import math

from pf_localization.geometry.transforms import Vector


class TangentPlane:
    """The plane that touches the WGS 84 ellipsoid at `datum`: latitude°, longitude°, metres."""

    def __init__(self, datum: Vector) -> None:
        from pyproj import Transformer

        latitude, longitude, altitude = self.datum = datum
        self._transformer = Transformer.from_pipeline(
            "+proj=pipeline +step +proj=unitconvert +xy_in=deg +xy_out=rad"
            " +step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84"
            f" +lat_0={latitude:.12f} +lon_0={longitude:.12f} +h_0={altitude:.6f}"
        )

    def to_map(self, latitude: float, longitude: float, altitude: float) -> Vector:
        """Return east, north and up in metres. A NaN altitude counts as the datum's."""
        altitude = altitude if math.isfinite(altitude) else self.datum[2]
        east, north, up = self._transformer.transform(longitude, latitude, altitude)
        return east, north, up

    def to_geodetic(self, east: float, north: float, up: float) -> Vector:
        """Return latitude, longitude and altitude."""
        longitude, latitude, altitude = self._transformer.transform(
            east, north, up, direction="INVERSE"
        )
        return latitude, longitude, altitude
