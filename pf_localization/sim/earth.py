"""From a local east-north-up plane to WGS 84, by way of earth-centred coordinates."""

import math

from pf_localization.sim.geometry import Pose, Vector

EQUATORIAL_RADIUS = 6378137.0
FLATTENING = 1 / 298.257223563
ECCENTRICITY_SQUARED = FLATTENING * (2 - FLATTENING)


def geodetic(datum: Vector, point: Vector) -> Vector:
    """Return degrees of latitude and longitude, and the altitude, of a point about `datum`."""
    x, y, z = _tangent_plane(datum).apply(point)
    from_axis = math.hypot(x, y)
    latitude = math.atan2(z, from_axis * (1 - ECCENTRICITY_SQUARED))
    for _ in range(4):  # Each pass gains more than two digits.
        bulge = ECCENTRICITY_SQUARED * _normal_radius(latitude) * math.sin(latitude)
        latitude = math.atan2(z + bulge, from_axis)
    surface = EQUATORIAL_RADIUS**2 / _normal_radius(latitude)
    altitude = from_axis * math.cos(latitude) + z * math.sin(latitude) - surface
    return math.degrees(latitude), math.degrees(math.atan2(y, x)), altitude


def _tangent_plane(datum: Vector) -> Pose:
    latitude, longitude, altitude = math.radians(datum[0]), math.radians(datum[1]), datum[2]
    radius = _normal_radius(latitude)
    from_axis = (radius + altitude) * math.cos(latitude)
    origin = (
        from_axis * math.cos(longitude),
        from_axis * math.sin(longitude),
        (radius * (1 - ECCENTRICITY_SQUARED) + altitude) * math.sin(latitude),
    )
    return Pose.from_angles(origin, math.pi / 2 - latitude, 0.0, math.pi / 2 + longitude)


def _normal_radius(latitude: float) -> float:
    return EQUATORIAL_RADIUS / math.sqrt(1 - ECCENTRICITY_SQUARED * math.sin(latitude) ** 2)
